"""The one seam for independent solves. Any ``concurrent.futures.Executor`` fits it."""

import logging
import queue
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import suppress
from numbers import Integral
from typing import Any, TypeVar

from polymoment.errors import InputError
from polymoment.toolkit.deadline import Deadline

logger = logging.getLogger(__name__)

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_ATTEMPTS = 3
_GRACE = 2.0
"""Seconds past the time limit that tasks get to hand in what they have."""
_THREAD_VARIABLES = (
    "OMP_NUM",
    "OPENBLAS_NUM",
    "MKL_NUM",
    "NUMBA_NUM",
    "RAYON_NUM",
    "VECLIB_MAXIMUM",
)


def run_tasks(
    function: Callable[[Task], Answer],
    tasks: Sequence[Task],
    executor: Executor | None,
    deadline: Deadline,
) -> Iterator[tuple[int, Answer]]:
    """Each task's number and answer as it comes in, until all are in or the time is up.

    With no executor they run here, in order. A task whose worker dies is tried again, and left out
    after the third time.
    """
    if executor is None:
        yield from ((k, function(task)) for k, task in enumerate(tasks) if not deadline.expired)
        return
    if deadline.expired:
        return
    pending = {executor.submit(function, task): (k, 1) for k, task in enumerate(tasks)}
    try:
        while pending and not deadline.interrupted and deadline.elapsed < deadline.seconds + _GRACE:
            for future in wait(pending, timeout=0.1, return_when=FIRST_COMPLETED).done:
                k, attempt = pending.pop(future)
                if not _was_lost(future):
                    yield k, future.result()
                    continue
                logger.warning("the worker of task %d died, at attempt %d", k, attempt)
                if attempt < _ATTEMPTS:
                    with suppress(RuntimeError):  # the whole executor is gone
                        pending[executor.submit(function, tasks[k])] = k, attempt + 1
    finally:
        for future in pending:
            future.cancel()


def _was_lost(future: Future[Any]) -> bool:
    try:
        error = future.exception()
    except CancelledError:
        return True
    # Dask is optional, so its error is known by name.
    return (
        isinstance(error, BrokenExecutor | CancelledError) or type(error).__name__ == "KilledWorker"
    )


class LocalProcesses(Executor):
    """Worker processes on this machine, each with one BLAS thread.

    They come from loky, so a script needs no ``__main__`` guard. Each has a pool to itself, since a
    pool fails all its tasks when one of its workers dies.
    """

    def __init__(self, workers: int | None = None) -> None:
        import loky

        if workers is not None and (not isinstance(workers, Integral) or workers < 1):
            raise InputError(f"workers must be a whole number, 1 or more, and not {workers!r}")
        count = workers or loky.cpu_count()
        self._threads = ThreadPoolExecutor(count)
        self._pools = [_pool() for _ in range(count)]
        self._free: queue.LifoQueue[int] = queue.LifoQueue()
        for slot in range(count):
            self._free.put(slot)

    def submit(self, fn: Callable[..., Answer], /, *args: Any, **kwargs: Any) -> Future[Answer]:
        return self._threads.submit(self._run, fn, args, kwargs)

    def _run(self, function: Callable[..., Answer], args: Any, kwargs: Any) -> Any:
        slot = self._free.get()
        try:
            return self._pools[slot].submit(function, *args, **kwargs).result()
        except BrokenExecutor:
            self._pools[slot] = _pool()
            raise
        finally:
            self._free.put(slot)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """With ``cancel_futures``, running tasks are ended too."""
        self._threads.shutdown(wait and not cancel_futures, cancel_futures=cancel_futures)
        for pool in self._pools:
            pool.shutdown(wait, kill_workers=cancel_futures)


def _pool() -> Any:
    import loky

    env = {f"{name}_THREADS": "1" for name in _THREAD_VARIABLES}
    env["LOKY_MAX_MEMORY_LEAK_SIZE"] = "1e15"  # or it takes a large SDP for a leak, and warns
    # A terminal sends Ctrl-C to the workers too, but winding down is the parent's job.
    return loky.ProcessPoolExecutor(
        1, env=env, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
    )

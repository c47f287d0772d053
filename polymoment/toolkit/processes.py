"""Worker processes on this machine."""

import os
import queue
import signal
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from numbers import Integral
from typing import Any, TypeVar

from polymoment.errors import InputError
from polymoment.toolkit.orphans import end_with_parent

Answer = TypeVar("Answer")

_THREAD_VARIABLES = (
    "OMP_NUM",
    "OPENBLAS_NUM",
    "MKL_NUM",
    "NUMBA_NUM",
    "RAYON_NUM",
    "VECLIB_MAXIMUM",
)


class LocalProcesses(Executor):
    """Worker processes on this machine, each with one BLAS thread. They end with their parent.

    They come from loky, so a script needs no ``__main__`` guard. Each has a pool to itself, since a
    pool fails all its tasks when one of its workers dies. A daemonic process, such as a worker of
    ``multiprocessing.Pool``, may start no others, so there the tasks take turns in one thread.
    """

    def __init__(self, workers: int | None = None) -> None:
        import loky

        if workers is not None and (not isinstance(workers, Integral) or workers < 1):
            raise InputError(f"workers must be a whole number, 1 or more, and not {workers!r}")
        self._count = workers or loky.cpu_count()
        self._open()

    def _open(self) -> None:
        from multiprocessing import current_process

        count = 0 if current_process().daemon else self._count
        self._threads = ThreadPoolExecutor(count or 1)
        self._pools = [_pool() for _ in range(count)]
        self._free: queue.LifoQueue[int] = queue.LifoQueue()
        for slot in range(count):
            self._free.put(slot)
        self._owner = os.getpid()

    def submit(self, fn: Callable[..., Answer], /, *args: Any, **kwargs: Any) -> Future[Answer]:
        if self._owner != os.getpid():  # a fork copies neither the threads nor the workers
            self._open()
        return self._threads.submit(self._run, fn, args, kwargs)

    def _run(self, function: Callable[..., Answer], args: Any, kwargs: Any) -> Any:
        if not self._pools:
            return function(*args, **kwargs)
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
        if self._owner != os.getpid():
            return
        self._threads.shutdown(wait and not cancel_futures, cancel_futures=cancel_futures)
        for pool in self._pools:
            pool.shutdown(wait, kill_workers=cancel_futures)


def _pool() -> Any:
    import loky

    env = {f"{name}_THREADS": "1" for name in _THREAD_VARIABLES}
    env["LOKY_MAX_MEMORY_LEAK_SIZE"] = "1e15"  # or it takes a large SDP for a leak, and warns
    return loky.ProcessPoolExecutor(1, env=env, initializer=_start_worker, initargs=(os.getpid(),))


def _start_worker(parent: int) -> None:
    # A terminal sends Ctrl-C to the workers too, but winding down is the parent's job.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with_parent(parent)

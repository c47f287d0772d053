"""The one seam for independent solves. Any ``concurrent.futures.Executor`` fits it."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from typing import Any, TypeVar

from polymoment.toolkit.deadline import Deadline

logger = logging.getLogger(__name__)

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_ATTEMPTS = 3
_GRACE = 2.0
"""Seconds past the time limit that tasks get to hand in what they have."""
_WORKER_DIED, _EXECUTOR_LOST = "its worker died", "the cluster or pool of workers was lost"
_DASK_LOSSES = ("KilledWorker", "CommClosedError", "ClosedClientError")
"""Dask is optional, so its errors are known by name."""


def run_tasks(
    function: Callable[[Task], Answer],
    tasks: Sequence[Task],
    executor: Executor | None,
    deadline: Deadline,
    on_loss: Callable[[int, str], None] | None = None,
) -> Iterator[tuple[int, Answer]]:
    """Each task's number and answer as it comes in, until all are in or the time is up.

    With no executor they run here, in order. A task whose worker dies is tried again. After the
    third time, or if the executor is lost, it is left out, and ``on_loss`` gets its number and the
    cause. An executor that takes no task at all raises ``BrokenExecutor``.
    """
    if executor is None:
        yield from ((k, function(task)) for k, task in enumerate(tasks) if not deadline.expired)
        return
    if deadline.expired:
        return
    batch = _Batch(lambda k: executor.submit(function, tasks[k]), on_loss or (lambda *_: None))
    try:
        for k in range(len(tasks)):
            batch.submit(k, attempt=1)
        if tasks and not batch.pending:
            raise BrokenExecutor(_EXECUTOR_LOST)
        while batch.pending and _may_wait(deadline) and _dask_status(executor) != "closed":
            yield from batch.collect()
        if _dask_status(executor) in ("connecting", "closing", "closed"):
            batch.abandon()
    finally:
        for future in batch.pending:
            future.cancel()


class _Batch:
    """The tasks that are under way, each with its number and its attempt."""

    def __init__(
        self, start: Callable[[int], Future[Any]], on_loss: Callable[[int, str], None]
    ) -> None:
        self._start, self._on_loss = start, on_loss
        self.pending: dict[Future[Any], tuple[int, int]] = {}

    def submit(self, k: int, attempt: int) -> None:
        try:
            self.pending[self._start(k)] = k, attempt
        except Exception as error:
            is_shut_down = type(error) is RuntimeError
            if not (is_shut_down or _is_loss(error)):
                raise
            logger.info("task %d was refused: %r", k, error)
            self._on_loss(k, _EXECUTOR_LOST)

    def collect(self) -> Iterator[tuple[int, Any]]:
        wait(self.pending, timeout=0.1, return_when=FIRST_COMPLETED)
        # What `wait` returns lacks the futures that an executor cancelled as it shut down.
        for future in [future for future in self.pending if future.done()]:
            k, attempt = self.pending.pop(future)
            if future.cancelled():  # as Dask does to every task when its scheduler is gone
                self._retry(k, attempt, _EXECUTOR_LOST)
            elif _is_loss(future.exception()):
                logger.warning("the worker of task %d died, at attempt %d", k, attempt)
                self._retry(k, attempt, _WORKER_DIED)
            else:
                yield k, future.result()

    def _retry(self, k: int, attempt: int, cause: str) -> None:
        if attempt < _ATTEMPTS:
            self.submit(k, attempt + 1)
        else:
            self._on_loss(k, cause)

    def abandon(self) -> None:
        """Not cancelled, since that needs the executor too."""
        for k, _ in self.pending.values():
            self._on_loss(k, _EXECUTOR_LOST)
        self.pending.clear()


def _may_wait(deadline: Deadline) -> bool:
    return not deadline.interrupted and deadline.elapsed < deadline.seconds + _GRACE


def _is_loss(error: BaseException | None) -> bool:
    return (
        isinstance(error, BrokenExecutor | CancelledError) or type(error).__name__ in _DASK_LOSSES
    )


def _dask_status(executor: Executor) -> object:
    """A future that loses its scheduler while its answer is fetched never ends, so we ask."""
    return getattr(getattr(executor, "_client", None), "status", None)

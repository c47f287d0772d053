"""When to stop: a time limit that Ctrl-C can bring forward."""

import math
import signal
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from polymoment.errors import OutOfTime

Item = TypeVar("Item")

_GRACE = 0.25
"""Seconds past the limit in which a stage may end, so that a short one is never lost."""


def is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


class Deadline:
    """A clock that starts when it is made, and a record of what cut the work short."""

    def __init__(self, seconds: float | None = None) -> None:
        self._start = time.monotonic()
        self.seconds = math.inf if seconds is None else seconds
        self.interrupted = False
        self.has_declined = False
        """Whether some work was left out because it would not have ended in time."""
        self.death = ""
        """If a solver's process died, a sentence that says so."""

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self.seconds - self.elapsed)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Let a first Ctrl-C end the time, so that work winds down. A second one raises.

        It ends the time of any deadlines that are catching around this one too.
        """
        is_main = is_main_thread()
        outer = signal.getsignal(signal.SIGINT)
        if not is_main or not (outer is signal.default_int_handler or isinstance(outer, _Handler)):
            yield  # signals are somebody else's business here
            return
        signal.signal(signal.SIGINT, _Handler((*getattr(outer, "deadlines", ()), self)))
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, outer)


def require_time(deadline: Deadline | None, seconds: float = 0) -> None:
    """Raise `OutOfTime` unless work of these predicted seconds would end in time."""
    if deadline is not None and deadline.elapsed + seconds > deadline.seconds + _GRACE:
        deadline.has_declined = True
        raise OutOfTime


def in_time(items: Iterable[Item], deadline: Deadline | None) -> Iterator[Item]:
    """The items one by one, or `OutOfTime` once the limit has passed."""
    for item in items:
        require_time(deadline)
        yield item


@dataclass(frozen=True)
class _Handler:
    deadlines: tuple[Deadline, ...]

    def __call__(self, *_: object) -> None:
        if self.deadlines[0].interrupted:
            raise KeyboardInterrupt
        for deadline in self.deadlines:
            deadline.interrupted = True

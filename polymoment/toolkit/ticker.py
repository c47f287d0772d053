"""A progress line whose clock runs on while a long step reports nothing."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from polymoment.toolkit.progress import Progress
from polymoment.toolkit.terminal import number, percent

_TICK = 0.2


@contextmanager
def progress_line() -> Iterator[Callable[[Progress], None] | None]:
    """A callback that keeps one line up to date on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    line = _Line()
    ticker = threading.Thread(target=line.tick, daemon=True)
    ticker.start()
    try:
        yield line.report
    finally:
        line.is_over.set()
        ticker.join()
        line.draw("")


class _Line:
    def __init__(self) -> None:
        self.is_over, self._lock = threading.Event(), threading.Lock()
        self._start, self._state, self._width = time.monotonic(), "", 0

    def report(self, state: Progress) -> None:
        is_first, self._state = not self._state, describe(state)
        if is_first:
            self._show()

    def tick(self) -> None:
        while not self.is_over.wait(_TICK):
            self._show()

    def _show(self) -> None:
        self.draw(f"{time.monotonic() - self._start:.1f} s  {self._state}")

    def draw(self, text: str) -> None:
        with self._lock:
            print(
                "\r" + text.ljust(self._width),
                end="" if text else "\r",
                file=sys.stderr,
                flush=True,
            )
            self._width = len(text)


def describe(state: Progress) -> str:
    done, count = state.tasks or (0, 0)
    work = f"parts {done}/{count}" if count else f"nodes {state.nodes}"
    caveat = "" if state.bound_is_safe else " (not safe)"
    ends = f"bound {number(state.bound)}{caveat}  value {number(state.value)}"
    return f"{ends}  gap {percent(state.gap)}  {work}"

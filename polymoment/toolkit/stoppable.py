"""Running a step that never looks at the clock where it can be stopped: in a forked process."""

import os
import pickle
import select
import signal
import sys
import time
import warnings
from collections.abc import Callable
from typing import NoReturn, TypeVar, cast

from polymoment.errors import OutOfTime
from polymoment.toolkit.deadline import Deadline

Answer = TypeVar("Answer")

CAN_STOP = sys.platform == "linux"
"""Elsewhere a fork is unsafe or missing, and a new interpreter takes seconds to start."""
_GRACE = 0.4
"""Seconds past the limit in which the step may hand in what it has."""


def run_stoppably(step: Callable[[], Answer], deadline: Deadline) -> Answer:
    """What the step returns or raises, or `OutOfTime` if it had to be stopped."""
    reader, writer = os.pipe()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of threads: a child that hangs on one's lock is killed
        child = os.fork()
    if not child:
        _answer(step, writer)
    os.close(writer)
    try:
        data = _read(reader, deadline)
    finally:
        os.close(reader)
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    try:
        answer, error = pickle.loads(data)
    except (EOFError, pickle.UnpicklingError):
        raise OutOfTime from None
    if error:
        raise error
    return cast(Answer, answer)


def _answer(step: Callable[[], Answer], writer: int) -> NoReturn:
    try:
        with os.fdopen(writer, "wb") as pipe:
            try:
                pickle.dump((step(), None), pipe)
            except Exception as error:
                pickle.dump((None, error), pipe)
    finally:
        os._exit(0)


def _read(reader: int, deadline: Deadline) -> bytes:
    """All that comes down a pipe before it is closed, or the grace is over."""
    chunks, last_in_time = [], time.monotonic()
    waiting = select.poll()
    waiting.register(reader)
    while time.monotonic() < last_in_time + _GRACE:
        if waiting.poll(20):
            chunks.append(os.read(reader, 2**20))
            if not chunks[-1]:
                break
        if chunks or not deadline.expired:
            last_in_time = time.monotonic()
    return b"".join(chunks)

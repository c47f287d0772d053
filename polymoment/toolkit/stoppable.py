"""Running a step that never looks at the clock where it can be stopped: in a forked process."""

import os
import pickle
import select
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NoReturn, TypeVar, cast

from polymoment.errors import OutOfTime, ProcessDied
from polymoment.toolkit.deadline import Deadline, require_time
from polymoment.toolkit.orphans import end_with_forking_thread
from polymoment.toolkit.quiet import ignoring_warnings
from polymoment.toolkit.threads import holding_off_solves

Answer = TypeVar("Answer")

CAN_STOP = sys.platform == "linux"
"""Elsewhere a fork is unsafe or missing, and a new interpreter takes seconds to start."""
_GRACE = 0.4
"""Seconds past the limit in which the step may hand in what it has."""
_STUCK = 2.0
"""Seconds of unbroken sleep from which a child is taken to wait for a lock that nobody holds."""


class _Stuck(Exception):
    """A fork copies the locks that other threads hold, but not the threads that would free them."""


def run_stoppably(step: Callable[[], Answer], deadline: Deadline, seconds: float = 0) -> Answer:
    """What the step returns or raises; `OutOfTime` if it had to be stopped, or `ProcessDied`.

    Where a fork will not do, the step runs here, unless its predicted ``seconds`` would overrun.
    """
    with holding_off_solves() as is_alone:  # another thread's solve holds locks much of the time
        child = _Child(step) if CAN_STOP and is_alone else None
    if child:
        with suppress(_Stuck):
            return cast(Answer, _result(child, deadline))
    require_time(deadline, seconds)
    return step()


class _Child:
    """A forked process, and the pipe down which its answer comes."""

    def __init__(self, step: Callable[[], object]) -> None:
        parent, (self.reader, writer) = os.getpid(), os.pipe()
        self._code: int | None = None
        self._may_lack_locks = threading.active_count() > 1
        self._activity: list[str] = []
        self._active_at = time.monotonic()
        try:
            with ignoring_warnings():  # of threads: `is_stuck` looks out for their locks
                self._pid = os.fork()
            if not self._pid:
                _answer(step, writer, parent)
        except OSError as error:
            os.close(self.reader)
            raise ProcessDied(f"could not be started ({error.strerror})") from None
        finally:
            os.close(writer)

    def has_ended(self, *, wait: bool = False) -> bool:
        if self._code is None:
            try:
                pid, status = os.waitpid(self._pid, 0 if wait else os.WNOHANG)
                self._code = os.waitstatus_to_exitcode(status) if pid else None
            except ChildProcessError:  # SIGCHLD is ignored, or its handler took the status
                self._code = 0
        return self._code is not None

    def is_stuck(self) -> bool:
        if not self._may_lack_locks:
            return False
        activity = _activity_if_asleep(self._pid)
        if not activity or activity != self._activity:
            self._activity, self._active_at = activity, time.monotonic()
        return time.monotonic() > self._active_at + _STUCK

    def close(self) -> None:
        os.close(self.reader)
        if not self.has_ended():  # or its number may be another process's by now
            with suppress(ProcessLookupError):
                os.kill(self._pid, signal.SIGKILL)
            self.has_ended(wait=True)

    @property
    def fate(self) -> str:
        if not self._code:
            return "died"
        return f"died of signal {-self._code}" if self._code < 0 else f"died with code {self._code}"


def _activity_if_asleep(pid: int) -> list[str]:
    """A process's times on the CPU and its counts of context switches; nothing if it is awake."""
    try:
        state, *fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        status = Path(f"/proc/{pid}/status").read_text().splitlines()
    except (OSError, ValueError):
        return []
    switches = [line for line in status if "ctxt_switches" in line]
    return [*fields[10:12], *switches] if state == "S" else []


def _answer(step: Callable[[], object], writer: int, parent: int) -> NoReturn:
    try:
        end_with_forking_thread(parent)  # which waits in run_stoppably until this process is gone
        signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a handler would clean up for the parent
        signal.set_wakeup_fd(-1)  # or the parent's event loop would get this process's signals
        with os.fdopen(writer, "wb") as pipe:
            pipe.write(_outcome(step))
    finally:
        os._exit(0)


def _outcome(step: Callable[[], object]) -> bytes:
    try:
        return pickle.dumps((step(), None))
    except BaseException as error:  # a Rust panic is no Exception, and cannot be pickled
        with suppress(Exception):
            pickle.loads(data := pickle.dumps((None, error)))
            return data
        return pickle.dumps((None, RuntimeError(repr(error))))


def _result(child: _Child, deadline: Deadline) -> object:
    try:
        data = _read(child, deadline)
    finally:
        child.close()
    try:
        answer, error = pickle.loads(data)
    except (EOFError, pickle.UnpicklingError):
        raise ProcessDied(child.fate) from None
    if error:
        raise error
    return answer


def _read(child: _Child, deadline: Deadline) -> bytes:
    """All that the child sends before it ends, or `OutOfTime` once the grace is over."""
    chunks, last_in_time = [], time.monotonic()
    waiting = select.poll()
    waiting.register(child.reader)
    while True:
        # The pipe need not close with the child, since another thread's fork may hold it too.
        has_ended = child.has_ended()
        if waiting.poll(0 if has_ended else 20):
            chunks.append(os.read(child.reader, 2**20))
            has_ended, last_in_time = not chunks[-1], time.monotonic()
        if has_ended:
            return b"".join(chunks)
        if not deadline.expired:
            last_in_time = time.monotonic()
        elif time.monotonic() > last_in_time + _GRACE:
            raise OutOfTime
        if not chunks and child.is_stuck():
            raise _Stuck

"""Making a child process end with its parent, even if that is killed and can clean nothing up."""

import os
import signal
import sys
import threading
import time

_PR_SET_PDEATHSIG = 1
_BETWEEN_LOOKS = 0.2


def end_with_forking_thread(parent: int) -> None:
    """Linux kills this process, whatever it is doing, when the thread that forked it ends."""
    import ctypes

    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent:  # it has ended already
        os._exit(1)


def end_with_parent(parent: int) -> None:
    """On any system, for a worker that may have to outlive the thread that started it."""
    threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()


def _exit_after(parent: int) -> None:
    if sys.platform == "win32":  # there an orphan keeps the number of its parent
        import _winapi

        handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(_BETWEEN_LOOKS)
    os._exit(1)

"""HiGHS on one thread, whatever else the process does with it.

HiGHS keeps a scheduler for each calling thread. Its size is fixed by the first run, and a run that
asks for another size fails. After a fork its workers are gone, and a run waits for them for ever.
So we never use a scheduler that we find, and never leave one behind.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import highspy

Answer = TypeVar("Answer")


def new_highs(**options: Any) -> Any:
    """Whatever may solve, as ``run`` and ``getDualRay`` do, must go through `on_own_scheduler`."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def on_own_scheduler(call: Callable[[], Answer]) -> Answer:
    """A new thread has no scheduler yet, but costs as much as a small linear program."""
    if not _may_have_scheduler():
        return _leaving_no_scheduler(call)
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(_leaving_no_scheduler, call).result()


def _may_have_scheduler() -> bool:
    size = getattr(highspy.Highs, "getThreadSchedulerNumThreads", None)  # not in older versions
    return size is None or size() > 0


def _leaving_no_scheduler(call: Callable[[], Answer]) -> Answer:
    try:
        return call()
    finally:
        highspy.Highs.resetGlobalScheduler(False)  # despite its name, only this thread's

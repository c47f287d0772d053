"""One solve as it travels to a worker."""

import pickle
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from polymoment.results.result import Result
from polymoment.search.locally import solve_locally
from polymoment.search.solve import solve


class Task(NamedTuple):
    problem: bytes
    """Pickled once for all the tasks that share it."""
    values: Mapping[Any, float]
    start: Mapping[Any, float] | None
    ends_at: float
    """In seconds since the epoch, because a task may wait its turn on another machine."""
    search: Mapping[str, Any] | None
    """Options for the global search; None for a local solve."""


def run(task: Task) -> Result:
    problem = pickle.loads(task.problem).subs(task.values)
    seconds = max(task.ends_at - time.time(), 0)
    if task.search is None:
        return solve_locally(problem, task.start, time_limit=seconds)
    return solve(problem, start=task.start, time_limit=seconds, **task.search)

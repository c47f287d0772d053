"""Running the scenarios' tasks, against one clock and with one count of progress."""

import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from typing import Any

import polymoment as pm
from polymoment.toolkit import Deadline, run_tasks
from polymoment_hydro.dispatching.split.subproblems import Task, run


class Runner:
    def __init__(
        self, executor: Executor | None, deadline: Deadline, report: Callable[[int, int], None]
    ) -> None:
        self._executor, self.deadline, self._report = executor, deadline, report

    @property
    def ends_at(self) -> float:
        return time.time() + self.deadline.remaining

    def run(self, tasks: Mapping[int, Task]) -> Iterator[tuple[int, pm.Result]]:
        """Each scenario's result as it comes in. Some are missing if the time runs out."""
        scenarios = list(tasks)
        self._report(0, len(tasks))
        answers = run_tasks(run, list(tasks.values()), self._executor, self.deadline)
        for done, (k, result) in enumerate(answers, 1):
            yield scenarios[k], result
            self._report(done, len(tasks))

    def here(self, problem: pm.Problem, start: Mapping[Any, float]) -> pm.Result:
        """One local solve in this process."""
        return pm.solve_locally(problem, start, time_limit=self.deadline.remaining)

"""One scenario's problems. They differ only in constants, so each is written in SymPy once."""

import pickle
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray

import polymoment as pm
from polymoment.toolkit import Deadline, require_time
from polymoment_hydro.case.parts import Case
from polymoment_hydro.dispatching.model import Model, Stage, build_path, build_stage, end_volumes

Floats = NDArray[np.float64]


class Task(NamedTuple):
    """A problem, pickled once for all its tasks, and one scenario's constants for it."""

    problem: bytes
    constants: Mapping[Any, float]
    start: Mapping[Any, float] | None
    ends_at: float
    """In seconds since the epoch, because a task may wait its turn on another machine."""
    search: Mapping[str, Any] | None = None
    """Options for the global search; None for a local solve."""


def run(task: Task) -> pm.Result:
    problem = pickle.loads(task.problem).subs(task.constants)
    seconds = max(task.ends_at - time.time(), 0)
    if task.search is None:
        return pm.solve_locally(problem, task.start, time_limit=seconds)
    return pm.solve(problem, start=task.start, time_limit=seconds, **task.search)


@dataclass(frozen=True)
class Subproblem:
    """A path of stages with symbols for its inflows, and for one number a plant."""

    case: Case
    path: Sequence[Stage]
    inflows: Mapping[str, Sequence[Any]]
    parameters: Sequence[Any]
    problem: pm.Problem
    pickled: bytes

    def task(
        self, scenario: int, values: Floats, start: Mapping[Any, float] | None, ends_at: float
    ) -> Task:
        flows = self.case.inflows[scenario]
        constants = {
            self.inflows[n][s.period]: flows[n][s.period] for n in flows for s in self.path
        }
        constants |= zip(self.parameters, values.tolist(), strict=True)
        return Task(self.pickled, constants, start, ends_at)


def subproblems(case: Case, deadline: Deadline | None = None) -> tuple[Subproblem, Subproblem]:
    """The two kinds, on the same variables.

    The priced one has its own copy of the first period, and pays a price for each end volume of it.
    The recourse starts in the second period, from given volumes.
    """
    names = [plant.name for plant in case.plants]
    inflows = {name: sp.symbols(f"r_{i}_:{case.periods}") for i, name in enumerate(names)}
    parameters = sp.symbols(f"p_:{len(names)}")
    initial = {plant.name: plant.volume_initial for plant in case.plants}
    path = [
        replace(stage, probability=1.0)
        for stage in build_path(case, 0, 0, initial, inflows, deadline)
    ]
    volumes = end_volumes(path[0]).values()
    payment = sp.Add(*(price * volume for price, volume in zip(parameters, volumes, strict=True)))
    second = build_stage(case, 0, 1, dict(zip(names, parameters, strict=True)), inflows)

    def subproblem(stages: list[Stage], extra: Any) -> Subproblem:
        require_time(deadline)
        model = Model(case, (tuple(stages),))
        problem = pm.Problem(
            minimize=model.cost + extra, subject_to=model.relations, bounds=model.bounds
        )
        tables = problem.subs({})  # without the expressions, which are slow to unpickle
        return Subproblem(case, stages, inflows, parameters, problem, pickle.dumps(tables))

    return subproblem(path, payment), subproblem([replace(second, probability=1.0), *path[2:]], 0)

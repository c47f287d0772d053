"""The two-stage dispatch problem in SymPy: a piece for the water, and one for the grid.

F. Cicconet and K. C. Almeida, Solução do problema de despacho hidrotérmico de médio prazo por
relaxação baseada em momentos. Numbers in brackets are its equations.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

import polymoment as pm
from polymoment.toolkit import Deadline, require_time
from polymoment_hydro.case.parts import Case
from polymoment_hydro.dispatching.grid import add_grid, by_subsystem
from polymoment_hydro.dispatching.terms import Stage, number
from polymoment_hydro.dispatching.water import Inflows, add_plants

Fill = Callable[[Stage, Mapping[str, Any]], None]
"""Puts the pieces into a stage that starts from some volumes."""


@dataclass(frozen=True)
class Model:
    case: Case
    paths: tuple[tuple[Stage, ...], ...]
    """Each scenario's stages. The first is one and the same in all of them (1)."""

    @property
    def stages(self) -> list[Stage]:
        return [self.paths[0][0], *(stage for path in self.paths for stage in path[1:])]

    @property
    def cost(self) -> Any:
        return sp.Add(
            *(number(s.probability) * cost for s in self.stages for cost in s.costs)
        )  # (2)

    @property
    def relations(self) -> list[Any]:
        return [relation for stage in self.stages for relation in stage.relations]

    @property
    def bounds(self) -> dict[Any, tuple[Any, Any]]:
        return {variable: ends for stage in self.stages for variable, ends in stage.bounds.items()}

    @cached_property
    def problem(self) -> pm.Problem:
        return pm.Problem(minimize=self.cost, subject_to=self.relations, bounds=self.bounds)


def whole_system(case: Case, inflows: Inflows) -> Fill:
    def fill(stage: Stage, start: Mapping[str, Any]) -> None:
        power = add_plants(case, stage, case.cascade, start, inflows)
        add_grid(case, stage, by_subsystem(case, power))

    return fill


def build_model(
    case: Case, deadline: Deadline | None = None, weights: Mapping[int, float] | None = None
) -> Model:
    """With ``weights``, of those scenarios alone, and with those probabilities."""
    first = Stage(0, 0, sum(case.probabilities))
    whole_system(case, case.inflows[0])(first, initial_volumes(case))
    later = (
        build_path(
            range(1, case.periods),
            k,
            weight,
            first.of_kind("volume"),
            whole_system(case, case.inflows[k]),
            deadline,
        )
        for k, weight in (weights or dict(enumerate(case.probabilities))).items()
    )
    return Model(case, tuple((first, *path) for path in later))


def initial_volumes(case: Case) -> dict[str, Any]:
    return {plant.name: plant.volume_initial for plant in case.plants}


def build_path(
    periods: range,
    scenario: int,
    probability: float,
    start: Mapping[str, Any],
    fill: Fill,
    deadline: Deadline | None,
) -> tuple[Stage, ...]:
    path = tuple(Stage(period, scenario, probability) for period in periods)
    for stage in path:
        require_time(deadline)
        fill(stage, start)
        start = stage.of_kind("volume")
    return path

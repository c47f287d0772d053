"""The dispatch problem in SymPy: pieces for the water, the grid, the future and the risk.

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
from polymoment_hydro.case.tree import Node
from polymoment_hydro.dispatching.future import add_cuts, tie_to_volumes
from polymoment_hydro.dispatching.grid import add_grid, by_subsystem
from polymoment_hydro.dispatching.risk import add_risk
from polymoment_hydro.dispatching.terms import Stage, number
from polymoment_hydro.dispatching.water import Inflows, add_plants

Fill = Callable[[Stage, Mapping[str, Any]], None]
"""Puts the pieces into a stage that starts from some volumes."""


@dataclass(frozen=True)
class Model:
    case: Case
    paths: tuple[tuple[Stage, ...], ...]
    """Each scenario's stages. Those of a shared node are one and the same (1)."""
    risky_cost: Any = None

    @property
    def stages(self) -> list[Stage]:
        return list(dict.fromkeys(stage for path in self.paths for stage in path))

    @property
    def cost(self) -> Any:
        if self.risky_cost is not None:
            return self.risky_cost
        return sp.Add(*(number(s.probability) * c for s in self.stages for c in s.costs))  # (2)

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
        if stage.period == case.periods - 1:
            tie_to_volumes(stage, add_cuts(case, stage))

    return fill


def build_model(case: Case, deadline: Deadline | None = None, tree: Node | None = None) -> Model:
    """On the case's own tree, or on that of a sample of its scenarios."""
    tree = tree or case.tree
    paths = grow(
        tree, initial_volumes(case), lambda k: whole_system(case, case.inflows[k]), deadline
    )
    risky = None if case.risk is None else number(tree.probability) * add_risk(case, tree, paths)
    return Model(case, tuple(paths.values()), risky)


def grow(
    node: Node, start: Mapping[str, Any], fill: Callable[[int], Fill], deadline: Deadline | None
) -> dict[int, tuple[Stage, ...]]:
    """Each scenario's stages from this node on. ``fill`` takes a scenario of the node to fill."""
    leader = node.scenarios[0]
    own = build_path(node.periods, leader, node.probability, start, fill(leader), deadline)
    later: dict[int, tuple[Stage, ...]] = {}
    for child in node.children:
        later |= grow(child, own[-1].of_kind("volume"), fill, deadline)
    return {k: own + later.get(k, ()) for k in node.scenarios}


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

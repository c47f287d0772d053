"""The problems of one scenario. They differ only in constants, so each is written in SymPy once."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import networkx as nx
import sympy as sp

import polymoment as pm
from polymoment.toolkit import Deadline
from polymoment_hydro.case.parts import Case
from polymoment_hydro.case.periods import at
from polymoment_hydro.dispatching.future import add_cuts, plants_in_cuts, tie_to_volumes
from polymoment_hydro.dispatching.grid import add_grid, by_subsystem
from polymoment_hydro.dispatching.model import Model, build_path, initial_volumes, whole_system
from polymoment_hydro.dispatching.readout import as_start
from polymoment_hydro.dispatching.terms import Path, Stage
from polymoment_hydro.dispatching.water import add_plants

Given = tuple[str, str | None, int]
"""A constant: its kind, its plant or subsystem, and its period."""


@dataclass(frozen=True)
class Subproblem:
    case: Case
    path: tuple[Stage, ...]
    symbols: Mapping[Given, Any]

    @cached_property
    def problem(self) -> pm.Problem:
        return Model(self.case, (self.path,)).problem

    def part(self, constants: Mapping[Given, float], start: Path | None, **options: Any) -> pm.Part:
        values = {symbol: constants[key] for key, symbol in self.symbols.items()}
        point = None if start is None else as_start(self.path, start[self.path[0].period :])
        return pm.Part(self.problem, values, start=point, **options)


class _Symbols(dict[Given, Any]):
    def __missing__(self, key: Given) -> Any:
        return self.setdefault(key, sp.Symbol(f"given_{len(self)}"))

    def inflows(self, names: Collection[str], periods: range) -> dict[str, Any]:
        return {name: {t: self["inflow", name, t] for t in periods} for name in names}

    def payments(self, kind: str, period: int, volumes: Mapping[str, Any]) -> list[Any]:
        return [self[kind, name, period] * volume for name, volume in volumes.items()]


def inflow_constants(case: Case, scenario: int) -> dict[Given, float]:
    table = case.inflows[scenario]
    return {
        ("inflow", name, t): flow for name, flows in table.items() for t, flow in enumerate(flows)
    }


def recourse(case: Case, deadline: Deadline, first: int) -> Subproblem:
    """The whole system from a period on, from given volumes."""
    symbols, periods = _Symbols(), range(first, case.periods)
    start = {name: symbols["start", name, first] for name in case.cascade}
    fill = whole_system(case, symbols.inflows(case.cascade, periods))
    return Subproblem(case, build_path(periods, 0, 1.0, start, fill, deadline), dict(symbols))


def rivers(case: Case) -> list[list[str]]:
    components = nx.weakly_connected_components(case.cascade)
    return [[name for name in case.cascade if name in component] for component in components]


def shared_periods(case: Case) -> int:
    """After so many, no two scenarios are together."""
    return max((n.periods.stop for n in case.tree.walk() if len(n.scenarios) > 1), default=0)


def priced(case: Case, deadline: Deadline, *, by_river: bool) -> list[Subproblem]:
    """A scenario that shares no period, whole or as its rivers and its grid.

    It pays a price for each end volume that it should share. A river sells its power, and what it
    leaves for the cuts, and the grid buys both.
    """
    if not by_river:
        return [_priced(case, list(case.cascade), deadline, with_grid=True)]
    apart = [_priced(case, names, deadline, with_grid=False) for names in rivers(case)]
    return [*apart, _grid(case, deadline)]


def _priced(case: Case, names: Sequence[str], deadline: Deadline, *, with_grid: bool) -> Subproblem:
    symbols, periods = _Symbols(), range(case.periods)
    inflows = symbols.inflows(names, periods)

    def fill(stage: Stage, start: Mapping[str, Any]) -> None:
        hydro = by_subsystem(case, add_plants(case, stage, names, start, inflows))
        if with_grid:
            add_grid(case, stage, hydro)
        else:
            stage.costs += [-symbols["power", name, stage.period] * p for name, p in hydro.items()]

    path = build_path(periods, 0, 1.0, initial_volumes(case), fill, deadline)
    for stage in path[: shared_periods(case)]:
        stage.costs += symbols.payments("volume", stage.period, stage.of_kind("volume"))
    if with_grid:
        tie_to_volumes(path[-1], add_cuts(case, path[-1]))
    else:
        left = {n: path[-1].variables["volume", n] for n in plants_in_cuts(case) if n in names}
        path[-1].costs += symbols.payments("stored", periods[-1], left)
    return Subproblem(case, path, dict(symbols))


def _grid(case: Case, deadline: Deadline) -> Subproblem:
    symbols = _Symbols()

    def fill(stage: Stage, _: Mapping[str, Any]) -> None:
        t, hydro = stage.period, {}
        capacity = by_subsystem(case, {plant.name: at(plant, t).power_max for plant in case.plants})
        for j, (name, most) in enumerate(capacity.items()):
            hydro[name] = stage.variable(
                ("hydro", name), j, 0, float(most) + 1
            )  # the sum is rounded
            stage.costs.append(symbols["power", name, t] * hydro[name])
        add_grid(case, stage, hydro)
        if t == case.periods - 1:
            stage.costs += [-paid for paid in symbols.payments("stored", t, add_cuts(case, stage))]

    return Subproblem(
        case, build_path(range(case.periods), 0, 1.0, {}, fill, deadline), dict(symbols)
    )

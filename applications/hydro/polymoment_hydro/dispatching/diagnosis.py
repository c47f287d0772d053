"""Where an infeasible case fails: let its balances and limits give way, as little as will do.

Water comes first and alone, so that missing power is never blamed on it. Power is then judged with
the water mended.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import networkx as nx
import sympy as sp

import polymoment as pm
from polymoment_hydro.case.parts import Case
from polymoment_hydro.case.periods import every, widest
from polymoment_hydro.case.regions import regions, total_demand
from polymoment_hydro.dispatching.model import Model
from polymoment_hydro.dispatching.terms import Stage, at_most, equal
from polymoment_hydro.results.dispatch import Shortfall

_NOISE = 1e-3


class Slack(NamedTuple):
    symbol: Any
    weight: float
    shortfall: Shortfall


class Elastic:
    """Relations with slacks in them."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self.slacks: list[Slack] = []

    def water(self, stage: Stage) -> Iterator[Any]:
        for name in self._case.cascade:
            balance = stage.balances["water", name]
            yield equal(balance.lhs, balance.rhs + self._slack("water", stage, name, is_own=True))
            yield stage.balances["mean", name]
        yield from stage.rows
        yield from self._limits(stage, of_water=True)

    def power(self, stage: Stage) -> Iterator[Any]:
        for region in regions(self._case, stage.period):
            supply, demand = stage.balances["power", region.name].args
            lacking, spare = (self._slack(kind, stage, region.name) for kind in ("power", "load"))
            yield equal(supply + lacking, demand + spare)
        yield from self._limits(stage, of_water=False)

    def _limits(self, stage: Stage, *, of_water: bool) -> Iterator[Any]:
        for name, lacking, limit in stage.limits:
            if (lacking == "spill capacity") == of_water:
                yield at_most(limit.lhs, limit.rhs + self._slack(lacking, stage, name, is_own=True))

    def _slack(self, kind: str, stage: Stage, plant: str | None, *, is_own: bool = False) -> Any:
        """``plant`` names a subsystem, or none, unless the slack is a plant's own."""
        case, hours = self._case, self._case.horizon.hours[stage.period]
        units = {"water": ("hm3", 1), "spill capacity": (case.flow_unit, hours * case.hm3_per_hour)}
        # A plant's own limits give way only where the system's balance cannot.
        unit, size = units.get(kind, ("MW", hours * (10 if is_own else 1)))
        # Of equal mends, prefer the latest and the lowest: that is where the lack shows.
        below = len(nx.descendants(case.cascade, plant)) if is_own else 0
        weight = size * stage.probability * (2 - stage.period / case.periods + 0.02 * below)
        scenario = case.scenarios[stage.scenario].name if stage.period else None
        shortfall = Shortfall(
            kind=kind, period=stage.period + 1, scenario=scenario, plant=plant, amount=0, unit=unit
        )
        self.slacks.append(Slack(sp.Symbol(f"slack_{len(self.slacks)}"), weight, shortfall))
        return self.slacks[-1].symbol


def find_shortfalls(model: Model, time_limit: float) -> tuple[Shortfall, ...]:
    """The shortfalls at a local minimum of their weighted sum: water's first, each by period."""
    elastic, bounds = Elastic(model.case), model.bounds
    relations: list[Any] = []
    shortfalls: list[Shortfall] = []
    for part in (elastic.water, elastic.power):
        known = len(elastic.slacks)
        relations += [relation for stage in model.stages for relation in part(stage)]
        slacks = elastic.slacks[known:]
        if (point := _least(model.case, slacks, relations, bounds, time_limit / 2)) is None:
            break
        found = [replace(s.shortfall, amount=point[s.symbol]) for s in slacks]
        least = max(_NOISE, 1e-5 * max(s.amount for s in found))
        shortfalls += sorted((s for s in found if s.amount > least), key=lambda s: s.period)
        mended = {
            s.symbol: point[s.symbol] + _NOISE / 10 for s in slacks if point[s.symbol] > _NOISE
        }
        bounds |= {s.symbol: (0, mended.get(s.symbol, 0)) for s in slacks}
    return tuple(shortfalls)


def _least(
    case: Case,
    slacks: Sequence[Slack],
    relations: list[Any],
    bounds: dict[Any, Any],
    seconds: float,
) -> dict[Any, float] | None:
    largest = _largest(case)
    problem = pm.Problem(
        minimize=sp.Add(*(slack.weight * slack.symbol for slack in slacks)),
        subject_to=relations,
        bounds=bounds | {slack.symbol: (0, largest[slack.shortfall.unit]) for slack in slacks},
    )
    start = {slack.symbol: 0.01 * largest[slack.shortfall.unit] for slack in slacks}
    return next(iter(pm.solve_locally(problem, start, time_limit=seconds).minimizers), None)


def _largest(case: Case) -> dict[str, float]:
    """For each unit, more than can be lacking. It gives the local solver its scale."""
    inflow = sum(max(abs(r) for table in case.inflows for r in table[p.name]) for p in case.plants)
    flow = inflow + sum(
        max(every(least))
        for p in case.plants
        for least in (p.turbined_min, p.outflow_min, p.withdrawal)
    )
    hm3 = [hours * case.hm3_per_hour for hours in case.horizon.hours]
    volume = sum(widest(plant).volume_max for plant in case.plants) + flow * sum(hm3)
    capacity = sum(widest(unit).power_max for unit in (*case.plants, *case.thermals))
    return {
        "hm3": volume,
        case.flow_unit: volume / min(hm3),
        "MW": 2 * (max(total_demand(case)) + capacity),
    }

"""The power system's piece of a stage. Numbers in brackets are the paper's equations."""

from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from polymoment_hydro.case.parts import Case
from polymoment_hydro.case.periods import at
from polymoment_hydro.case.regions import Region, regions, total_demand
from polymoment_hydro.dispatching.terms import Stage, curve, equal, number


def add_grid(case: Case, stage: Stage, hydro: Mapping[str | None, Any]) -> None:
    """``hydro`` is what the plants give each subsystem, or None for a case that has none."""
    t, hours = stage.period, number(case.horizon.hours[stage.period])
    supply = {region.name: [hydro.get(region.name, 0)] for region in regions(case, t)}
    for j, unit in enumerate(at(unit, t) for unit in case.thermals):
        power = stage.variable(("thermal", unit.name), j, unit.power_min, unit.power_max)
        stage.costs.append(hours * curve(unit.cost, power))  # (2)
        supply[unit.subsystem].append(power)
    for j, link in enumerate(at(link, t) for link in case.links):
        flow = stage.variable(("flow", link.name), j, -link.reverse_max, link.flow_max)
        supply[link.source].append(-flow)
        supply[link.target].append(flow)
    for j, region in enumerate(regions(case, t)):
        total = sp.Add(*supply[region.name], *_own_supply(stage, j, region, hours))
        stage.balances["power", region.name] = equal(total, region.demand)  # (9)


def _own_supply(stage: Stage, j: int, region: Region, hours: Any) -> Iterable[Any]:
    if region.other_generation:
        yield stage.variable(("other", region.name), j, 0, region.other_generation)
    if region.deficit_cost is not None:
        deficit = stage.variable(("deficit", region.name), j, 0, region.demand)
        stage.costs.append(hours * number(region.deficit_cost) * deficit)
        yield deficit


def by_subsystem(case: Case, power: Mapping[str, Any]) -> dict[str | None, Any]:
    """The sum of some plants' powers in each subsystem that has any of them."""
    parts: dict[str | None, list[Any]] = {}
    for plant in (plant for plant in case.plants if plant.name in power):
        parts.setdefault(plant.subsystem, []).append(power[plant.name])
    return {name: sp.Add(*terms) for name, terms in parts.items()}


def least_cost(case: Case) -> float:
    """Of any scenario: each term of each thermal cost at its cheapest, as powers are >= 0."""
    terms = [min(ends) for ends in _cost_terms(case)]
    return sum(terms) - 1e-12 * sum(map(abs, terms))


def cost_scale(case: Case) -> float:
    """What all the load would cost at the lowest price. A dear last resort must not set it."""
    return sum(
        hours * demand * min(filter(None, _prices(case, t, demand)), default=0)
        for t, (hours, demand) in enumerate(
            zip(case.horizon.hours, total_demand(case), strict=True)
        )
    )


def _prices(case: Case, period: int, demand: float) -> Iterable[float]:
    yield from (region.deficit_cost or 0 for region in regions(case, period))
    for unit in (at(unit, period) for unit in case.thermals):
        yield abs(curve(unit.cost[1:], min(unit.power_max, demand)))


def _cost_terms(case: Case) -> Iterable[tuple[float, float]]:
    for t, hours in enumerate(case.horizon.hours):
        for unit in (at(unit, t) for unit in case.thermals):
            for k, c in enumerate(unit.cost):
                yield hours * c * unit.power_min**k, hours * c * unit.power_max**k

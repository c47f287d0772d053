"""Costs as numbers: of a solved stage, and the least and the most that any can have."""

from collections.abc import Iterable, Iterator

from polymoment_hydro.case.parts import Case
from polymoment_hydro.case.periods import at
from polymoment_hydro.case.regions import regions, total_demand
from polymoment_hydro.dispatching.future import future_cost, future_range
from polymoment_hydro.dispatching.terms import Path, Solved, curve

_ROUNDING = 1e-12


def path_cost(case: Case, path: Path) -> float:
    """Of some consecutive stages. With the last period comes the cost of the future."""
    running = sum(case.horizon.hours[solved.period] * _hourly_cost(case, solved) for solved in path)
    return running + (future_cost(case, path[-1]) if path[-1].period == case.periods - 1 else 0)


def _hourly_cost(case: Case, solved: Solved) -> float:
    t, values = solved.period, solved.values
    fuel = (curve(at(unit, t).cost, values["thermal", unit.name]) for unit in case.thermals)
    deficits = (
        r.deficit_cost * values["deficit", r.name] for r in regions(case, t) if r.deficit_cost
    )
    breaches = (
        getattr(at(plant, t), f"{kind}_penalty") * case.hm3_per_hour * short
        for plant in case.plants
        for kind in ("outflow", "withdrawal")
        if (short := values.get((f"{kind}_shortfall", plant.name)))
    )
    return float(sum(fuel) + sum(deficits) + sum(breaches))


def least_cost(case: Case) -> float:
    """Of any scenario."""
    return cost_range(case, 0)[0]


def cost_range(case: Case, first: int) -> tuple[float, float]:
    """Of any scenario from a period on, with each term at its cheapest and at its dearest."""
    terms = [ends for t in range(first, case.periods) for ends in _cost_terms(case, t)]
    terms += future_range(case)
    lows, highs = list(map(min, terms)), list(map(max, terms))
    return (
        sum(lows) - _ROUNDING * sum(map(abs, lows)),
        sum(highs) + _ROUNDING * sum(map(abs, highs)),
    )


def _cost_terms(case: Case, period: int) -> Iterator[tuple[float, float]]:
    """Each term at both ends of its variable, which is never negative."""
    hours = case.horizon.hours[period]
    for unit in (at(unit, period) for unit in case.thermals):
        for k, c in enumerate(unit.cost):
            yield hours * c * unit.power_min**k, hours * c * unit.power_max**k
    for region in regions(case, period):
        yield 0, hours * (region.deficit_cost or 0) * region.demand
    hm3 = hours * case.hm3_per_hour
    for plant in (at(plant, period) for plant in case.plants):
        yield 0, hm3 * (plant.outflow_penalty or 0) * plant.outflow_min
        yield 0, hm3 * (plant.withdrawal_penalty or 0) * max(plant.withdrawal, 0)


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

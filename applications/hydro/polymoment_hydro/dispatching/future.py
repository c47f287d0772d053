"""The last stage's piece: what the water that is left is worth after the horizon."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import sympy as sp

from polymoment_hydro.case.parts import Case
from polymoment_hydro.case.periods import at
from polymoment_hydro.case.valuation import Cut
from polymoment_hydro.dispatching.terms import Solved, Stage, at_most, equal, number

Ends = tuple[Any, Any]


def add_final_values(case: Case, stage: Stage, names: Collection[str]) -> None:
    for plant in case.plants:
        if plant.name in names and plant.final_value:
            drawn = number(plant.volume_initial) - stage.variables["volume", plant.name]
            stage.costs.append(number(plant.final_value) * drawn)


def add_cuts(case: Case, stage: Stage) -> dict[str, Any]:
    """The cuts, on volumes of their own, which it returns. So a split can price them apart."""
    if not case.cuts:
        return {}
    limits = _limits(case)
    stored = {
        name: stage.variable(("stored", name), i, *limits[name])
        for i, name in enumerate(plants_in_cuts(case))
    }
    future = stage.variable(("future", None), 0, *_range_of_cuts(case))
    stage.rows += [at_most(_value(cut, stored), future) for cut in case.cuts]
    stage.costs.append(future)
    return stored


def tie_to_volumes(stage: Stage, stored: Mapping[str, Any]) -> None:
    for name, symbol in stored.items():
        stage.balances["stored", name] = equal(symbol - stage.variables["volume", name], 0)


def plants_in_cuts(case: Case) -> list[str]:
    return [name for name in case.cascade if any(cut.slopes.get(name) for cut in case.cuts)]


def future_cost(case: Case, last: Solved) -> float:
    volumes = {name: last.values["volume", name] for name in case.cascade}
    cuts = (c.constant + sum(s * volumes[n] for n, s in c.slopes.items()) for c in case.cuts)
    drawn = (p.final_value * (p.volume_initial - volumes[p.name]) for p in case.plants)
    return max(cuts, default=0) + sum(drawn)


def future_range(case: Case) -> Iterator[tuple[float, float]]:
    """Two values for each term of the future's cost, between which it lies."""
    limits = _limits(case)
    for plant in (plant for plant in case.plants if plant.final_value):
        value, initial = number(plant.final_value), number(plant.volume_initial)
        low, high = (float(value * (initial - end)) for end in limits[plant.name])
        yield low, high
    if case.cuts:
        low, high = map(float, _range_of_cuts(case))
        yield low, high


def _limits(case: Case) -> dict[str, Ends]:
    last = (at(plant, case.periods - 1) for plant in case.plants)
    return {plant.name: (number(plant.volume_min), number(plant.volume_max)) for plant in last}


def _range_of_cuts(case: Case) -> Ends:
    limits = _limits(case)
    low, high = (
        max(
            _value(cut, {name: limits[name][(s > 0) == is_high] for name, s in cut.slopes.items()})
            for cut in case.cuts
        )
        for is_high in (False, True)
    )
    return low, high


def _value(cut: Cut, volumes: Mapping[str, Any]) -> Any:
    terms = (number(slope) * volumes[name] for name, slope in cut.slopes.items() if slope)
    return sp.Add(number(cut.constant), *terms)

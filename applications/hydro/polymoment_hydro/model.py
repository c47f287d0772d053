"""The two-stage dispatch problem in SymPy. Numbers in brackets are the paper's equations.

F. Cicconet and K. C. Almeida, Solução do problema de despacho hidrotérmico de médio prazo por
relaxação baseada em momentos.

The variables differ from the paper's in two ways, both for a tighter and sparser relaxation: water
is balanced from one period to the next, on end volumes, and outflow takes the place of spill.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import sympy as sp

import polymoment as pm
from polymoment_hydro.cascade import just_upstream
from polymoment_hydro.case import Case, Plant

# Left to itself, SymPy spends most of the set-up time trying to decide these relations.
equal = partial(sp.Eq, evaluate=False)
at_most = partial(sp.Le, evaluate=False)


class PlantVariables(NamedTuple):
    turbined: Any
    outflow: Any
    volume: Any
    mean_volume: Any


@dataclass(frozen=True, eq=False)
class Stage:
    """The decisions of one period in one scenario, and the two balances that have prices."""

    period: int
    probability: float
    plants: Mapping[str, PlantVariables]
    thermal: Mapping[str, Any]
    deficit: Any
    water_balance: Mapping[str, Any]
    power_balance: Any
    limits: Sequence[Any]


@dataclass(frozen=True)
class Model:
    case: Case
    paths: tuple[tuple[Stage, ...], ...]
    """Each scenario's stages. The first is one and the same in all of them (1)."""
    problem: pm.Problem


def curve(coefficients: Sequence[float], x: Any) -> Any:
    return sum(c * x**k for k, c in enumerate(coefficients))


def hydro_power(plant: Plant, turbined: Any, outflow: Any, mean_volume: Any) -> Any:
    """Flow times net head (4)-(7), for symbols or for numbers."""
    head = curve(plant.forebay, mean_volume) - curve(plant.tailrace, outflow) - plant.head_loss
    return plant.productivity * turbined * head


def build_model(case: Case) -> Model:
    first = _stage(case, 0, None)
    paths = []
    for scenario in range(len(case.scenarios)):
        path = [first]
        while len(path) < case.periods:
            path.append(_stage(case, scenario, path[-1]))
        paths.append(tuple(path))
    stages = [first, *(stage for path in paths for stage in path[1:])]
    problem = pm.Problem(
        minimize=sp.Add(*(stage.probability * _cost(case, stage) for stage in stages)),  # (2)
        subject_to=[
            relation
            for stage in stages
            for relation in (*stage.water_balance.values(), stage.power_balance, *stage.limits)
        ],
        bounds={variable: ends for stage in stages for variable, ends in _bounds(case, stage)},
    )
    return Model(case, tuple(paths), problem)


def _stage(case: Case, scenario: int, previous: Stage | None) -> Stage:
    t = previous.period + 1 if previous else 0

    def symbol(name: str, *unit: int) -> Any:
        return sp.Symbol("_".join(map(str, (name, *unit, t, scenario))))

    plants = {
        plant.name: PlantVariables(*(symbol(name, i) for name in ("q", "o", "v", "vbar")))
        for i, plant in enumerate(case.plants)
    }
    thermal = {unit.name: symbol("pt", j) for j, unit in enumerate(case.thermals)}
    deficit = sp.S.Zero if case.horizon.deficit_cost is None else symbol("deficit")
    hm3 = case.horizon.hours[t] * case.hm3_per_hour

    water_balance, limits, supply = {}, [], [*thermal.values(), deficit]
    for plant in case.plants:
        q, o, v, mean_volume = plants[plant.name]
        start = previous.plants[plant.name].volume if previous else plant.volume_initial
        from_above = sum(plants[name].outflow for name in just_upstream(case.cascade, plant.name))
        inflow = case.inflows[scenario][plant.name][t]
        water_balance[plant.name] = equal(v - start + hm3 * (o - from_above), hm3 * inflow)  # (3)
        power = hydro_power(plant, q, o, mean_volume)
        supply.append(power)
        limits += [
            equal(2 * mean_volume, start + v),
            at_most(q, o),
            at_most(plant.power_min, power),
            at_most(power, plant.power_max),
        ]
        if plant.spill_max is not None:
            limits.append(at_most(o - q, plant.spill_max))
    power_balance = equal(sp.Add(*supply), case.horizon.demand[t])  # (9)
    probability = case.probabilities[scenario] if previous else sum(case.probabilities)
    return Stage(t, probability, plants, thermal, deficit, water_balance, power_balance, limits)


def _cost(case: Case, stage: Stage) -> Any:
    fuel = sum(curve(unit.cost, stage.thermal[unit.name]) for unit in case.thermals)
    unserved = (case.horizon.deficit_cost or 0) * stage.deficit
    return case.horizon.hours[stage.period] * (fuel + unserved)


def volume_floor(case: Case, plant: Plant, period: int) -> float:
    is_last = period == case.periods - 1
    return max(plant.volume_min, (plant.volume_final or 0) if is_last else 0)  # (10)


def _bounds(case: Case, stage: Stage) -> Iterator[tuple[Any, tuple[float, float | None]]]:
    """The limits of (12). The engine finds the limit on outflow that the water balance implies."""
    for plant in case.plants:
        q, o, v, _ = stage.plants[plant.name]
        yield q, (plant.turbined_min, plant.turbined_max)
        yield o, (plant.outflow_min, None)
        yield v, (volume_floor(case, plant, stage.period), plant.volume_max)
    for unit in case.thermals:
        yield stage.thermal[unit.name], (unit.power_min, unit.power_max)
    if case.horizon.deficit_cost is not None:
        yield stage.deficit, (0, case.horizon.demand[stage.period])

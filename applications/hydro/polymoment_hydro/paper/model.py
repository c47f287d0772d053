"""Problem (12) in the paper's own variables: turbined, spilled, mean volume and thermal power."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import sympy as sp

import polymoment as pm
from polymoment_hydro.case.cascade import all_upstream, just_upstream
from polymoment_hydro.case.features import additions
from polymoment_hydro.case.parts import Case
from polymoment_hydro.case.periods import widest
from polymoment_hydro.case.regions import total_demand
from polymoment_hydro.dispatching.terms import at_most, curve, equal, number
from polymoment_hydro.dispatching.water import hm3_per_flow, hydro_power, volume_floor
from polymoment_hydro.errors import CaseError


class Range(NamedTuple):
    """``low <= expression <= high``. Its name says what and where, for reporting a breach."""

    name: str
    expression: Any
    low: float
    high: float


class PlantStage(NamedTuple):
    """One plant in one period and scenario. Each range's expression is in the case's units."""

    turbined: Range
    spilled: Range
    mean_volume: Range
    volume: Range
    power: Range


@dataclass(frozen=True, eq=False)
class PaperStage:
    period: int
    probability: float
    previous: "PaperStage | None"
    plants: Mapping[str, PlantStage]
    supply: tuple[Range, ...]
    """The thermal units, and then the deficit if there may be one."""
    others: tuple[Range, ...]


@dataclass(frozen=True)
class PaperModel:
    """A case as problem (12).

    Attributes
    ----------
    unit
        The water variables count in this many of the case's units.
    """

    case: Case
    unit: float
    stages: tuple[PaperStage, ...]

    @property
    def cost(self) -> Any:
        return sp.Add(*(s.probability * supply_cost(self.case, s) for s in self.stages))  # (2)

    def variable_ranges(self) -> Iterator[Range]:
        for stage in self.stages:
            yield from (limit for plant in stage.plants.values() for limit in plant[:3])
            yield from stage.supply

    def other_ranges(self) -> Iterator[Range]:
        for stage in self.stages:
            yield from (limit for plant in stage.plants.values() for limit in plant[3:])
            yield from stage.others

    def problem(self, objective: Any = None, extra: tuple[Any, ...] = ()) -> pm.Problem:
        """The constraints of (12) and some more, with the expected cost or another objective."""
        relations = list(extra)
        for _, expression, low, high in self.other_ranges():
            sides = [at_most(low, expression), at_most(expression, high)]
            relations += [equal(expression, low)] if low == high else sides
        bounds = {}
        for _, expression, low, high in self.variable_ranges():
            factor, symbol = expression.as_coeff_Mul()
            bounds[symbol] = (low / factor, high / factor)
        objective = self.cost if objective is None else objective
        return pm.Problem(minimize=objective, subject_to=relations, bounds=bounds)


def supply_cost(case: Case, stage: PaperStage) -> Any:
    powers = [limit.expression for limit in stage.supply]
    fuel = sum(curve(widest(unit).cost, p) for unit, p in zip(case.thermals, powers, strict=False))
    deficit = sum(powers[len(case.thermals) :])
    return case.horizon.hours[stage.period] * (
        fuel + deficit * (widest(case.horizon).deficit_cost or 0)
    )


def paper_model(case: Case, unit: float = 1) -> PaperModel:
    """Write a case as the paper does. With ``unit=100``, water counts in hundreds (its SDPE)."""
    if addition := next(additions(case), None):
        raise CaseError(f"the paper's model has no {addition}; leave that out, or use solve")
    curves = [(p.name, c, 1) for p in map(widest, case.plants) for c in (p.forebay, p.tailrace)]
    for name, coefficients, degree in [
        *curves,
        *((u.name, u.cost, 2) for u in map(widest, case.thermals)),
    ]:
        if any(coefficients[degree + 1 :]):
            raise CaseError(
                f"{name!r} has a curve above degree {degree}, and the paper's model is quadratic; "
                "fit lower curves, or use solve"
            )
    stages = [_stage(case, unit, 0, None)]
    for scenario in range(len(case.scenarios)):
        for period in range(1, case.periods):
            stages.append(_stage(case, unit, scenario, stages[-1] if period > 1 else stages[0]))
    return PaperModel(case, unit, tuple(stages))


def _stage(case: Case, unit: float, scenario: int, previous: PaperStage | None) -> PaperStage:
    t = previous.period + 1 if previous else 0
    where = f"period {t + 1}" + (f" of {case.scenarios[scenario].name}" if t else "")
    hm3, demand = hm3_per_flow(case, t), total_demand(case)[t]

    def symbol(name: str, index: int) -> Any:
        return sp.Symbol(f"{name}_{index}_{t}_{scenario}")

    water = {
        p.name: [number(unit) * symbol(n, i) for n in ("q", "u", "vbar")]
        for i, p in enumerate(case.plants)
    }
    plants, others = {}, []
    for plant in map(widest, case.plants):
        (q, u, mean), at = water[plant.name], f"{plant.name} in {where}"
        from_above = sum(sum(water[name][:2]) for name in just_upstream(case.cascade, plant.name))
        change = hm3 * (number(case.inflows[scenario][plant.name][t]) + from_above - q - u)
        start = _start_volume(plant, previous)
        spill_max, floor = _most_spill(case, plant, scenario, t), volume_floor(case, plant, t)
        power = hydro_power(plant, q, q + u, mean)
        plants[plant.name] = PlantStage(
            Range(f"turbined flow of {at}", q, plant.turbined_min, plant.turbined_max),
            Range(f"spill of {at}", u, 0, spill_max),
            Range(f"mean volume of {at}", mean, plant.volume_min, plant.volume_max),
            Range(f"volume of {at}", mean + change / 2, floor, plant.volume_max),  # g3, g5
            Range(f"power of {at}", power, plant.power_min, plant.power_max),  # g4
        )
        others.append(Range(f"water balance of {at}", mean - change / 2 - start, 0, 0))  # g2
        if plant.outflow_min:
            most = plant.turbined_max + spill_max
            others.append(Range(f"outflow of {at}", q + u, plant.outflow_min, most))
    supply = [
        Range(f"power of {gen.name} in {where}", symbol("pt", j), gen.power_min, gen.power_max)
        for j, gen in enumerate(map(widest, case.thermals))
    ]
    if case.horizon.deficit_cost is not None:
        supply.append(Range(f"deficit in {where}", symbol("deficit", 0), 0, demand))
    total = sp.Add(*(limit.expression for limit in (*supply, *(p.power for p in plants.values()))))
    others.append(Range(f"power balance in {where}", total, demand, demand))  # g1
    probability = case.probabilities[scenario] if t else sum(case.probabilities)
    return PaperStage(t, probability, previous, plants, tuple(supply), tuple(others))


def _start_volume(plant: Any, previous: PaperStage | None) -> Any:
    """The initial volume and all that has come and gone since, as in (11)."""
    if previous is None:
        return number(plant.volume_initial)
    earlier = previous.plants[plant.name]
    change = 2 * (earlier.volume.expression - earlier.mean_volume.expression)
    return _start_volume(plant, previous.previous) + change


def _most_spill(case: Case, plant: Any, scenario: int, t: int) -> float:
    """The plant's limit, or else all the water at and above it."""
    if plant.spill_max is not None:
        return float(plant.spill_max)
    names = {plant.name, *all_upstream(case.cascade, plant.name)}
    stored = sum(p.volume_max - p.volume_min for p in map(widest, case.plants) if p.name in names)
    inflow = sum(case.inflows[scenario][name][t] for name in names)
    return max(inflow + stored / (case.horizon.hours[t] * case.hm3_per_hour), 0)

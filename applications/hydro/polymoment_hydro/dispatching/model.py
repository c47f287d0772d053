"""The two-stage dispatch problem in SymPy. Numbers in brackets are the paper's equations.

F. Cicconet and K. C. Almeida, Solução do problema de despacho hidrotérmico de médio prazo por
relaxação baseada em momentos.

The variables differ from the paper's in two ways, both for a tighter and sparser relaxation: water
is balanced from one period to the next, on end volumes, and outflow takes the place of spill.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import sympy as sp

import polymoment as pm
from polymoment.toolkit import Deadline, require_time
from polymoment_hydro.case.cascade import just_upstream
from polymoment_hydro.case.fields import exact
from polymoment_hydro.case.parts import Case, Plant

# Left to itself, SymPy spends most of the set-up time trying to decide these relations.
equal = partial(sp.Eq, evaluate=False)
at_most = partial(sp.Le, evaluate=False)

Inflows = Mapping[str, Sequence[Any]]


class PlantVariables(NamedTuple):
    turbined: Any
    outflow: Any
    volume: Any
    mean_volume: Any


class Limit(NamedTuple):
    """A plant's relation ``lhs <= rhs``, and what the plant lacks if that cannot hold."""

    plant: str
    lacking: str
    relation: Any


@dataclass(frozen=True, eq=False)
class Stage:
    """The decisions of one period in one scenario, and the relations between them."""

    period: int
    scenario: int
    probability: float
    plants: Mapping[str, PlantVariables]
    thermal: Mapping[str, Any]
    deficit: Any
    water_balance: Mapping[str, Any]
    mean_volume: Mapping[str, Any]
    power_balance: Any
    limits: Sequence[Limit]

    @property
    def relations(self) -> list[Any]:
        balances = [*self.water_balance.values(), *self.mean_volume.values(), self.power_balance]
        spills = [at_most(q, o) for q, o, _, _ in self.plants.values()]
        return [*balances, *spills, *(limit.relation for limit in self.limits)]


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
            *(
                number(s.probability) * stage_cost(self.case, s.period, s.thermal, s.deficit)
                for s in self.stages
            )
        )  # (2)

    @property
    def relations(self) -> list[Any]:
        return [relation for stage in self.stages for relation in stage.relations]

    @property
    def bounds(self) -> dict[Any, tuple[Any, Any]]:
        return {
            variable: ends for stage in self.stages for variable, ends in _bounds(self.case, stage)
        }

    @cached_property
    def problem(self) -> pm.Problem:
        return pm.Problem(minimize=self.cost, subject_to=self.relations, bounds=self.bounds)


def number(value: Any) -> Any:
    """A float as the fraction that it prints as, so that no sum or product of the model rounds."""
    return sp.Rational(exact(value)) if isinstance(value, float) else sp.sympify(value, strict=True)


def _beside(x: Any) -> Callable[[float], Any]:
    """How a case's numbers join x: exactly if it is a symbol, and as floats if it is a float."""
    return number if isinstance(x, sp.Expr) else float


def curve(coefficients: Sequence[float], x: Any) -> Any:
    return sum(c * x**k for k, c in enumerate(map(_beside(x), coefficients)))


def hm3_per_flow(case: Case, period: int) -> Any:
    """The volume that one unit of flow moves in a period."""
    return number(case.horizon.hours[period]) * number(case.hm3_per_hour)


def hydro_power(plant: Plant, turbined: Any, outflow: Any, mean_volume: Any) -> Any:
    """Flow times net head (4)-(7), for symbols or for numbers."""
    productivity, loss = map(_beside(turbined), (plant.productivity, plant.head_loss))
    head = curve(plant.forebay, mean_volume) - curve(plant.tailrace, outflow) - loss
    return productivity * turbined * head


def build_model(case: Case, deadline: Deadline | None = None) -> Model:
    initial = {plant.name: plant.volume_initial for plant in case.plants}
    first = build_stage(case, 0, 0, initial, case.inflows[0])
    later = [
        build_path(case, k, 1, end_volumes(first), inflows, deadline)
        for k, inflows in enumerate(case.inflows)
    ]
    return Model(case, tuple((first, *path) for path in later))


def end_volumes(stage: Stage) -> dict[str, Any]:
    return {name: variables.volume for name, variables in stage.plants.items()}


def build_path(
    case: Case,
    scenario: int,
    first_period: int,
    start: Mapping[str, Any],
    inflows: Inflows,
    deadline: Deadline | None = None,
) -> list[Stage]:
    path: list[Stage] = []
    for period in range(first_period, case.periods):
        require_time(deadline)
        path.append(
            build_stage(case, scenario, period, end_volumes(path[-1]) if path else start, inflows)
        )
    return path


def build_stage(
    case: Case, scenario: int, t: int, start: Mapping[str, Any], inflows: Inflows
) -> Stage:
    """Start volumes and inflows may be numbers or symbols."""

    def symbol(name: str, *unit: int) -> Any:
        return sp.Symbol("_".join(map(str, (name, *unit, t, scenario))))

    plants = {
        plant.name: PlantVariables(*(symbol(name, i) for name in ("q", "o", "v", "vbar")))
        for i, plant in enumerate(case.plants)
    }
    thermal = {unit.name: symbol("pt", j) for j, unit in enumerate(case.thermals)}
    deficit = sp.S.Zero if case.horizon.deficit_cost is None else symbol("deficit")
    hm3 = hm3_per_flow(case, t)

    water, means, limits, supply = {}, {}, [], [*thermal.values(), deficit]
    for plant in case.plants:
        name, (q, o, v, mean_volume) = plant.name, plants[plant.name]
        from_above = sum(plants[above].outflow for above in just_upstream(case.cascade, name))
        before, inflow = number(start[name]), number(inflows[name][t])
        water[name] = equal(v + hm3 * (o - from_above), before + hm3 * inflow)  # (3)
        means[name] = equal(2 * mean_volume - v, before)
        supply.append(power := hydro_power(plant, q, o, mean_volume))
        limits.append(Limit(name, "power", at_most(plant.power_min, power)))
        limits.append(Limit(name, "generator capacity", at_most(power, plant.power_max)))
        if plant.spill_max is not None:
            limits.append(Limit(name, "spill capacity", at_most(o - q, plant.spill_max)))
    power_balance = equal(sp.Add(*supply), case.horizon.demand[t])  # (9)
    probability = case.probabilities[scenario] if t else sum(case.probabilities)
    return Stage(
        t, scenario, probability, plants, thermal, deficit, water, means, power_balance, limits
    )


def stage_cost(case: Case, period: int, thermal: Mapping[str, Any], deficit: Any) -> Any:
    fuel = sum(curve(unit.cost, thermal[unit.name]) for unit in case.thermals)
    hours, price = map(
        _beside(deficit), (case.horizon.hours[period], case.horizon.deficit_cost or 0)
    )
    return hours * (fuel + price * deficit)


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

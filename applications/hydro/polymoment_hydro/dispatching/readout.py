"""From a point of a model, and its multipliers, to each scenario's dispatch and prices."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

import polymoment as pm
from polymoment_hydro.case.features import values_the_future
from polymoment_hydro.case.parts import Case
from polymoment_hydro.case.periods import at
from polymoment_hydro.case.plant import Plant
from polymoment_hydro.case.regions import regions
from polymoment_hydro.dispatching.costs import path_cost
from polymoment_hydro.dispatching.future import future_cost
from polymoment_hydro.dispatching.terms import Path, Solved, Stage
from polymoment_hydro.dispatching.water import evaporated, hydro_power
from polymoment_hydro.results.dispatch import PlantDispatch, ScenarioDispatch, SubsystemDispatch

_NO_WEIGHT = 1e-5
"""With less than this share of its probability, a stage's multipliers are the solver's noise."""


def read_paths(
    paths: Sequence[Sequence[Stage]], problem: pm.Problem, result: pm.Result
) -> list[Path]:
    point = result.minimizers[0]
    multipliers = dict(zip(problem.constraints, result.multipliers or (), strict=False))

    @cache
    def read(stage: Stage) -> Solved:
        weight = stage.probability if stage.worth is None else abs(multipliers.get(stage.worth, 0))
        is_priced = multipliers and weight > _NO_WEIGHT * stage.probability
        balances = stage.balances.items() if is_priced else ()
        prices = {key: multipliers[row] / weight for key, row in balances}
        values = {key: point[x] for key, x in stage.variables.items()}
        return Solved(stage.period, values, prices, weight)

    return [list(map(read, path)) for path in paths]


def as_start(stages: Sequence[Stage], path: Path) -> dict[Any, float]:
    """A path's numbers as values for the variables of some stages."""
    return {
        symbol: solved.values[key]
        for stage, solved in zip(stages, path, strict=True)
        for key, symbol in stage.variables.items()
        if key in solved.values
    }


def power_of(plant: Plant, solved: Solved) -> float:
    flows = (solved.values[kind, plant.name] for kind in ("turbined", "outflow", "mean"))
    return float(hydro_power(at(plant, solved.period), *flows))


def scenario_dispatches(case: Case, paths: Sequence[Path]) -> tuple[ScenarioDispatch, ...]:
    return tuple(
        ScenarioDispatch(
            name=scenario.name,
            probability=probability,
            cost=path_cost(case, path),
            future_cost=future_cost(case, path[-1]) if values_the_future(case) else None,
            thermal={unit.name: _series(path, "thermal", unit.name) for unit in case.thermals},
            deficit=tuple(
                sum(s.values.get(("deficit", r.name), 0.0) for r in regions(case, s.period))
                for s in path
            ),
            marginal_cost=tuple(_mean_marginal_cost(case, solved) for solved in path),
            plants={plant.name: _plant(plant, path) for plant in case.plants},
            subsystems={part.name: _subsystem(case, part.name, path) for part in case.subsystems},
            links={link.name: _series(path, "flow", link.name) for link in case.links},
        )
        for scenario, probability, path in zip(
            case.scenarios, case.probabilities, paths, strict=True
        )
    )


def _series(path: Path, kind: str, owner: str) -> tuple[float, ...]:
    return tuple(solved.values.get((kind, owner), 0.0) for solved in path)


def _marginal_cost(case: Case, name: str | None, solved: Solved) -> float | None:
    hours = case.horizon.hours[solved.period]
    return solved.prices["power", name] / hours + 0.0 if solved.prices else None


def _mean_marginal_cost(case: Case, solved: Solved) -> float | None:
    """Weighted by load: what one more MWh costs if it is spread as the demand is."""
    here = regions(case, solved.period)
    costs = [_marginal_cost(case, region.name, solved) for region in here]
    weights = [region.demand + 1e-300 for region in here]
    return (
        costs[0]
        if len(here) == 1 or not solved.prices
        else float(np.average(np.array(costs), weights=weights))
    )


def _subsystem(case: Case, name: str, path: Path) -> SubsystemDispatch:
    return SubsystemDispatch(
        deficit=_series(path, "deficit", name),
        other_generation=_series(path, "other", name),
        marginal_cost=tuple(_marginal_cost(case, name, solved) for solved in path),
    )


def _plant(plant: Plant, path: Path) -> PlantDispatch:
    name = plant.name
    turbined, outflow = _series(path, "turbined", name), _series(path, "outflow", name)
    losses = (float(evaporated(at(plant, s.period), s.values["mean", name])) for s in path)
    return PlantDispatch(
        turbined=turbined,
        spilled=tuple(max(o - q, 0.0) for q, o in zip(turbined, outflow, strict=True)),
        volume=_series(path, "volume", name),
        power=tuple(power_of(plant, solved) for solved in path),
        water_value=tuple(0.0 - s.prices["water", name] if s.prices else None for s in path),
        evaporated=tuple(losses) if plant.area else (),
        outflow_shortfall=()
        if plant.outflow_penalty is None
        else _series(path, "outflow_shortfall", name),
        withdrawal_shortfall=()
        if plant.withdrawal_penalty is None
        else _series(path, "withdrawal_shortfall", name),
    )

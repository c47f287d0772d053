"""From a point of a model, and its multipliers, to each scenario's dispatch and prices."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import polymoment as pm
from polymoment_hydro.case.parts import Case, Plant
from polymoment_hydro.dispatching.model import Model, Stage, hydro_power, stage_cost
from polymoment_hydro.results.dispatch import PlantDispatch, ScenarioDispatch


class Solved(NamedTuple):
    """One stage's numbers. Prices are given the scenario, and None without multipliers."""

    cost: float
    plants: Mapping[str, Sequence[float]]
    """Turbined flow, outflow, end volume and mean volume."""
    thermal: Mapping[str, float]
    deficit: float
    marginal_cost: float | None
    water_value: Mapping[str, float | None]
    start_slope: Sequence[float]
    """How fast the cost from here on grows with each plant's start volume."""


def read_paths(
    case: Case, paths: Sequence[Sequence[Stage]], problem: pm.Problem, result: pm.Result
) -> list[list[Solved]]:
    point = result.minimizers[0]
    multipliers = dict(zip(problem.constraints, result.multipliers or (), strict=False))

    def price(relation: Any, weight: float) -> float | None:
        return multipliers[relation] / weight + 0.0 if multipliers else None

    def read(stage: Stage) -> Solved:
        thermal = {name: point[power] for name, power in stage.thermal.items()}
        deficit, weight = point.get(stage.deficit, 0.0), stage.probability
        return Solved(
            stage_cost(case, stage.period, thermal, deficit),
            {name: [point[x] for x in variables] for name, variables in stage.plants.items()},
            thermal,
            deficit,
            price(stage.power_balance, weight * case.horizon.hours[stage.period]),
            {name: price(balance, -weight) for name, balance in stage.water_balance.items()},
            [
                (price(balance, weight) or 0) + (price(stage.mean_volume[name], weight) or 0)
                for name, balance in stage.water_balance.items()
            ],
        )

    return [list(map(read, path)) for path in paths]


def read_scenarios(model: Model, result: pm.Result) -> tuple[ScenarioDispatch, ...]:
    if not result.minimizers:
        return ()
    return scenario_dispatches(
        model.case, read_paths(model.case, model.paths, model.problem, result)
    )


def scenario_dispatches(
    case: Case, paths: Sequence[Sequence[Solved]]
) -> tuple[ScenarioDispatch, ...]:
    return tuple(
        ScenarioDispatch(
            name=scenario.name,
            probability=probability,
            thermal={u.name: tuple(stage.thermal[u.name] for stage in path) for u in case.thermals},
            deficit=tuple(stage.deficit for stage in path),
            marginal_cost=tuple(stage.marginal_cost for stage in path),
            plants={plant.name: _plant(plant, path) for plant in case.plants},
        )
        for scenario, probability, path in zip(
            case.scenarios, case.probabilities, paths, strict=True
        )
    )


def _plant(plant: Plant, path: Sequence[Solved]) -> PlantDispatch:
    rows = [stage.plants[plant.name] for stage in path]
    return PlantDispatch(
        turbined=tuple(q for q, _, _, _ in rows),
        spilled=tuple(max(o - q, 0.0) for q, o, _, _ in rows),
        volume=tuple(v for _, _, v, _ in rows),
        power=tuple(hydro_power(plant, q, o, mean_volume) for q, o, _, mean_volume in rows),
        water_value=tuple(stage.water_value[plant.name] for stage in path),
    )


def as_start(stages: Sequence[Stage], path: Sequence[Solved]) -> dict[Any, float]:
    """A path's numbers as values for the variables of some stages."""
    start: dict[Any, float] = {}
    for stage, solved in zip(stages, path, strict=True):
        for name, variables in stage.plants.items():
            start |= zip(variables, solved.plants[name], strict=True)
        start |= {power: solved.thermal[name] for name, power in stage.thermal.items()}
        start |= {stage.deficit: solved.deficit} if stage.deficit.is_Symbol else {}
    return start

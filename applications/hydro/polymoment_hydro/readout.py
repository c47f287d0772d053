"""From a point of the model, and its multipliers, to each scenario's dispatch and prices."""

from collections.abc import Mapping, Sequence
from typing import Any

from polymoment import Result
from polymoment_hydro.case import Plant
from polymoment_hydro.dispatch import PlantDispatch, ScenarioDispatch
from polymoment_hydro.model import Model, Stage, hydro_power


def read_scenarios(model: Model, result: Result) -> tuple[ScenarioDispatch, ...]:
    if not result.minimizers:
        return ()
    case, point = model.case, result.minimizers[0]
    multipliers = dict(zip(model.problem.constraints, result.multipliers or (), strict=False))
    return tuple(
        ScenarioDispatch(
            name=scenario.name,
            probability=probability,
            thermal={u.name: tuple(point[s.thermal[u.name]] for s in path) for u in case.thermals},
            deficit=tuple(point.get(stage.deficit, 0.0) for stage in path),
            marginal_cost=tuple(
                _price(multipliers.get(s.power_balance), s.probability * hours)
                for s, hours in zip(path, case.horizon.hours, strict=True)
            ),
            plants={plant.name: _plant(plant, path, point, multipliers) for plant in case.plants},
        )
        for scenario, probability, path in zip(
            case.scenarios, case.probabilities, model.paths, strict=True
        )
    )


def _plant(
    plant: Plant,
    path: Sequence[Stage],
    point: Mapping[Any, float],
    multipliers: Mapping[Any, float],
) -> PlantDispatch:
    rows = [[point[variable] for variable in stage.plants[plant.name]] for stage in path]
    return PlantDispatch(
        turbined=tuple(q for q, _, _, _ in rows),
        spilled=tuple(max(o - q, 0.0) for q, o, _, _ in rows),
        volume=tuple(v for _, _, v, _ in rows),
        power=tuple(hydro_power(plant, q, o, mean_volume) for q, o, _, mean_volume in rows),
        water_value=tuple(
            _price(multipliers.get(s.water_balance[plant.name]), -s.probability) for s in path
        ),
    )


def _price(multiplier: float | None, weight: float) -> float | None:
    return None if multiplier is None else multiplier / weight + 0.0

"""The plants' piece of a stage. Numbers in brackets are the paper's equations.

The variables differ from the paper's in two ways, both for a tighter and sparser relaxation: water
is balanced from one period to the next, on end volumes, and outflow takes the place of spill.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from polymoment_hydro.case.cascade import just_upstream
from polymoment_hydro.case.parts import Case
from polymoment_hydro.case.periods import at
from polymoment_hydro.dispatching.future import add_final_values
from polymoment_hydro.dispatching.terms import Limit, Stage, at_most, beside, curve, equal, number

Inflows = Mapping[str, Sequence[Any]]


def add_plants(
    case: Case, stage: Stage, names: Collection[str], start: Mapping[str, Any], inflows: Inflows
) -> dict[str, Any]:
    """Whole rivers, from volumes and inflows that are numbers or symbols. Gives the powers."""
    t, power = stage.period, {}
    plants = [(i, at(plant, t)) for i, plant in enumerate(case.plants) if plant.name in names]
    for i, plant in plants:
        _add_variables(case, stage, i, plant)
    for i, plant in plants:
        name, hm3, before = plant.name, hm3_per_flow(case, t), number(start[plant.name])
        q, o, v, mean = (
            stage.variables[kind, name] for kind in ("turbined", "outflow", "volume", "mean")
        )
        above = sum(
            stage.variables["outflow", other] for other in just_upstream(case.cascade, name)
        )
        lost = hm3 * _withdrawn(stage, i, plant, hm3) + evaporated(plant, mean)
        gained = before + hm3 * number(inflows[name][t])
        stage.balances["water", name] = equal(v + hm3 * (o - above) + lost, gained)  # (3)
        stage.balances["mean", name] = equal(2 * mean - v, before)
        stage.rows.append(at_most(q, o))
        power[name] = hydro_power(plant, q, o, mean)
        _add_limits(stage, plant, power[name], o - q)
        _add_soft_outflow(stage, i, plant, hm3)
    if t == case.periods - 1:
        add_final_values(case, stage, names)
    return power


def _add_variables(case: Case, stage: Stage, i: int, plant: Any) -> None:
    """The limits of (12). The engine finds the limit on outflow that the water balance implies."""
    name, least_outflow = plant.name, plant.outflow_min if plant.outflow_penalty is None else 0
    stage.variable(("turbined", name), i, plant.turbined_min, plant.turbined_max)
    stage.variable(("outflow", name), i, least_outflow, None)
    stage.variable(("volume", name), i, volume_floor(case, plant, stage.period), plant.volume_max)
    stage.variable(("mean", name), i)


def hydro_power(plant: Any, turbined: Any, outflow: Any, mean_volume: Any) -> Any:
    """Flow times net head (4)-(7), for symbols or for numbers, and a plant in one period."""
    return (
        beside(turbined)(plant.productivity)
        * turbined
        * head(plant, turbined, outflow, mean_volume)
    )


def head(plant: Any, turbined: Any, outflow: Any, mean_volume: Any) -> Any:
    below = curve(plant.tailrace, outflow if plant.spill_raises_tailrace else turbined)
    return curve(plant.forebay, mean_volume) - below - beside(turbined)(plant.head_loss)


def _add_limits(stage: Stage, plant: Any, power: Any, spilled: Any) -> None:
    limits = {
        "power": at_most(plant.power_min, power),
        "generator capacity": at_most(power, plant.power_max),
    }
    if plant.spill_max is not None:
        limits["spill capacity"] = at_most(spilled, plant.spill_max)
    stage.limits += [Limit(plant.name, lacking, relation) for lacking, relation in limits.items()]


def evaporated(plant: Any, mean_volume: Any) -> Any:
    """In hm³: a millimetre over a square kilometre is a thousandth of one."""
    if not plant.evaporation:
        return 0
    return beside(mean_volume)(plant.evaporation) / 1000 * curve(plant.area, mean_volume)


def _withdrawn(stage: Stage, i: int, plant: Any, hm3: Any) -> Any:
    if plant.withdrawal_penalty is None or plant.withdrawal <= 0:
        return number(plant.withdrawal)
    short = stage.variable(("withdrawal_shortfall", plant.name), i, 0, plant.withdrawal)
    stage.costs.append(number(plant.withdrawal_penalty) * hm3 * short)
    return number(plant.withdrawal) - short


def _add_soft_outflow(stage: Stage, i: int, plant: Any, hm3: Any) -> None:
    if plant.outflow_penalty is not None and plant.outflow_min:
        short = stage.variable(("outflow_shortfall", plant.name), i, 0, plant.outflow_min)
        stage.rows.append(
            at_most(plant.outflow_min, stage.variables["outflow", plant.name] + short)
        )
        stage.costs.append(number(plant.outflow_penalty) * hm3 * short)


def hm3_per_flow(case: Case, period: int) -> Any:
    """The volume that one unit of flow moves in a period."""
    return number(case.horizon.hours[period]) * number(case.hm3_per_hour)


def volume_floor(case: Case, plant: Any, period: int) -> float:
    is_last = period == case.periods - 1
    return float(max(plant.volume_min, (plant.volume_final or 0) if is_last else 0))  # (10)

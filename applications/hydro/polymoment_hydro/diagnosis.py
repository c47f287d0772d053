"""Where an infeasible case fails: let each balance and limit give way, as little as will do."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import networkx as nx
import sympy as sp

import polymoment as pm
from polymoment_hydro.case import Case
from polymoment_hydro.dispatch import Shortfall
from polymoment_hydro.model import Model, Stage, at_most, equal

_RELUCTANCE = 1e4
"""In MWh, more than an hm³ can yield: missing power is not blamed on water, nor floods on load."""
_NOISE = 1e-4


class Slack(NamedTuple):
    symbol: Any
    weight: float
    shortfall: Shortfall


def find_shortfalls(model: Model, time_limit: float) -> tuple[Shortfall, ...]:
    """The shortfalls at a local minimum of their weighted sum, in the order of the periods."""
    slacks: list[Slack] = []
    relations = [r for stage in model.stages for r in _elastic(model.case, stage, slacks)]
    problem = pm.Problem(
        minimize=sp.Add(*(slack.weight * slack.symbol for slack in slacks)),
        subject_to=relations,
        bounds=model.bounds | {slack.symbol: (0, _largest(model.case, slack)) for slack in slacks},
    )
    start = dict.fromkeys((slack.symbol for slack in slacks), 0.0)
    found = pm.solve_locally(problem, start, time_limit=time_limit).minimizers
    shortfalls = [replace(s.shortfall, amount=point[s.symbol]) for point in found for s in slacks]
    return tuple(sorted((s for s in shortfalls if s.amount > _NOISE), key=lambda s: s.period))


def _elastic(case: Case, stage: Stage, slacks: list[Slack]) -> Iterator[Any]:
    hours = case.horizon.hours[stage.period]
    scenario = case.scenarios[stage.scenario].name if stage.period else None

    def slack(kind: str, plant: str | None) -> Any:
        unit, weight = {
            "water": ("hm3", _RELUCTANCE),
            "spill capacity": (case.flow_unit, _RELUCTANCE * hours * case.hm3_per_hour),
            "power": ("MW", hours * (1 if plant is None else _RELUCTANCE)),
        }.get(kind, ("MW", _RELUCTANCE * hours))
        # Of equal mends, prefer the latest and the lowest: that is where the lack shows.
        below = len(nx.descendants(case.cascade, plant)) if plant else 0
        share = stage.probability * (2 - stage.period / case.periods + 0.02 * below)
        shortfall = Shortfall(
            kind=kind, period=stage.period + 1, scenario=scenario, plant=plant, amount=0, unit=unit
        )
        slacks.append(Slack(sp.Symbol(f"slack_{len(slacks)}"), share * weight, shortfall))
        return slacks[-1].symbol

    for name, balance in stage.water_balance.items():
        yield equal(balance.lhs, balance.rhs + slack("water", name))
        yield stage.mean_volume[name]
        yield at_most(stage.plants[name].turbined, stage.plants[name].outflow)
    for name, lacking, limit in stage.limits:
        yield at_most(limit.lhs, limit.rhs + slack(lacking, name))
    supply, demand = stage.power_balance.args
    yield equal(supply + slack("power", None), demand + slack("load", None))


def _largest(case: Case, slack: Slack) -> float:
    """More than can be lacking. It gives the local solver its scale."""
    if slack.shortfall.unit == "MW":
        capacity = sum(p.power_max for p in case.plants) + sum(t.power_max for t in case.thermals)
        return 10 * (max(case.horizon.demand) + capacity)
    flow = sum(
        p.turbined_max + p.outflow_min + max(abs(r) for t in case.inflows for r in t[p.name])
        for p in case.plants
    )
    hm3 = [hours * case.hm3_per_hour for hours in case.horizon.hours]
    volume = sum(plant.volume_max for plant in case.plants) + flow * sum(hm3)
    return volume if slack.shortfall.kind == "water" else volume / min(hm3)

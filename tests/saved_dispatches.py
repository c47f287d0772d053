"""A case and a dispatch of it with round numbers, for tests of what is shown and saved."""

import math
from dataclasses import replace

import polymoment_hydro as hydro
from dispatches import DAM
from polymoment import Status
from polymoment_hydro.results.dispatch import PlantDispatch, ScenarioDispatch, Shortfall


def example(
    plants=("dam",), scenarios=(("dry", 0.25), ("wet", 0.75)), thermals=("gas",), periods=2
):
    """Plants in a row. Scenario k (from 0) adds multiples of k to the second period's numbers."""
    below = [*plants[1:], None]
    inflow = dict.fromkeys(plants, [50] * periods)
    case = hydro.Case(
        name="example",
        flow_unit="m3/s",
        horizon=hydro.Horizon(hours=[1000] * periods, demand=[200, 300][:periods]),
        thermals=[hydro.Thermal(name=name, power_max=500, cost=[0, 1]) for name in thermals],
        plants=[replace(DAM, name=n, downstream=b) for n, b in zip(plants, below, strict=True)],
        scenarios=[
            hydro.Scenario(name=name, probability=p, incremental_inflow=inflow)
            for name, p in scenarios
        ],
    )
    return case, hydro.Dispatch(
        case="example",
        status=Status.FEASIBLE,
        cost=1250.5,
        bound=1000.4,
        gap=0.2,
        bound_is_safe=True,
        message="Time ran out.",
        seconds=1.5,
        scenarios=tuple(_scenario(case, k) for k in range(len(scenarios))),
    )


def _scenario(case, k):
    n = case.periods
    plant = PlantDispatch(
        turbined=(50.0, 100.0 + 40 * k)[:n],
        spilled=(0.0, 8.0 * k)[:n],
        volume=(360.0, 180.0 + 100 * k)[:n],
        power=(60.0, 120.0 + 40 * k)[:n],
        water_value=(7.0, -2.5 + 4 * k)[:n],
    )
    return ScenarioDispatch(
        name=case.scenarios[k].name,
        probability=case.scenarios[k].probability,
        thermal={unit.name: (140.0, 180.0 - 40 * k)[:n] for unit in case.thermals},
        deficit=(0.0, 0.0)[:n],
        marginal_cost=(30.0, 50.0 - 20 * k)[:n],
        plants={p.name: plant for p in case.plants},
    )


def without_prices(dispatch):
    def strip(scenario):
        none = (None,) * len(scenario.deficit)
        plants = {name: replace(p, water_value=none) for name, p in scenario.plants.items()}
        return replace(scenario, marginal_cost=none, plants=plants)

    return replace(dispatch, scenarios=tuple(map(strip, dispatch.scenarios)))


def infeasible(dispatch, plant="dam"):
    lack = Shortfall(kind="water", period=1, scenario=None, plant=plant, amount=12.5, unit="hm3")
    nothing = {"cost": None, "gap": None, "scenarios": ()}
    return replace(
        dispatch, status=Status.INFEASIBLE, bound=math.inf, shortfalls=(lack,), **nothing
    )

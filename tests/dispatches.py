"""A small case to vary, and an audit of a dispatch that shares no code with the model."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval

import polymoment_hydro as hydro

# One m³/s gives 1 MW, and over a period moves 3.6 hm³.
DAM = hydro.Plant(
    name="dam",
    volume_min=0,
    volume_max=1000,
    volume_initial=360,
    turbined_max=500,
    power_max=500,
    productivity=0.01,
    forebay=[100],
    tailrace=[0],
)
TOY = hydro.Case(
    name="toy",
    flow_unit="m3/s",
    horizon=hydro.Horizon(hours=[1000, 1000], demand=[200, 300]),
    thermals=[hydro.Thermal(name="gas", power_max=500, cost=[0, 0, 1])],
    plants=[DAM],
    scenarios=[hydro.Scenario(name="only", incremental_inflow={"dam": [50, 50]})],
)


def toy(*, dam=None, horizon=None, **changes):
    plants = [replace(DAM, **(dam or {}))]
    return replace(TOY, plants=plants, horizon=replace(TOY.horizon, **(horizon or {})), **changes)


def audit(case, dispatch):
    """Recompute water, power and cost from the flows."""
    hours, cost = np.array(case.horizon.hours), 0
    for weight, inflow, scenario in zip(
        case.probabilities, case.inflows, dispatch.scenarios, strict=True
    ):
        outflow = {n: np.add(p.turbined, p.spilled) for n, p in scenario.plants.items()}
        supply = np.array(scenario.deficit)
        for plant in case.plants:
            found = scenario.plants[plant.name]
            arriving = sum(outflow[p.name] for p in case.plants if p.downstream == plant.name)
            change = (np.array(inflow[plant.name]) + arriving - outflow[plant.name]) * hours
            volume = plant.volume_initial + np.cumsum(np.r_[0, change * case.hm3_per_hour])
            head = polyval((volume[1:] + volume[:-1]) / 2, plant.forebay) - plant.head_loss
            power = (
                plant.productivity
                * np.array(found.turbined)
                * (head - polyval(outflow[plant.name], plant.tailrace))
            )
            assert found.volume == pytest.approx(volume[1:], abs=1e-3)
            assert found.power == pytest.approx(power, abs=1e-3)
            assert (
                plant.volume_min - 1e-3 <= volume.min() <= volume.max() <= plant.volume_max + 1e-3
            )
            assert volume[-1] >= (plant.volume_final or 0) - 1e-3
            assert plant.power_min - 1e-3 <= power.min() <= power.max() <= plant.power_max + 1e-3
            assert max(found.turbined) <= plant.turbined_max
            assert found.turbined[0] == dispatch.scenarios[0].plants[plant.name].turbined[0]
            supply += power
        for unit in case.thermals:
            supply += scenario.thermal[unit.name]
            cost += weight * hours @ polyval(np.array(scenario.thermal[unit.name]), unit.cost)
        cost += weight * hours @ scenario.deficit * (case.horizon.deficit_cost or 0)
        assert supply == pytest.approx(case.horizon.demand, abs=1e-3)
    assert dispatch.cost == pytest.approx(cost, rel=1e-9)

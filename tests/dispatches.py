"""A small case to vary."""

from dataclasses import replace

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

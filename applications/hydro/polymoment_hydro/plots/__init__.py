"""Plots of a case and its dispatch. Each draws on matplotlib axes, and returns them.

``dispatch`` is the solution of ``case``, and ``plant`` a plant's name. Without ``ax`` they draw on
a new pyplot figure. Flows are in ``flow_unit``, by default the case's.

Plots over time show the probability-weighted mean and the range over the scenarios. Up to five
scenarios are drawn one by one; more get a band from the 10th to the 90th percentile.
"""

from polymoment_hydro.plots.plant import (
    head,
    inflow,
    power,
    spilled,
    storage,
    turbined,
    water_value,
)
from polymoment_hydro.plots.river import cascade
from polymoment_hydro.plots.system import costs, generation, marginal_cost, stored_energy

__all__ = [
    "cascade",
    "costs",
    "generation",
    "head",
    "inflow",
    "marginal_cost",
    "power",
    "spilled",
    "storage",
    "stored_energy",
    "turbined",
    "water_value",
]

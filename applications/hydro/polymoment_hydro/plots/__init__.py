"""Plots of a case and its dispatch. Each draws on matplotlib axes, and returns them.

``dispatch`` is the solution of ``case``, and ``plant`` a plant's name. Without ``ax`` they draw on
a new pyplot figure.

Plots over time show the probability-weighted mean and the range over the scenarios. Up to five
scenarios are drawn one by one; more get a band from the 10th to the 90th percentile.
"""

from polymoment_hydro.plots.periods import (
    generation,
    marginal_cost,
    spilled,
    storage,
    turbined,
    water_value,
)
from polymoment_hydro.plots.river import cascade

__all__ = [
    "cascade",
    "generation",
    "marginal_cost",
    "spilled",
    "storage",
    "turbined",
    "water_value",
]

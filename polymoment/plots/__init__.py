"""Pictures of the hierarchy. Each draws on given or new matplotlib axes, and returns them."""

from polymoment.plots.numbers import bounds, spectrum
from polymoment.plots.sets import feasible_set, projection
from polymoment.plots.structure import blocks, sparsity

__all__ = ["blocks", "bounds", "feasible_set", "projection", "sparsity", "spectrum"]

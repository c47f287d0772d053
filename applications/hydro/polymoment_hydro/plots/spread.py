"""One quantity over the periods, with its spread over the scenarios."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from polymoment_hydro.plots.canvas import INK, WATER, drawable
from polymoment_hydro.results.dispatch import ScenarioDispatch

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

Array = NDArray[np.float64]

# Told apart with any colour vision. More scenarios than colours are drawn as a band.
_COLOURS = ("#d55e00", "#009e73", "#0072b2", "#cc79a7", "#e69f00")


def edges(periods: int) -> Array:
    return np.arange(periods + 1, dtype=np.float64) + 0.5


def mean(scenarios: Sequence[ScenarioDispatch], rows: Array) -> Array:
    return np.asarray(np.average(rows, axis=0, weights=[s.probability for s in scenarios]))


def draw_steps(ax: Axes, scenarios: Sequence[ScenarioDispatch], rows: Array) -> list[Artist]:
    """Draw values that hold for a whole period, from a row for each scenario."""
    corners = np.repeat(edges(rows.shape[1]), 2)[1:-1]
    return draw_lines(ax, scenarios, corners, np.repeat(rows, 2, axis=1))


def draw_lines(
    ax: Axes, scenarios: Sequence[ScenarioDispatch], x: Array, rows: Array
) -> list[Artist]:
    """Draw a row for each scenario, and return what the legend should list."""
    if len(scenarios) == 1:
        return [*ax.plot(x, rows[0], color=WATER, label=drawable(scenarios[0].name))]
    handles = [_band(ax, x, rows.min(axis=0), rows.max(axis=0), 0.13, "range")]
    if len(scenarios) <= len(_COLOURS):
        for scenario, row, colour in zip(scenarios, rows, _COLOURS, strict=False):
            handles += ax.plot(x, row, color=colour, linewidth=1, label=drawable(scenario.name))
    else:
        weights = np.array([s.probability for s in scenarios])
        low, high = np.quantile(rows, [0.1, 0.9], axis=0, weights=weights, method="inverted_cdf")
        handles.append(_band(ax, x, low, high, 0.3, "10% to 90%"))
    return [*ax.plot(x, mean(scenarios, rows), color=INK, linewidth=1.7, label="mean"), *handles]


def _band(ax: Axes, x: Array, low: Array, high: Array, alpha: float, label: str) -> Artist:
    return ax.fill_between(x, low, high, color=WATER, alpha=alpha, linewidth=0, label=label)

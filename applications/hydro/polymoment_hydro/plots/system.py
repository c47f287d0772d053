"""The system as a whole: generation, stored energy, prices and costs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from polymoment import InputError
from polymoment.toolkit import axes_or_new
from polymoment_hydro.case.parts import Case
from polymoment_hydro.case.regions import may_fall_short, total_demand
from polymoment_hydro.errors import suggest
from polymoment_hydro.plots.canvas import INK, WATER, add_legend, drawable, dress, fit_height, frame
from polymoment_hydro.plots.spread import Array, draw_lines, draw_steps, edges, mean
from polymoment_hydro.results.belonging import check_pair
from polymoment_hydro.results.dispatch import Dispatch
from polymoment_hydro.results.quantities import Quantities

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_SIZES = (1e9, "billion"), (1e6, "million"), (1, "")
_SOURCE_COLOURS = {
    "hydro": "#7db4e0",
    "thermal": "#f0b95b",
    "other": "#9ccf8f",
    "deficit": "#c0392b",
}


def generation(case: Case, dispatch: Dispatch, ax: Axes | None = None) -> Axes:
    """Plot mean generation by source against demand, with the range of hydro generation."""
    require_scenarios(case, dispatch)
    ax, sources = axes_or_new(ax), _sources(case, dispatch)
    periods, top = np.arange(1, case.periods + 1), np.zeros(case.periods)
    steps, demand = edges(case.periods), total_demand(case)
    handles: list[Artist] = [ax.stairs(demand, steps, baseline=None, label="demand")]
    handles[0].set(color=INK, linewidth=1.7, zorder=3)
    for label, rows in sources.items():
        base, top = top, top + mean(dispatch.scenarios, rows)
        colour = _SOURCE_COLOURS[label]
        handles.append(ax.stairs(top, steps, baseline=base, fill=True, color=colour, label=label))
    if len(dispatch.scenarios) > 1:
        low, high = sources["hydro"].min(axis=0), sources["hydro"].max(axis=0)
        handles.append(ax.vlines(periods, low, high, color=WATER, label="range of hydro"))
    frame(ax, case, "Generation and demand", "mean power (MW)")
    ax.set_ylim(0, 1.2 * max(demand) or 1)  # the legend goes above the demand
    add_legend(ax, handles, loc="upper center", ncols=len(handles), frameon=False)
    return ax


def stored_energy(
    case: Case, dispatch: Dispatch, subsystem: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the energy in the lakes of a subsystem, or of all, in percent of the most they hold."""
    require_scenarios(case, dispatch)
    if subsystem is not None and subsystem not in case.grid:
        raise InputError(f"{subsystem!r} is not a subsystem; {suggest(str(subsystem), case.grid)}")
    ax, found = axes_or_new(ax), Quantities(case, dispatch)
    lakes = found.plants_in(subsystem)
    rows = 100 * found.stored_energy(lakes) / (found.most_energy(lakes) or 1)
    add_legend(ax, draw_lines(ax, dispatch.scenarios, edges(case.periods), rows))
    frame(ax, case, subsystem or "Stored energy", "stored energy (%)")
    fit_height(ax, 0, 100)
    return ax


def costs(case: Case, dispatch: Dispatch, ax: Axes | None = None) -> Axes:
    """Plot the scenarios' costs, from the cheapest, each as wide as its probability."""
    require_scenarios(case, dispatch)
    found = Quantities(case, dispatch)
    if (values := found.costs) is None or dispatch.cost is None:
        raise InputError("the result was saved without the scenarios' costs; solve the case again")
    ax, order = axes_or_new(ax), np.argsort(values)
    size, word = next((s, w) for s, w in _SIZES if abs(values).max() >= s or s == 1)
    shares = 100 * np.r_[0, found.probabilities[order].cumsum()]
    bars = ax.stairs(values[order] / size, shares, fill=True, color=_SOURCE_COLOURS["hydro"])
    bars.set_label("scenarios")
    expected = float(found.probabilities @ values)
    levels = [ax.axhline(expected / size, color=INK, label="expected cost")]
    if case.risk:
        colour = _SOURCE_COLOURS["deficit"]
        levels.append(ax.axhline(dispatch.cost / size, c=colour, ls="--", label="cost with risk"))
    unit = f"{word} {drawable(case.currency or '')}".strip()
    dress(ax, "Spread of costs", f"cost ({unit})" if unit else "cost")
    ax.set(xlabel="cumulative probability (%)", xlim=(0, 100))
    add_legend(ax, [bars, *levels], loc="lower right")
    return ax


def marginal_cost(case: Case, dispatch: Dispatch, ax: Axes | None = None) -> Axes:
    """Plot the cost of one more MWh of demand. A price that is None leaves a gap."""
    require_scenarios(case, dispatch)
    ax = axes_or_new(ax)
    frame(ax, case, "Marginal cost", f"marginal cost ({per(case, 'MWh')})")
    return draw_prices(ax, dispatch, [s.marginal_cost for s in dispatch.scenarios])


def per(case: Case, unit: str) -> str:
    return f"{drawable(case.currency)}/{unit}" if case.currency else f"per {unit}"


def draw_prices(ax: Axes, dispatch: Dispatch, prices: Sequence[Sequence[float | None]]) -> Axes:
    rows = np.array(prices, dtype=float)  # None becomes NaN, which is not drawn
    if np.isnan(rows).all():
        ax.text(0.5, 0.5, "no prices", ha="center", va="center", transform=ax.transAxes)
        ax.set_yticks([])
        return ax
    add_legend(ax, draw_steps(ax, dispatch.scenarios, rows))
    fit_height(ax, 0, 0.01)
    return ax


def _sources(case: Case, dispatch: Dispatch) -> dict[str, Array]:
    """The power from each kind of source that the case has, a row for each scenario."""
    scenarios = dispatch.scenarios
    sources = {"hydro": np.sum([[p.power for p in s.plants.values()] for s in scenarios], axis=1)}
    if case.thermals:
        sources["thermal"] = np.sum([list(s.thermal.values()) for s in scenarios], axis=1)
    if case.subsystems:
        others = [
            [part.other_generation for part in s.subsystems.values()] for s in dispatch.scenarios
        ]
        sources["other"] = np.sum(others, axis=1)
    if may_fall_short(case):
        sources["deficit"] = np.array([s.deficit for s in scenarios])
    return sources


def require_scenarios(case: Case, dispatch: Dispatch) -> None:
    check_pair(case, dispatch)
    if not dispatch.scenarios:
        raise InputError(f"there is no dispatch to plot: the status is {dispatch.status}")

"""Generation, storage, flows and prices over the periods."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from polymoment import InputError
from polymoment.toolkit import axes_or_new
from polymoment_hydro.case.parts import Case
from polymoment_hydro.case.periods import widest
from polymoment_hydro.case.regions import may_fall_short, total_demand
from polymoment_hydro.errors import suggest
from polymoment_hydro.plots.canvas import INK, WATER, add_legend, fit_height, frame
from polymoment_hydro.plots.spread import Array, draw_lines, draw_steps, edges, mean
from polymoment_hydro.results.belonging import check_pair
from polymoment_hydro.results.dispatch import Dispatch

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_SOURCE_COLOURS = {
    "hydro": "#7db4e0",
    "thermal": "#f0b95b",
    "other": "#9ccf8f",
    "deficit": "#c0392b",
}


def generation(case: Case, dispatch: Dispatch, ax: Axes | None = None) -> Axes:
    """Plot mean generation by source against demand, with the range of hydro generation."""
    _require_scenarios(case, dispatch)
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
    frame(ax, case.periods, "Generation and demand", "mean power (MW)")
    ax.set_ylim(0, 1.2 * max(demand) or 1)  # the legend goes above the demand
    add_legend(ax, handles, loc="upper center", ncols=len(handles), frameon=False)
    return ax


def storage(case: Case, dispatch: Dispatch, plant: str, ax: Axes | None = None) -> Axes:
    """Plot a plant's volume, from its initial value on, between its limits."""
    found = _plant(case, dispatch, plant)
    ax = axes_or_new(ax)
    rows = np.array([(found.volume_initial, *s.plants[plant].volume) for s in dispatch.scenarios])
    handles = draw_lines(ax, dispatch.scenarios, edges(case.periods), rows)
    limits = [_limit(ax, found.volume_min), _limit(ax, found.volume_max)]
    frame(ax, case.periods, plant, "storage (hm³)")
    room = 0 if found.volume_max > found.volume_min else max(0.01 * found.volume_max, 1)
    fit_height(ax, found.volume_min - room, found.volume_max + room)
    add_legend(ax, [*handles, limits[0]])
    return ax


def turbined(case: Case, dispatch: Dispatch, plant: str, ax: Axes | None = None) -> Axes:
    """Plot a plant's turbined flow, under its limit."""
    found = _plant(case, dispatch, plant)
    ax = axes_or_new(ax)
    rows = np.array([s.plants[plant].turbined for s in dispatch.scenarios])
    handles = [*draw_steps(ax, dispatch.scenarios, rows), _limit(ax, found.turbined_max)]
    frame(ax, case.periods, plant, f"turbined ({case.flow_unit.replace('3', '³')})")
    fit_height(ax, 0, found.turbined_max)
    add_legend(ax, handles)
    return ax


def spilled(case: Case, dispatch: Dispatch, plant: str, ax: Axes | None = None) -> Axes:
    """Plot a plant's spilled flow."""
    found = _plant(case, dispatch, plant)
    ax = axes_or_new(ax)
    rows = np.array([s.plants[plant].spilled for s in dispatch.scenarios])
    handles = draw_steps(ax, dispatch.scenarios, rows)
    frame(ax, case.periods, plant, f"spilled ({case.flow_unit.replace('3', '³')})")
    fit_height(ax, 0, 0.1 * found.turbined_max)
    add_legend(ax, handles)
    return ax


def marginal_cost(case: Case, dispatch: Dispatch, ax: Axes | None = None) -> Axes:
    """Plot the cost of one more MWh of demand. A price that is None leaves a gap."""
    _require_scenarios(case, dispatch)
    ax = axes_or_new(ax)
    frame(ax, case.periods, "Marginal cost", "marginal cost (per MWh)")
    return _prices(ax, dispatch, [s.marginal_cost for s in dispatch.scenarios])


def water_value(case: Case, dispatch: Dispatch, plant: str, ax: Axes | None = None) -> Axes:
    """Plot what one more hm³ at a plant saves. A price that is None leaves a gap."""
    _plant(case, dispatch, plant)
    ax = axes_or_new(ax)
    frame(ax, case.periods, plant, "water value (per hm³)")
    return _prices(ax, dispatch, [s.plants[plant].water_value for s in dispatch.scenarios])


def _prices(ax: Axes, dispatch: Dispatch, prices: Sequence[Sequence[float | None]]) -> Axes:
    rows = np.array(prices, dtype=float)  # None becomes NaN, which is not drawn
    if np.isnan(rows).all():
        ax.text(0.5, 0.5, "no prices", ha="center", va="center", transform=ax.transAxes)
        ax.set_yticks([])
        return ax
    add_legend(ax, draw_steps(ax, dispatch.scenarios, rows))
    fit_height(ax, 0, 0.01)
    return ax


def _limit(ax: Axes, level: float) -> Artist:
    return ax.axhline(level, color="0.45", linestyle="--", linewidth=0.8, label="limit")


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


def _require_scenarios(case: Case, dispatch: Dispatch) -> None:
    check_pair(case, dispatch)
    if not dispatch.scenarios:
        raise InputError(f"there is no dispatch to plot: the status is {dispatch.status}")


def _plant(case: Case, dispatch: Dispatch, name: str) -> Any:
    _require_scenarios(case, dispatch)
    plants = {plant.name: plant for plant in case.plants}
    if not isinstance(name, str):
        raise InputError(f"plant must be a plant's name, not a {type(name).__name__}")
    if name not in plants:
        raise InputError(f"{name!r} is not a plant; {suggest(name, plants)}")
    return widest(plants[name])

"""One plant over the periods: its storage, flows, head, power and water value."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from polymoment import InputError
from polymoment.toolkit import axes_or_new
from polymoment_hydro.case.fields import choice
from polymoment_hydro.case.parts import HM3_PER_HOUR, Case
from polymoment_hydro.case.periods import widest
from polymoment_hydro.errors import suggest
from polymoment_hydro.plots.canvas import add_legend, fit_height, frame
from polymoment_hydro.plots.spread import Array, draw_lines, draw_steps, edges
from polymoment_hydro.plots.system import draw_prices, per, require_scenarios
from polymoment_hydro.results.dispatch import Dispatch
from polymoment_hydro.results.quantities import Quantities

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes


def storage(
    case: Case, dispatch: Dispatch, plant: str, ax: Axes | None = None, *, percent: bool = False
) -> Axes:
    """Plot a plant's volume between its limits: in hm³, or in ``percent`` of the useful volume."""
    found, ax = _plant(case, dispatch, plant), axes_or_new(ax)
    low, high = widest(found).volume_min, widest(found).volume_max
    is_share = percent and low < high
    zero, unit = (low, (high - low) / 100) if is_share else (0, 1)
    rows = (Quantities(case, dispatch).volumes(plant) - zero) / unit
    handles = draw_lines(ax, dispatch.scenarios, edges(case.periods), rows)
    ends = found.volume_min, found.volume_max
    limits = [_limit(ax, case, (np.array(end) - zero) / unit) for end in ends]
    frame(ax, case, plant, "storage (%)" if is_share else "storage (hm³)")
    room = 0 if low < high else max(0.01 * high, 1)
    fit_height(ax, (low - zero) / unit - room, (high - zero) / unit + room)
    add_legend(ax, [*handles, limits[0]])
    return ax


def inflow(
    case: Case,
    dispatch: Dispatch,
    plant: str,
    ax: Axes | None = None,
    *,
    flow_unit: str | None = None,
) -> Axes:
    """Plot a plant's natural inflow."""
    return _flow(case, dispatch, plant, ax, "inflow", flow_unit)


def turbined(
    case: Case,
    dispatch: Dispatch,
    plant: str,
    ax: Axes | None = None,
    *,
    flow_unit: str | None = None,
) -> Axes:
    """Plot a plant's turbined flow, under its limit."""
    return _flow(case, dispatch, plant, ax, "turbined", flow_unit)


def spilled(
    case: Case,
    dispatch: Dispatch,
    plant: str,
    ax: Axes | None = None,
    *,
    flow_unit: str | None = None,
) -> Axes:
    """Plot a plant's spilled flow."""
    return _flow(case, dispatch, plant, ax, "spilled", flow_unit)


def head(case: Case, dispatch: Dispatch, plant: str, ax: Axes | None = None) -> Axes:
    """Plot a plant's net head."""
    _plant(case, dispatch, plant)
    ax, rows = axes_or_new(ax), Quantities(case, dispatch).head(plant)
    add_legend(ax, draw_steps(ax, dispatch.scenarios, rows))
    frame(ax, case, plant, "net head (m)")
    fit_height(ax, rows.mean() - 0.5, rows.mean() + 0.5)
    return ax


def power(case: Case, dispatch: Dispatch, plant: str, ax: Axes | None = None) -> Axes:
    """Plot a plant's generation, under its limit."""
    found, ax = _plant(case, dispatch, plant), axes_or_new(ax)
    handles = draw_steps(
        ax, dispatch.scenarios, Quantities(case, dispatch).of_plant(plant, "power")
    )
    add_legend(ax, [*handles, _limit(ax, case, np.array(found.power_max))])
    frame(ax, case, plant, "generation (MW)")
    fit_height(ax, 0, widest(found).power_max)
    return ax


def water_value(case: Case, dispatch: Dispatch, plant: str, ax: Axes | None = None) -> Axes:
    """Plot what one more hm³ at a plant saves. A price that is None leaves a gap."""
    _plant(case, dispatch, plant)
    ax = axes_or_new(ax)
    frame(ax, case, plant, f"water value ({per(case, 'hm³')})")
    return draw_prices(ax, dispatch, [s.plants[plant].water_value for s in dispatch.scenarios])


def _flow(
    case: Case, dispatch: Dispatch, plant: str, ax: Axes | None, quantity: str, unit: str | None
) -> Axes:
    found = _plant(case, dispatch, plant)
    unit = choice("flow_unit", unit or case.flow_unit, tuple(HM3_PER_HOUR))
    ax, most = (
        axes_or_new(ax),
        np.array(found.turbined_max) * (case.hm3_per_hour / HM3_PER_HOUR[unit]),
    )
    handles = draw_steps(
        ax, dispatch.scenarios, Quantities(case, dispatch).flow(plant, quantity, unit)
    )
    if is_limited := quantity == "turbined":
        handles.append(_limit(ax, case, most))
    frame(ax, case, plant, f"{quantity} ({unit.replace('3', '³')})")
    fit_height(ax, 0, most.max() * (1 if is_limited else 0.1))
    add_legend(ax, handles)
    return ax


def _limit(ax: Axes, case: Case, level: Array) -> Artist:
    """One level, or one for each period."""
    style: dict[str, Any] = {"color": "0.45", "linestyle": "--", "linewidth": 0.8, "label": "limit"}
    if level.ndim == 0:
        return ax.axhline(float(level), **style)
    return ax.stairs(level, edges(case.periods), baseline=None, **style)


def _plant(case: Case, dispatch: Dispatch, name: str) -> Any:
    require_scenarios(case, dispatch)
    plants = {plant.name: plant for plant in case.plants}
    if not isinstance(name, str):
        raise InputError(f"plant must be a plant's name, not a {type(name).__name__}")
    if name not in plants:
        raise InputError(f"{name!r} is not a plant; {suggest(name, plants)}")
    return plants[name]

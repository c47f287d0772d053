"""The cascade as a river tree. Each plant has a row to itself, so that names never collide."""

from __future__ import annotations

from typing import TYPE_CHECKING

import networkx as nx

from polymoment.toolkit import axes_or_new
from polymoment_hydro.case.parts import Case
from polymoment_hydro.case.periods import widest
from polymoment_hydro.case.plant import Plant
from polymoment_hydro.plots.canvas import INK, VERBATIM, WATER, add_legend, drawable

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

Places = dict[str, tuple[int, int]]

_LANES_FOR_LABELS = 14


def cascade(case: Case, ax: Axes | None = None) -> Axes:
    """Plot the rivers, flowing down the page, with each plant's capacity and useful storage.

    Parameters
    ----------
    case
        The case to draw.
    ax
        Where to draw; by default, on a new pyplot figure as tall as the cascade needs.
    """
    ax, places = axes_or_new(ax, figure_size(case)), _places(case.cascade)
    for plant in case.plants:
        _draw_reach(ax, places[plant.name], places.get(plant.downstream or ""))
        ax.annotate(
            _label(plant),
            places[plant.name],
            xytext=(9, 0),
            textcoords="offset points",
            va="center",
            **VERBATIM,
        )
    reservoirs = [places[p.name] for p in map(widest, case.plants) if p.volume_max > p.volume_min]
    others = [places[p.name] for p in map(widest, case.plants) if p.volume_max == p.volume_min]
    handles = _mark(ax, reservoirs, "v", INK, "reservoir")
    handles += _mark(ax, others, "o", "white", "run of river")
    lanes = max(lane for lane, _ in places.values())
    ax.set(xlim=(-0.5, lanes + _LANES_FOR_LABELS), ylim=(_rows(case.cascade), -2))
    ax.set_axis_off()
    add_legend(ax, handles, loc="upper left", ncols=2, frameon=False, borderaxespad=0, borderpad=0)
    return ax


def figure_size(case: Case) -> tuple[float, float]:
    """Inches that give every plant a line of text."""
    return 7, 0.7 + 0.25 * _rows(case.cascade)


def _rows(rivers: nx.DiGraph) -> int:
    """One for each plant, and an empty one between rivers that never meet."""
    return int(len(rivers) + nx.number_weakly_connected_components(rivers) - 1)


def _places(rivers: nx.DiGraph) -> Places:
    """Each plant's lane and row. The longest branch keeps its lane; tributaries lie to its right.

    A branch's rows are consecutive, so no river crosses another, or a label.
    """
    length: dict[str, int] = {}
    for name in nx.topological_sort(rivers):
        length[name] = 1 + max((length[above] for above in rivers.predecessors(name)), default=0)
    places: Places = {}
    row = _rows(rivers) + 1
    waiting = [(name, 0) for name in rivers if not rivers.out_degree(name)]
    while waiting:  # from the mouths up, so from the last row to the first
        name, lane = waiting.pop()
        row -= 1 if rivers.out_degree(name) else 2
        places[name] = lane, row
        branches = sorted(rivers.predecessors(name), key=lambda above: -length[above])
        waiting += [(above, lane + min(rank, 1)) for rank, above in enumerate(branches)]
    return places


def _draw_reach(ax: Axes, start: tuple[int, int], end: tuple[int, int] | None) -> None:
    lane, row = start
    next_lane, next_row = end or (lane, row + 0.6)
    ax.plot([lane, next_lane, next_lane], [row, row + 0.5, next_row], color=WATER, linewidth=1.5)


def _mark(ax: Axes, at: list[tuple[int, int]], marker: str, fill: str, label: str) -> list[Artist]:
    if not at:
        return []
    lanes, rows = zip(*at, strict=True)
    return [*ax.plot(lanes, rows, marker, color=INK, markerfacecolor=fill, label=label)]


def _label(plant: Plant) -> str:
    limits = widest(plant)
    useful = limits.volume_max - limits.volume_min
    sizes = f"{_size(limits.power_max)} MW" + (f", {_size(useful)} hm³" if useful else "")
    return f"{drawable(plant.name)} ({sizes})"


def _size(value: float) -> str:
    return format(value, ",.0f" if value >= 100 else ".3g")

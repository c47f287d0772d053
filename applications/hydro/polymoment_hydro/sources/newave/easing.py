"""Easing the few limits that no operation could keep in the chosen years.

NEWAVE puts a price on its floors, where a case holds them exactly. So one plain operation is run on
each year: every lake heads for its floors, and passes on the rest. What that cannot keep is eased,
and the case then has a dispatch.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import networkx as nx
import numpy as np
from numpy.polynomial.polynomial import polyval

from polymoment_hydro.case.calendar import HOURS_PER_MONTH
from polymoment_hydro.case.parts import HM3_PER_HOUR
from polymoment_hydro.sources.newave.fitting import Floats

_HM3 = HM3_PER_HOUR["m3/s"] * HOURS_PER_MONTH
_FILLING_SHARE = 0.8
"""A lake that fills leaves the rest of the river to the lakes below."""
_FLOOD_ROOM = 1.05


@dataclass(frozen=True)
class Lake:
    """All that decides whether a plant has water enough. Arrays are by month."""

    below: int | None
    empty: float
    initial: float
    final: float
    floors: Floats
    ceilings: Floats
    area: Sequence[float]
    evaporation: Floats
    withdrawal: Floats
    flood: float = 0
    """A flow that the spillway must be able to pass."""


def eased(lakes: Mapping[int, Lake], natural: Mapping[int, Floats]) -> dict[int, Lake]:
    """``natural`` holds each plant's flows, with a row for each year."""
    river = nx.DiGraph((code, lake.below) for code, lake in lakes.items() if lake.below)
    river.add_nodes_from(lakes)
    passing = {code: _HM3 * flows for code, flows in natural.items()}
    for water in passing.values():
        water[:, 0] = water[:, 0].mean()  # as the first period has it
    found = {}
    for code in nx.topological_sort(river):
        downstream = [passing[each] for each in (code, *nx.descendants(river, code))]
        for water in downstream:
            water -= _HM3 * lakes[code].withdrawal.clip(max=0)
        found[code] = _operated(lakes[code], downstream)
    return found


def _operated(lake: Lake, downstream: Sequence[Floats]) -> Lake:
    """What the lake keeps is taken from the water that passes it, and each plant below."""
    volume = np.full(len(downstream[0]), lake.initial)
    floors, evaporation = lake.floors.copy(), lake.evaporation.copy()
    for t, (target, spare) in enumerate(
        zip(_targets(lake), np.min(downstream, axis=0).T, strict=True)
    ):
        hm3_per_mm = max(polyval(max(volume.max(), target), lake.area) / 1000, 1e-9)
        most_mm = (volume - lake.empty + spare).min() / hm3_per_mm
        evaporation[t] = min(evaporation[t], max(np.floor(_FILLING_SHARE * most_mm), 0))
        lost = max(evaporation[t], 0) * hm3_per_mm
        gain = spare - lost
        end = np.minimum(volume + np.minimum(gain, _FILLING_SHARE * gain), target).clip(lake.empty)
        for water in downstream:
            water[:, t] -= end - volume + lost
        volume, floors[t] = end, _kept(floors[t], end, lake.empty)
    flood = float(np.ceil(_FLOOD_ROOM * downstream[0].max() / _HM3))
    final = _kept(lake.final, volume, lake.empty)
    return replace(lake, floors=floors, evaporation=evaporation, final=final, flood=flood)


def _targets(lake: Lake) -> Iterator[float]:
    for t, ceiling in enumerate(lake.ceilings):
        yield min(max(lake.initial, lake.final, *lake.floors[t:]), ceiling)


def _kept(floor: float, volumes: Floats, empty: float) -> float:
    return floor if volumes.min() >= floor else max(float(np.floor(10 * volumes.min()) / 10), empty)

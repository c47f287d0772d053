"""A plant's forebay, tailrace and area, as polynomials that hold wherever the plant can be."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyfit, polyval

from polymoment_hydro.sources.newave.fitting import Fit, Floats, Levels, lowest_degree, rounded
from polymoment_hydro.sources.newave.folder import Folder
from polymoment_hydro.sources.newave.registry import Record

_POINTS = 80
_FOREBAY_ERROR = 0.01
_TAILRACE_ERROR, _TAILRACE_SHARE = 0.05, 0.004
"""A tailrace may be missed by this many metres, or by this share of the head."""
_FOR_A_CUBIC = 1.5
"""Or by this many times as much, to spare a quartic, which raises the relaxation's order."""
_TRICKLE = 0.15
"""The weight of flows below the usual ones, and of floods at which the deck's curve is absurd.
That of any flood falls as its size grows.
"""
_BEYOND = 2
"""A tailrace holds this far past the largest outflow, for those who try a greater flood."""
_LEAST_HEAD = 0.2
"""The share of the head at no flow that a flood must leave."""


class Segment(NamedTuple):
    start: float
    end: float
    coefficients: Sequence[float]


Families = Mapping[float, Sequence[Segment]]
"""A piecewise tailrace for each level of the lake below."""


def read_families(folder: Folder) -> dict[int, Families]:
    references: dict[tuple[float, ...], float] = {}
    segments: dict[tuple[float, ...], list[Segment]] = {}
    for line in folder.lines("polinjus"):
        kind, *words = (word.strip() for word in line.text.upper().rstrip("; ").split(";"))
        if kind.endswith(("-SEGMENTO", "-CURVAJUSANTE")):
            numbers = [line.parse(word) for word in words]
            if len(numbers) < (6 if kind.endswith("-SEGMENTO") else 3):
                raise line.fault("fields are missing; copy the file again")
            if kind.endswith("-SEGMENTO"):
                segment = Segment(numbers[3], numbers[4], numbers[5:])
                segments.setdefault(tuple(numbers[:2]), []).append(segment)
            else:
                references[tuple(numbers[:2])] = numbers[2]
    families: dict[int, dict[float, Sequence[Segment]]] = {}
    for key, pieces in segments.items():
        families.setdefault(int(key[0]), {})[references.get(key, 0.0)] = sorted(pieces)
    return dict(families)


def registry_families(record: Record) -> Families:
    count = min(max(int(record.values["numero_polinomios_jusante"]), 1), 6)
    return {
        record.values[f"referencia_jusante_{k}"]: [Segment(0, np.inf, curve)]
        for k in range(count, 0, -1)
        if (curve := record.curve(f"jusante_{k}"))
    }


def forebay(record: Record) -> Fit:
    volumes, given = np.linspace(*record.volumes, _POINTS), record.curve("volume_cota")
    levels = Levels(volumes, np.maximum.accumulate(polyval(volumes, given)), np.ones(_POINTS))
    return lowest_degree(levels, _FOREBAY_ERROR, 4, given)


def area(record: Record) -> list[float]:
    """A line in the volume, so that the water balance stays linear."""
    volumes = np.linspace(*record.volumes, _POINTS)
    levels = polyval(volumes, record.curve("volume_cota"))
    areas = np.maximum(polyval(levels, record.curve("cota_area") or [0]), 0)
    line = polyfit(volumes, areas, 1) if np.ptp(areas) else areas[:1]
    return [float(f"{c:.6g}") for c in line]


class Outflows(NamedTuple):
    """The flows that reach a tailrace: the usual range, and the most that there can be."""

    low: float
    high: float
    most: float


def tailrace(families: Families, lake_below: float, flows: Outflows, lowest_lake: float) -> Fit:
    """``lowest_lake`` is the forebay at its lowest, less the head loss."""
    x = np.union1d(
        np.linspace(0, flows.high, _POINTS), np.linspace(flows.high, _BEYOND * flows.most, _POINTS)
    )
    given = np.maximum.accumulate(_between_families(families, lake_below, x))
    if (head := lowest_lake - given[0]) <= 0:
        return Fit(rounded(given[:1]), 0.0)
    weights = np.where(x < flows.low, _TRICKLE, flows.high / x.clip(flows.high))
    clipped = np.minimum(given, lowest_lake - _LEAST_HEAD * head)
    weights = np.where((clipped < given) & (x > flows.high), _TRICKLE * weights, weights)
    levels = Levels(x, clipped, weights, lowest_lake - _LEAST_HEAD * head / 2)
    tolerance = max(_TAILRACE_ERROR, _TAILRACE_SHARE * head)
    first = families[min(families)][0].coefficients
    cubic = lowest_degree(levels, tolerance, 3, first)
    if cubic.weighted_error <= _FOR_A_CUBIC * tolerance:
        return cubic
    return lowest_degree(levels, tolerance, 4, first)


def _between_families(families: Families, lake_below: float, flows: Floats) -> Floats:
    references = sorted(families)
    curves = np.array([_piecewise(families[level], flows) for level in references])
    return np.array([np.interp(lake_below, references, column) for column in curves.T])


def _piecewise(segments: Sequence[Segment], flows: Floats) -> Floats:
    """Past the last segment's end, the level stays."""
    inside = flows.clip(segments[0].start, segments[-1].end)
    levels = np.zeros_like(flows)
    for segment in segments:
        levels = np.where(inside >= segment.start, polyval(inside, segment.coefficients), levels)
    return levels

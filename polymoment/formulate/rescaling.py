"""Other scales for a polynomial program, where its first answer shows that it was poorly scaled.

The rows stay the same. Only the points below a cutoff matter to a bound, so the box that makes the
bound safe can shrink around them, and the scale with it.
"""

import math

import numpy as np

from polymoment.analysis.pseudo_moments import spread
from polymoment.bounding.bound import Bound
from polymoment.bounding.narrowing import by_dual
from polymoment.formulate.data_scale import axes_from_data
from polymoment.formulate.measure import Focus, PlannedMeasure, plan_measure
from polymoment.model.integrals import MeasureProgram
from polymoment.presolve.propagation import Box, Propagator

_WORTHWHILE = 3.0
"""Another solve must change some variable's scale by this factor."""
_DEVIATIONS = 2.0
_SLIVER = 1e-3


def better_focus(measure: PlannedMeasure, found: Bound, cutoff: float) -> Focus | None:
    """A box and a region that suit the solution better, if there are any."""
    if found.moments is None or not measure.options.scale:
        return None
    reduction = measure.reduction
    box = by_dual(reduction, measure.plan, measure.conic, found, measure.box, cutoff)
    if (smaller := Propagator(measure.statement.program).narrow(box, cutoff)) is None:
        return None
    region = _region(measure, found, smaller)
    ratios = [
        (region[i][1] - region[i][0]) / float(2 * reduction.frame.radius[i])
        for j, i in enumerate(reduction.frame.kept)
        if j not in reduction.signs
    ]
    has_changed = any(not 1 / _WORTHWHILE < r < _WORTHWHILE for r in ratios if r < math.inf)
    return Focus(smaller, region, cutoff) if has_changed else None


def _region(measure: PlannedMeasure, found: Bound, box: Box) -> Box:
    """The box, widened to where the moments lie. With no box, as far out as they reach."""
    assert found.moments is not None
    frame, moments = measure.reduction.frame, measure.pseudo_moments(found.moments)
    squares = np.nan_to_num([moments[j, j] for j in range(moments.size)])
    away = _DEVIATIONS * np.sqrt((squares - moments.mean**2).clip(0))
    lows, highs = frame.restore(moments.mean - away), frame.restore(moments.mean + away)
    reach = spread(measure.conic, found.moments, moments.size)
    open_lows, open_highs = frame.restore(-reach), frame.restore(reach)
    return tuple(
        (min(low, float(lows[i])), max(high, float(highs[i])))
        if math.isfinite(high - low)
        else (float(open_lows[i]), float(open_highs[i]))
        for i, (low, high) in enumerate(box)
    )


def without_slivers(focus: Focus) -> Focus | None:
    """In the scale of a sliver the relaxation's moments are so vast that they pass for a ray."""
    region = tuple((a - 1, b + 1) if b - a < _SLIVER else (a, b) for a, b in focus.region)
    return None if region == tuple(focus.region) else focus._replace(region=region)


def centred(measure: PlannedMeasure) -> PlannedMeasure | None:
    """With the variables that have no box centred where the data suggest, if that is elsewhere."""
    if measure.options.scaling != "centred" or measure.statement.complex:
        return None
    (axes,) = axes_from_data(MeasureProgram.of(measure.statement), [measure.focus.region])
    frame = measure.reduction.frame
    if all(abs(centre - frame.centre[i]) <= radius for i, (centre, radius) in axes.items()):
        return None
    return plan_measure(measure.problem, measure.options, measure.focus._replace(axes=axes))

"""A second try at a relaxation whose first answer shows that it was poorly scaled.

The rows stay the same. Only the points below a cutoff matter to a bound, so the box that makes the
bound safe can shrink around them, and the scale with it.
"""

import math

import numpy as np

from polymoment.bounding.bound import Bound, spread
from polymoment.bounding.narrowing import by_dual
from polymoment.formulate.formulation import Focus, Formulation
from polymoment.presolve.propagation import Box, Propagator

_WORTHWHILE = 3.0
"""Another solve must change some variable's scale by this factor."""
_DEVIATIONS = 2.0


def better_focus(formulation: Formulation, found: Bound, cutoff: float) -> Focus | None:
    """A box and a region that suit the solution better, if there are any."""
    if found.moments is None or not formulation.options.scale:
        return None
    reduction = formulation.reduction
    box = by_dual(reduction, formulation.plan, formulation.conic, found, formulation.box, cutoff)
    if (smaller := Propagator(formulation.statement.program).narrow(box, cutoff)) is None:
        return None
    region = _region(formulation, found, smaller)
    ratios = [
        (region[i][1] - region[i][0]) / float(2 * reduction.frame.radius[i])
        for j, i in enumerate(reduction.frame.kept)
        if j not in reduction.signs
    ]
    has_changed = any(not 1 / _WORTHWHILE < r < _WORTHWHILE for r in ratios if r < math.inf)
    return Focus(smaller, region, cutoff) if has_changed else None


def _region(formulation: Formulation, found: Bound, box: Box) -> Box:
    """The box, widened to where the moments lie. With no box, as far out as they reach."""
    assert found.moments is not None
    frame, moments = formulation.reduction.frame, formulation.pseudo_moments(found.moments)
    squares = np.nan_to_num([moments[j, j] for j in range(moments.size)])
    away = _DEVIATIONS * np.sqrt((squares - moments.mean**2).clip(0))
    lows, highs = frame.restore(moments.mean - away), frame.restore(moments.mean + away)
    reach = spread(formulation.conic, found.moments, moments.size)
    open_lows, open_highs = frame.restore(-reach), frame.restore(reach)
    return tuple(
        (min(low, float(lows[i])), max(high, float(highs[i])))
        if math.isfinite(high - low)
        else (float(open_lows[i]), float(open_highs[i]))
        for i, (low, high) in enumerate(box)
    )

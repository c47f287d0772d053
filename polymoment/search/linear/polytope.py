"""A box for the variables that only the linear rows together bound.

A safe bound on one open variable needs bounds on the others, which go round in a circle. But if
each is at most c + ε·m, where m is the largest of them and ε < 1, then m ≤ c / (1 - ε).
"""

from dataclasses import replace

import numpy as np

from polymoment.algebra.polynomial import Polynomial
from polymoment.algebra.program import Program
from polymoment.assemble.monomials import Floats
from polymoment.presolve.propagation import Box
from polymoment.search.linear.envelopes import TANGENTS, Envelopes
from polymoment.search.linear.factored import Mask, factored
from polymoment.search.linear.highs import LinearProgram, Simplex, residuals
from polymoment.search.linear.narrowing import Ranges
from polymoment.toolkit import Deadline

_MOST_FREE = 60
"""Each variable with no bound at all takes two solves. Those with one share a single solve."""
_MARGIN = 1.01


def within_polytope(program: Program, box: Box, deadline: Deadline) -> Box:
    """Every variable of a linear row gets a range, or else the box stays as it is."""
    rows = tuple(row for row in program.stated_rows if row.polynomial.degree == 1)
    lower, upper = np.array(box, dtype=float).reshape(-1, 2).T
    is_used = np.isin(np.arange(len(box)), [i for row in rows for i in row.polynomial.variables])
    is_open = is_used & ~np.isfinite(upper - lower)
    sides = is_open * (np.isfinite(lower).astype(float) - np.isfinite(upper))
    free = np.flatnonzero(is_open & (sides == 0))
    if not is_open.any() or len(free) > _MOST_FREE:
        return box
    linear = factored(Program(Polynomial(), rows, program.lower, program.upper), box)
    lp = Envelopes(linear).program(Ranges(lower, upper), np.zeros((0, TANGENTS)))
    anchors = np.where(sides > 0, lower, np.where(sides < 0, upper, 0))
    units = (sign * np.eye(1, len(box), i)[0] for i in free.tolist() for sign in (1, -1))
    simplex, basis, reach = Simplex(deadline), None, 0.0
    for direction in (*[sides] * bool(sides.any()), *units):
        solved = simplex.solve(replace(lp, cost=-direction), basis)
        if solved.duals is None or deadline.expired:
            return box
        basis, reach = (
            solved.basis,
            max(reach, _reach(lp, direction, solved.duals, anchors, is_open)),
        )
    radii = np.where(is_open, _MARGIN * reach + 1e-9 * abs(anchors), np.inf)
    return Ranges(lower, upper).within(Ranges(anchors - radii, anchors + radii)).box(len(box))


def _reach(
    lp: LinearProgram, direction: Floats, duals: Floats, anchors: Floats, is_open: Mask
) -> float:
    """Twice the c in direction·(x - anchors) ≤ c + ε·m, if ε is at most a half."""
    constant, reduced, sizes = residuals(lp, -direction, duals)
    (lower, upper), errors = lp.ranges, lp.error * sizes
    is_closed = ~is_open & (sizes > 0)
    low, high, slopes = lower[is_closed], upper[is_closed], reduced[is_closed]
    terms = np.r_[
        np.minimum(slopes * low, slopes * high), (reduced + direction) * anchors, constant
    ]
    rounding = errors[is_closed] @ np.maximum(abs(low), abs(high)) + errors @ abs(anchors)
    is_harmless = np.where(reduced > 0, np.isfinite(lower), np.isfinite(upper))
    if not (errors + ~is_harmless * abs(reduced))[is_open].sum() <= 0.5:
        return np.inf
    return float(2 * max(-terms.sum() + 2 * rounding + 1e-9 * abs(terms).sum(), 0))

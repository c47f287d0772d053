"""The region that a textbook relaxation is scaled to.

Propagation knows more than a relaxation does: x² = 2 and x ≥ 0 leave a sliver around √2, while the
first moment may lie anywhere from 0 to √2. Scaled to the sliver, a solver would never see that.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from polymoment.algebra.polynomial import Polynomial
from polymoment.algebra.program import Constraint, Program
from polymoment.presolve.intervals import Interval
from polymoment.presolve.propagation import Box, Propagator, given_box

_SLIVER = 0.03
"""A span is not trusted if it is under this share of what the convex rows allow."""


def relaxation_region(program: Program, box: Box) -> Box:
    if box == (given := given_box(program)):
        return box
    stated = _box_of(program, _is_bound) or given
    convex = _box_of(program, _is_concave) or stated
    return tuple(map(_span, box, convex, stated))


def _span(derived: Interval, convex: Interval, stated: Interval) -> Interval:
    if not math.isfinite(derived[1] - derived[0]):
        return stated  # rows can push an open side outwards without end
    size = max(2 * abs(derived[0]), 2 * abs(derived[1]), 1)
    low, high = max(convex[0], -size), min(convex[1], size)
    return (low, high) if derived[1] - derived[0] < _SLIVER * (high - low) else derived


def _box_of(program: Program, is_kept: Callable[[Polynomial], bool]) -> Box | None:
    sides = [
        s for p, is_equality in program.constraints for s in ((p, -p) if is_equality else (p,))
    ]
    rows = tuple(Constraint(side) for side in sides if is_kept(side))
    return Propagator(replace(program, constraints=rows, matrices=())).narrow(given_box(program))


def _is_bound(row: Polynomial) -> bool:
    return row.degree == len(row.variables) == 1


def _is_concave(row: Polynomial) -> bool:
    """Plainly so: it is linear, less even powers of single variables."""
    return all(len(m) < 2 or (m[0] == m[-1] and len(m) % 2 == 0 > c) for m, c in row.terms.items())

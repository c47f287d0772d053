"""Smaller boxes from a solved relaxation and the cutoff: for free from the dual, or by solving."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from gmpy2 import mpq
from scipy import sparse

from polymoment.assemble.build import stored_order
from polymoment.assemble.conic import EPSILON, Conic, symmetric
from polymoment.assemble.monomials import Floats
from polymoment.plan.basis import Basis
from polymoment.presolve.intervals import INF, Interval
from polymoment.presolve.propagation import Box, float_below
from polymoment.presolve.reduction import Reduction
from polymoment.search.bounding import find_bound
from polymoment.search.relaxer import Relaxed

_MARGIN = 1.01
_PATIENCE = 4
"""Optimization stops after this many fruitless solves, of which each success forgives two."""


def by_dual(relaxed: Relaxed, box: Box, cutoff: float) -> Box:
    """Objective - bound is a sum of nonnegative terms, so none of them exceeds cutoff - bound."""
    found, reduction, conic = relaxed.found, relaxed.reduction, relaxed.conic
    room = _scaled(reduction, cutoff) - found.value
    if found.dual is None or not 0 <= room < INF or not (reduction.reach <= 1).all():
        return box
    spans: list[tuple[int, Interval]] = []
    for block, start, end in zip(
        stored_order(relaxed.plan), conic.starts, conic.starts[1:], strict=False
    ):
        if block.is_moment_matrix and block.size > 1:
            spans += _ellipsoid(block.basis, symmetric(found.dual[start:end], block.size), room)
    return _narrowed(box, reduction, spans)


def _ellipsoid(basis: Basis, gram: Floats, room: float) -> Iterator[tuple[int, Interval]]:
    """By Cauchy and Schwarz, bᵀZb ≤ room gives (vᵀb)² ≤ room · vᵀZ⁻¹v; take vᵀb = zᵢ - t."""
    ridge = 1e-7 * np.trace(gram) + 1e-3 * room / len(basis) + 1e-300
    inverse = np.linalg.inv(gram + ridge * np.eye(len(basis)))
    for k, monomial in enumerate(basis):
        if len(monomial) == 1:
            centre = inverse[0, k] / inverse[0, 0]
            error = 1e-6 * (1 + abs(centre)) ** 2 * np.trace(inverse)
            form = inverse[k, k] - centre * inverse[0, k] + error
            radius = _MARGIN * np.sqrt((room + 2 * ridge * len(basis)) * form)
            yield monomial[0], (float(centre - radius), float(centre + radius))


def by_optimization(
    relaxed: Relaxed, box: Box, cutoff: float, variables: Iterable[int], solver: str
) -> tuple[Box | None, float]:
    """Minimize and maximize some scaled variables over the relaxation. Also gives the work."""
    reduction, conic = relaxed.reduction, relaxed.conic
    if cutoff < INF:
        conic = _with_cutoff(conic, _scaled(reduction, cutoff))
    limits, work = replace(relaxed.limits, tolerance=1e-6, accuracy=1e-3), 0.0
    seen, failures = [relaxed.found.moments], 0
    for j, sign in ((j, sign) for j in variables for sign in (1, -1)):
        cost = sign * conic.first_moment(j)
        if limits.deadline.expired or failures >= _PATIENCE:
            break
        if any(y is not None and cost @ np.nan_to_num(y) < -0.95 for y in seen):
            continue  # some solution is at that bound already
        found = find_bound(replace(conic, cost=cost), reduction.reach, solver, limits)
        seen.append(found.moments)
        failures += 1 if found.value < -0.9 else -2
        work += found.work + 2e-3
        if found.is_safe and found.value == INF:
            return None, work
        if found.is_safe:
            box = _narrowed(
                box, reduction, [(j, (found.value, INF) if sign > 0 else (-INF, -found.value))]
            )
    return box, work


def _with_cutoff(conic: Conic, cutoff: float) -> Conic:
    row, at = np.r_[cutoff - conic.cost[0], -conic.cost[1:]], conic.equalities
    matrix = sparse.vstack(
        [conic.matrix[:at], sparse.csr_array([row]), conic.matrix[at:]], format="csr"
    )
    errors = np.insert(conic.row_errors, at, 4 * EPSILON * abs(row).sum())
    return replace(conic, matrix=matrix, row_errors=errors, block_sizes=(1, *conic.block_sizes))


def _scaled(reduction: Reduction, cutoff: float) -> float:
    if cutoff == INF:
        return INF
    return -float_below((reduction.offset - mpq(cutoff)) / reduction.scale)


def _narrowed(box: Box, reduction: Reduction, spans: Iterable[tuple[int, Interval]]) -> Box:
    """Intersect with spans of scaled variables. The result may be empty."""
    narrowed, frame = list(box), reduction.frame
    for j, (low, high) in spans:
        i = frame.kept[j]
        old_low, old_high = narrowed[i]
        if low > -1:
            old_low = max(old_low, float_below(frame.centre[i] + frame.radius[i] * mpq(low)))
        if high < 1:
            old_high = min(old_high, -float_below(-frame.centre[i] - frame.radius[i] * mpq(high)))
        narrowed[i] = old_low, old_high
    return tuple(narrowed)

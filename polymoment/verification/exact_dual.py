"""Sums-of-squares identities in rational numbers, from numerical ones. Every proof starts here."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from polymoment.algebra.polynomial import Polynomial
from polymoment.algebra.program import Program
from polymoment.assemble.conic import Conic
from polymoment.assemble.monomials import Floats
from polymoment.bounding.bound import Bound, Solvers
from polymoment.plan.parts import Plan
from polymoment.presolve.scaling import magnitude
from polymoment.toolkit.deadline import require_time
from polymoment.verification.dual_bound import estimate
from polymoment.verification.facial import MOST_REDUCTIONS, shared_kernels
from polymoment.verification.gram_system import GramSystem
from polymoment.verification.least_eigenvalue import (
    LeastEigenvalue,
    largest_least_eigenvalue,
    precise,
)
from polymoment.verification.rounding import ExactDual, rounded
from polymoment.verification.zero_diagonals import without_zero_diagonals

_LEAST_MARGIN, _MOST_MARGIN = 1e-10, 1e-4


class Search(NamedTuple):
    """The end of a search for an identity with no constant to spare."""

    dual: ExactDual | None
    face: GramSystem
    """The system that it was found in."""
    first: LeastEigenvalue | None
    """The numerical answer before any facial reduction."""


def exact_identity(system: GramSystem, solvers: Solvers) -> Search:
    """With no constant to spare: the Gram matrices with the most room, on ever smaller faces."""
    size = magnitude(system.target.terms.values())
    face, first = replace(system, target=system.target.scaled(1 / size)), None
    for _ in range(MOST_REDUCTIONS):
        require_time(deadline := solvers.limits.deadline)
        face = face.without_idle_rows(has_constant=False)
        if (found := largest_least_eigenvalue(face, solvers)) is None:
            break
        if first is None:
            whole = face.whole_dual((float(size) * found.dual).tolist())
            first = replace(found, dual=np.array(whole, dtype=float))
        if found.sign < 0:
            break
        if exact := rounded(face, found.dual, deadline, has_constant=False):
            dual = ExactDual([size * entry for entry in exact.vector], mpq(0))
            return Search(dual, face, first)
        if found.sign > 0:
            break
        if face.constant_rows:  # a residual cannot be bounded where the polynomial has a zero
            face = replace(face, boxes={})
        elif len(
            (diagonal := without_zero_diagonals(face, deadline, has_constant=False)).rows
        ) < len(face.rows):
            face = diagonal
        elif kernels := shared_kernels(face, found.dual, found.rows):
            smaller = (
                f.within(kernels[k][1]) if k in kernels else f for k, f in enumerate(face.faces)
            )
            face = replace(face, faces=tuple(smaller))
        else:
            break
    return Search(None, face, first)


def exact_ray(system: GramSystem, solvers: Solvers) -> ExactDual | None:
    """The identity -1 = Σ dual·rows, which excludes every point and every measure."""
    return exact_identity(replace(system, target=Polynomial.constant(-1)), solvers).dual


def with_checked_ray(
    found: Bound, program: Program, plan: Plan, conic: Conic, solvers: Solvers
) -> Bound:
    """With no box, the solver's ray excludes only a ball. An exact one excludes every point."""
    if (
        found.has_ray
        and found.value < math.inf
        and exact_ray(GramSystem.of(program, plan, conic), solvers)
    ):
        return replace(found, value=math.inf)
    return found


def exact_bound(
    system: GramSystem,
    solvers: Solvers,
    value: float,
    least: float,
    near: Floats | None = None,
    *,
    may_reduce: bool = True,
) -> ExactDual | None:
    """The largest constant that can be proved, if that is at least ``least``.

    ``value`` is the solver's, and ``near`` its dual. A solution lies on the boundary of the cones,
    so it backs off from there by growing margins, until one passes the check. If there is no
    room for any margin, it ``may_reduce`` the faces.
    """
    system = system.without_idle_rows(has_constant=True)
    margin = _LEAST_MARGIN
    if near is not None:
        near, deadline = near[system.original_rows], solvers.limits.deadline
        margin = float(np.clip((residual := _residual(system, near)) / 3, margin, 1e-7))
        # Zero is a dual with room to spare if the target is plainly positive, as a mass is.
        for share in (0, 10 * residual + 1e-9)[: 1 + bool(system.boxes)]:
            exact = rounded(system, (1 - share) * near, deadline, has_constant=True)
            if exact and exact.constant >= least:
                return exact
    for exact in islice(_proofs(system, solvers, value, least, margin), None if may_reduce else 1):
        if exact and exact.constant >= least:
            return exact
    return None


def _proofs(
    system: GramSystem, solvers: Solvers, value: float, least: float, margin: float
) -> Iterator[ExactDual | None]:
    yield _with_margin(system, solvers, least, margin)
    # With a much lower constant, the small eigenvalues are those that no solution can raise.
    lowest = mpq(value - max(1, abs(value)))
    if (low := exact_identity(system.with_floor(lowest), solvers)).dual is None:
        return
    face = replace(system, faces=low.face.faces[:-1], boxes=low.face.boxes)
    if len(face.rows) < len(system.rows) or len(face.boxes) < len(system.boxes):
        yield _with_margin(face, solvers, least, _LEAST_MARGIN)
    for floor in map(mpq, _floors(value, least)):
        found = exact_identity(face.with_floor(floor), solvers).dual
        yield found and found._replace(constant=floor)
    yield low.dual._replace(constant=lowest)


def _floors(value: float, least: float) -> Iterator[float]:
    floors = (value - share * max(1, abs(value)) for share in (1e-6, 1e-4, 1e-2))
    yield from (floor for floor in floors if floor > least)
    if least > value - 1e-2 * max(1, abs(value)):
        yield least


def _with_margin(
    system: GramSystem, solvers: Solvers, least: float, margin: float
) -> ExactDual | None:
    conic, deadline = system.conic, solvers.limits.deadline
    while margin <= _MOST_MARGIN:
        require_time(deadline)
        inside = margin * system.inward
        narrowed = replace(conic, cost=conic.cost - inside @ conic.matrix)
        found = precise(solvers).solve_whole(narrowed, estimate)
        if found.moments is None or found.dual is None:
            return None
        if exact := rounded(system, dual := found.dual + inside, deadline, has_constant=True):
            return exact
        if found.value < least or found.accuracy > _MOST_MARGIN:
            return None
        margin = max(10 * margin, min(2 * _residual(system, dual), _MOST_MARGIN))
    return None


def _residual(system: GramSystem, dual: Floats) -> float:
    """What a margin has to absorb: all the terms on a compact support, or else the largest."""
    conic = system.conic
    terms = abs(conic.cost - (conic.weights * dual) @ conic.matrix)[1:]
    return float(terms.sum() if system.boxes else terms.max(initial=0))

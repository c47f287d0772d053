"""Round and project: from a floating-point dual to one that meets the identity exactly.

The SDP is solved with every Gram matrix held ε inside its cone, which leaves room for the
projection. Peyrl and Parrilo, Theoretical Computer Science 409(2), 2008.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from gmpy2 import mpq

from polymoment.algebra.polynomial import Monomial, Polynomial, Rational
from polymoment.assemble.conic import project
from polymoment.assemble.exact_rows import exact_rows
from polymoment.assemble.faces import without_idle_rows
from polymoment.assemble.monomials import Floats
from polymoment.formulate.formulation import Formulation, Planned
from polymoment.solvers import registry
from polymoment.solvers.solution import Claim, Limits

_MARGINS = (1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4)
_GRID = 2**46


def rounded_duals(
    formulation: Formulation, *, is_empty: bool
) -> Iterator[tuple[list[Rational], Rational]]:
    """For growing ε, a rational dual and the constant c with objective = c + Σ dual·rows exactly.

    For an empty set the objective is taken as 0. Whether a dual is in its cones is not checked.
    """
    conic = formulation.conic
    objective = (
        Polynomial()
        if is_empty
        else conic.family.linearized(formulation.reduction.program.objective)
    )
    trimmed, kept = without_idle_rows(replace(conic, cost=0 * conic.cost) if is_empty else conic)
    polynomials = row_polynomials(formulation)
    rows = {k: polynomials[k] for k in kept.tolist()}
    solvers = registry.candidates(trimmed, "auto", formulation.options.memory_limit)
    for margin in _MARGINS:
        inside = margin * trimmed.identity
        narrowed = replace(trimmed, cost=trimmed.cost - inside @ trimmed.matrix)
        found = registry.run(solvers[0][0], narrowed, Limits(tolerance=1e-10))
        if found.dual is None or found.claim is Claim.UNBOUNDED:
            return
        values = project(trimmed, found.dual)[0]
        if is_empty:  # a ray has no length of its own
            values /= max(abs(values).max(initial=0), math.ulp(0))
        dual = [mpq(0)] * len(polynomials)
        for k, value in zip(rows, on_grid(values + inside), strict=True):
            dual[k] = value
        if (constant := project_exactly(objective, rows, dual)) is not None:
            yield dual, constant


def on_grid(values: Floats) -> list[Rational]:
    return [mpq(int(value), _GRID) for value in np.round(values * _GRID).tolist()]


def row_polynomials(formulation: Planned) -> list[Polynomial]:
    """What each entry of the dual multiplies, exactly, in the labels of the moments."""
    rows = exact_rows(formulation.reduction.program, formulation.plan)
    return list(map(Polynomial.scaled, rows, map(int, formulation.conic.weights)))


def project_exactly(
    objective: Polynomial,
    rows: dict[int, Polynomial],
    dual: list[Rational],
    spare: frozenset[Monomial] = frozenset({()}),
) -> Rational:
    """Change the dual in place until only ``spare`` terms are left over, and give the constant.

    None if that cannot be.
    """

    def residual() -> Polynomial:
        return objective - Polynomial.sum(row.scaled(dual[k]) for k, row in rows.items())

    # A row of one term, such as a moment matrix's entry, mends its monomial and harms no other.
    single = {k: next(iter(row.terms.items())) for k, row in rows.items() if len(row.terms) == 1}
    shares = Counter(monomial for monomial, _ in single.values())
    changes = _combination(residual(), rows, {*spare, *shares})
    if changes is None:
        return None
    for k, change in changes.items():
        dual[k] += change
    left = residual()
    for k, (monomial, coefficient) in single.items():
        if monomial not in spare and monomial in left.terms:
            dual[k] += left.terms[monomial] / (shares[monomial] * coefficient)
    return left.offset


def _combination(
    target: Polynomial, rows: dict[int, Polynomial], free: set[Monomial]
) -> dict[int, Rational] | None:
    """Weights on the rows whose sum equals ``target`` in every monomial that is not ``free``."""

    def tracked(polynomial: Polynomial, tag: dict[Monomial, Rational]) -> Polynomial:
        # Row k is tagged with the monomial (-1 - k,), so that elimination keeps the accounts.
        return Polynomial({m: c for m, c in polynomial.terms.items() if m not in free} | tag)

    def open_monomials(polynomial: Polynomial) -> list[Monomial]:
        return [m for m in polynomial.terms if not m or m[0] >= 0]

    rest = tracked(target, {})
    waiting = [tracked(row, {(-1 - k,): mpq(1)}) for k, row in rows.items()] if rest else []
    while monomials := open_monomials(rest):
        monomial = monomials[0]
        pivot = max(waiting, key=lambda row: abs(row.terms.get(monomial, 0)), default=Polynomial())
        if monomial not in pivot.terms:
            return None
        rest, *waiting = (
            row - pivot.scaled(row.terms[monomial] / pivot.terms[monomial])
            if monomial in row.terms
            else row
            for row in (rest, *waiting)
        )
    return {-1 - m[0]: -c for m, c in rest.terms.items()}

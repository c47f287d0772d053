"""Whether a point satisfies the constraints as they were given.

A residual is evaluated exactly, and judged by how far the point would have to move to remove it.
That test is the same however a row is scaled or a variable is shifted.
"""

import math
from collections.abc import Sequence

import numpy as np
from gmpy2 import mpq

from polymoment.model.polynomial import Polynomial, Rational
from polymoment.model.program import PolynomialMatrix, Program, entries

TOLERANCE = 1e-8
"""How far a variable may be off, as a share of 1 or of its range, whichever is less."""
RELATIVE_TOLERANCE = 1e-9
"""How far a variable may be off besides, as a share of its value."""


def is_feasible(program: Program, point: Sequence[float], widths: Sequence[float]) -> bool:
    """Check a point. ``widths`` are the lengths of the variables' ranges, where known."""
    if not all(map(math.isfinite, point)) or any(point[i] % 1 for i in program.integer):
        return False
    ends = zip(program.lower, point, program.upper, strict=True)
    if not all(float(lower) <= x <= float(upper) for lower, x, upper in ends):
        return False
    exact = [mpq(x) for x in point]
    for polynomial, is_equality in program.constraints:
        value = polynomial(exact)
        violation = abs(value) if is_equality else -value
        if violation <= 0 or violation <= _first_order_allowance(polynomial, point, widths):
            continue
        if violation > _allowance(polynomial, exact, widths):
            return False
    return all(_is_semidefinite(matrix, exact, widths) for matrix in program.matrices)


def _first_order_allowance(
    polynomial: Polynomial, point: Sequence[float], widths: Sequence[float]
) -> float:
    """A part of the allowance that is quick to find, and nearly always enough."""
    slopes: dict[int, float] = {}
    for monomial, coefficient in polynomial.terms.items():
        values = [point[i] for i in monomial]
        for k, i in enumerate(monomial):
            others = values[:k] + values[k + 1 :]
            slopes[i] = slopes.get(i, 0) + math.prod(others, start=float(coefficient))
    total = sum(abs(slope) * TOLERANCE * min(1.0, widths[i]) for i, slope in slopes.items())
    return total if math.isfinite(total) else 0


def _allowance(polynomial: Polynomial, point: list[Rational], widths: Sequence[float]) -> Rational:
    taylor = polynomial.substituted(
        {i: Polynomial.variable(i).shifted(point[i]) for i in polynomial.variables}
    )
    total = mpq(0)
    for monomial, coefficient in taylor.terms.items():
        share = TOLERANCE * math.prod(min(1.0, widths[i]) for i in monomial) if monomial else 0
        if len(monomial) == 1:
            share += RELATIVE_TOLERANCE * abs(float(point[monomial[0]]))
        total += abs(coefficient) * mpq(share)
    return total


def _is_semidefinite(
    matrix: PolynomialMatrix, point: list[Rational], widths: Sequence[float]
) -> bool:
    values = np.array([[float(entry(point)) for entry in row] for row in matrix])
    if not np.isfinite(values).all():
        return False
    # Each entry's allowance counts as far as the most violated direction involves it.
    eigenvalues, vectors = np.linalg.eigh(values)
    allowances = np.reshape(
        [float(_allowance(e, point, widths)) for e in entries(matrix)], values.shape
    )
    slack = np.einsum("ik,ij,jk->k", abs(vectors), allowances, abs(vectors))
    return bool((eigenvalues >= -slack - 1e-14 * abs(eigenvalues).max()).all())

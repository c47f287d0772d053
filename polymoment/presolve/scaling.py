"""Choosing each variable's centre and radius, and each row's factor."""

import math
from collections.abc import Iterable

import numpy as np
from gmpy2 import mpq
from scipy import sparse
from scipy.sparse.linalg import lsqr

from polymoment.model.polynomial import Polynomial, Rational
from polymoment.presolve.intervals import Interval

_GRID_BITS = 8


def axis(span: Interval, *, shift: bool) -> tuple[Rational, Rational]:
    """A centre and a radius that cover a finite span. Both are short binary fractions."""
    low, high = span if shift else (-max(map(abs, span)), max(map(abs, span)))
    width = max(high - low, 1e-12 * abs(high)) or 1.0
    step = mpq(2) ** (math.frexp(width)[1] - _GRID_BITS)
    first, last = math.floor(mpq(low) / step), math.ceil(mpq(high) / step)
    return (first + last) * step / 2, max(last - first, 1) * step / 2


def balancing_radii(polynomials: Iterable[Polynomial], free: Iterable[int]) -> dict[int, Rational]:
    """For variables with no box, the powers of two that even out each row's coefficients.

    This is least squares on the logarithms of the coefficients, with a free factor for each row.
    """
    column = {variable: j for j, variable in enumerate(free)}
    cells: list[tuple[int, int]] = []
    targets: list[float] = []
    rows = [p for p in polynomials if not p.variables.isdisjoint(column)]
    for k, polynomial in enumerate(rows):
        for monomial, coefficient in polynomial.terms.items():
            cells += [(len(targets), column[i]) for i in monomial if i in column]
            cells.append((len(targets), len(column) + k))
            targets.append(-_exponent(coefficient))
    logarithms = np.zeros(len(column))
    if rows:
        matrix = sparse.csr_array((np.ones(len(cells)), np.transpose(cells)))
        # A slight pull towards radius 1 settles what the coefficients leave open.
        pull = 0.1 * sparse.eye_array(len(column), matrix.shape[1])
        logarithms = lsqr(sparse.vstack([matrix, pull]), np.r_[targets, logarithms])[0]
    return {variable: mpq(2) ** round(logarithms[j]) for variable, j in column.items()}


def magnitude(coefficients: Iterable[Rational]) -> Rational:
    """A power of two near the largest of some coefficients."""
    largest = max(map(abs, coefficients), default=0)
    return mpq(2) ** _exponent(largest) if largest else mpq(1)


def _exponent(value: Rational) -> int:
    return int(value.numerator.bit_length() - value.denominator.bit_length())

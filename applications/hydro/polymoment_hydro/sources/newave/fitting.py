"""Level curves of low degree that never fall. Each degree saved makes the bound much cheaper."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.chebyshev import chebvander
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray
from scipy.optimize import linprog

Floats = NDArray[np.float64]

_DIGITS = 11
_FLAT = 1e-4
"""A fall of fewer metres is rounding."""


class Fit(NamedTuple):
    coefficients: list[float]
    error: float
    """The most by which it misses a point of full weight."""
    weighted_error: float = 0


class Levels(NamedTuple):
    """Points that span the whole range, in rising order."""

    x: Floats
    y: Floats
    weights: Floats
    ceiling: float = np.inf

    def judge(self, coefficients: Sequence[float]) -> Fit | None:
        """None for a curve that falls somewhere, or reaches the ceiling."""
        found = polyval(self.x, coefficients)
        if (np.maximum.accumulate(found) - found).max() > _FLAT or found[-1] >= self.ceiling:
            return None
        errors = self.weights * abs(found - self.y)
        return Fit(list(coefficients), float(errors[self.weights == 1].max()), float(errors.max()))


def lowest_degree(levels: Levels, tolerance: float, most: int, given: Sequence[float] = ()) -> Fit:
    """The first curve within the tolerance, or else the best. One that is given comes first."""
    fits = [fit for curve in _candidates(levels, most, given) if (fit := levels.judge(curve))]
    close = (fit for fit in fits if fit.weighted_error <= tolerance)
    return next(close, min(fits, key=lambda fit: fit.weighted_error))


def _candidates(levels: Levels, most: int, given: Sequence[float]) -> Iterator[Sequence[float]]:
    if len(given) == 1:
        yield given
    yield rounded([np.average(levels.y, weights=levels.weights**2)])
    for degree in range(1, most + 1 if levels.x[0] < levels.x[-1] else 0):
        if len(given) == degree + 1:
            yield given
        yield _closest(levels, degree)


def _closest(levels: Levels, degree: int) -> list[float]:
    """The least worst error, as a linear program in Chebyshev coefficients and that error.

    The errors are kept at zero on average, so that the mean head, and the energy stored, are true.
    """
    (x, y, weights, ceiling), domain = levels, levels.x[[0, -1]]
    basis = chebvander(np.interp(x, domain, [-1, 1]), degree)
    weighted, error = weights[:, None] * basis, -np.ones((len(x), 1))
    falls = np.c_[-np.diff(basis, axis=0), np.zeros(len(x) - 1)]
    found = linprog(
        c=np.r_[np.zeros(degree + 1), 1],
        A_ub=np.r_[np.c_[weighted, error], np.c_[-weighted, error], falls, [[*basis[-1], 0]]],
        b_ub=np.r_[weights * y, -weights * y, np.zeros(len(falls)), min(ceiling, 1e6) - 0.01],
        A_eq=[[*basis[weights == 1].mean(axis=0), 0]],
        b_eq=[y[weights == 1].mean()],
        bounds=(None, None),
    )
    curve = Chebyshev(found.x[:-1] if found.success else y[:1], domain)
    return rounded(curve.convert(kind=Polynomial).coef)


def rounded(coefficients: Iterable[Any]) -> list[float]:
    return [float(f"{c:.{_DIGITS}g}") for c in coefficients]

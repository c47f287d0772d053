"""Whether a point satisfies the constraints as they were given, in exact arithmetic.

A row g may be off by ``TOLERANCE · Σ |xᵢ ∂g/∂xᵢ|`` over the variables that can move. That test is
the same however a row or a variable is scaled.
"""

from collections.abc import Collection, Sequence

import numpy as np
from gmpy2 import mpq

from polymoment.algebra.functions import Quotient
from polymoment.algebra.polynomial import Polynomial, Rational
from polymoment.algebra.program import Constraint, PolynomialMatrix, Program
from polymoment.assemble.monomials import Floats
from polymoment.presolve.leeway import TOLERANCE, Leeway
from polymoment.results.point import Point

Exact = Sequence[Rational]
Matrix = list[list[Rational]]

_TOLERANCE = mpq(TOLERANCE)
_STEADY = 1000
"""A function's slope counts only if its argument is this many allowances away from zero."""
_LARGEST_VALUE = 1e300


class Checker:
    """Its points hold the stated variables. Defined ones are worked out from them exactly."""

    def __init__(self, program: Program) -> None:
        self.program, self.leeway = program, Leeway.of(program)
        self._quotients = [f for f in program.functions.values() if isinstance(f, Quotient)]
        self._whole = sorted(program.integer)
        ends = [program.ends(i) for i in range(program.stated_size)]
        self.lower, self.upper = np.array(ends, dtype=float).reshape(-1, 2).T
        self._meant = [
            {float(value): value for value in (*pair, *self.leeway.values.get(i, ()))}
            for i, pair in enumerate(ends)
        ]

    def rounded(self, x: Floats) -> Floats:
        """The nearest point within the bounds, with each held variable at a value it can take."""
        x = np.clip(x, self.lower, self.upper)
        for i, values in self.leeway.values.items():
            low, high = float(values[0]), float(values[-1])
            x[i] = low if x[i] <= (low + high) / 2 else high
        x[self._whole] = x[self._whole].round()
        return np.clip(x, self.lower, self.upper) + 0.0  # no negative zeros

    def exact(self, x: Floats) -> Exact:
        """The float nearest to a bound, or to a held value, stands for that number."""
        pairs = zip(self._meant, x.tolist(), strict=True)
        return self.program.completed([meant.get(v) or mpq(v) for meant, v in pairs])

    def point(self, x: Floats) -> Point | None:
        """The point with its value, if it is feasible as it stands."""
        if not np.isfinite(x).all():
            return None
        exact = self.exact(x)
        if not (self._is_in_domain(exact) and self._satisfies_rows(exact)):
            return None
        value = self.program.objective(exact)
        return Point(x, float(value)) if abs(value) < _LARGEST_VALUE else None

    def _is_in_domain(self, point: Exact) -> bool:
        ends = zip(self.program.lower, point, self.program.upper, strict=True)
        is_whole = all(point[i].denominator == 1 for i in self._whole)
        is_defined = all(f.argument(point) for f in self._quotients)
        return is_whole and is_defined and all(lower <= x <= upper for lower, x, upper in ends)

    def _satisfies_rows(self, point: Exact) -> bool:
        frozen = self._near_singularities(point)
        return all(self._holds(row, point, frozen) for row in self.program.checked_rows) and all(
            self._is_semidefinite(matrix, point) for matrix in self.program.matrices
        )

    def _near_singularities(self, point: Exact) -> set[int]:
        """Beside a pole the slope would excuse any value, so it earns a row nothing."""
        frozen: set[int] = set()
        for i, function in self.program.functions.items():
            if abs(function.argument(point)) <= _STEADY * self.allowance(
                function.argument, point, frozen
            ):
                frozen.add(i)
        return frozen

    def _holds(self, row: Constraint, point: Exact, frozen: Collection[int]) -> bool:
        missed = row.violation(point)
        return bool(missed <= 0 or missed <= self.allowance(row.polynomial, point, frozen))

    def allowance(
        self, polynomial: Polynomial, point: Exact, frozen: Collection[int] = ()
    ) -> Rational:
        slopes, held = self.program.gradient(polynomial, point, frozen), self.leeway.held
        return _TOLERANCE * sum(abs(s * point[i]) for i, s in slopes.items() if i not in held)

    def _is_semidefinite(self, matrix: PolynomialMatrix, point: Exact) -> bool:
        """Whether it is so once each entry has moved by its own allowance, in a likely way."""
        values = [[entry(point) for entry in row] for row in matrix]
        if is_semidefinite(values):
            return True
        room = np.array([[self.allowance(entry, point) for entry in row] for row in matrix])
        given, weakest = np.array(values), eigenvectors(values)[0]
        towards_zero = np.where(np.eye(len(matrix)), room, -np.clip(given, -room, room))
        along_weakest = room * np.sign(np.outer(weakest, weakest)).astype(int)
        return any(is_semidefinite((given + e).tolist()) for e in (towards_zero, along_weakest))


def is_semidefinite(matrix: Matrix) -> bool:
    """Exactly: elimination meets no negative pivot, and a zero one only in a zero row."""
    rest = np.array(matrix, dtype=object)
    while len(rest):
        pivot, row = rest[0, 0], rest[0, 1:]
        if pivot < 0 or (pivot == 0 and row.any()):
            return False
        rest = rest[1:, 1:] - np.outer(row, row / mpq(pivot or 1))
    return True


def eigenvectors(matrix: Matrix) -> Floats:
    """Rows v, least vᵀAv first, found with the diagonal evened out so that no row hides another."""
    largest = max(abs(entry) for row in matrix for entry in row) or 1
    values = (np.array(matrix, dtype=object) / mpq(largest)).astype(float)
    sizes = np.maximum(abs(values.diagonal()), abs(values).max(axis=1) ** 2)
    units = 1 / np.sqrt(np.where(sizes > 1e-280, sizes, 1))
    return np.asarray(np.linalg.eigh(values * np.outer(units, units))[1].T * units)

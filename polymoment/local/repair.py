"""From a nearly feasible point to a feasible one, by Newton's method on exact residuals.

It goes on until the step is lost in rounding, since at a multiple root a tiny residual can still be
far from the set.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from gmpy2 import mpq
from scipy import sparse

from polymoment.algebra.polynomial import Polynomial
from polymoment.algebra.program import PolynomialMatrix
from polymoment.assemble.monomials import Floats
from polymoment.local.correction import Linearized, corrections
from polymoment.local.feasibility import Checker, eigenvectors
from polymoment.local.least_squares import shortest_solution
from polymoment.local.sensitivity import Exact
from polymoment.results.point import Point
from polymoment.toolkit import Deadline

_MOST_STEPS = 40
_PATIENCE = 5
"""Steps in a row that may fail to bring the rows any nearer."""
_SETTLED = 1e-14
"""A step of this share of a variable's size is rounding."""
_NOISE = (1e-14, 1e-9)
"""Shares of a variable's unit below which it is tried as zero, where no tolerance is earned."""
_VISIBLE = 1e-8
_CORRECTION = mpq(1, 10**9)
"""The share of its value by which a variable may move, so that exact rows hold exactly."""
_DOUBLE_ROOT = 1e-6
"""Rounded data can take a double root away, and Newton's steps then stay about this long."""


def repair(
    checker: Checker, start: Floats, units: Floats, deadline: Deadline, reach: float = np.inf
) -> Point | None:
    """A feasible point near ``start``, whose variables have ``units`` for their least sizes.

    It gives up at once if a row is further off than ``reach`` of those sizes.
    """
    newton, is_rounded = _Newton(checker, units), checker.sensitivity.is_rounded
    x, found, least, idle = checker.rounded(start), None, np.inf, 0
    unchecked: list[Floats] = []  # the check is dear, and only the last point that passes counts
    for _ in range(_MOST_STEPS):
        if not np.isfinite(x).all():
            break
        step, distance = newton.step(x, np.inf if found or unchecked else reach)
        if step is None:
            break
        is_lost = (abs(step) <= _SETTLED * newton.sizes(x)).all()
        is_settled = is_lost and not newton.meets_a_bound(x, step).any()
        least, idle = (distance, 0) if distance < 0.95 * least else (least, idle + 1)
        if distance <= (_DOUBLE_ROOT if is_rounded else _NOISE[-1]):
            unchecked.append(x)
        if is_settled:
            found, unchecked = _last_feasible(checker, unchecked, units) or found, []
        if not step.any() or idle >= _PATIENCE or deadline.expired:
            break
        x = newton.moved(x, step)
        if found and is_settled and not _costs_more(checker, x, found):
            break
    found = _last_feasible(checker, unchecked, units) or found
    if not found and is_rounded and least <= _NOISE[-1] and np.isfinite(x).all():
        corrected = (_within_data_errors(checker, each) for each in _without_noise(x, units))
        found = next(filter(None, map(checker.point, corrected)), None)
    return found


def _within_data_errors(checker: Checker, x: Floats) -> Floats:
    """Redundant rows disagree by their data's errors. This leaves that to the rounded rows."""
    point, program = checker.exact(x), checker.program
    rows = Linearized(checker.sensitivity, program.checked_rows, point)
    *_, last = islice(corrections(rows, checker.ranges(point, _CORRECTION)), 3)
    return checker.rounded(np.array(last.point[: program.stated_size], dtype=float))


def _last_feasible(checker: Checker, points: list[Floats], units: Floats) -> Point | None:
    candidates = (each for x in reversed(points) for each in _without_noise(x, units))
    return next(filter(None, map(checker.point, candidates)), None)


def _costs_more(checker: Checker, x: Floats, found: Point) -> bool:
    """A steep objective can gain a visible amount from the last digits that a row is missed by."""
    rise = checker.program.objective(checker.exact(x)) - mpq(found.value)
    return bool(rise > _VISIBLE * max(1, abs(found.value)))


def _without_noise(x: Floats, units: Floats) -> Iterator[Floats]:
    yield x
    for share in _NOISE:
        if (cleared := np.where(abs(x) < share * units, 0, x)).tolist() != x.tolist():
            yield (x := cleared)


class _Newton:
    """A row that was once violated stays an equation, and a variable stays at a bound it met."""

    def __init__(self, checker: Checker, units: Floats) -> None:
        self._checker, self._units = checker, units
        self._active: set[int] = set()
        self._is_free = np.ones(len(units), dtype=bool)
        self._is_free[list(checker.held.indices)] = False
        self._previous = np.zeros(len(units))

    def sizes(self, x: Floats) -> Floats:
        return np.maximum(abs(x), self._units)

    def step(self, x: Floats, reach: float) -> tuple[Floats | None, float]:
        """The shortest move that mends the linearized rows, and how far off the worst one is."""
        point, sizes = self._checker.exact(x), self.sizes(x) * self._is_free
        weights = list(map(mpq, sizes.tolist()))
        cells: list[tuple[int, int, float]] = []
        targets: list[float] = []
        for row, value in self._rows(point):
            slopes = {
                i: s * weights[i]
                for i, s in self._checker.program.gradient(row, point).items()
                if weights[i]
            }
            length = sum(map(abs, slopes.values()))
            if abs(value) >= _DOUBLE_ROOT * length and self._is_rounding(row, value, point):
                continue
            if abs(value) > min(reach, 1e100) * length and (length or reach < np.inf):
                return None, np.inf
            if length:
                cells += [(len(targets), i, float(slope / length)) for i, slope in slopes.items()]
                targets.append(float(-value / length))
        if not any(targets):
            return np.zeros(len(x)), 0
        rows, columns, slopes_ = zip(*cells, strict=True)
        jacobian = sparse.coo_array((slopes_, (rows, columns)), shape=(len(targets), len(x)))
        return sizes * shortest_solution(jacobian, np.array(targets)), max(map(abs, targets))

    def _is_rounding(self, row: Polynomial, value: mpq, point: Exact) -> bool:
        """A row that holds to within its data's error is worth no long step."""
        sensitivity = self._checker.sensitivity
        return not value or (
            sensitivity.is_rounded and abs(value) <= sensitivity.allowance(row, point).by_data
        )

    def _rows(self, point: Exact) -> Iterator[tuple[Polynomial, mpq]]:
        for k, (polynomial, is_equality) in enumerate(self._checker.program.checked_rows):
            value = polynomial(point)
            if is_equality or value < 0 or k in self._active:
                self._active.add(k)
                yield polynomial, value
        for matrix in self._checker.program.matrices:
            yield from _violated_directions(matrix, point)

    def moved(self, x: Floats, step: Floats) -> Floats:
        """Towards a multiple root the steps shrink by a steady ratio, so their sum is taken."""
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = step / self._previous
        is_geometric = (ratio > 0.45) & (ratio < 0.97)
        self._previous = np.where(is_geometric, 0, step)
        wanted = x + step / np.where(is_geometric, 1 - ratio, 1)
        inside = np.clip(wanted, self._checker.lower, self._checker.upper)
        meets = self.meets_a_bound(x, step)
        self._is_free &= (inside == wanted) & ~meets
        return np.where(meets, self._ends(step), inside)

    def meets_a_bound(self, x: Floats, step: Floats) -> Any:
        """Such a variable cannot help a row, however small the step that is asked of it."""
        return (step != 0) & (abs(self._ends(step) - x) <= _SETTLED * abs(x))

    def _ends(self, step: Floats) -> Floats:
        return np.asarray(np.where(step < 0, self._checker.lower, self._checker.upper))


def _violated_directions(
    matrix: PolynomialMatrix, point: Exact
) -> Iterator[tuple[Polynomial, mpq]]:
    """The rows vᵀG(x)v ≥ 0 that the point misses, for eigenvectors v."""
    for vector in eigenvectors([[entry(point) for entry in row] for row in matrix]):
        v = list(map(mpq, vector.tolist()))
        form = Polynomial.sum(
            entry.scaled(v[i] * v[j]) for i, row in enumerate(matrix) for j, entry in enumerate(row)
        )
        if (value := form(point)) < 0:
            yield form, value

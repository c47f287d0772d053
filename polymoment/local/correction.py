"""One small move of a point that satisfies all the rows together, in exact arithmetic.

Each row alone may be met by moving the point's last digits. That shows nothing if two rows need
opposite moves, so the move is made: by Gauss-Newton steps on exact residuals.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq
from scipy import sparse

from polymoment.algebra.polynomial import Rational
from polymoment.algebra.program import Constraint
from polymoment.local.least_squares import least_violation
from polymoment.local.sensitivity import Allowance, Exact, Sensitivity

_MOST_STEPS = 24
_PATIENCE = 3
"""Steps in a row that may fail to reduce the violation."""
_FAR = 1e30


class Range(NamedTuple):
    """Where a variable may move, and the length in which its steps are measured."""

    low: Rational
    high: Rational
    unit: Rational


class Linearized:
    """Some rows at a point. A row's allowance is dear, and is worked out when first asked for."""

    def __init__(
        self,
        sensitivity: Sensitivity,
        rows: Sequence[Constraint],
        point: Exact,
        frozen: Collection[int] = (),
    ) -> None:
        self.sensitivity, self.rows, self.point, self.frozen = sensitivity, rows, point, frozen
        self._allowances: dict[int, Allowance] = {}

    @cached_property
    def values(self) -> list[Rational]:
        return [row.polynomial(self.point) for row in self.rows]

    @cached_property
    def misses(self) -> dict[int, Rational]:
        """By how much each violated row is missed."""
        pairs = enumerate(zip(self.values, self.rows, strict=True))
        return {k: abs(v) for k, (v, row) in pairs if v < 0 or (v and row.is_equality)}

    def allowance(self, k: int) -> Allowance:
        if k not in self._allowances:
            row = self.rows[k].polynomial
            self._allowances[k] = self.sensitivity.allowance(row, self.point, self.frozen)
        return self._allowances[k]

    def moved(self, steps: Mapping[int, Rational], ranges: Mapping[int, Range]) -> "Linearized":
        stated = list(self.point[: self.sensitivity.program.stated_size])
        for i, step in steps.items():
            stated[i] = min(max(stated[i] + step, ranges[i].low), ranges[i].high)
        return Linearized(self.sensitivity, self.rows, self.sensitivity.completed(stated))


class Corrected(NamedTuple):
    point: Exact
    excess: dict[int, Rational]
    """For each violated row, by how much more than the errors of its data explain."""


def corrections(start: Linearized, ranges: Mapping[int, Range]) -> Iterator[Corrected]:
    """The start, and then the point after each step, for as long as the steps help."""
    here, least, idle, scales = start, np.inf, 0, dict[int, Rational]()
    watched = {k for k, row in enumerate(start.rows) if row.is_equality and row.polynomial}
    for _ in range(_MOST_STEPS):
        beyond_data = ((k, miss - start.allowance(k).by_data) for k, miss in here.misses.items())
        excess = {k: miss for k, miss in beyond_data if miss > 0}
        yield Corrected(here.point, excess)

        for k in excess:
            scales[k] = scales.get(k) or _length(here.allowance(k), ranges)
        worst = max((miss / scales[k] for k, miss in excess.items() if scales[k]), default=0)
        least, idle = (worst, 0) if worst < 0.9 * least else (least, idle + 1)
        if not 0 < worst < _FAR or idle >= _PATIENCE:
            return
        watched.update(here.misses)
        rows = [
            (here.values[k], here.rows[k].is_equality, here.allowance(k)) for k in sorted(watched)
        ]
        here = here.moved(_step(rows, here.point, ranges), ranges)


def _length(allowance: Allowance, ranges: Mapping[int, Range]) -> Rational:
    """How much a row can change by one unit of each variable, and by its data."""
    moving = (abs(slope) * ranges[i].unit for i, slope in allowance.slopes.items() if i in ranges)
    return sum(moving, allowance.by_data)


def _step(
    rows: list[tuple[Rational, bool, Allowance]], point: Exact, ranges: Mapping[int, Range]
) -> dict[int, Rational]:
    """A row with rounded data has a further column, for its share of their error."""
    kept = [(*row, length) for row in rows if (length := _length(row[2], ranges))]
    moving = sorted({i for _, _, allowance, _ in kept for i in allowance.slopes if i in ranges})
    column, width = {i: j for j, i in enumerate(moving)}, len(moving)
    cells = []
    for k, (_, _, allowance, length) in enumerate(kept):
        own = ((i, slope) for i, slope in allowance.slopes.items() if i in column)
        cells += [(k, column[i], float(slope * ranges[i].unit / length)) for i, slope in own]
        if by_data := allowance.by_data:
            cells.append((k, width, float(by_data / length)))
            width += 1
    if not cells:
        return {}
    places, columns, entries = zip(*cells, strict=True)
    lower, upper = -np.ones(width), np.ones(width)
    for i, j in column.items():
        lower[j], upper[j] = (_ratio(end - point[i], ranges[i].unit) for end in ranges[i][:2])
    step = least_violation(
        sparse.csr_array((entries, (places, columns)), shape=(len(kept), width)),
        np.array([_ratio(value, length) for value, _, _, length in kept]),
        np.array([is_equality for _, is_equality, _, _ in kept]),
        lower,
        upper,
    )
    return {i: mpq(step[j]) * ranges[i].unit for i, j in column.items()}


def _ratio(above: Rational, below: Rational) -> float:
    return float(min(max(above / below, -_FAR), _FAR))

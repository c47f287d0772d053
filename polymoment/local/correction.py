"""One small move of a point that satisfies all the rows together, in exact arithmetic.

Each row alone may be met by moving the point's last digits. That shows nothing if two rows need
opposite moves, so the move is made: by Gauss-Newton steps on exact residuals.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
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


class Corrected(NamedTuple):
    point: Exact
    excess: dict[int, Rational]
    """For each violated row, by how much more than its rounded data explain."""
    allowances: dict[int, Allowance]
    """Of the equations, and of the inequalities that have been violated on the way."""


def corrections(
    sensitivity: Sensitivity,
    rows: Sequence[Constraint],
    start: Exact,
    ranges: Mapping[int, Range],
    frozen: Collection[int] = (),
) -> Iterator[Corrected]:
    """The start, and then the point after each step, for as long as the steps help."""
    point = start
    watched = {k for k, row in enumerate(rows) if row.is_equality and row.polynomial}
    scales: dict[int, Rational] = {}
    least, idle = np.inf, 0
    for _ in range(_MOST_STEPS):
        values = [row.polynomial(point) for row in rows]
        watched.update(k for k, value in enumerate(values) if value < 0)
        allowances = {
            k: sensitivity.allowance(rows[k].polynomial, point, frozen) for k in sorted(watched)
        }
        misses = {k: abs(values[k]) if rows[k].is_equality else -values[k] for k in allowances}
        excess = {k: misses[k] - a.by_data for k, a in allowances.items() if misses[k] > a.by_data}
        yield Corrected(point, excess, allowances)

        for k in excess:
            scales[k] = scales.get(k) or _length(allowances[k], ranges)
        worst = max((excess[k] / scales[k] for k in excess if scales[k]), default=0)
        least, idle = (worst, 0) if worst < 0.9 * least else (least, idle + 1)
        if not 0 < worst < _FAR or idle >= _PATIENCE:
            return
        linearized = [(values[k], rows[k].is_equality, a) for k, a in allowances.items()]
        stated = list(point[: sensitivity.program.stated_size])
        for i, step in _step(linearized, point, ranges).items():
            stated[i] = min(max(stated[i] + step, ranges[i].low), ranges[i].high)
        point = sensitivity.completed(stated)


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
    for k, (_, _, (slopes, _, by_data), length) in enumerate(kept):
        own = ((i, slope) for i, slope in slopes.items() if i in column)
        cells += [(k, column[i], float(slope * ranges[i].unit / length)) for i, slope in own]
        if by_data:
            cells.append((k, width, float(by_data / length)))
            width += 1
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

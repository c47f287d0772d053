"""Bound propagation on all the rows and products of a factored program at once, in arrays."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from polymoment.assemble.monomials import Floats, Indices
from polymoment.presolve.propagation import Box
from polymoment.search.linear.factored import Factored

_PAD = 1e-12
"""Results are rounded outwards by this share, far more than a few operations can err."""
_TINY, _VAST = 1e-60, 1e60
"""Ends are rounded outwards to lie between these, so that no product underflows or overflows."""
_WORTHWHILE = 0.05
"""Another round follows if some column lost this share of its range."""


class Ranges(NamedTuple):
    """The ends of every column."""

    lower: Floats
    upper: Floats

    def within(self, other: "Ranges") -> "Ranges":
        return Ranges(np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper))

    def with_ends(self, column: int, low: float, high: float) -> "Ranges":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[column], upper[column] = max(low, lower[column]), min(high, upper[column])
        return Ranges(lower, upper)

    def box(self, size: int) -> Box:
        return tuple(zip(self.lower[:size].tolist(), self.upper[:size].tolist(), strict=True))


def _up(ends: Floats) -> Floats:
    sizes = abs(ends)
    ends = np.where(sizes < _TINY, _TINY * (ends > 0), ends + _PAD * np.minimum(sizes, _VAST))
    return np.where(ends > _VAST, np.inf, np.maximum(ends, -_VAST))


def _product(a: Floats, b: Floats, c: Floats, d: Floats) -> tuple[Floats, Floats]:
    """The ends of [a, b]·[c, d], where 0·∞ is 0."""
    corners = np.array([a * c, a * d, b * c, b * d])
    corners[np.isnan(corners)] = 0
    return corners.min(axis=0), corners.max(axis=0)


class Narrower:
    """It works on one array of upper limits: the columns', and then their negatives'."""

    def __init__(self, program: Factored) -> None:
        self._program, self._count = program, len(program.cost)
        equations = program.matrix[program.is_equality]
        rows = sparse.vstack(
            [program.matrix, -equations, sparse.csr_array([-program.cost])]
        ).tocoo()
        self._floors = np.r_[program.floors, -program.floors[program.is_equality], -np.inf]
        self._rows, self._sizes = rows.row.astype(np.intp), abs(rows.data)
        self._read = (rows.col + self._count * (rows.data < 0)).astype(np.intp)
        self._written = (self._read + self._count) % (2 * self._count)
        self._whole = np.flatnonzero(np.tile(program.is_integer, 2))
        self._groups = [
            (program.size + chosen, program.left[chosen], program.right[chosen], is_square)
            for level in program.levels
            for is_square in (False, True)
            if len(chosen := level[(program.left[level] == program.right[level]) == is_square])
        ]
        self.round_seconds = 6e-5 + 7e-5 * len(self._groups) + 4e-8 * (rows.nnz + 9 * self._count)

    def of(self, box: Box) -> Ranges:
        """With no limit on the products."""
        lows, highs = np.array(box, dtype=float).reshape(-1, 2).T
        unknown = np.full(self._count - len(box), np.inf)
        return Ranges(np.r_[lows, -unknown], np.r_[highs, unknown])

    def narrow(self, ranges: Ranges, cutoff: float, rounds: int) -> tuple[Ranges | None, float]:
        """Around the feasible points up to a cutoff, or None if there are none; and the work."""
        count, constant, work = self._count, self._program.constant, 0.0
        self._floors[-1] = constant - cutoff - _PAD * abs(constant)
        tops = np.concatenate([ranges.upper, -ranges.lower])
        with np.errstate(all="ignore"):
            widths = tops[:count] + tops[count:]
            for _ in range(rounds):
                work += self.round_seconds
                self._forward(tops)
                if not self._by_rows(tops):
                    return None, work
                self._backward(tops)
                tops[self._whole] = np.floor(tops[self._whole])
                before, widths = widths, tops[:count] + tops[count:]
                if (widths < 0).any():
                    return None, work
                if not (widths < (1 - _WORTHWHILE) * before).any():
                    break
        return Ranges(-tops[count:], tops[:count]), work

    def _by_rows(self, tops: Floats) -> bool:
        rows, count = self._rows, len(self._floors)
        terms = self._sizes * tops[self._read]
        is_open = terms == np.inf
        terms[is_open] = 0
        open_terms = np.bincount(rows, is_open, count)
        size = np.bincount(rows, abs(terms), count) + abs(self._floors)
        room = np.bincount(rows, terms, count) - self._floors + self._program.error * size
        if ((room < 0) & (open_terms == 0)).any():
            return False
        limits = (room[rows] - terms) / self._sizes
        limits[open_terms[rows] > is_open] = np.inf
        found = np.full(len(tops), np.inf)
        np.minimum.at(found, self._written, limits)
        np.minimum(tops, _up(found), out=tops)
        return True

    def _forward(self, tops: Floats) -> None:
        upper, below = tops[: self._count], tops[self._count :]
        for w, a, b, is_square in self._groups:
            if is_square:
                low = np.maximum(np.maximum(-below[a], -upper[a]), 0) ** 2
                high = np.maximum(upper[a], below[a]) ** 2
            else:
                low, high = _product(-below[a], upper[a], -below[b], upper[b])
            self._limit(tops, w, low, high)

    def _backward(self, tops: Floats) -> None:
        upper, below = tops[: self._count], tops[self._count :]
        for w, a, b, is_square in reversed(self._groups):
            low, high = -below[w], upper[w]
            if is_square:
                inner, outer = np.sqrt(np.maximum([low * (1 - _PAD), high], 0))
                least = np.where(below[a] < inner, inner, -outer)
                self._limit(tops, a, least, np.where(upper[a] < inner, -inner, outer))
                continue
            low, high = np.concatenate([low, low]), np.concatenate([high, high])
            others = np.concatenate([b, a])
            c, d = -below[others], upper[others]
            # The other factor may touch zero only if the product cannot be zero.
            has_sign = (c > 0) | (d < 0) | (((low > 0) | (high < 0)) & ((c >= 0) | (d <= 0)))
            if has_sign.any():
                sign = np.where(c >= 0, 1, -1)
                least, most = _product(low, high, sign / abs(d), sign / abs(c))
                factors = np.concatenate([a, b])
                self._limit(tops, factors[has_sign], least[has_sign], most[has_sign])

    def _limit(self, tops: Floats, columns: Indices, low: Floats, high: Floats) -> None:
        places = np.concatenate([columns, columns + self._count])
        np.minimum.at(tops, places, _up(np.concatenate([high, -low])))

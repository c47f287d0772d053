"""Which column of a linear relaxation to split, and where."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polymoment.assemble.monomials import Floats, Indices
from polymoment.search.linear.factored import Factored
from polymoment.search.linear.narrowing import Ranges
from polymoment.search.splitting import split_point

FRACTIONAL = 1e-6
_TRIALS = 6
"""Integers with no history that are tried out at one node, at two short solves each."""
_VIOLATED = 1e-9
"""A product is off if it misses its factors' by this share of its size."""
_UNWEIGHTED = 1e-3
"""A product that the bound does not lean on counts this much beside one that it does."""


class Split(NamedTuple):
    """The column is at most ``below`` in one half, and at least ``above`` in the other."""

    column: int
    below: float
    above: float
    value: float

    def halves(self, ranges: Ranges) -> tuple[Ranges, Ranges]:
        column = self.column
        return ranges.with_ends(column, -math.inf, self.below), ranges.with_ends(
            column, self.above, math.inf
        )


class Brancher:
    """Integers go first, by what splitting them has gained before. Benichou and others, 1971."""

    def __init__(self, program: Factored) -> None:
        self._program, self._integers = program, np.flatnonzero(program.is_integer)
        self._gains, self._counts = np.zeros((2, 2, len(program.cost)))
        self._is_factor = np.isin(np.arange(len(program.cost)), np.r_[program.left, program.right])

    def record(self, split: Split, side: int, gain: float) -> None:
        distance = abs((split.above if side else split.below) - split.value)
        if self._program.is_integer[split.column] and distance > FRACTIONAL and math.isfinite(gain):
            self._gains[side, split.column] += max(gain, 0) / distance
            self._counts[side, split.column] += 1

    def fractional(self, x: Floats) -> Indices:
        values = x[self._integers]
        return self._integers[abs(values - values.round()) > FRACTIONAL]

    def by_integers(self, x: Floats, gain_of: Callable[[Split, int], float]) -> Split | None:
        if not len(columns := self.fractional(x)):
            return None

        def split(column: int) -> Split:
            return Split(column, math.floor(x[column]), math.ceil(x[column]), x[column])

        untried = columns[self._counts[:, columns].min(axis=0) == 0]
        for column in untried[np.argsort(abs(x[untried] % 1 - 0.5), kind="stable")][
            :_TRIALS
        ].tolist():
            for side in (0, 1):
                if (gain := gain_of(split(column), side)) == math.inf:
                    return split(column)
                self.record(split(column), side, gain)
        counts, parts = self._counts[:, columns], x[columns] % 1
        mean = self._gains.sum() / max(self._counts.sum(), 1) or 1.0
        rates = np.where(counts > 0, self._gains[:, columns] / counts.clip(1), mean)
        gains = np.maximum(rates * [parts, 1 - parts], 1e-4 * mean * np.minimum(parts, 1 - parts))
        return split(int(columns[gains.prod(axis=0).argmax()]))

    def by_products(self, x: Floats, weights: Floats, ranges: Ranges, root: Ranges) -> Split | None:
        """A product's error, weighted by its multipliers, falls on the factor with more room."""
        program = self._program
        left, right, values = program.left, program.right, x[program.size :]
        errors = abs(values - x[left] * x[right])
        errors[errors <= _VIOLATED * abs(values)] = 0
        if not errors.any():
            return None
        weighted, relative = weights * errors, errors / (abs(values) + errors + 1e-300)
        harm = weighted + _UNWEIGHTED * (weighted.max() or 1) * relative
        room = self._room(ranges, root)
        share = room[left] / (room[left] + room[right] + 1e-300)
        scores = np.bincount(np.r_[left, right], np.r_[harm * share, harm * (1 - share)], len(x))
        return self._first_with_room(scores * room**0.5, x, ranges)

    def by_width(self, x: Floats | None, ranges: Ranges, root: Ranges) -> Split | None:
        """For where a solution shows nothing wrong, or there is none."""
        scores = self._room(ranges, root) * (self._is_factor + 1e3 * self._program.is_integer)
        return self._first_with_room(scores, np.clip(0, *ranges) if x is None else x, ranges)

    def _room(self, ranges: Ranges, root: Ranges) -> Floats:
        """The share that is left of each column's range at the root."""
        with np.errstate(invalid="ignore"):
            widths = ranges.upper - ranges.lower
            room = widths / np.minimum(root.upper - root.lower, 1e6 * (widths + 1))
        return np.where(widths > 0, np.where(np.isnan(room), 1, room), 0)

    def _first_with_room(self, scores: Floats, x: Floats, ranges: Ranges) -> Split | None:
        for column in np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)].tolist():
            span, value = (
                (float(ranges.lower[column]), float(ranges.upper[column])),
                float(x[column]),
            )
            if ends := split_point(span, value, is_integer=self._program.is_integer[column]):
                return Split(column, *ends, value)
        return None

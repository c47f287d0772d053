"""The linear relaxation over some ranges: the rows, and products of two bounds for each product.

Every such row is ±(a - p)(b - q) ≥ 0. For two factors these are McCormick's; for a square, its
secant and some tangents. The layout never changes, so a parent's basis fits its children.
"""

import numpy as np

from polymoment.assemble.monomials import Floats, Indices
from polymoment.search.linear.factored import Factored
from polymoment.search.linear.highs import LinearProgram
from polymoment.search.linear.narrowing import Ranges

TANGENTS = 5
"""For each square. More make every LP larger, and fewer take more rounds to move into place."""
_FURTHEST = 1e30
"""A bound beyond this gives no row, since its coefficients would swamp the others."""


class Envelopes:
    def __init__(self, program: Factored) -> None:
        self._program = program
        (too_low, too_high), is_square = program.pulls, program.left == program.right
        under, over = np.flatnonzero(too_low & ~is_square), np.flatnonzero(too_high & ~is_square)
        self.convex = np.flatnonzero(too_low & is_square)
        """The products that have tangents."""
        self._concave = np.flatnonzero(too_high & is_square)
        self.bases, count = program.left[self.convex], len(program.cost)
        # Where each row finds its p and q among the lower ends, followed by the upper ones.
        self._bilinear = np.concatenate([under, under, over, over])
        repeats = [len(under), len(under), len(over), len(over)]
        self._p = program.left[self._bilinear] + count * np.repeat([0, 1, 0, 1], repeats)
        self._q = program.right[self._bilinear] + count * np.repeat([0, 1, 1, 0], repeats)
        squares = np.concatenate([self._concave, np.repeat(self.convex, TANGENTS)])
        self.products = np.concatenate([self._bilinear, squares])
        """The product that each of these rows is about."""
        counts = [2 * len(under), 2 * len(over), len(self._concave), TANGENTS * len(self.convex)]
        self._signs = np.repeat([1.0, -1.0, -1.0, 1.0], counts)
        self._lay_out(np.flatnonzero(program.cost), len(squares))

    def _lay_out(self, costly: Indices, squares: int) -> None:
        """The program's rows come first, then one for a cutoff, then the envelopes."""
        program, pairs = self._program, len(self._bilinear)
        cells = np.c_[
            program.size + self.products, program.left[self.products], program.right[self.products]
        ]
        lengths = np.r_[
            np.diff(program.matrix.indptr), len(costly), [3] * pairs, [2] * squares
        ].astype(int)
        self._starts = np.r_[0, np.cumsum(lengths)].astype(np.int32)
        self._rows = np.repeat(np.arange(len(lengths)), lengths)
        self._columns = np.concatenate(
            [program.matrix.indices, costly, cells[:pairs].ravel(), cells[pairs:, :2].ravel()]
        )
        self._fixed = np.r_[program.matrix.data, -program.cost[costly]]
        self._is_equality = np.r_[program.is_equality, np.zeros(1 + len(cells), dtype=bool)]
        self.first_row = len(program.floors) + 1

    def first_touches(self, ranges: Ranges, near: Floats | None) -> Floats:
        """Where the tangents touch at first: across each range, and at a point if there is one."""
        lower, upper = ranges.lower[self.bases], ranges.upper[self.bases]
        centre = np.clip(0 if near is None else near[self.bases], lower, upper)
        reach = 100 * (1 + abs(centre))
        low, high = np.maximum(lower, centre - reach), np.minimum(upper, centre + reach)
        middle = (low + high) / 2 if near is None else centre
        return np.column_stack([low, (low + middle) / 2, middle, (middle + high) / 2, high])

    def program(self, ranges: Ranges, touches: Floats, cutoff: float = np.inf) -> LinearProgram:
        program, pairs, signs = self._program, len(self._bilinear), self._signs
        ends, bases = np.concatenate(ranges), program.left[self._concave]
        first, second = self._tangent_points(ranges, touches)
        p = np.concatenate([ends[self._p], ranges.lower[bases], first.ravel()])
        q = np.concatenate([ends[self._q], ranges.upper[bases], second.ravel()])
        is_void = ~(np.maximum(abs(p), abs(q)) < _FURTHEST)
        p[is_void] = q[is_void] = 0
        bilinear = np.column_stack([signs, -signs * q, -signs * p])
        square = np.column_stack([signs[pairs:], -signs[pairs:] * (p + q)[pairs:]])
        limit = program.constant - cutoff - program.error * abs(program.constant)
        return LinearProgram(
            starts=self._starts,
            rows=self._rows,
            columns=self._columns,
            values=np.concatenate([self._fixed, bilinear[:pairs].ravel(), square.ravel()]),
            floors=np.concatenate(
                [program.floors, [limit], np.where(is_void, -np.inf, -signs * p * q)]
            ),
            is_equality=self._is_equality,
            cost=program.cost,
            ranges=ranges,
            variables=program.size,
            error=program.error,
        )

    def _tangent_points(self, ranges: Ranges, touches: Floats) -> tuple[Floats, Floats]:
        """An integer's tangents are the chords between two whole values in a row."""
        lower, upper = ranges.lower[self.bases, None], ranges.upper[self.bases, None]
        inside, is_whole = (
            np.clip(touches, lower, upper),
            self._program.is_integer[self.bases, None],
        )
        first = np.where(is_whole, np.minimum(np.floor(inside), upper - 1), inside)
        return first, first + is_whole

    def shortfalls(self, x: Floats) -> Floats:
        """How far each convex square lies below the best tangent that it could have."""
        base = x[self.bases]
        part = np.where(self._program.is_integer[self.bases], base % 1, 0)
        return np.asarray(base**2 + part * (1 - part) - x[self._program.size + self.convex])

    def moved(self, touches: Floats, x: Floats, chosen: Indices) -> Floats:
        """Some squares' furthest tangent, on the side that has more, goes to a point."""
        base, moved = x[self.bases[chosen], None], touches.copy()
        offsets = touches[chosen] - base
        side = np.where((offsets > 0).sum(axis=1, keepdims=True) > TANGENTS // 2, 1, -1)
        moved[chosen, (side * offsets).argmax(axis=1)] = base[:, 0]
        return moved

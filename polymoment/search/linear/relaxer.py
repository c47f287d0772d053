"""Solving the linear relaxation of some ranges, and what follows for those ranges."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from polymoment.assemble.monomials import Floats, Indices
from polymoment.search.linear.envelopes import Envelopes
from polymoment.search.linear.factored import Factored
from polymoment.search.linear.highs import Simplex, Solved
from polymoment.search.linear.narrowing import Narrower, Ranges
from polymoment.toolkit import Deadline

_ROUNDS = 4
"""Of propagation at one time. The first does most, and each costs a fifth of an LP."""
_BELOW_TANGENT = 1e-7
"""A square gets a new tangent if it lies this share of its value below it."""
_AT_END = 1e-3
"""A column that some solution has this close to an end, as a share of its range, can reach it."""


class LinearRelaxer:
    def __init__(self, program: Factored, deadline: Deadline) -> None:
        self.program, self._deadline = program, deadline
        self.narrower, self.envelopes = Narrower(program), Envelopes(program)
        self._simplex, self.work = Simplex(deadline), 0.0

    def narrow(self, ranges: Ranges, cutoff: float, rounds: int = _ROUNDS) -> Ranges | None:
        narrowed, work = self.narrower.narrow(ranges, cutoff, rounds)
        self.work += work
        return narrowed

    def solve(self, ranges: Ranges, touches: Floats, basis: Any, **limits: int) -> Solved:
        """The bound is on the program's objective, constant included."""
        solved = self._simplex.solve(self.envelopes.program(ranges, touches), basis, **limits)
        self.work += solved.work
        constant = self.program.constant
        if not math.isfinite(solved.bound):
            return solved
        bound = solved.bound + constant - self.program.error * abs(constant)
        return replace(solved, bound=math.nextafter(bound, -math.inf))

    def weights(self, solved: Solved) -> Floats:
        """How much the bound leans on each product's envelopes and ends."""
        assert solved.duals is not None and solved.reduced is not None
        envelopes, size = self.envelopes, self.program.size
        duals = abs(solved.duals[envelopes.first_row :])
        of_rows = np.bincount(envelopes.products, duals, len(self.program.left))
        return np.asarray(of_rows + abs(solved.reduced[size:]))

    def short_squares(self, solved: Solved) -> tuple[Indices, float]:
        """The squares that lie below their tangents, and about what mending them would gain."""
        assert solved.x is not None
        envelopes = self.envelopes
        shortfalls = envelopes.shortfalls(solved.x)
        short = np.flatnonzero(shortfalls > _BELOW_TANGENT * solved.x[envelopes.bases] ** 2 + 1e-12)
        if not len(short):
            return short, 0.0
        return short, float(self.weights(solved)[envelopes.convex[short]] @ shortfalls[short])

    def by_reduced_costs(self, ranges: Ranges, solved: Solved, cutoff: float) -> Ranges:
        """No column can leave its end by more than the gap pays for."""
        if (
            solved.reduced is None
            or not solved.is_safe
            or not 0 <= cutoff - solved.bound < math.inf
        ):
            return ranges
        (lower, upper), reduced = ranges, solved.reduced
        with np.errstate(all="ignore"):
            ends = np.where(reduced > 0, lower, upper)
            reach = (cutoff - solved.bound) / abs(reduced) * (1 + 1e-9) + 1e-12 * abs(ends) + 1e-50
            highs, lows = lower + reach, upper - reach
        whole = self.program.is_integer
        highs, lows = np.where(whole, np.floor(highs), highs), np.where(whole, np.ceil(lows), lows)
        return ranges.within(
            Ranges(np.where(reduced < 0, lows, -np.inf), np.where(reduced > 0, highs, np.inf))
        )

    def by_optimization(
        self, ranges: Ranges, touches: Floats, cutoff: float, columns: Indices, seconds: float
    ) -> Ranges | None:
        """Minimize and maximize some columns over the relaxation, for about so much work."""
        lp, basis, stop = self.envelopes.program(ranges, touches, cutoff), None, self.work + seconds
        is_open = {sign: np.ones(len(lp.cost), dtype=bool) for sign in (1, -1)}
        for column, sign in ((c, sign) for c in columns.tolist() for sign in (1, -1)):
            if self.work > stop or self._deadline.expired:
                break
            if not is_open[sign][column]:
                continue
            cost = sign * np.eye(1, len(lp.cost), column)[0]
            solved = self._simplex.solve(replace(lp, cost=cost, ranges=ranges), basis)
            self.work, basis = self.work + solved.work, solved.basis or basis
            if solved.is_safe and solved.bound == math.inf:
                return None
            if solved.is_safe and 1e-50 < abs(solved.bound) < 1e50:
                ends = (solved.bound, math.inf) if sign > 0 else (-math.inf, -solved.bound)
                ranges = ranges.with_ends(column, *ends)
            if solved.x is not None:
                near = _AT_END * np.minimum(ranges.upper - ranges.lower, 1 + abs(solved.x))
                is_open[1] &= solved.x - ranges.lower > near
                is_open[-1] &= ranges.upper - solved.x > near
        return self.narrow(ranges, cutoff)

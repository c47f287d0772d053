"""The best points so far, and the ways from a rough point to one."""

import math
from collections.abc import Iterator, Mapping
from itertools import count

import numpy as np

from polymoment.algebra.program import Program
from polymoment.assemble.monomials import Floats
from polymoment.local.minimizers import best_points
from polymoment.local.solver import NEARLY, LocalSolver
from polymoment.presolve.propagation import Box, Propagator, with_span
from polymoment.results.point import Point
from polymoment.toolkit import Deadline

_MOST_DIVED = 500
"""With more integers they are rounded at once, since each choice in a dive is propagated."""
_DIVE_VISITS = 1
"""Of each row on average, for each choice. More would seldom change the next one."""
_MOST_POINTS = 64
_TERM_SECONDS = 3e-6
"""What checking one term is predicted to take."""
_SHAKES = (0.03, 0.3, 1.0)
"""Starts near the best point lie these shares of its size away, in turn."""


class Incumbent:
    """``program`` and ``box`` are the form for Ipopt. Dives go by the propagator's own form."""

    def __init__(
        self, program: Program, box: Box, propagator: Propagator, dive_box: Box, deadline: Deadline
    ) -> None:
        self._program, self._box = program, dive_box
        self._propagator, self._deadline = propagator, deadline
        self.local = LocalSolver(program, box)
        self.random = np.random.default_rng(0)
        self.points: list[Point] = []
        self.nearest: Point | None = None
        """Of all the points found, the nearest to zero: the one to show if there is no best."""
        self._pass_seconds = _TERM_SECONDS * (
            100 + sum(len(p.terms) for p in program.polynomials())
        )
        self._passes = 0.0
        self._radii = np.array([min(high - low, 1e300) / 2 for low, high in box[: self.local.size]])

    @property
    def value(self) -> float:
        return self.points[0].value if self.points else math.inf

    @property
    def work(self) -> float:
        return self.local.work + self._passes * self._pass_seconds + self._propagator.work

    def starts(self, given: Mapping[int, float]) -> Iterator[Floats]:
        """The caller's point, the centre, and then in turn: anywhere, near zero, near the best."""
        centre, radii = self.local.scale(self._deadline)
        if given:
            yield np.array([given.get(i, x) for i, x in enumerate(centre)])
        yield centre
        for turn in count():
            yield centre + radii * self.random.uniform(-1, 1, len(centre))
            yield np.minimum(radii, 2) * self.random.standard_normal(len(centre))
            if self.points:
                best = self.points[0].x
                reach = _SHAKES[turn % len(_SHAKES)] * np.minimum(radii, abs(best) + 1)
                yield best + reach * self.random.standard_normal(len(best))

    def refine(self, start: Floats, within: Box | None) -> None:
        """Round the integers, by a dive if there is a box for it, and descend from there."""
        if not self._deadline.expired:
            self._passes += 3
            start = start if within is None else self._dive(start, within)
            point = self.local.refine(start, self._deadline, self.value)
            self.offer([point] if point else [])

    def try_point(self, x: Floats, reach: float = NEARLY) -> Point | None:
        """Check a point, or the feasible one near it if that is within reach."""
        self._passes += 3
        point = self.local.check(x, self._deadline, reach)
        self.offer([point] if point else [])
        return point

    def is_only_point(self, lower: Floats, upper: Floats) -> bool:
        """Whether ends leave every variable one value, which the check can then judge exactly."""
        is_open, values = lower < upper, self.local.checker.held.values
        return is_open.sum() <= len(values) and all(
            len(values.get(i, ())) == 1 for i in np.flatnonzero(is_open).tolist()
        )

    def offer(self, points: list[Point]) -> None:
        if points:
            self.nearest = min(filter(None, (self.nearest, *points)), key=lambda p: abs(p.x).sum())
            self.points = best_points([*self.points, *points], self._radii, 1)[:_MOST_POINTS]

    def add_multipliers(self, limit: float) -> None:
        """A point that no descent ended at gets one, which counts if it stays within a limit."""
        if self.points and self.points[0].multipliers is None and self._program.stated_rows:
            again = self.local.refine(self.points[0].x, self._deadline)
            if again and again.multipliers is not None and again.value <= limit:
                self.points[0] = again

    def _dive(self, start: Floats, within: Box) -> Floats:
        """Round the integers one by one, surest first, and propagate each choice."""
        point, integer = start.copy(), sorted(self._program.integer)
        if not 0 < len(integer) <= _MOST_DIVED:
            return point
        box = (*within[: len(start)], *self._box[len(start) :])
        for i in sorted(integer, key=lambda i: -abs(float(start[i]) % 1 - 0.5)):
            if not self._deadline.expired:
                point[i], box = self._fix(i, start[i], box)
        return point

    def _fix(self, i: int, wanted: float, box: Box) -> tuple[float, Box]:
        """The nearer of two whole values that propagation allows, and the box that is left."""
        low, high = box[i]
        nearest = min(max(float(round(wanted)), low), high)
        for value in (nearest, nearest + math.copysign(1, wanted - nearest)):
            if low <= value <= high and low < high:
                fixed = with_span(box, i, (value, value))
                if narrowed := self._propagator.narrow(fixed, changed=[i], visits=_DIVE_VISITS):
                    return value, narrowed
        return nearest, box

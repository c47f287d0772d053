"""The best points so far, and the heuristics that look for better ones."""

import math
from collections.abc import Mapping

import numpy as np

from polymoment.algebra.program import Program
from polymoment.assemble.monomials import Floats
from polymoment.local.minimizers import best_points, find_minimizers
from polymoment.local.solver import LocalSolver
from polymoment.presolve.propagation import Box, Propagator
from polymoment.presolve.reduction import Reduction
from polymoment.results.point import Point
from polymoment.search.branching import with_span
from polymoment.search.relaxer import Relaxed
from polymoment.toolkit import Deadline

_MOST_DIVED = 500


class Incumbent:
    def __init__(
        self,
        program: Program,
        box: Box,
        root: Reduction,
        propagator: Propagator,
        deadline: Deadline,
    ) -> None:
        self._program, self._root = program, root
        self._propagator, self._deadline = propagator, deadline
        self._local = LocalSolver(program, box)
        self._random = np.random.default_rng(0)
        self.points: list[Point] = []

    @property
    def value(self) -> float:
        return self.points[0].value if self.points else math.inf

    def explore(self, box: Box, given: Mapping[int, float]) -> None:
        """Before any relaxation: start from the file's point, from the centre and at random."""
        size, frame = self._root.program.size, self._root.frame
        centre = frame.restore(np.zeros(size))
        starts = [np.array([given.get(i, x) for i, x in enumerate(centre)])] if given else []
        starts += [
            centre,
            *map(frame.restore, self._random.uniform(-1, 1, (8 if size <= 200 else 0, size))),
        ]
        for k, start in enumerate(starts):
            if k < (3 if size <= 50 else 1) or not self.points:
                self._refine(start, box)

    def follow(self, relaxed: Relaxed, box: Box, *, thoroughly: bool) -> None:
        """Start from a relaxation's mean or, more thoroughly, from its atoms and samples too."""
        if (moments := relaxed.moments) is None:
            return
        frame = relaxed.reduction.frame
        if thoroughly and moments.size <= 30:
            found = relaxed.found.accuracy, relaxed.reduction, self._local
            self._offer(find_minimizers(moments, *found, math.inf, self._deadline))
        self._refine(frame.restore(moments.mean), box)
        if thoroughly and 30 < moments.size <= 200:
            for sample in moments.samples(4, self._random):
                self._refine(frame.restore(sample), box)

    def look_far_below(self, bound: float) -> None:
        self._offer(self._local.far_below(bound, self._deadline))

    def _refine(self, start: Floats, box: Box) -> None:
        if not self._deadline.expired:
            point = self._local.refine(self._dive(start, box), self._deadline, self.value)
            self._offer([point] if point else [])

    def _offer(self, points: list[Point]) -> None:
        self.points = best_points([*self.points, *points], self._root)[:64]

    def _dive(self, start: Floats, box: Box) -> Floats:
        """Round the integers one by one, surest first, and propagate each choice."""
        point, integer = start.copy(), sorted(self._program.integer)
        if len(integer) > _MOST_DIVED:
            return point
        for i in sorted(integer, key=lambda i: -abs(float(start[i]) % 1 - 0.5)):
            point[i], box = self._fix(i, start[i], box)
        return point

    def _fix(self, i: int, wanted: float, box: Box) -> tuple[float, Box]:
        """The nearer of two whole values that propagation allows, and the box that is left."""
        low, high = box[i]
        nearest = min(max(float(round(wanted)), low), high)
        for value in (nearest, nearest + math.copysign(1, wanted - nearest)):
            if low <= value <= high and low < high:
                fixed = with_span(box, i, (value, value))
                if narrowed := self._propagator.narrow(fixed, changed=[i]):
                    return value, narrowed
        return nearest, box

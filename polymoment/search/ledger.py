"""What a search has proved so far: its bound, whether that is safe, and what is left to prove."""

import math

from gmpy2 import mpq

from polymoment.algebra.program import Program
from polymoment.presolve.propagation import Box, float_below, is_bounded
from polymoment.presolve.rewriting import objective_step
from polymoment.results.tolerance import Tolerance
from polymoment.search.incumbent import Incumbent
from polymoment.search.tree import Node, Tree

_SHORT_SEARCH = 20


class Ledger:
    def __init__(
        self, program: Program, box: Box, incumbent: Incumbent, tolerance: Tolerance
    ) -> None:
        self.tree, self._incumbent, self._tolerance = Tree(Node(box)), incumbent, tolerance
        self._step, self._offset = objective_step(program), program.objective.offset
        self._has_box = is_bounded(box)
        self._unsafe: list[tuple[Box, float]] = []

    @property
    def allowed(self) -> float:
        return self._tolerance.allowed(self._incumbent.value)

    @property
    def target(self) -> float:
        """A node with this bound cannot keep the gap open."""
        value = self._incumbent.value
        if value == math.inf:
            return value
        return value - max(0.99 * self.allowed, 0.999 * float(self._step))

    @property
    def has_work(self) -> bool:
        is_hopeless = self.tree.is_without_bound and bool(self._incumbent.points)
        return bool(self.tree) and self.tree.lowest.bound < self.target and not is_hopeless

    def cutoff(self, nodes: int) -> float:
        """A value above which points may be discarded; the tree takes note of it.

        Going below the best value tightens faster, but caps the final bound at the gap asked for.
        """
        is_long = nodes > _SHORT_SEARCH or (self._step and nodes)
        cutoff = self.target if is_long else self._incumbent.value
        self.tree.set_aside(cutoff, cutoff)
        return cutoff

    def vouches_for(self, box: Box, unsafe_bound: float) -> bool:
        """Whether no point so far refutes a bound. It is checked again at the end."""
        if self._refutes(box, unsafe_bound):
            return False
        self._unsafe.append((box, unsafe_bound))
        return True

    def bound(self) -> float:
        return self._rounded_up(self.tree.bound)

    def final_bound(self) -> tuple[float, bool]:
        """The bound, and whether it is safe. A safe one is preferred if it closes the gap too."""
        bound, safe_bound = self.bound(), self._rounded_up(self.tree.safe_bound)
        if safe_bound > -math.inf and (safe_bound >= bound or safe_bound >= self.target):
            return safe_bound, True
        is_refuted = self._incumbent.value + self.allowed < self.tree.bound < math.inf
        if is_refuted or any(self._refutes(*unsafe) for unsafe in self._unsafe):
            return safe_bound, safe_bound > -math.inf
        return bound, bound == -math.inf and self._has_box

    def _refutes(self, box: Box, bound: float) -> bool:
        """Whether the best point lies in a box and clearly below a bound on it."""
        if not bound > self._incumbent.value + self.allowed:
            return False
        pairs = zip(box, self._incumbent.points[0].x, strict=True)
        return all(low <= x <= high for (low, high), x in pairs)

    def _rounded_up(self, bound: float) -> float:
        """Up to a value that the objective can take, but not past the best one."""
        if self._step and math.isfinite(bound):
            steps = math.ceil((mpq(bound) - self._offset) / self._step)
            bound = float_below(self._offset + self._step * steps)
        return min(bound, self._incumbent.value)

"""What a search has proved so far: its bound, whether that is safe, and what is left to prove."""

import math
from collections.abc import Callable
from typing import Any, Protocol

from gmpy2 import mpq

from polymoment.algebra.program import Program
from polymoment.presolve.propagation import Box, float_below
from polymoment.presolve.rewriting import objective_step
from polymoment.search.incumbent import Incumbent
from polymoment.search.tree import Kind, Tree

_SHORT_SEARCH = 20
"""Nodes for which a tree keeps the points just below the best one, and so may close further."""
_SHARE_OF_GAP, _SHARE_OF_STEP = 0.99, 0.999
"""The target lies this far into what is allowed, so that rounding cannot leave the gap open."""


class Proof(Protocol):
    """Two bounds, each on the whole problem."""

    @property
    def bound(self) -> float: ...

    @property
    def safe_bound(self) -> float: ...


class Ledger:
    def __init__(
        self,
        program: Program,
        incumbent: Incumbent,
        allowed: Callable[[float], float],
        *,
        is_part: bool,
    ) -> None:
        self.incumbent, self.allowed_at, self._is_part = incumbent, allowed, is_part
        self._step, self._offset = objective_step(program), program.objective.offset
        self.proofs: list[Proof] = []
        self._unsafe: list[tuple[Box, float]] = []
        self._kept = -math.inf

    def new_tree(self, root: Kind) -> Tree[Kind]:
        self.proofs.append(tree := Tree([root]))
        return tree

    def prove(self, bound: float, *, is_safe: bool) -> None:
        """Take note of a bound on the whole problem."""
        if is_safe or self.vouches_for((), bound):
            self.proofs.append(closed := Tree[Any]([]))
            closed.set_aside(bound, bound if is_safe else -math.inf)

    @property
    def allowed(self) -> float:
        return self.allowed_at(self.incumbent.value)

    @property
    def target(self) -> float:
        """A node with this bound cannot keep the gap open."""
        value = self.incumbent.value
        if value == math.inf:
            return value
        return value - max(_SHARE_OF_GAP * self.allowed, _SHARE_OF_STEP * float(self._step))

    def cutoff(self, tree: Tree[Any], nodes: int) -> float:
        """A value above which a tree may discard points, and takes note of.

        Going below the best value tightens faster, but caps its bound at the gap asked for. A part
        never does, since its share of the gap may yet shrink.
        """
        is_long = (nodes > _SHORT_SEARCH and not self._is_part) or (self._step and nodes)
        cutoff = self.incumbent.value
        if is_long:
            cutoff = cutoff - _SHARE_OF_STEP * float(self._step) if self._is_part else self.target
        tree.set_aside(cutoff, cutoff)
        return cutoff

    def vouches_for(self, box: Box, unsafe_bound: float) -> bool:
        """Whether no point so far refutes a bound. It is checked again at the end."""
        if self._refutes(box, unsafe_bound):
            return False
        self._unsafe.append((box, unsafe_bound))
        return True

    def bound(self) -> float:
        return self._capped(max((proof.bound for proof in self.proofs), default=-math.inf))

    def safe_bound(self) -> float:
        return self._capped(max((proof.safe_bound for proof in self.proofs), default=-math.inf))

    @property
    def is_refuted(self) -> bool:
        """Whether a point has shown some unsafe bound to be false, so that none is trusted."""
        parts = (getattr(proof, "is_refuted", False) for proof in self.proofs)
        return any(parts) or any(self._refutes(*unsafe) for unsafe in self._unsafe)

    def keep_safe_bound(self) -> None:
        """A tree's bound can fall when it starts afresh, but what it had proved stays true."""
        self._kept = max(self._kept, self.safe_bound())

    def interim_bound(self) -> tuple[float, bool]:
        """The safe bound that was kept, or failing that any bound; and whether it is safe."""
        if self._kept > -math.inf:
            return self._capped(self._kept), True
        return (bound := self.bound()), bound == -math.inf

    def final_bound(self) -> tuple[float, bool]:
        """The bound, and whether it is safe. A safe one is preferred if it closes the gap too."""
        bound, safe_bound = self.bound(), max(self.safe_bound(), self._capped(self._kept))
        if safe_bound >= min(bound, self.target) or self.is_refuted:
            return safe_bound, True
        # Short of a closed gap, a safe bound is worth more than a somewhat higher one.
        return (
            (safe_bound, True) if bound < self.target and safe_bound > -math.inf else (bound, False)
        )

    def _refutes(self, box: Box, bound: float) -> bool:
        """Whether the best point lies in a box and clearly below a bound on it."""
        if not bound > self.incumbent.value + self.allowed:
            return False
        pairs = zip(box, self.incumbent.points[0].x, strict=False)
        return all(low <= x <= high for (low, high), x in pairs)

    def rounded_up(self, bound: float) -> float:
        """Up to a value that the objective can take."""
        if not (self._step and math.isfinite(bound)):
            return bound
        return float_below(
            self._offset + self._step * math.ceil((mpq(bound) - self._offset) / self._step)
        )

    def _capped(self, bound: float) -> float:
        return min(self.rounded_up(bound), self.incumbent.value)

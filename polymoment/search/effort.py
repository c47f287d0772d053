"""When stronger cliques, or tightening by optimization, are worth their cost.

Costs are predicted seconds and never the clock's, so a run repeats exactly.
"""

import math
from dataclasses import dataclass

import numpy as np

from polymoment.assemble.monomials import Floats
from polymoment.search.relaxer import Relaxed

_OPTIMIZING_SECONDS = 4.0
_MOST_OPTIMIZED = 12


@dataclass
class Climbing:
    work: float = 0
    """Done since stronger cliques were last tried."""
    patience: float = 0.3
    """They are tried once that work reaches this share of their cost."""
    node_work: float = 0
    bound_then: float = -math.inf

    def is_due(self, cost: float, bound: float, target: float, planned: float = 0) -> bool:
        """Whether cliques of this cost should come before some more work that is planned."""
        # Splitting seldom gives a first bound, and a higher order often does.
        if bound == -math.inf:
            return cost <= 1 or self.work >= self.patience * cost
        is_closing = target - bound < 0.6 * (target - self.bound_then) < math.inf
        return self.work + planned >= self.patience * cost * (6 if is_closing else 1)

    def keeps(self, stronger: Relaxed, bound: float, target: float) -> bool:
        """The dearer their nodes would be, the more of the gap the new cliques have to close."""
        gap = min(target - bound, abs(bound) + 1) if bound > -math.inf else 0
        share = min(0.15 * stronger.found.work / max(self.node_work, 0.01), 0.7)
        is_better = stronger.bound > bound + share * gap or stronger.bound >= target
        self.patience *= 1 if is_better else 2
        self.work, self.bound_then = 0, bound
        return is_better


@dataclass
class Optimizing:
    """It pauses for longer each time that it fails."""

    failures: int = 0
    pause: int = 0

    def variables(self, relaxed: Relaxed, scores: Floats) -> tuple[list[int], float]:
        """Which scaled variables to tighten at this node, and at what cost."""
        if self.pause:
            self.pause -= 1
            return [], 0
        each = 2 * max(relaxed.found.work, 1e-3)
        most = min(int(_OPTIMIZING_SECONDS / each), _MOST_OPTIMIZED) if relaxed.found.is_safe else 0
        ranked = np.argsort(-scores, kind="stable")[:most].tolist()
        chosen = [
            j
            for j in ranked
            if scores[j] > 0.01 * scores.max() and j not in relaxed.reduction.signs
        ]
        return chosen, each * len(chosen)

    def record(self, *, has_paid: bool) -> None:
        self.failures = 0 if has_paid else self.failures + 1
        self.pause = 2**self.failures - 1

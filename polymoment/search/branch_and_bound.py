"""Closing the gap: cuts, tightening and branching, with stronger relaxations tried as work mounts.

Every choice rests on predicted work and never on the clock, so a run repeats exactly.
"""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from gmpy2 import mpq

from polymoment.assemble.monomials import Floats
from polymoment.errors import TooLargeError
from polymoment.model.program import Program
from polymoment.plan.parts import Clique
from polymoment.presolve.propagation import Box, Propagator, float_below, is_bounded
from polymoment.presolve.rewriting import objective_step, with_extreme_variables, with_merged_rows
from polymoment.result import Tolerance
from polymoment.search import tightening
from polymoment.search.branching import inconsistency, split
from polymoment.search.incumbent import Incumbent
from polymoment.search.ladder import Ladder
from polymoment.search.relaxer import Relaxed, Relaxer
from polymoment.search.tree import Node, Tree
from polymoment.toolkit import Deadline

logger = logging.getLogger(__name__)

_SHRUNK = 0.7
"""A box that tightening brings down to this share is solved again, and not split."""
_MOST_WITHOUT_BOUND = 60
"""After this many unbounded boxes with no bound, splitting them is given up."""
_OPTIMIZING_SECONDS = 4.0
_SHORT_SEARCH = 20
_PATIENCE = 0.3
"""Stronger cliques are tried once branching has taken this share of their predicted cost."""


class Search:
    def __init__(
        self, program: Program, box: Box, tolerance: Tolerance, solver: str, deadline: Deadline
    ) -> None:
        self._tolerance, self._solver, self._deadline = tolerance, solver, deadline
        self._program = with_extreme_variables(with_merged_rows(program))
        self._propagator = Propagator(self._program)
        self._relaxer = Relaxer(self._program, solver, deadline)
        self._step = objective_step(program)
        self._root, self._root_box = self._relaxer.reduce(box), box
        self.incumbent = Incumbent(program, box, self._root, self._propagator, deadline)
        self.tree = Tree(Node(box))
        self.nodes, self._node_limit = 0, math.inf
        self._unsafe: list[tuple[Box, float]] = []
        self._work = 0.0  # since a stronger relaxation was last tried
        self._node_work, self._patience, self._bound_at_climb = 0.0, _PATIENCE, -math.inf
        self._without_bound = self._optimizing_pause = self._optimizing_failures = 0

    def run(
        self, start: Mapping[int, float], node_limit: float, report: Callable[[], None]
    ) -> None:
        self._node_limit = node_limit
        self.incumbent.explore(self.tree.lowest.box, start)
        report()
        ladder = Ladder(self._root, affordable=min(self._deadline.seconds / 3, 300))
        while self.has_work() and self.nodes < self._node_limit and not self._deadline.expired:
            stronger = ladder.candidate()
            if stronger and self.nodes and self._is_due(ladder.cost(stronger)):
                self._climb(ladder, stronger)
            else:
                self.tree.replace_lowest(self._process(self.tree.lowest, ladder))
            report()

    def _is_due(self, cost: float, planned: float = 0) -> bool:
        """Whether cliques of this cost should be tried, before some more work is done."""
        bound = self.tree.lowest.bound
        if (
            bound == -math.inf
        ):  # splitting seldom gives a first bound, and a higher order often does
            return cost <= 1 or self._work >= self._patience * cost
        is_closing = self._target - bound < 0.6 * (self._target - self._bound_at_climb) < math.inf
        return self._work + planned >= self._patience * cost * (6 if is_closing else 1)

    def has_work(self) -> bool:
        is_hopeless = self.tree.is_without_bound and bool(self.incumbent.points)
        return bool(self.tree) and self.tree.lowest.bound < self._target and not is_hopeless

    def bound(self) -> float:
        return self._rounded_up(self.tree.bound)

    def final_bound(self) -> tuple[float, bool]:
        """The bound, and whether it is safe. A safe one is preferred if it closes the gap too."""
        bound, safe_bound = self.bound(), self._rounded_up(self.tree.safe_bound)
        if safe_bound > -math.inf and (safe_bound >= bound or safe_bound >= self._target):
            return safe_bound, True
        if any(self._refutes(*unsafe) for unsafe in self._unsafe):
            return safe_bound, safe_bound > -math.inf
        return bound, bound == -math.inf and is_bounded(self._root_box)

    def _refutes(self, box: Box, bound: float) -> bool:
        """Whether the best point lies in a box and clearly below a bound on it."""
        value = self.incumbent.value
        return bound > value + self._tolerance.allowed(value) and _holds(
            box, self.incumbent.points[0].x
        )

    def _rounded_up(self, bound: float) -> float:
        """Up to a value that the objective can take, but not past the best one."""
        if self._step and math.isfinite(bound):
            offset = self._program.objective.offset
            bound = float_below(offset + self._step * math.ceil((mpq(bound) - offset) / self._step))
        return min(bound, self.incumbent.value)

    @property
    def _target(self) -> float:
        """A node with this bound cannot keep the gap open."""
        value = self.incumbent.value
        if value == math.inf:
            return value
        return value - max(0.99 * self._tolerance.allowed(value), 0.999 * float(self._step))

    def _narrow(self, node: Node, box: Box | None) -> Node | None:
        narrowed = None if box is None else self._propagator.narrow(box, self._cutoff())
        return None if narrowed is None else node.within(narrowed)

    def _cutoff(self) -> float:
        """A value above which points may be discarded; the tree takes note of it.

        Going below the best value tightens faster, but caps the final bound at the gap asked for.
        """
        is_long = self.nodes > _SHORT_SEARCH or (self._step and self.nodes)
        cutoff = self._target if is_long else self.incumbent.value
        self.tree.set_aside(cutoff, cutoff)
        return cutoff

    def _bound(self, node: Node, cliques: list[Clique], *, is_root: bool) -> tuple[Node, Relaxed]:
        reduction = (
            self._root if is_root and node.box == self._root_box else self._relaxer.reduce(node.box)
        )
        allowed = self._tolerance.allowed(self.incumbent.value)
        relaxed = self._relaxer.relax(
            reduction, cliques, node.cuts, self._target, allowed, is_first=is_root
        )
        self.nodes += 1
        self._work += relaxed.work
        # The atoms of a first, exact relaxation are all the minimizers, so they are always sought.
        is_small = reduction.program.size <= 30
        if (is_root and is_small) or (
            relaxed.bound < self._target and self._is_time_to_look(relaxed)
        ):
            self.incumbent.follow(relaxed, node.box, thoroughly=is_root)
        if not relaxed.found.is_safe and self._refutes(node.box, relaxed.bound):
            relaxed = replace(relaxed, bound=-math.inf)
        elif not relaxed.found.is_safe:
            self._unsafe.append((node.box, relaxed.bound))
        logger.debug(
            "node %d at depth %d: bound %.8g, best %.8g, %d cuts, %s in %.3f of work",
            *(self.nodes, node.depth, relaxed.bound, self.incumbent.value),
            *(len(relaxed.cuts), relaxed.found.solver, relaxed.work),
        )
        return replace(
            node.raised(relaxed.bound, is_safe=relaxed.found.is_safe), cuts=relaxed.cuts
        ), relaxed

    def _is_time_to_look(self, relaxed: Relaxed) -> bool:
        return (
            self.nodes < 20
            or self.nodes % 5 == 0
            or relaxed.work > 0.1
            or not self.incumbent.points
        )

    def _process(self, given: Node, ladder: Ladder) -> list[Node]:
        """What takes a node's place: nothing, a tighter node or two halves."""
        if (node := self._narrow(given, given.box)) is None:
            return []
        node, relaxed = self._bound(node, ladder.cliques, is_root=not self.nodes)
        return self._expand(node, relaxed, ladder)

    def _expand(self, node: Node, relaxed: Relaxed, ladder: Ladder) -> list[Node]:
        if node.bound >= self._target or self._deadline.expired or self.nodes >= self._node_limit:
            return [node]
        self._node_work = relaxed.found.work
        scores = inconsistency(relaxed, self._program.integer, len(self._program.constraints))
        if node.depth == 0:
            self._bound_at_climb = node.bound
            ladder.guide(scores, relaxed.reduction.frame.kept)

        def has_shrunk(tight: Node | None) -> bool:
            return tight is None or _shrinkage(node.box, tight.box, relaxed, scores) < _SHRUNK

        tight = self._narrow(node, tightening.by_dual(relaxed, node.box, self._cutoff()))
        if (
            tight
            and not has_shrunk(tight)
            and (chosen := self._worth_optimizing(relaxed, scores, ladder))
        ):
            box, work = tightening.by_optimization(
                relaxed, tight.box, self._cutoff(), chosen, self._solver
            )
            self._work += work
            tight = self._narrow(node, box)
            self._optimizing_failures = 0 if has_shrunk(tight) else self._optimizing_failures + 1
            self._optimizing_pause = 2**self._optimizing_failures - 1
        if tight is None or has_shrunk(tight):
            return [tight] if tight else []
        return self._branch(tight, relaxed, scores * _ratios(node.box, tight.box, relaxed))

    def _worth_optimizing(self, relaxed: Relaxed, scores: Floats, ladder: Ladder) -> list[int]:
        """The variables to tighten by optimization, which pauses longer each time it fails."""
        if self._optimizing_pause:
            self._optimizing_pause -= 1
            return []
        each = 2 * max(relaxed.found.work, 1e-3)
        ranked = np.argsort(-scores, kind="stable")[: min(int(_OPTIMIZING_SECONDS / each), 12)]
        chosen = [
            j
            for j in ranked.tolist()
            if scores[j] > 0.01 * scores.max() and j not in relaxed.reduction.signs
        ]
        stronger = ladder.candidate()
        is_climbing_cheaper = stronger and self._is_due(ladder.cost(stronger), each * len(chosen))
        return chosen if relaxed.found.is_safe and not is_climbing_cheaper else []

    def _branch(self, node: Node, relaxed: Relaxed, scores: Floats) -> list[Node]:
        frame, box = relaxed.reduction.frame, node.box
        point = frame.restore(
            relaxed.moments.mean if relaxed.moments else np.zeros(len(frame.kept))
        )
        # With no moments to go by, or none that are inconsistent, the widest variable is split.
        widths = np.array(
            [
                min((box[i][1] - box[i][0]) / float(self._root.frame.radius[i] or 1), 1e3)
                for i in frame.kept
            ]
        )
        if node.bound == -math.inf and not is_bounded(box):
            self._without_bound += 1
            scores = np.where(widths < 1e3, 0, scores + 1)
        ranked = np.argsort(-(scores + 1e-7 * widths), kind="stable").tolist()
        for j in ranked if self._without_bound <= _MOST_WITHOUT_BOUND else ():
            i = frame.kept[j]
            if halves := split(box, i, float(point[i]), self._program.integer, self._relaxer.pairs):
                return [replace(node.within(half), depth=node.depth + 1) for half in halves]
        self.tree.set_aside(node.bound, node.safe_bound)
        return []

    def _climb(self, ladder: Ladder, cliques: list[Clique]) -> None:
        """Try stronger cliques on all that is open, and keep them if they beat the branching."""
        hull = self.tree.hull()
        if (node := self._narrow(hull, hull.box)) is None:
            self.tree.restart([])
            return
        try:
            node, relaxed = self._bound(node, cliques, is_root=True)
        except TooLargeError:
            ladder.tried(cliques, adopt=False)
            return
        # The dearer the new nodes would be, the more of the gap they have to close.
        gap = min(self._target - hull.bound, abs(hull.bound) + 1) if hull.bound > -math.inf else 0
        share = min(0.15 * relaxed.found.work / max(self._node_work, 0.01), 0.7)
        is_better = relaxed.bound > hull.bound + share * gap or relaxed.bound >= self._target
        self._patience *= 1 if is_better else 2
        logger.debug(
            "cliques up to %s: %s",
            max((len(v), o) for v, o in cliques),
            "kept" if is_better else "not kept",
        )
        ladder.tried(cliques, adopt=is_better)
        self._work, self._bound_at_climb = 0, hull.bound
        if is_better:
            self._optimizing_pause = self._optimizing_failures = self._without_bound = 0
            self.tree.restart([node])
            self.tree.replace_lowest(self._expand(node, relaxed, ladder))
        else:
            is_safe = relaxed.found.is_safe
            self.tree.restart(
                [n.raised(relaxed.bound, is_safe=is_safe).within(n.box) for n in self.tree.nodes]
            )


def _holds(box: Box, point: Floats) -> bool:
    return all(low <= x <= high for (low, high), x in zip(box, point, strict=True))


def _ratios(old: Box, new: Box, relaxed: Relaxed) -> Floats:
    """For each scaled variable, the share of its range that is left."""
    widths = np.array(
        [[box[i][1] - box[i][0] for i in relaxed.reduction.frame.kept] for box in (old, new)]
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(np.nan_to_num(widths[1] / widths[0], nan=1))


def _shrinkage(old: Box, new: Box, relaxed: Relaxed, scores: Floats) -> float:
    """The share of the box that is left, along the variables that matter."""
    return (
        float(np.average(_ratios(old, new, relaxed), weights=scores + 1e-12)) if len(scores) else 1
    )

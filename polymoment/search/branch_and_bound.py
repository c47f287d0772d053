"""Closing the gap: tightening and branching, with stronger relaxations tried as the work mounts."""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from polymoment.algebra.program import Program
from polymoment.assemble.monomials import Floats
from polymoment.bounding.narrowing import by_dual
from polymoment.errors import OutOfTime, TooLargeError
from polymoment.plan.parts import Clique
from polymoment.presolve.propagation import Box, Propagator, is_bounded
from polymoment.presolve.rewriting import with_extreme_variables, with_merged_rows
from polymoment.results.tolerance import Tolerance
from polymoment.search import tightening
from polymoment.search.branching import inconsistency, split
from polymoment.search.effort import Climbing, Optimizing
from polymoment.search.incumbent import Incumbent
from polymoment.search.ladder import Ladder
from polymoment.search.ledger import Ledger
from polymoment.search.relaxer import Relaxed, Relaxer
from polymoment.search.tree import Node
from polymoment.toolkit import Deadline

logger = logging.getLogger(__name__)

_SHRUNK = 0.7
"""A box that tightening brings down to this share is solved again, and not split."""
_MOST_WITHOUT_BOUND = 60
"""After this many unbounded boxes with no bound, splitting them is given up."""


class Search:
    def __init__(
        self, program: Program, box: Box, tolerance: Tolerance, solver: str, deadline: Deadline
    ) -> None:
        self._solver, self._deadline = solver, deadline
        self._program = with_extreme_variables(with_merged_rows(program))
        self._propagator = Propagator(self._program, deadline)
        self._relaxer = Relaxer(self._program, solver, deadline)
        self._root, self._root_box = self._relaxer.reduce(box), box
        self.incumbent = Incumbent(program, box, self._root, self._propagator, deadline)
        self.ledger = Ledger(program, box, self.incumbent, tolerance)
        self._tree, self._climbing, self._optimizing = self.ledger.tree, Climbing(), Optimizing()
        self.error = 0.0
        """What the solver's inaccuracy cost the last bound."""
        self.nodes, self._node_limit, self._without_bound = 0, math.inf, 0

    def run(
        self, start: Mapping[int, float], node_limit: float, report: Callable[[], None]
    ) -> None:
        self._node_limit = node_limit
        self.incumbent.explore(self._root_box, start)
        report()
        if self._is_over:
            return
        ladder = Ladder(self._root, affordable=min(self._deadline.seconds / 3, 300))
        while self.ledger.has_work and not self._is_over:
            if self.nodes and (stronger := self._due(ladder)):
                self._climb(ladder, stronger)
            else:
                self._tree.replace_lowest(self._process(self._tree.lowest, ladder))
            report()
        bound, is_safe = self.ledger.final_bound()
        if not is_safe and bound > -math.inf:
            self.incumbent.look_far_below(min(bound, self.ledger.target))

    @property
    def is_held_by_accuracy(self) -> bool:
        return self.incumbent.value - self.ledger.bound() < 2 * self.error < math.inf

    @property
    def _is_over(self) -> bool:
        return self.nodes >= self._node_limit or self._deadline.expired

    def _due(self, ladder: Ladder, planned: float = 0) -> list[Clique] | None:
        """Stronger cliques, if it is time for them."""
        if (stronger := ladder.candidate()) is None:
            return None
        state = self._tree.lowest.bound, self.ledger.target
        return stronger if self._climbing.is_due(ladder.cost(stronger), *state, planned) else None

    def _cutoff(self) -> float:
        return self.ledger.cutoff(self.nodes)

    def _narrow(self, node: Node, box: Box | None) -> Node | None:
        narrowed = None if box is None else self._propagator.narrow(box, self._cutoff())
        return None if narrowed is None else node.within(narrowed)

    def _process(self, given: Node, ladder: Ladder) -> list[Node]:
        """What takes a node's place: nothing, a tighter node or two halves."""
        if (node := self._narrow(given, given.box)) is None:
            return []
        return self._expand(*self._bound(node, ladder.cliques, is_root=not self.nodes), ladder)

    def _bound(self, node: Node, cliques: list[Clique], *, is_root: bool) -> tuple[Node, Relaxed]:
        reduction = self._root if node.box == self._root_box else self._relaxer.reduce(node.box)
        aims = self.ledger.target, self.ledger.allowed
        relaxed = self._relaxer.relax(reduction, cliques, node.cuts, *aims, is_first=is_root)
        self.nodes += 1
        self.error = abs(reduction.restore_bound(relaxed.found.primal) - relaxed.bound)
        self._climbing.work += relaxed.work
        if self._is_time_to_look(relaxed, is_root=is_root):
            self.incumbent.follow(relaxed, node.box, thoroughly=is_root)
        if not relaxed.found.is_safe and not self.ledger.vouches_for(node.box, relaxed.bound):
            relaxed = replace(relaxed, bound=-math.inf)
        state = self.nodes, node.depth, relaxed.bound, self.incumbent.value
        logger.debug("node %d at depth %d: bound %.8g, best %.8g", *state)
        raised = node.raised(relaxed.bound, is_safe=relaxed.found.is_safe)
        return replace(raised, cuts=relaxed.cuts), relaxed

    def _is_time_to_look(self, relaxed: Relaxed, *, is_root: bool) -> bool:
        """Whether to seek points. The atoms of an exact root are all the minimizers."""
        if is_root and relaxed.reduction.program.size <= 30:
            return True
        is_turn = self.nodes < 20 or self.nodes % 5 == 0 or relaxed.work > 0.1
        return relaxed.bound < self.ledger.target and (is_turn or not self.incumbent.points)

    def _expand(self, node: Node, relaxed: Relaxed, ladder: Ladder) -> list[Node]:
        if node.bound >= self.ledger.target or self._is_over:
            return [node]
        self._climbing.node_work = relaxed.found.work
        scores = inconsistency(relaxed, self._program.integer, len(self._program.constraints))
        if node.depth == 0:
            self._climbing.bound_then = node.bound
            ladder.guide(scores, relaxed.reduction.frame.kept)
        tight = self._tighten(node, relaxed, scores, ladder)
        if tight is None or _has_shrunk(node, tight, relaxed, scores):
            return [tight] if tight else []
        return self._branch(tight, relaxed, scores * _ratios(node.box, tight.box, relaxed))

    def _tighten(self, node: Node, relaxed: Relaxed, scores: Floats, ladder: Ladder) -> Node | None:
        solved = relaxed.reduction, relaxed.plan, relaxed.conic, relaxed.found
        tight = self._narrow(node, by_dual(*solved, node.box, self._cutoff()))
        if tight is None or _has_shrunk(node, tight, relaxed, scores):
            return tight
        chosen, cost = self._optimizing.variables(relaxed, scores)
        if not chosen or self._due(ladder, cost):
            return tight
        box, work = tightening.by_optimization(
            relaxed, tight.box, self._cutoff(), chosen, self._solver
        )
        self._climbing.work += work
        tight = self._narrow(node, box)
        self._optimizing.record(has_paid=tight is None or _has_shrunk(node, tight, relaxed, scores))
        return tight

    def _branch(self, node: Node, relaxed: Relaxed, scores: Floats) -> list[Node]:
        frame, box, radii = relaxed.reduction.frame, node.box, self._root.frame.radius
        mean = relaxed.moments.mean if relaxed.moments else np.zeros(len(frame.kept))
        point = frame.restore(mean).tolist()
        # With no moments to go by, or none that are inconsistent, the widest variable is split.
        widths = np.minimum(
            [(box[i][1] - box[i][0]) / float(radii[i] or 1) for i in frame.kept], 1e3
        )
        if node.bound == -math.inf and not is_bounded(box):
            self._without_bound += 1
            scores = np.where(widths < 1e3, 0, scores + 1)
        ranked = [frame.kept[j] for j in np.argsort(-(scores + 1e-7 * widths), kind="stable")]
        for i in ranked if self._without_bound <= _MOST_WITHOUT_BOUND else ():
            if halves := split(box, i, point[i], self._program.integer, self._relaxer.pairs):
                return [replace(node.within(half), depth=node.depth + 1) for half in halves]
        self._tree.set_aside(node.bound, node.safe_bound)
        return []

    def _climb(self, ladder: Ladder, cliques: list[Clique]) -> None:
        """Try stronger cliques on all that is open, and keep them if they beat the branching."""
        hull = self._tree.hull()
        if (node := self._narrow(hull, hull.box)) is None:
            self._tree.restart([])
            return
        try:
            node, relaxed = self._bound(node, cliques, is_root=True)
        except (TooLargeError, OutOfTime):
            ladder.tried(cliques, adopt=False)
            return
        is_kept = self._climbing.keeps(relaxed, hull.bound, self.ledger.target)
        logger.debug("stronger cliques were %s", "kept" if is_kept else "not kept")
        ladder.tried(cliques, adopt=is_kept)
        if is_kept:
            self._optimizing, self._without_bound = Optimizing(), 0
            self._tree.restart([node])
            self._tree.replace_lowest(self._expand(node, relaxed, ladder))
        else:
            raised = (
                n.raised(relaxed.bound, is_safe=relaxed.found.is_safe) for n in self._tree.nodes
            )
            self._tree.restart([n.within(n.box) for n in raised])


def _ratios(old: Box, new: Box, relaxed: Relaxed) -> Floats:
    """For each scaled variable, the share of its range that is left."""
    before, after = (
        np.diff(np.reshape(box, (-1, 2)))[relaxed.reduction.frame.kept, 0] for box in (old, new)
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(np.nan_to_num(after / before, nan=1))


def _has_shrunk(old: Node, new: Node, relaxed: Relaxed, scores: Floats) -> bool:
    """Whether much of the box is gone, along the variables that matter."""
    ratios = _ratios(old.box, new.box, relaxed)
    return len(scores) > 0 and bool(np.average(ratios, weights=scores + 1e-12) < _SHRUNK)

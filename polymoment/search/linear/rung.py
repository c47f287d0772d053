"""Branch and bound on linear relaxations, each started from its parent's basis."""

import logging
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from polymoment.algebra.program import Program
from polymoment.assemble.monomials import Floats
from polymoment.presolve.propagation import Box
from polymoment.search.ledger import Ledger
from polymoment.search.linear.branching import Brancher, Split
from polymoment.search.linear.factored import factored
from polymoment.search.linear.highs import Solved
from polymoment.search.linear.narrowing import Ranges
from polymoment.search.linear.relaxer import LinearRelaxer
from polymoment.search.linear.strengthening import best_point, strengthened
from polymoment.search.settings import Settings
from polymoment.search.tree import Node, Tree

logger = logging.getLogger(__name__)

_ROOT_ROUNDS, _NODE_ROUNDS = 30, 8
"""The most times that tangents are moved before a node is split."""
_WORTHWHILE = 0.15
"""They are moved if that promises this share of the gap, or if nothing else is wrong."""
_ROOT_PROPAGATIONS = 20
_TRIAL_PIVOTS = 30
"""For judging a split before it is made."""
_FIRST_OPTIMIZATION = 8
"""The node at which the root is first tightened by optimization. Most trees end before."""
_SMALL_OPTIMIZATION = 0.1
"""Seconds that it may take however little the tree has."""
_DESCENT_SHARE = 0.15
"""Local solves from the nodes' solutions may take this share of the tree's work."""
_CLOSING = 0.55
"""A gap that falls to this share while the work doubles is likely to close soon."""
_NODE_SECONDS = 5e-4
"""What a node is predicted to take besides its LPs and its propagation."""
_MOST_BLIND = 30
"""Nodes that may be split with no solution to go by, before such nodes are given up."""


@dataclass(frozen=True, kw_only=True)
class LinearNode(Node):
    ranges: Ranges
    touches: Floats
    basis: Any = None
    origin: tuple[Split, int, float] | None = None
    """The split that made it, its side, and the parent's own bound."""

    @property
    def rank(self) -> int:
        return -self.depth  # of equal bounds the deepest, which is nearest to a point


class LinearRung:
    def __init__(self, program: Program, box: Box, ledger: Ledger, settings: Settings) -> None:
        self._program, self._ledger, self._settings = program, ledger, settings
        strong = strengthened(
            program, box, best_point(self._program, self._ledger), settings.deadline
        )
        self.touched_at = ledger.incumbent.value
        self._relaxer = LinearRelaxer(factored(strong, box), settings.deadline)
        self._brancher = Brancher(self._relaxer.program)
        self._root = self._relaxer.narrower.of(box)
        self._restart_at = math.inf
        """If the root had no bound, the best value then. A better one may give it a box."""
        self.tree: Tree[LinearNode] = ledger.new_tree(self._new_root())
        self.nodes = self._blind = 0
        self.is_closing, self._earlier = False, (0.0, -math.inf)
        """Whether the gap fell fast while the work last doubled, and the work and bound before."""
        self._next_optimization, self._descent_work = _FIRST_OPTIMIZATION, 0.0

    @property
    def work(self) -> float:
        return self._relaxer.work + self._descent_work + _NODE_SECONDS * self.nodes

    @property
    def box(self) -> Box:
        """Around every point that is no worse than the best one."""
        return self._root.box(self._program.stated_size)

    @property
    def has_work(self) -> bool:
        is_waiting = (
            self._restart_at < math.inf and self._restart_at <= self._ledger.incumbent.value
        )
        is_allowed = self.nodes < self._settings.node_limit and not is_waiting
        return is_allowed and self.tree.can_rise_to(self._ledger.target)

    def _new_root(self) -> LinearNode:
        incumbent, relaxer = self._ledger.incumbent, self._relaxer
        self._root = relaxer.narrow(self._root, incumbent.value, _ROOT_PROPAGATIONS) or self._root
        best = best_point(self._program, self._ledger)
        near = None if best is None else relaxer.program.columns_at(np.array(best))
        return LinearNode(
            ranges=self._root, touches=relaxer.envelopes.first_touches(self._root, near)
        )

    def step(self) -> None:
        if self._restart_at < math.inf:
            self._restart_at = math.inf
            self.tree.restart([self._new_root()])
        if self.nodes >= self._next_optimization:
            self._tighten_root()
        else:
            self.tree.replace_taken(self._process(self.tree.take_lowest()))
        if self.work >= 2 * self._earlier[0] and self.nodes > _FIRST_OPTIMIZATION:
            target, bound = self._ledger.target, self.tree.bound
            self.is_closing = target - bound < _CLOSING * (target - self._earlier[1]) < math.inf
            self._earlier = self.work, bound

    def _tighten_root(self) -> None:
        """It may take as much work as the tree has so far, and comes ever more seldom."""
        relaxer, program = self._relaxer, self._relaxer.program
        too_high, is_square = program.pulls[1], program.left == program.right
        factors = np.unique(np.r_[program.left, program.right][np.tile(too_high | ~is_square, 2)])
        before = self._root.upper[factors] - self._root.lower[factors]
        columns = factors[before > program.is_integer[factors]]
        cutoff, touches = self._ledger.incumbent.value, self.tree.lowest.touches
        tight = relaxer.by_optimization(
            self._root, touches, cutoff, columns, max(self.work, _SMALL_OPTIMIZATION)
        )
        if tight is None:
            self.tree.set_aside(cutoff, cutoff)
            self.tree.restart([])
            return
        has_paid = (tight.upper[factors] - tight.lower[factors] < before / 2).any()
        self._root, self._next_optimization = tight, self.nodes * (2 if has_paid else 6)

    def _process(self, node: LinearNode) -> list[LinearNode]:
        """What takes a node's place: nothing, itself with a higher bound, or two halves."""
        ledger, relaxer = self._ledger, self._relaxer
        self.nodes += 1
        ranges = relaxer.narrow(
            node.ranges.within(self._root), ledger.cutoff(self.tree, self.nodes)
        )
        if ranges is None or self._is_one_point(ranges):
            return []
        node, solved = self._bound(replace(node, ranges=ranges))
        if solved.x is not None and node.bound < ledger.target:
            self._seek_point(solved.x, ranges)
        if node.bound >= ledger.target or self._settings.deadline.expired:
            return [node]
        if node.depth == 0 and node.bound == -math.inf:
            self._restart_at = min(ledger.incumbent.value, 1e300)
            return [node]
        return self._branch(node, solved)

    def _is_one_point(self, ranges: Ranges) -> bool:
        """Such a node is settled exactly, where an LP's tolerance could not."""
        size, incumbent = self._program.stated_size, self._ledger.incumbent
        if not incumbent.is_only_point(ranges.lower[:size], ranges.upper[:size]):
            return False
        if point := incumbent.try_point(ranges.lower[:size]):
            self.tree.set_aside(*[math.nextafter(point.value, -math.inf)] * 2)
        return True

    def _bound(self, node: LinearNode) -> tuple[LinearNode, Solved]:
        relaxer, ledger, origin = self._relaxer, self._ledger, node.origin
        for _ in range(_NODE_ROUNDS if node.depth else _ROOT_ROUNDS):
            solved = relaxer.solve(node.ranges, node.touches, node.basis)
            if solved.is_safe or ledger.vouches_for(
                node.ranges.box(self._program.stated_size), solved.bound
            ):
                node = node.raised(ledger.rounded_up(solved.bound), is_safe=solved.is_safe)
            node = replace(node, basis=solved.basis or node.basis, origin=None)
            if solved.x is None or node.bound >= ledger.target or self._settings.deadline.expired:
                break
            short, gain = relaxer.short_squares(solved)
            gap = min(ledger.target - node.bound, abs(node.bound) + 1)
            is_all_that_is_wrong = gain == 0 and not len(self._brancher.fractional(solved.x))
            if not len(short) or not (gain > _WORTHWHILE * gap or is_all_that_is_wrong):
                break
            node = replace(node, touches=relaxer.envelopes.moved(node.touches, solved.x, short))
        if origin:
            self._brancher.record(*origin[:2], solved.bound - origin[2])
        logger.debug("linear node %d at depth %d: bound %.8g", self.nodes, node.depth, node.bound)
        return node, solved

    def _seek_point(self, x: Floats, ranges: Ranges) -> None:
        incumbent, size, program = (
            self._ledger.incumbent,
            self._program.stated_size,
            self._relaxer.program,
        )
        is_whole = not len(self._brancher.fractional(x))
        before = incumbent.work
        if is_whole and np.allclose(program.columns_at(x[: program.size]), x, 1e-6, 1e-7):
            incumbent.try_point(x[:size])
        elif self._descent_work <= _DESCENT_SHARE * (1 + 2 * is_whole) * self._relaxer.work:
            incumbent.refine(x[:size], ranges.box(size))
        self._descent_work += incumbent.work - before

    def _branch(self, node: LinearNode, solved: Solved) -> list[LinearNode]:
        relaxer, ledger = self._relaxer, self._ledger
        ranges = relaxer.by_reduced_costs(node.ranges, solved, ledger.cutoff(self.tree, self.nodes))
        node = replace(node, ranges=ranges)
        if (split := self._choose(node, solved)) is None:
            if self._is_one_point(ranges):
                return []
            self.tree.set_aside(node.bound, node.safe_bound)
            return []
        return [
            replace(node, ranges=half, depth=node.depth + 1, origin=(split, side, solved.bound))
            for side, half in enumerate(split.halves(ranges))
        ]

    def _choose(self, node: LinearNode, solved: Solved) -> Split | None:
        brancher, relaxer, x = self._brancher, self._relaxer, solved.x
        if x is None:
            self._blind += 1
            is_allowed = self._blind <= _MOST_BLIND + self.nodes // 10
            return brancher.by_width(None, node.ranges, self._root) if is_allowed else None

        def gain_of(split: Split, side: int) -> float:
            half = split.halves(node.ranges)[side]
            trial = relaxer.solve(half, node.touches, node.basis, most_pivots=_TRIAL_PIVOTS)
            return (
                math.inf
                if trial.bound >= self._ledger.target
                else max(trial.bound - solved.bound, 0)
            )

        return (
            brancher.by_integers(x, gain_of)
            or brancher.by_products(x, relaxer.weights(solved), node.ranges, self._root)
            or brancher.by_width(x, node.ranges, self._root)
        )

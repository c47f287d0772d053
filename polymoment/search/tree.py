"""The open boxes of a branch and bound, and the bound that they and the closed ones give."""

import heapq
import math
from dataclasses import dataclass, replace
from itertools import count

from polymoment.presolve.propagation import Box, is_bounded
from polymoment.search.cuts import Cut


@dataclass(frozen=True)
class Node:
    """A box with two bounds: the best that is known, and the best that is safe."""

    box: Box
    bound: float = -math.inf
    safe_bound: float = -math.inf
    cuts: frozenset[Cut] = frozenset()
    depth: int = 0

    def raised(self, bound: float, *, is_safe: bool) -> "Node":
        safe_bound = max(self.safe_bound, bound) if is_safe else self.safe_bound
        return replace(self, bound=max(self.bound, bound), safe_bound=safe_bound)

    def within(self, box: Box) -> "Node":
        """Once a box exists, only safe bounds count."""
        return replace(self, box=box, bound=self.safe_bound if is_bounded(box) else self.bound)


class Tree:
    """Every feasible point is in an open node, or was set aside with a bound on its value."""

    def __init__(self, root: Node) -> None:
        self._order = count()
        self._heap = self._entries([root])
        self._closed = self._safely_closed = math.inf

    def __len__(self) -> int:
        return len(self._heap)

    def _entries(self, nodes: list[Node]) -> list[tuple[float, int, Node]]:
        return [(node.bound, next(self._order), node) for node in nodes]

    @property
    def lowest(self) -> Node:
        return self._heap[0][2]

    def replace_lowest(self, nodes: list[Node]) -> None:
        """A node stays in the tree while it is worked on, so an interruption loses nothing."""
        heap = self._heap[1:] + self._entries(nodes)
        heapq.heapify(heap)
        self._heap = heap

    def set_aside(self, bound: float, safe_bound: float) -> None:
        self._closed = min(self._closed, bound)
        self._safely_closed = min(self._safely_closed, safe_bound)

    def restart(self, nodes: list[Node]) -> None:
        self._heap = sorted(self._entries(nodes))

    @property
    def nodes(self) -> list[Node]:
        return [node for _, _, node in self._heap]

    @property
    def bound(self) -> float:
        return min(self._closed, self._heap[0][0] if self._heap else math.inf)

    @property
    def safe_bound(self) -> float:
        return min([self._safely_closed, *(node.safe_bound for node in self.nodes)])

    @property
    def is_without_bound(self) -> bool:
        """Whether a node was given up with no bound, so that the tree can never have one."""
        return self._closed == -math.inf

    def hull(self) -> Node:
        """One node that covers all the open ones."""
        nodes = self.nodes
        sides = zip(*(node.box for node in nodes), strict=True)
        box = tuple(
            (min(low for low, _ in spans), max(high for _, high in spans)) for spans in sides
        )
        return Node(
            box, self.lowest.bound, min(node.safe_bound for node in nodes), self.lowest.cuts
        )

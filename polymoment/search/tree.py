"""The open regions of a branch and bound, and the bound that they and the closed ones give."""

import heapq
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import count
from typing import Generic, Self, TypeVar


@dataclass(frozen=True, kw_only=True)
class Node:
    """A region's two bounds: the best that is known, and the best that is safe."""

    bound: float = -math.inf
    safe_bound: float = -math.inf
    depth: int = 0

    @property
    def rank(self) -> int:
        """Of nodes with equal bounds, the lowest rank goes first, and then the oldest."""
        return 0

    def raised(self, bound: float, *, is_safe: bool) -> Self:
        safe_bound = max(self.safe_bound, bound) if is_safe else self.safe_bound
        return replace(self, bound=max(self.bound, bound), safe_bound=safe_bound)


Kind = TypeVar("Kind", bound=Node)


class Tree(Generic[Kind]):
    """Every feasible point is in an open node, or was set aside with a bound on its value."""

    def __init__(self, nodes: Iterable[Kind]) -> None:
        self._order = count()
        self._closed = self._safely_closed = math.inf
        self._taken: list[Kind] = []
        self.restart(nodes)

    def _entry(self, node: Kind) -> tuple[float, int, int, Kind]:
        order = next(self._order)
        if node.safe_bound < node.bound:
            self._weaker[order] = node.safe_bound
        return node.bound, node.rank, order, node

    @property
    def lowest(self) -> Kind:
        return self._heap[0][-1]

    def take_lowest(self) -> Kind:
        """It counts until its children are in, so an interruption loses nothing."""
        self._taken = [self.lowest]
        *_, order, node = heapq.heappop(self._heap)
        self._weaker.pop(order, None)
        return node

    def update_taken(self, node: Kind) -> None:
        self._taken = [node]

    def replace_taken(self, nodes: Iterable[Kind]) -> None:
        for node in nodes:
            heapq.heappush(self._heap, self._entry(node))
        self._taken = []

    def set_aside(self, bound: float, safe_bound: float) -> None:
        self._closed = min(self._closed, bound)
        self._safely_closed = min(self._safely_closed, safe_bound)

    def restart(self, nodes: Iterable[Kind]) -> None:
        self._weaker: dict[int, float] = {}
        """The safe bounds that lie below their nodes' bounds, so that no step scans all nodes."""
        self._heap = sorted(map(self._entry, nodes))

    @property
    def nodes(self) -> list[Kind]:
        return [*(entry[-1] for entry in self._heap), *self._taken]

    @property
    def bound(self) -> float:
        return min(self._closed, self.open_bound)

    @property
    def open_bound(self) -> float:
        lowest = [self.lowest] if self._heap else []
        return min((node.bound for node in (*lowest, *self._taken)), default=math.inf)

    @property
    def safe_bound(self) -> float:
        taken = (node.safe_bound for node in self._taken)
        return min(self._safely_closed, self.open_bound, *taken, *self._weaker.values())

    def has_node_below(self, target: float) -> bool:
        return self.open_bound < target

    def can_rise_to(self, target: float) -> bool:
        """Whether more work could bring the bound any nearer to a target."""
        return self.has_node_below(min(target, self._closed))

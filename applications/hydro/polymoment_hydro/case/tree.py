"""The scenario tree: which scenarios share their decisions, and for how long."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import networkx as nx

from polymoment_hydro.case.scenario import Scenario
from polymoment_hydro.errors import CaseError, located, suggest


@dataclass(frozen=True)
class Node:
    """The periods, up to a branching, in which some scenarios cannot be told apart.

    Periods and scenarios count from zero. The root stands for the whole tree.
    """

    periods: range
    scenarios: tuple[int, ...]
    probability: float
    children: tuple["Node", ...]

    def walk(self) -> Iterator["Node"]:
        """This node and all after it, each before its children."""
        yield self
        for child in self.children:
            yield from child.walk()

    @property
    def is_fan(self) -> bool:
        """Whether the scenarios share the first period, and nothing else."""
        shared = [node for node in self.walk() if len(node.scenarios) > 1]
        return all(node.periods == range(1) for node in shared)


def build_tree(scenarios: Sequence[Scenario], weights: Mapping[int, float], periods: int) -> Node:
    """The tree of the scenarios that have ``weights``, with those as their probabilities."""
    links = _links(scenarios, periods)
    groups = [_groups(len(scenarios), links, t) for t in range(periods)]

    def parted(members: Sequence[int], period: int) -> list[list[int]]:
        parts: dict[int, list[int]] = {}
        for k in members:
            parts.setdefault(groups[period][k], []).append(k)
        return list(parts.values())

    def node(members: Sequence[int], first: int) -> Node:
        end = next((t for t in range(first, periods) if len(parted(members, t)) > 1), periods)
        children = [node(part, end) for part in parted(members, end)] if end < periods else []
        probability = sum(weights[k] for k in members)
        return Node(range(first, end), tuple(members), probability, tuple(children))

    return node(list(weights), 0)


def _groups(count: int, links: Sequence[tuple[int, int, int]], period: int) -> list[int]:
    """For each scenario, one that stands for all that are with it in this period."""
    together = nx.utils.UnionFind(range(count))
    for one, other, until in links:
        if period < until:
            together.union(one, other)
    return [together[k] if period else 0 for k in range(count)]


def _links(scenarios: Sequence[Scenario], periods: int) -> list[tuple[int, int, int]]:
    """Each follower, the scenario that it follows, and for how many periods."""
    index, links = {scenario.name: k for k, scenario in enumerate(scenarios)}, []
    for k, scenario in enumerate(scenarios):
        if scenario.follows is None or scenario.until is None:
            continue
        with located(f"scenario {scenario.name!r}"):
            if scenario.follows not in index:
                mend = suggest(scenario.follows, index.keys() - {scenario.name})
                raise CaseError(f"follows {scenario.follows!r}, which is not a scenario; {mend}")
            if scenario.until > periods:
                raise CaseError(f"until is {scenario.until}; give a period from 1 to {periods}")
        links.append((k, index[scenario.follows], scenario.until))
    graph = nx.DiGraph([link[:2] for link in links])
    if not nx.is_directed_acyclic_graph(graph):
        circle = [scenarios[k].name for k, _ in nx.find_cycle(graph)]
        raise CaseError(
            f"scenarios follow each other in a circle: {' -> '.join([*circle, circle[0]])}; "
            "take follows and until out of one of them"
        )
    return links

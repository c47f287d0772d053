"""Scenarios solved one by one, each from the decisions that it shares with others."""

from collections.abc import Mapping
from functools import cache, partial

from polymoment_hydro.case.parts import Case
from polymoment_hydro.case.tree import Node, build_tree
from polymoment_hydro.dispatching import constant_head
from polymoment_hydro.dispatching.model import initial_volumes
from polymoment_hydro.dispatching.readout import read_paths
from polymoment_hydro.dispatching.split.subproblems import Given, inflow_constants, recourse
from polymoment_hydro.dispatching.split.workers import Workers
from polymoment_hydro.dispatching.terms import Path


class Apart:
    def __init__(self, case: Case, workers: Workers) -> None:
        self._case, self._workers = case, workers
        self._from = cache(partial(recourse, case, workers.deadline))

    def solve(self, starts: Mapping[int, Path], first: int) -> dict[int, Path]:
        """Each keeps its start up to period ``first``. One with no dispatch is left out."""
        case = self._case
        if not starts or first == case.periods:
            return dict(starts)
        later, parts = self._from(first), []
        for k, path in starts.items():
            volumes = initial_volumes(case)
            if first:
                volumes = {name: path[first - 1].values["volume", name] for name in volumes}
            given: dict[Given, float] = {
                ("start", name, first): volume for name, volume in volumes.items()
            }
            parts.append(later.part({**inflow_constants(case, k), **given}, path or None))
        apart = self._workers.decomposition(parts)
        apart.descend(time_limit=self._workers.deadline.remaining)
        return {
            k: [*starts[k][:first], *read_paths([later.path], later.problem, result)[0]]
            for k, result in zip(starts, apart.results, strict=True)
            if result
        }

    def cautiously(self, tree: Node) -> list[Path]:
        """At each node, decide as if its driest scenario were sure. Empty if that fails."""
        case = self._case

        def driest(node: Node) -> int:
            return min(node.scenarios, key=lambda k: water(case, k))

        alone = build_tree(case.scenarios, {driest(tree): 1}, case.periods)
        planned = constant_head.plan(case, alone, self._workers.deadline)
        paths = self.solve({driest(tree): next(iter(planned), ())}, 0)
        for period in range(1, case.periods):
            forks = [n for n in tree.walk() if n.periods.stop == period and driest(n) in paths]
            starts = {driest(child): paths[driest(n)] for n in forks for child in n.children}
            paths |= self.solve({k: path for k, path in starts.items() if k not in paths}, period)
        leaders = {k: driest(node) for node in tree.walk() for k in node.scenarios}
        return (
            [paths[leaders[k]] for k in tree.scenarios]
            if paths.keys() >= {*leaders.values()}
            else []
        )


def water(case: Case, scenario: int) -> float:
    return sum(sum(flows[1:]) for flows in case.inflows[scenario].values())

"""A feasible dispatch without one large local solve.

The first period is chosen on a sample of the scenarios, each standing for those most like it. The
others are then solved apart from that start. Their slopes correct the sample's, and the first
period is chosen again, within a trust region. A tree that branches later is solved in one piece.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

import polymoment as pm
from polymoment.toolkit import Deadline
from polymoment_hydro.case.parts import Case
from polymoment_hydro.case.periods import every
from polymoment_hydro.case.tree import Node, build_tree
from polymoment_hydro.dispatching import constant_head
from polymoment_hydro.dispatching.costs import path_cost
from polymoment_hydro.dispatching.model import Model, build_model
from polymoment_hydro.dispatching.policy import Policy, end_volumes
from polymoment_hydro.dispatching.readout import as_start, read_paths
from polymoment_hydro.dispatching.risk import Floats, measure, worst_weights
from polymoment_hydro.dispatching.split.apart import Apart, water
from polymoment_hydro.dispatching.split.workers import Workers
from polymoment_hydro.dispatching.terms import Path, number

_SAMPLE_STAGES = 250
"""The sample has about this many plant-periods, and three scenarios at least."""
_HUGE = 2500
"""With more plant-periods in the sample, even its constant-head plan takes minutes."""
_MOST_ROUNDS = 10
_SHARE_OF_LIMIT = 0.2
"""No further round starts after this share of the time limit, which leaves time for a bound."""
_SHRINK = 0.45
"""Where the sample misleads, the trust region becomes this share of the last move."""


class Sample:
    """Scenarios evenly spread from dry to wet. The hardest ones stand only for themselves."""

    def __init__(self, case: Case, deadline: Deadline) -> None:
        self._case, self._deadline = case, deadline
        count = len(case.scenarios)
        driest, *others = sorted(range(count), key=partial(water, case))
        size = min(max(_SAMPLE_STAGES // (len(case.plants) * case.periods), 3), count)
        size = size if case.tree.is_fan else count
        groups = [[driest], *map(list, np.array_split(others, size - 1) if others else ())]
        self.stand_in = {int(k): int(group[len(group) // 2]) for group in groups for k in group}
        self._built: tuple[Node, Model] | None = None

    @property
    def tree(self) -> Node:
        """Each member has the probability of all that it stands for."""
        case, members = self._case, sorted(set(self.stand_in.values()))
        pairs = list(enumerate(case.probabilities))
        weights = {m: sum(p for k, p in pairs if self.stand_in[k] == m) for m in members}
        return build_tree(case.scenarios, weights, case.periods)

    def correction(self, policy: Policy) -> Floats:
        """The slope of the true cost in the first end volumes, less the sample's."""
        slopes, own = policy.slopes(0), worst_weights(self._case, self.tree, policy.costs)
        return np.asarray(policy.weights @ slopes - list(own.values()) @ slopes[list(own)])

    def model(self) -> Model:
        if self._built is None or self._built[0] != self.tree:
            self._built = self.tree, build_model(self._case, self._deadline, self.tree)
        return self._built[1]

    def solve(
        self, starts: Mapping[int, Path], best: Policy | None, reach: Floats
    ) -> dict[int, Path] | None:
        """With a policy to improve on, the first end volumes stay within reach of its own."""
        model = self.model()
        cost, bounds = model.cost, model.bounds
        if best:
            volumes = model.paths[0][0].of_kind("volume").values()
            for v, slope, old, far in zip(
                volumes, self.correction(best), best.volumes, reach, strict=True
            ):
                cost += number(slope) * v
                bounds[v] = max(bounds[v][0], old - far), min(bounds[v][1], old + far)
        start: dict[Any, float] = {}
        for k, stages in zip(self.tree.scenarios, model.paths, strict=True):
            start |= as_start(stages, starts[k]) if k in starts else {}
        problem = pm.Problem(minimize=cost, subject_to=model.relations, bounds=bounds)
        result = pm.solve_locally(problem, start, time_limit=self._deadline.remaining)
        if not result.minimizers:
            return None
        return dict(zip(self.tree.scenarios, read_paths(model.paths, problem, result), strict=True))


def policies(
    case: Case, workers: Workers, worthwhile: Callable[[float], float]
) -> Iterator[Policy]:
    """Feasible dispatches: a quick one if there is any, and then ever cheaper ones."""
    sample, deadline = Sample(case, workers.deadline), workers.deadline
    tree = sample.tree
    apart, stages = Apart(case, workers), sum(len(node.periods) for node in tree.walk())
    is_huge = len(tree.scenarios) > 1 and stages * len(case.plants) > _HUGE
    run = planned = apart.cautiously(tree) if is_huge else []
    if not run:
        planned = constant_head.plan(case, tree, deadline)
        run = constant_head.run_with_true_head(case, tree, planned, deadline) if planned else []
    if len(run) == len(case.scenarios):
        yield Policy(case, run)
    starts = dict(zip(tree.scenarios, run or planned, strict=False))
    yield from _improved(case, sample, starts, apart, deadline, worthwhile)


def _improved(
    case: Case,
    sample: Sample,
    starts: Mapping[int, Path],
    apart: Apart,
    deadline: Deadline,
    worthwhile: Callable[[float], float],
) -> Iterator[Policy]:
    """For as long as another round promises a worthwhile saving."""
    ranges = np.array([max(every(p.volume_max)) - min(every(p.volume_min)) for p in case.plants])
    best, radius = None, 1.0
    for _ in range(_MOST_ROUNDS):
        if best and deadline.elapsed > _SHARE_OF_LIMIT * deadline.seconds:
            return
        if deadline.expired or (sampled := sample.solve(starts, best, radius * ranges)) is None:
            return
        promised = _saving(best, sample, sampled) if best else math.inf
        if best and promised < worthwhile(best.cost):
            return
        others = {
            k: best.paths[k] if best else sampled[m] for k, m in sample.stand_in.items() if k != m
        }
        first = next(iter(sampled.values()))[0]
        paths = sampled | apart.solve({k: [first, *path[1:]] for k, path in others.items()}, 1)
        if failed := [k for k in others if k not in paths]:
            sample.stand_in |= {k: k for k in failed[:: max(len(failed) // 3, 1)]}  # heed them too
            starts = {**others, **paths}
            continue
        policy = Policy(case, [paths[k] for k in range(len(case.scenarios))], not others)
        if best and best.cost - policy.cost < promised / 2:  # the sample misleads at this distance
            radius = _SHRINK * float((abs(policy.volumes - best.volumes) / ranges.clip(1e-9)).max())
        if best is None or policy.cost < best.cost:
            best, starts = policy, dict(enumerate(policy.paths))
            yield best
        if not others:
            return


def _saving(best: Policy, sample: Sample, sampled: dict[int, Path]) -> float:
    """What the corrected sample predicts for the move from the best first period to its own."""
    case, tree = best.case, sample.tree
    costs = {k: path_cost(case, path) for k, path in sampled.items()}
    change = measure(case, tree, costs) - measure(case, tree, best.costs)
    moved = end_volumes(case, next(iter(sampled.values()))[0]) - best.volumes
    return -float(change + sample.correction(best) @ moved)

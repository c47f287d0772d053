"""A feasible dispatch without one large local solve.

The first period is chosen on a sample of the scenarios, each standing for those most like it. The
others are then solved apart from that start. Their slopes correct the sample's, and the first
period is chosen again, within a trust region.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import polymoment as pm
from polymoment.toolkit import Deadline
from polymoment_hydro.case.parts import Case
from polymoment_hydro.dispatching.model import (
    Model,
    Stage,
    build_path,
    build_stage,
    end_volumes,
    number,
)
from polymoment_hydro.dispatching.readout import Solved, as_start, read_paths
from polymoment_hydro.dispatching.split.runner import Runner
from polymoment_hydro.dispatching.split.subproblems import Floats, Subproblem

_SAMPLE_STAGES = 250
"""The sample has about this many plant-periods, and three scenarios at least."""
_MOST_ROUNDS = 10


@dataclass(frozen=True)
class Policy:
    """Every scenario's path. They share the first stage."""

    paths: Sequence[Sequence[Solved]]
    cost: float

    @property
    def volumes(self) -> Floats:
        """At the end of the first period."""
        return _volumes(self.paths[0][0])

    @property
    def slopes(self) -> Floats:
        """How each scenario's later cost grows with those volumes."""
        return np.array([path[1].start_slope for path in self.paths])


def _volumes(stage: Solved) -> Floats:
    return np.array([volume for _, _, volume, _ in stage.plants.values()])


class Sample:
    """Scenarios evenly spread from dry to wet. The hardest ones stand only for themselves."""

    def __init__(self, case: Case) -> None:
        self._case, count = case, len(case.scenarios)
        water = [sum(sum(flows[1:]) for flows in table.values()) for table in case.inflows]
        driest, *others = np.argsort(water, kind="stable").tolist()
        size = max(_SAMPLE_STAGES // (len(case.plants) * case.periods), 3)
        groups = [[driest], *map(list, np.array_split(others, min(size, count) - 1))]
        self.stand_in = {int(k): int(group[len(group) // 2]) for group in groups for k in group}
        initial = {plant.name: plant.volume_initial for plant in case.plants}
        self._first = build_stage(case, 0, 0, initial, case.inflows[0])
        self._paths: dict[int, list[Stage]] = {}

    @property
    def members(self) -> list[int]:
        return sorted(set(self.stand_in.values()))

    def weight(self, member: int) -> float:
        return sum(p for k, p in enumerate(self._case.probabilities) if self.stand_in[k] == member)

    def correction(self, policy: Policy) -> Floats:
        """The slope of the true expected cost in the first end volumes, less the sample's."""
        slopes, stand_ins = policy.slopes, [self.stand_in[k] for k in range(len(policy.paths))]
        return np.asarray(self._case.probabilities @ (slopes - slopes[stand_ins]))

    def model(self, deadline: Deadline) -> Model | None:
        """None if the time runs out: a large basin takes SymPy seconds for each scenario."""
        case, paths = self._case, []
        for k in self.members:
            if deadline.expired:
                return None
            if k not in self._paths:
                self._paths[k] = build_path(
                    case, k, 1, end_volumes(self._first), case.inflows[k], deadline
                )
            weight = self.weight(k)
            paths.append((self._first, *(replace(s, probability=weight) for s in self._paths[k])))
        return Model(case, tuple(paths))


def policies(
    case: Case, recourse: Subproblem, runner: Runner, worthwhile: Callable[[float], float]
) -> Iterator[Policy]:
    """Ever cheaper feasible dispatches, while another round promises a worthwhile saving."""
    sample, weights = Sample(case), np.array(case.probabilities)
    ranges = np.array([plant.volume_max - plant.volume_min for plant in case.plants])
    best, radius = None, 1.0
    for _ in range(_MOST_ROUNDS):
        if (sampled := _solve_sample(sample, best, radius * ranges, runner)) is None:
            return
        first = next(iter(sampled.values()))[0]
        promised = _saving(best, sample, sampled) if best else math.inf
        if best and promised < worthwhile(best.cost):
            return
        starts = {
            k: best.paths[k] if best else sampled[m] for k, m in sample.stand_in.items() if k != m
        }
        paths = {**sampled, **_solve_apart(recourse, first, starts, runner)}
        if failed := [k for k in starts if k not in paths]:
            sample.stand_in |= {k: k for k in failed[:: max(len(failed) // 3, 1)]}  # heed them too
            continue
        ordered = [paths[k] for k in range(len(case.scenarios))]
        policy = Policy(ordered, float(weights @ [_cost(path) for path in ordered]))
        if best and best.cost - policy.cost < promised / 2:  # the sample misleads at this distance
            radius = 0.45 * float((abs(policy.volumes - best.volumes) / ranges.clip(1e-9)).max())
        if best is None or policy.cost < best.cost:
            yield (best := policy)
        if not starts:
            return


def _cost(path: Sequence[Solved]) -> float:
    return sum(stage.cost for stage in path)


def _saving(best: Policy, sample: Sample, sampled: dict[int, Sequence[Solved]]) -> float:
    """What the corrected sample predicts for the move from the best first period to its own."""
    change = sum(
        sample.weight(k) * (_cost(path) - _cost(best.paths[k])) for k, path in sampled.items()
    )
    moved = _volumes(next(iter(sampled.values()))[0]) - best.volumes
    return -float(change + sample.correction(best) @ moved)


def _solve_sample(
    sample: Sample, best: Policy | None, reach: Floats, runner: Runner
) -> dict[int, Sequence[Solved]] | None:
    """With a policy to improve on, the first end volumes stay within reach of its own."""
    if (model := sample.model(runner.deadline)) is None or runner.deadline.expired:
        return None
    cost, bounds = model.cost, model.bounds
    start: dict[Any, float] = {}
    if best:
        volumes = end_volumes(model.paths[0][0]).values()
        slopes = sample.correction(best)
        for v, slope, old, far in zip(volumes, slopes, best.volumes, reach, strict=True):
            cost += number(slope) * v
            bounds[v] = max(bounds[v][0], old - far), min(bounds[v][1], old + far)
        for k, stages in zip(sample.members, model.paths, strict=True):
            start |= as_start(stages, best.paths[k])
    problem = pm.Problem(minimize=cost, subject_to=model.relations, bounds=bounds)
    if runner.deadline.expired or not (result := runner.here(problem, start)).minimizers:
        return None
    return dict(
        zip(sample.members, read_paths(model.case, model.paths, problem, result), strict=True)
    )


def _solve_apart(
    recourse: Subproblem, first: Solved, starts: dict[int, Sequence[Solved]], runner: Runner
) -> dict[int, Sequence[Solved]]:
    tasks = {
        k: recourse.task(k, _volumes(first), as_start(recourse.path, path[1:]), runner.ends_at)
        for k, path in starts.items()
    }
    return {
        k: [first, *read_paths(recourse.case, [recourse.path], recourse.problem, result)[0]]
        for k, result in runner.run(tasks)
        if result.minimizers
    }

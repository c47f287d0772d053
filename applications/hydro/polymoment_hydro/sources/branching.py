"""A scenario tree from separate scenarios, such as the years of a history, by clustering."""

import math
from collections.abc import Iterator, Sequence
from numbers import Integral
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polymoment_hydro.case import fields
from polymoment_hydro.case.scenario import (
    Scenario,
    check_inflows,
    check_probabilities,
    given_inflow,
)
from polymoment_hydro.errors import CaseError, located

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_RESTARTS, _ROUNDS = 10, 50


class _Path(NamedTuple):
    turns: tuple[int, ...]
    """The branch taken at each branching, from the driest."""
    flows: Floats
    probability: float


def scenario_tree(
    scenarios: Sequence[Scenario], branching: Sequence[int], *, seed: int = 0
) -> tuple[Scenario, ...]:
    """Group scenarios into a tree, in which a decision knows only the inflows so far.

    At each branching, a node's scenarios are clustered by their flows up to the next one. A branch
    has its cluster's probability and mean flows, so every expected flow stays as it was.

    Parameters
    ----------
    scenarios
        At least as many as the tree has paths.
    branching
        The branches of every node in period 2, in period 3, and so on. ``[3, 1, 1, 2]`` gives three
        in period 2, and two of each in period 5.
    seed
        For the starts of k-means.

    Returns
    -------
    tuple of Scenario
        One for each path. ``"a-b"`` takes the driest branch, and then the second driest.
    """
    given = fields.instances("scenarios", scenarios, Scenario)
    key, plants, flows = _stacked(given)
    forks = _forks(branching, flows.shape[2], len(given))
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise CaseError(f"seed must be a whole number, zero or more, got {seed!r}")
    weights = np.array([scenario.probability or 1 for scenario in given], dtype=float)
    paths = list(_paths(flows, weights / weights.sum(), forks, 0, np.random.default_rng(seed)))
    names, tree = [_name(path.turns) for path in paths], []
    for k, path in enumerate(paths):
        parts = next((j for j, turn in enumerate(path.turns) if turn != paths[k - 1].turns[j]), 0)
        table = dict(zip(plants, path.flows, strict=True))
        tree.append(
            Scenario(
                name=names[k],
                probability=path.probability,
                follows=names[k - 1] if k and parts else None,
                until=forks[parts][0] if k and parts else None,
                natural_inflow=table if key == "natural_inflow" else None,
                incremental_inflow=None if key == "natural_inflow" else table,
            )
        )
    return tuple(tree)


def _stacked(scenarios: Sequence[Scenario]) -> tuple[str, list[str], Floats]:
    """The kind of inflow, the plants, and the flows by scenario, plant and period."""
    if not scenarios:
        raise CaseError("there are no scenarios; give at least one")
    check_probabilities(scenarios)
    key, first = given_inflow(scenarios[0])
    for scenario in scenarios:
        with located(f"scenario {scenario.name!r}"):
            if given_inflow(scenario)[0] != key:
                raise CaseError(f"the first scenario gives {key}; give that in all of them")
            check_inflows(scenario, list(first), max(map(len, first.values()), default=0))
    flows = [[given_inflow(scenario)[1][plant] for plant in first] for scenario in scenarios]
    return key, list(first), np.array(flows, ndmin=3)


def _forks(branching: Sequence[int], periods: int, scenarios: int) -> list[tuple[int, int]]:
    """Each period, from zero, in which the tree branches, and into how many."""
    entries = fields.entries("branching", branching, "whole numbers")
    counts = [fields.count(f"entry {k} of branching", n) for k, n in enumerate(entries, 1)]
    if len(counts) >= periods:
        raise CaseError(
            f"branching has {len(counts)} entries, but only {periods - 1} periods follow the "
            "first; its first entry is for period 2"
        )
    if (paths := math.prod(counts)) > scenarios:
        raise CaseError(
            f"branching gives {paths:,} paths, but there are {scenarios} scenarios to make them "
            "from; branch less, or take more years"
        )
    return [(period, count) for period, count in enumerate(counts, 1) if count > 1]


def _paths(
    flows: Floats,
    weights: Floats,
    forks: Sequence[tuple[int, int]],
    start: int,
    random: np.random.Generator,
) -> Iterator[_Path]:
    end = forks[0][0] if forks else None
    mean = np.average(flows[:, :, start:end], 0, weights)
    if not forks:
        yield _Path((), mean, float(weights.sum()))
        return
    (period, count), *later = forks
    points = flows[:, :, period : later[0][0] if later else None].reshape(len(flows), -1)
    least = math.prod(count for _, count in later)
    for turn, members in enumerate(_clusters(points, weights, count, least, random)):
        for rest in _paths(flows[members], weights[members], later, period, random):
            yield _Path((turn, *rest.turns), np.hstack([mean, rest.flows]), rest.probability)


def _clusters(
    points: Floats, weights: Floats, count: int, least: int, random: np.random.Generator
) -> list[Indices]:
    """From dry to wet, and each with ``least`` members or more, for the branchings to come."""
    starts = (points[random.choice(len(points), count, replace=False)] for _ in range(_RESTARTS))
    _, labels = min((_k_means(points, weights, s, least) for s in starts), key=lambda run: run[0])
    groups = [np.flatnonzero(labels == j) for j in range(count)]
    return sorted(groups, key=lambda g: float(np.average(points[g].sum(axis=1), 0, weights[g])))


def _k_means(points: Floats, weights: Floats, centres: Floats, least: int) -> tuple[float, Indices]:
    """Bradley, Bennett and Demiriz, Constrained k-means clustering, 2000."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    labels = np.full(len(points), -1)
    for _ in range(_ROUNDS):
        distances = weights[:, None] * cdist(points, centres, "sqeuclidean")
        before, labels = labels, distances.argmin(axis=1)
        # Each cluster has seats that must be filled, at the least loss to those who take them.
        losses = distances - distances.min(axis=1, keepdims=True)
        seated, seats = linear_sum_assignment(losses.repeat(least, axis=1))
        labels[seated] = seats // least
        if (labels == before).all():
            break
        groups = [labels == j for j in range(len(centres))]
        centres = np.array([np.average(points[g], 0, weights[g]) for g in groups])
    return float(distances[np.arange(len(points)), labels].sum()), labels


def _name(turns: Sequence[int]) -> str:
    letters = (ascii_lowercase[turn % 26] * (turn // 26 + 1) for turn in turns)
    return "-".join(letters) or "mean"

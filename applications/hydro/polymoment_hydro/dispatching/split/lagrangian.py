"""A bound from the scenarios one by one.

Each gets its own copy of the first period, and pays prices for that copy's end volumes. If the
weighted prices sum to zero, a common first period pays nothing in all, so the weighted sum of the
scenarios' bounds is a bound. Carøe and Schultz, Operations Research Letters 24, 1999.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

import polymoment as pm
from polymoment_hydro.case.parts import Case
from polymoment_hydro.dispatching.model import end_volumes
from polymoment_hydro.dispatching.readout import as_start
from polymoment_hydro.dispatching.split.policy import Policy
from polymoment_hydro.dispatching.split.runner import Runner
from polymoment_hydro.dispatching.split.subproblems import Floats, Subproblem


class Lagrangian:
    """What is known of the priced scenarios at one set of prices."""

    def __init__(
        self, priced: Subproblem, prices: Floats, starts: Sequence[dict[Any, float] | None]
    ) -> None:
        case = priced.case
        self._priced, self._weights = priced, np.array(case.probabilities)
        self._ranges = np.array([plant.volume_max - plant.volume_min for plant in case.plants])
        self.prices = np.where(self._ranges > 0, prices - np.average(prices, 0, self._weights), 0)
        self.points = list(starts)
        self.values = np.full(len(prices), math.inf)
        self.bounds = np.full(len(prices), -math.inf)

    @staticmethod
    def from_policy(priced: Subproblem, policy: Policy | None) -> "Lagrangian":
        """Prices that make the policy's first period a stationary point of every scenario."""
        case = priced.case
        if policy is None:
            count = len(case.scenarios)
            return Lagrangian(priced, np.zeros((count, len(case.plants))), [None] * count)
        return Lagrangian(
            priced, -policy.slopes, [as_start(priced.path, path) for path in policy.paths]
        )

    @property
    def bound(self) -> float:
        """Scenarios not yet bounded count at the least that any dispatch could cost."""
        if (self.bounds == math.inf).any():
            return math.inf
        plants = self._priced.case.plants
        ends = np.array([[p.volume_min for p in plants], [p.volume_max for p in plants]])
        least_payments = (self.prices[:, None] * ends).min(axis=1).sum(axis=1)
        bounds = np.maximum(self.bounds, least_cost(self._priced.case) + least_payments)
        # In floating point the prices sum to zero only nearly.
        rounding = 1e-12 * self._weights @ (abs(bounds) + abs(self.prices) @ ends[1])
        return float(self._weights @ bounds - abs(self._weights @ self.prices) @ ends[1] - rounding)

    @property
    def ceiling(self) -> float:
        """No tightening can take the bound above this, at these prices."""
        return float(self._weights @ self.values)

    def solve(self, scenarios: Iterable[int], runner: Runner, **search: Any) -> None:
        """Bound some scenarios with the engine's search or, with no options, solve them locally."""
        tasks = {
            k: self._priced.task(k, self.prices[k], self.points[k], runner.ends_at)._replace(
                search=search or None
            )
            for k in scenarios
        }
        for k, result in runner.run(tasks):
            self._take(k, result)

    def _take(self, k: int, result: pm.Result) -> None:
        if result.bound_is_safe:
            self.bounds[k] = max(self.bounds[k], result.bound)
        if result.value is not None and result.value < self.values[k]:
            self.values[k], self.points[k] = result.value, result.minimizers[0]

    def loosest(self, share: float = 0.8) -> list[int]:
        """The fewest scenarios that hold a share of the distance from the bound to the ceiling."""
        gaps = np.nan_to_num(self._weights * (self.values - self.bounds), posinf=1e100)
        ranked = np.argsort(-gaps, kind="stable")
        last = np.searchsorted(np.cumsum(gaps[ranked]), share * gaps.sum())
        return [int(k) for k in ranked[: last + 1]]

    def stepped(self, cost: float, length: float) -> "Lagrangian | None":
        """Polyak's subgradient step: a scenario that keeps more water than the others pays more."""
        variables = end_volumes(self._priced.path[0]).values()
        if not math.isfinite(cost - self.ceiling):
            return None
        volumes = np.array([[point[v] for v in variables] for point in self.points if point])
        apart = volumes - np.average(volumes, 0, self._weights)
        if not (spread := self._weights @ (apart**2).sum(axis=1)) > 1e-12:
            return None
        step = length * (cost - self.ceiling) / spread
        return Lagrangian(self._priced, self.prices + step * apart, self.points)


def least_cost(case: Case) -> float:
    """Of any scenario: each term of each thermal cost at its cheapest, as powers are >= 0."""
    terms = [
        min(c * unit.power_min**k, c * unit.power_max**k)
        for unit in case.thermals
        for k, c in enumerate(unit.cost)
    ]
    return float((sum(terms) - 1e-12 * sum(map(abs, terms))) * sum(case.horizon.hours))

"""A bound from the scenarios and the rivers one by one.

Each scenario gets its own copy of the first period, and pays prices for that copy's end volumes. If
the weighted prices sum to zero, a common first period pays nothing in all. Likewise, what a river
earns for its power the grid pays. So the weighted sum of the parts' bounds is a bound, at any
prices. Carøe and Schultz, Operations Research Letters 24, 1999.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import polymoment as pm
from polymoment_hydro.case.periods import at
from polymoment_hydro.dispatching.grid import least_cost
from polymoment_hydro.dispatching.split.policy import Floats, Policy, Workers
from polymoment_hydro.dispatching.split.subproblems import Given, Subproblem, inflow_constants


@dataclass(frozen=True)
class Pricing:
    """What stays the same from one set of volume prices to the next."""

    subproblems: Sequence[Subproblem]
    policy: Policy | None
    """Its marginal costs price the power, and its points are the starts."""
    workers: Workers


class Lagrangian:
    def __init__(self, pricing: Pricing, prices: Floats | None = None) -> None:
        """By default the prices make the policy's first period stationary in every scenario."""
        self._pricing, case, policy = pricing, pricing.subproblems[0].case, pricing.policy
        self._case, self._weights = case, np.array(case.probabilities)
        first = [at(plant, 0) for plant in case.plants]
        self._ends = np.array([[p.volume_min for p in first], [p.volume_max for p in first]])
        if prices is None:
            prices = -policy.slopes if policy else np.zeros((len(self._weights), len(first)))
        centred = prices - np.average(prices, 0, self._weights)
        self.prices = np.where(self._ends[0] < self._ends[1], centred, 0)
        parts = [part for k in range(len(self._weights)) for part in self._parts(k)]
        self.sum = pricing.workers.decomposition(parts)

    def _parts(self, scenario: int) -> list[pm.Part]:
        subproblems, policy, prices = (
            self._pricing.subproblems,
            self._pricing.policy,
            self.prices[scenario],
        )
        path = policy.paths[scenario] if policy else None
        constants: dict[Given, float] = {key: 0.0 for each in subproblems for key in each.symbols}
        constants |= inflow_constants(self._case, scenario)
        constants |= {
            ("volume", name, 0): p
            for name, p in zip(self._case.cascade, prices.tolist(), strict=True)
        }
        for solved in path or ():
            constants |= {
                (*key, solved.period): price
                for key, price in solved.prices.items()
                if key[0] == "power"
            }
        floor = -math.inf
        if len(subproblems) == 1:
            payments = (prices * self._ends).min(axis=0)
            floor = least_cost(self._case) + payments.sum() - 1e-12 * abs(payments).sum()
        weight = self._case.probabilities[scenario]
        return [each.part(constants, path, weight=weight, floor=floor) for each in subproblems]

    @property
    def bound(self) -> float:
        """In floating point the prices sum to zero only nearly."""
        if not math.isfinite(bound := self.sum.bound):
            return bound
        rounding = 1e-12 * (abs(bound) + self._weights @ abs(self.prices) @ self._ends[1])
        return float(bound - abs(self._weights @ self.prices) @ self._ends[1] - rounding)

    @property
    def ceiling(self) -> float:
        """No tightening can take the bound above this, at these prices."""
        return self.sum.value

    def stepped(self, cost: float, length: float) -> "Lagrangian | None":
        """Polyak's subgradient step: a scenario that keeps more water than the others pays more."""
        if not math.isfinite(cost - self.ceiling):
            return None
        volumes = self._first_volumes()
        apart = volumes - np.average(volumes, 0, self._weights)
        if not (spread := self._weights @ (apart**2).sum(axis=1)) > 1e-12:
            return None
        return Lagrangian(
            self._pricing, self.prices + length * (cost - self.ceiling) / spread * apart
        )

    def _first_volumes(self) -> Floats:
        subproblems, found = self._pricing.subproblems, [dict[str, float]() for _ in self._weights]
        for k, result in enumerate(self.sum.results):
            assert result is not None
            symbols = subproblems[k % len(subproblems)].path[0].of_kind("volume")
            found[k // len(subproblems)] |= {
                name: result.minimizers[0][v] for name, v in symbols.items()
            }
        return np.array([[volumes[name] for name in self._case.cascade] for volumes in found])

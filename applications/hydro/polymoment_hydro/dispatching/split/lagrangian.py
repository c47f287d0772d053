"""A bound from the scenarios and the rivers one by one.

Each scenario gets its own copy of the periods that it shares, and pays prices for their end
volumes. If the weighted prices sum to zero at every node, common decisions pay nothing in all.
Likewise, what a river earns the grid pays. So the weighted sum of the parts' bounds is a bound, at
any prices, and under risk at any weights of its envelope. Carøe and Schultz, Operations Research
Letters 24, 1999.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import polymoment as pm
from polymoment_hydro.case.periods import at
from polymoment_hydro.dispatching.costs import least_cost
from polymoment_hydro.dispatching.policy import Policy
from polymoment_hydro.dispatching.risk import Floats
from polymoment_hydro.dispatching.split.subproblems import (
    Given,
    Subproblem,
    inflow_constants,
    shared_periods,
)
from polymoment_hydro.dispatching.split.workers import Workers


@dataclass(frozen=True)
class Pricing:
    """What stays the same from one set of volume prices to the next."""

    subproblems: Sequence[Subproblem]
    policy: Policy | None
    """Its marginal costs price the power, and its points are the starts."""
    workers: Workers


class Lagrangian:
    def __init__(self, pricing: Pricing, prices: Floats | None = None) -> None:
        """``prices`` go by scenario, shared period and plant. By default they make the policy
        stationary in every scenario.
        """
        self._pricing, case, policy = pricing, pricing.subproblems[0].case, pricing.policy
        self._case, self._periods = case, range(shared_periods(case))
        self._weights = policy.weights if policy else np.array(case.probabilities)
        self._shape = len(case.scenarios), len(self._periods), len(case.plants)
        plants = [at(plant, t) for t in self._periods for plant in case.plants]
        ends = [[p.volume_min for p in plants], [p.volume_max for p in plants]]
        self._ends = np.reshape(ends, (2, *self._shape[1:]))
        if prices is None:
            prices = np.zeros(self._shape)
            for t in self._periods:
                prices[:, t] = -policy.slopes(t) if policy else 0
        self.prices = np.where(self._ends[0] < self._ends[1], prices - self._means(prices), 0)
        self._least = least_cost(case)
        parts = [part for k in range(len(self._weights)) for part in self._parts(k)]
        self.sum = pricing.workers.decomposition(parts)

    def _means(self, values: Floats) -> Floats:
        """Each entry becomes the weighted mean over the scenarios of its node."""
        means = values.copy()
        for node in self._case.tree.walk():
            if len(members := list(node.scenarios)) > 1:
                here = members, slice(node.periods.start, node.periods.stop)
                means[here] = np.average(values[here], 0, self._weights[members])
        return means

    def _parts(self, scenario: int) -> list[pm.Part]:
        subproblems, policy = self._pricing.subproblems, self._pricing.policy
        path, prices = policy.paths[scenario] if policy else None, self.prices[scenario]
        constants: dict[Given, float] = {key: 0.0 for each in subproblems for key in each.symbols}
        constants |= inflow_constants(self._case, scenario)
        for t, row in enumerate(prices.tolist()):
            constants |= {("volume", n, t): p for n, p in zip(self._case.cascade, row, strict=True)}
        for solved in path or ():
            constants |= {
                (*key, solved.period): price
                for key, price in solved.prices.items()
                if key[0] in ("power", "stored")
            }
        floor = -math.inf
        if len(subproblems) == 1:
            payments = (prices * self._ends).min(axis=0)
            floor = self._least + payments.sum() - 1e-12 * abs(payments).sum()
        weight = float(self._weights[scenario])
        return [each.part(constants, path, weight=weight, floor=floor) for each in subproblems]

    @property
    def bound(self) -> float:
        """In floating point the prices sum to zero, and the weights to one, only nearly."""
        if not math.isfinite(bound := self.sum.bound):
            return bound
        unbalanced = abs(self._means(self.prices)) + 1e-12 * abs(self.prices)
        paid = self._weights @ (unbalanced * self._ends[1]).sum(axis=(1, 2))
        return float(bound - paid - 1e-12 * (abs(bound) + 2 * max(-self._least, 0)))

    @property
    def ceiling(self) -> float:
        """No tightening can take the bound above this, at these prices."""
        return self.sum.value

    def stepped(self, cost: float, length: float) -> "Lagrangian | None":
        """Polyak's subgradient step: a scenario that keeps more water than the others pays more."""
        if not math.isfinite(cost - self.ceiling):
            return None
        volumes = self._shared_volumes()
        apart = volumes - self._means(volumes)
        if not (spread := self._weights @ (apart**2).sum(axis=(1, 2))) > 1e-12:
            return None
        return Lagrangian(
            self._pricing, self.prices + length * (cost - self.ceiling) / spread * apart
        )

    def _shared_volumes(self) -> Floats:
        subproblems, volumes = self._pricing.subproblems, np.zeros(self._shape)
        place = {name: i for i, name in enumerate(self._case.cascade)}
        for k, result in enumerate(self.sum.results):
            assert result is not None
            scenario, part = divmod(k, len(subproblems))
            for t in self._periods:
                for name, v in subproblems[part].path[t].of_kind("volume").items():
                    volumes[scenario, t, place[name]] = result.minimizers[0][v]
        return volumes

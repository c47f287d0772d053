"""The passes of a split solve: a dispatch, a bound, and then whatever narrows the gap most."""

import math
from collections.abc import Callable
from concurrent.futures import Executor

import polymoment as pm
from polymoment.toolkit import Deadline
from polymoment_hydro.case.parts import Case
from polymoment_hydro.dispatching.costs import least_cost
from polymoment_hydro.dispatching.gap import Gap
from polymoment_hydro.dispatching.policy import Policy
from polymoment_hydro.dispatching.split.lagrangian import Lagrangian, Pricing
from polymoment_hydro.dispatching.split.policy import policies
from polymoment_hydro.dispatching.split.subproblems import priced, rivers
from polymoment_hydro.dispatching.split.workers import Workers

_MOST_STEPS = 25
_FIRST_NODES, _MORE_NODES, _MOST_NODES = 2, 4, 4**5
"""At first a part gets a cheap relaxation and one stronger one, and then ever more."""
_HUGE = 300
"""With more plant-periods, the first bound should not wait for the stronger one."""
_FIRST_ROOM, _LATER_ROOM = 0.9, 0.7
"""The share of the gap that the parts may leave open. Less makes another pass less likely."""
_WORTHWHILE = 1 / 20
"""The share of the gap that choosing the first period again must promise to save."""
_SHORTER = 0.7
"""What a step of the prices is cut to after one that did not pay."""
_MANY_PLANTS = 12
"""From this many on, rivers are bounded apart. Fewer are as quick together, and tighter."""


class SplitSearch:
    """``policy`` and ``bound`` are valid at every moment, so it can be stopped at any."""

    def __init__(
        self,
        case: Case,
        gap: Gap,
        executor: Executor | None,
        deadline: Deadline,
        progress: Callable[[pm.Progress], None] | None,
    ) -> None:
        self._case, self._gap, self._deadline, self._progress = case, gap, deadline, progress
        self._workers = Workers(executor, deadline, self._report)
        self._floor = least_cost(case) * sum(case.probabilities)
        self._lagrangians: list[Lagrangian] = []
        self.policy: Policy | None = None

    @property
    def cost(self) -> float:
        return self.policy.cost if self.policy else math.inf

    @property
    def bound(self) -> float:
        return min(max([self._floor, *(found.bound for found in self._lagrangians)]), self.cost)

    @property
    def is_closed(self) -> bool:
        return self.policy is not None and self.cost - self.bound <= self._allowed

    @property
    def loss(self) -> str | None:
        return self._workers.loss

    @property
    def _allowed(self) -> float:
        return self._gap.allowed(self.cost if self.policy else 0)

    @property
    def _is_over(self) -> bool:
        return self.is_closed or self._deadline.expired

    def run(self) -> None:
        self._find_policy()
        if self._is_over:
            return
        case, has_prices = self._case, bool(self.policy and self.policy.paths[0][0].prices)
        is_large = len(case.plants) >= _MANY_PLANTS or len(case.scenarios) == 1
        by_river = has_prices and is_large and len(rivers(case)) > 1
        current = Lagrangian(
            Pricing(priced(case, self._deadline, by_river=by_river), self.policy, self._workers)
        )
        self._bound_all(current)
        nodes, has_tried_prices = _FIRST_NODES, False
        while self.policy and nodes < _MOST_NODES and not self._is_over:
            allowed, in_prices = self._allowed, self.cost - current.ceiling
            in_parts = current.ceiling - current.bound
            if in_prices > max(allowed, in_parts if by_river else 0) / 2 and not has_tried_prices:
                has_tried_prices = True
                if (better := self._better_prices(current)) is not current:
                    self._bound_all(current := better)
            elif in_parts > max(allowed, in_prices) / 10:
                nodes *= _MORE_NODES
                self._tighten(current, _LATER_ROOM * max(allowed - in_prices, allowed / 10), nodes)
            else:
                break

    def _find_policy(self) -> None:
        for policy in policies(
            self._case, self._workers, lambda cost: _WORTHWHILE * self._gap.allowed(cost)
        ):
            is_priced = bool(policy.paths[0][0].prices)
            if policy.cost < self.cost + is_priced * _WORTHWHILE * self._allowed:
                self.policy = policy
            self._report(0, 0)

    def _bound_all(self, lagrangian: Lagrangian) -> None:
        self._lagrangians.append(lagrangian)
        is_huge = len(self._case.plants) * self._case.periods > _HUGE
        nodes = 1 if is_huge or not self.policy else _FIRST_NODES
        self._tighten(lagrangian, _FIRST_ROOM * self._allowed, nodes)

    def _tighten(self, lagrangian: Lagrangian, room: float, nodes: int) -> None:
        lagrangian.sum.tighten(abs_gap=room, node_limit=nodes, time_limit=self._deadline.remaining)

    def _better_prices(self, best: Lagrangian) -> Lagrangian:
        """Steps are judged by local solves, which cost a small part of a bound."""
        length, latest = 1.0, best
        for _ in range(_MOST_STEPS):
            if self.cost - best.ceiling < self._allowed / 4 or self._deadline.expired:
                break
            if (trial := latest.stepped(self.cost, length)) is None:
                break
            trial.sum.descend(time_limit=self._deadline.remaining)
            if best.ceiling < trial.ceiling < math.inf:
                best = trial
            else:
                length *= _SHORTER
            latest = trial if trial.ceiling < math.inf else best
        return best

    def _report(self, done: int, count: int) -> None:
        if self._progress:
            value, bound = (self.cost if self.policy else None), self.bound
            gap = None if value is None else self._gap.between(value, bound)
            self._progress(pm.Progress(self._deadline.elapsed, bound, value, gap, 0, (done, count)))

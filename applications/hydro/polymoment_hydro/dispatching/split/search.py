"""The passes of a split solve: a dispatch, a bound, and then whatever narrows the gap most."""

import math
from collections.abc import Callable
from concurrent.futures import Executor

import polymoment as pm
from polymoment.toolkit import Deadline
from polymoment_hydro.case.parts import Case
from polymoment_hydro.dispatching.split.lagrangian import Lagrangian, least_cost
from polymoment_hydro.dispatching.split.policy import Policy, policies
from polymoment_hydro.dispatching.split.runner import Runner
from polymoment_hydro.dispatching.split.subproblems import subproblems

_MOST_STEPS = 25
_MOST_NODES = 4**5


class SplitSearch:
    """``policy`` and ``bound`` are valid at every moment, so it can be stopped at any."""

    def __init__(
        self,
        case: Case,
        gap: float,
        executor: Executor | None,
        deadline: Deadline,
        progress: Callable[[pm.Progress], None] | None,
    ) -> None:
        self._case, self._gap, self._deadline, self._progress = case, gap, deadline, progress
        self._runner = Runner(executor, deadline, self._report)
        self._scenarios = range(len(case.scenarios))
        self._lagrangians: list[Lagrangian] = []
        self.policy: Policy | None = None

    @property
    def cost(self) -> float:
        return self.policy.cost if self.policy else math.inf

    @property
    def bound(self) -> float:
        floor = least_cost(self._case) * sum(self._case.probabilities)
        return min(max([floor, *(found.bound for found in self._lagrangians)]), self.cost)

    @property
    def gap(self) -> float | None:
        return (self.cost - self.bound) / max(abs(self.cost), 0.01) if self.policy else None

    @property
    def is_closed(self) -> bool:
        return self.gap is not None and self.gap <= self._gap

    def _allowed(self, cost: float) -> float:
        return self._gap * max(abs(cost), 0.01) if cost < math.inf else 0

    def _worthwhile(self, cost: float) -> float:
        """The least saving for which the first period is chosen again."""
        return self._allowed(cost) / 20

    @property
    def _is_over(self) -> bool:
        return self.is_closed or self._deadline.expired

    def run(self) -> None:
        priced, recourse = subproblems(self._case, self._deadline)
        for policy in policies(self._case, recourse, self._runner, self._worthwhile):
            self.policy = policy
        current, nodes = Lagrangian.from_policy(priced, self.policy), 2
        self._bound_all(current)
        has_tried_prices = False
        while self.policy and nodes < _MOST_NODES and not self._is_over:
            allowed, in_prices = self._allowed(self.cost), self.cost - current.ceiling
            if in_prices > allowed / 2 and not has_tried_prices:
                has_tried_prices = True
                if (better := self._better_prices(current)) is not current:
                    self._bound_all(current := better)
            elif current.ceiling - current.bound > max(allowed, in_prices) / 10:
                nodes *= 4
                room = 0.7 * max(allowed - in_prices, allowed / 10)
                current.solve(
                    current.loosest(), self._runner, gap=0, abs_gap=room, node_limit=nodes
                )
            else:
                break

    def _bound_all(self, lagrangian: Lagrangian) -> None:
        self._lagrangians.append(lagrangian)
        # A cheap relaxation, and one stronger one for a scenario whose own gap is too wide.
        room = 0.9 * self._allowed(self.cost)
        lagrangian.solve(
            self._scenarios, self._runner, gap=0, abs_gap=room, node_limit=2 if self.policy else 1
        )

    def _better_prices(self, best: Lagrangian) -> Lagrangian:
        """Steps are judged by local solves, which cost a small part of a bound."""
        length, latest = 1.0, best
        for _ in range(_MOST_STEPS):
            if self.cost - best.ceiling < self._allowed(self.cost) / 4 or self._deadline.expired:
                break
            if (trial := latest.stepped(self.cost, length)) is None:
                break
            trial.solve(self._scenarios, self._runner)
            if best.ceiling < trial.ceiling < math.inf:
                best = trial
            else:
                length *= 0.7
            latest = trial if trial.ceiling < math.inf else best
        return best

    def _report(self, done: int, count: int) -> None:
        if self._progress:
            value = self.cost if self.policy else None
            self._progress(
                pm.Progress(self._deadline.elapsed, self.bound, value, self.gap, 0, (done, count))
            )

"""A feasible dispatch as numbers, and what its multipliers say of the scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polymoment_hydro.case.parts import Case
from polymoment_hydro.dispatching.costs import path_cost
from polymoment_hydro.dispatching.risk import Floats, measure, nearest_weights, worst_weights
from polymoment_hydro.dispatching.terms import Path, Solved


@dataclass(frozen=True)
class Policy:
    """Every scenario's path. They agree wherever the tree has them together."""

    case: Case
    paths: Sequence[Path]
    is_of_one_solve: bool = False

    @cached_property
    def costs(self) -> dict[int, float]:
        return {k: path_cost(self.case, path) for k, path in enumerate(self.paths)}

    @cached_property
    def cost(self) -> float:
        return measure(self.case, self.case.tree, self.costs)

    @cached_property
    def weights(self) -> Floats:
        """What each scenario counts for. Where their costs tie, only multipliers can tell."""
        case = self.case
        if case.risk is None:
            return np.array(case.probabilities)
        worst = worst_weights(case, case.tree, self.costs)
        weights = nearest_weights(
            case,
            case.tree,
            lambda node: (
                self.paths[node.scenarios[0]][node.periods.start].weight
                if self.is_of_one_solve
                else sum(worst[k] for k in node.scenarios)
            ),
        )
        return np.array(list(weights.values()))

    @property
    def volumes(self) -> Floats:
        """At the end of the first period."""
        return end_volumes(self.case, self.paths[0][0])

    def slopes(self, period: int) -> Floats:
        """How each scenario's later cost grows with the volumes at the end of a period."""
        later = (path[period + 1].prices if period + 1 < len(path) else {} for path in self.paths)
        names = self.case.cascade
        return np.array(
            [[p.get(("water", n), 0) + p.get(("mean", n), 0) for n in names] for p in later],
            dtype=float,
        )


def end_volumes(case: Case, stage: Solved) -> Floats:
    return np.array([stage.values["volume", name] for name in case.cascade])

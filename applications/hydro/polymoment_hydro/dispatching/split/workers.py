"""Who solves the parts of a split."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import polymoment as pm
from polymoment.toolkit import Deadline


@dataclass(frozen=True)
class Workers:
    """Where parts are solved, against which clock, and who hears of it."""

    executor: Executor | None
    deadline: Deadline
    report: Callable[[int, int], None]

    def decomposition(self, parts: Sequence[pm.Part]) -> pm.Decomposition:
        return pm.Decomposition(parts, self.executor, self.report)

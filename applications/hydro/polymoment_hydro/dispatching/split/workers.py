"""Who solves the parts of a split."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field

import polymoment as pm
from polymoment.toolkit import Deadline


@dataclass(frozen=True)
class Workers:
    """Where parts are solved, against which clock, and who hears of it."""

    executor: Executor | None
    deadline: Deadline
    report: Callable[[int, int], None]
    _losses: list[dict[int, str]] = field(default_factory=list)

    def decomposition(self, parts: Sequence[pm.Part]) -> pm.Decomposition:
        decomposition = pm.Decomposition(parts, self.executor, self.report)
        self._losses.append(decomposition.losses)
        return decomposition

    @property
    def loss(self) -> str | None:
        """The latest cause for which the solve of a part was lost."""
        return next((why for lost in self._losses[::-1] for why in reversed(lost.values())), None)

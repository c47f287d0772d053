"""Sharing the work among the rungs, each of which has a tree of its own on the whole problem.

Which will close the gap first cannot be told beforehand, so they take turns, and the one whose gap
is smaller gets more of them. Work is in predicted seconds and never the clock's, so a run repeats.
"""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

from polymoment.assemble.monomials import Floats
from polymoment.errors import OutOfTime, TooLargeError
from polymoment.presolve.propagation import Box
from polymoment.search.incumbent import Incumbent

logger = logging.getLogger(__name__)

_STARTS_ALONE = 40
"""Local solves that go on once no rung has work left."""


class Rung(Protocol):
    @property
    def work(self) -> float: ...

    @property
    def nodes(self) -> int: ...

    @property
    def has_work(self) -> bool: ...

    def step(self) -> None: ...


@dataclass
class Entrant:
    """A rung that is made only when its first turn comes, since that takes time too."""

    make: Callable[[], Rung]
    share: Callable[[], float]
    handicap: float = 0
    """Work that it is charged beforehand, so that cheaper rungs start first."""
    rung: Rung | None = None
    is_out: bool = False

    @property
    def has_work(self) -> bool:
        return not self.is_out and (self.rung is None or self.rung.has_work)

    @property
    def work(self) -> float:
        return self.rung.work if self.rung else 0

    @property
    def turn(self) -> float:
        """The entrant with the lowest goes next."""
        return (self.handicap + self.work) / self.share()

    def step(self) -> None:
        """What is too large, or too long for the time left, is no fault of the caller's."""
        try:
            if self.rung is None:
                self.rung = self.make()
            else:
                self.rung.step()
        except (TooLargeError, OutOfTime) as reason:
            logger.debug("a rung is given up: %r", reason)
            self.is_out = True


class Starts:
    """Local solves from ever new starts."""

    nodes = 0

    def __init__(
        self,
        incumbent: Incumbent,
        starts: Iterator[Floats],
        box: Box,
        has_company: Callable[[], bool],
    ) -> None:
        self._incumbent, self._starts, self._box = incumbent, starts, box
        self._has_company, self._alone, self.work = has_company, 0, 0.0

    @property
    def has_work(self) -> bool:
        return self._alone < _STARTS_ALONE

    def step(self) -> None:
        before = self._incumbent.work
        self._incumbent.refine(next(self._starts), self._box)
        self.work += self._incumbent.work - before
        self._alone += not self._has_company()


def gap_ratio(first: float, second: float, target: float) -> float:
    """How many times nearer to the target the first bound is than the second."""
    if first == second:
        return 1.0
    if target == math.inf:
        return 2.0 if first > second else 0.5
    return (target - second) / max(target - first, 1e-300) if first > -math.inf else 0.0

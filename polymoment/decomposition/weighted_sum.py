"""A weighted sum of problems, such as a Lagrangian leaves once the rows between them are priced."""

import math
import pickle
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

from gmpy2 import mpq

from polymoment.algebra.polynomial import rational
from polymoment.decomposition.tasks import Task, run
from polymoment.errors import InputError
from polymoment.model.problem import Problem, statement_of
from polymoment.presolve.propagation import float_below
from polymoment.results.result import Result
from polymoment.toolkit import Deadline, run_tasks

_MOST_OF_THE_GAP = 0.9
"""A pass works on the fewest parts that hold this share of the gap."""


@dataclass(frozen=True)
class Part:
    """One term of a `Decomposition`.

    Attributes
    ----------
    problem, values
        It is ``problem.subs(values)``, to be minimized. Parts may share a problem.
    weight
        Its positive factor in the sum.
    start
        Where its first local solve starts.
    floor
        A bound that is known beforehand.
    """

    problem: Problem
    values: Mapping[Any, float] = field(default_factory=dict)
    weight: float = 1
    start: Mapping[Any, float] | None = None
    floor: float = -math.inf


class Decomposition:
    """The least weighted sum of parts that share no variable. Only safe bounds count in it.

    Parameters
    ----------
    executor
        Where the parts are solved, largest first; by default here, in turn.
    progress
        Called with how many solves of a pass are done, and how many there are.

    Attributes
    ----------
    results
        For each part, the result with the best point so far, or None.
    losses
        For each part whose solve was lost with its worker or with the executor, the cause. Its
        earlier bound stands. A pass on an executor that is gone raises ``BrokenExecutor``.

    Examples
    --------
    >>> import sympy as sp
    >>> x, price = sp.symbols("x price")
    >>> well = Problem(minimize=x**4 - price * x**2, bounds={x: (-3, 3)})
    >>> both = Decomposition([Part(well, {price: 2}), Part(well, {price: 4}, weight=0.5)])
    >>> both.tighten(abs_gap=1e-5)
    >>> round(both.bound, 4), round(both.value, 4)
    (-3.0, -3.0)
    """

    def __init__(
        self,
        parts: Sequence[Part],
        executor: Executor | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> None:
        if any(statement_of(part.problem).maximizes or not part.weight > 0 for part in parts):
            raise InputError("each part must minimize, and have a positive weight")
        self._parts, self._executor, self._progress = parts, executor, progress
        shared = {id(part.problem): part.problem for part in parts}
        # With nothing put in, a problem sheds its expressions, which are slow to unpickle.
        self._pickled = {key: pickle.dumps(problem.subs({})) for key, problem in shared.items()}
        self._sizes = [max(len(part.problem.variables) - len(part.values), 1) for part in parts]
        self._bounds, self._searched = [part.floor for part in parts], set[int]()
        self.results: list[Result | None] = [None] * len(parts)
        self.losses: dict[int, str] = {}

    @property
    def bound(self) -> float:
        """No choice of points has a lower sum. It is true at every moment."""
        if not all(map(math.isfinite, self._bounds)):
            return math.inf if math.inf in self._bounds else -math.inf
        pairs = zip(self._parts, self._bounds, strict=True)
        return float_below(sum(rational(part.weight) * mpq(bound) for part, bound in pairs))

    @property
    def value(self) -> float:
        """The sum at the best points, which no bound can pass; ``inf`` while one is missing."""
        return sum(part.weight * self._value(k) for k, part in enumerate(self._parts))

    def _value(self, k: int) -> float:
        result = self.results[k]
        return math.inf if result is None or result.value is None else result.value

    def descend(self, *, time_limit: float | None = None) -> None:
        """Solve every part locally."""
        self._run(dict.fromkeys(range(len(self._parts))), Deadline(time_limit))

    def tighten(
        self, *, abs_gap: float, node_limit: int | None = None, time_limit: float | None = None
    ) -> None:
        """One pass of `solve`, towards a gap of ``abs_gap`` in the sum.

        The first pass takes every part, and shares out that gap by size. A later one takes the
        parts that hold most of what is left.
        """
        chosen: Iterable[int] = [k for k in range(len(self._parts)) if k not in self._searched]
        shares = list(map(float, self._sizes))
        if not chosen:
            shares = [min(self._value(k) - bound, 1e100) for k, bound in enumerate(self._bounds)]
            chosen = self._loosest(shares)
        total = sum(part.weight * share for part, share in zip(self._parts, shares, strict=True))
        searches = {
            k: {"gap": 0, "abs_gap": abs_gap * shares[k] / total, "node_limit": node_limit}
            for k in chosen
        }
        self._run(searches, Deadline(time_limit))

    def _loosest(self, gaps: Sequence[float]) -> Iterable[int]:
        weighted = [part.weight * gap for part, gap in zip(self._parts, gaps, strict=True)]
        wanted = _MOST_OF_THE_GAP * sum(weighted)
        for k in sorted(range(len(gaps)), key=lambda k: -weighted[k]):
            if wanted > 0:
                yield k
            wanted -= weighted[k]

    def _run(self, searches: Mapping[int, Any], deadline: Deadline) -> None:
        order, ends_at = (
            sorted(searches, key=lambda k: -self._sizes[k]),
            time.time() + deadline.seconds,
        )
        tasks = [self._task(k, ends_at, searches[k]) for k in order]
        report = self._progress or (lambda *_: None)
        answers = run_tasks(
            run, tasks, self._executor, deadline, lambda j, why: self.losses.update({order[j]: why})
        )
        with deadline.catching_interrupt():
            report(0, len(tasks))
            for done, (j, result) in enumerate(answers, 1):
                self._take(order[j], result, was_searched=searches[order[j]] is not None)
                report(done, len(tasks))

    def _task(self, k: int, ends_at: float, search: Any) -> Task:
        part, known = self._parts[k], self.results[k]
        start = known.minimizers[0] if known else part.start
        return Task(self._pickled[id(part.problem)], part.values, start, ends_at, search)

    def _take(self, k: int, result: Result, *, was_searched: bool) -> None:
        if was_searched:
            self._searched.add(k)
        if result.bound_is_safe:
            self._bounds[k] = max(self._bounds[k], result.bound)
        if result.value is not None and result.value < self._value(k):
            self.results[k] = result

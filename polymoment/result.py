"""What a user gets: a point that is feasible, and a bound that no feasible point beats."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from numbers import Real
from typing import Any, NamedTuple

from polymoment.errors import InputError
from polymoment.model.problem import Problem
from polymoment.search.local import Point


class Status(StrEnum):
    OPTIMAL = "optimal"
    """The gap is closed."""
    FEASIBLE = "feasible"
    """There is a point, and the gap is open."""
    INFEASIBLE = "infeasible"
    """No feasible point exists."""
    UNKNOWN = "unknown"
    """No point was found."""


@dataclass(frozen=True, kw_only=True)
class Result:
    """An answer, in the user's variables and units.

    Attributes
    ----------
    bound
        No feasible point is better. It is infinite where nothing is known.
    bound_is_safe
        The bound holds however inaccurate the solver was. This takes a box around the variables.
    value, gap
        The objective at the best point, and its relative distance from the bound.
    minimizers
        The best points, each checked against the original constraints.
    multipliers
        For each of ``problem.constraints`` at the first minimizer, how fast the objective grows
        as an equation's right side rises, or as an inequality is tightened.
    message
        Why it stopped, and what to try next.
    """

    status: Status
    bound: float
    bound_is_safe: bool
    value: float | None
    gap: float | None
    minimizers: list[dict[Any, float]]
    message: str
    multipliers: tuple[float, ...] | None = field(default=None, repr=False)


class Progress(NamedTuple):
    """The state of a search, as its ``progress`` callback sees it."""

    seconds: float
    bound: float
    value: float | None
    gap: float | None
    nodes: int


@dataclass(frozen=True)
class Tolerance:
    """The gap is closed when either its relative or its absolute size is within these."""

    gap: float
    abs_gap: float

    def __post_init__(self) -> None:
        check_nonnegative(gap=self.gap, abs_gap=self.abs_gap)

    def allowed(self, value: float) -> float:
        return max(self.abs_gap, self.gap * abs(value))

    def closes(self, value: float, bound: float) -> bool:
        return value - bound <= self.allowed(value)

    def relative(self, value: float, bound: float) -> float:
        """Near zero the divisor has a floor, so that a closed gap is never above ``gap``."""
        floor = min(self.abs_gap / self.gap, 1) if self.gap else 0
        return (value - bound) / max(abs(value), floor, 1e-300)


def check_nonnegative(**options: Any) -> None:
    for name, value in options.items():
        if not isinstance(value, Real) or not float(value) >= 0:
            raise InputError(f"{name} must be a number, zero or more, and not {value!r}")


def reconciled(bound: float, is_safe: bool, points: Sequence[Point]) -> float:
    """The bound in the light of the best point, which may lie a tolerance outside the set."""
    if not points or bound <= (value := points[0].value):
        return bound
    return value if is_safe or bound - value <= 1e-6 * max(1, abs(value)) else -math.inf


def status_of(bound: float, points: Sequence[Point], tolerance: Tolerance) -> Status:
    if not points:
        return Status.INFEASIBLE if bound == math.inf else Status.UNKNOWN
    return Status.OPTIMAL if tolerance.closes(points[0].value, bound) else Status.FEASIBLE


def in_users_terms(
    problem: Problem, bound: float, points: Sequence[Point], tolerance: Tolerance
) -> dict[str, Any]:
    """The fields of a result that follow from a lower bound and points, best first."""
    sign, best = problem._sign, points[0] if points else None
    multipliers = None if best is None else best.multipliers
    return {
        "status": status_of(bound, points, tolerance),
        "bound": sign * bound + 0.0,
        "value": None if best is None else sign * best.value + 0.0,
        "gap": None if best is None else tolerance.relative(best.value, bound),
        "minimizers": [dict(zip(problem.variables, p.x.tolist(), strict=True)) for p in points],
        "multipliers": None if multipliers is None else tuple((sign * multipliers).tolist()),
    }

"""Solving one relaxation: its bound, the points that its moments lead to, and what they mean."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from polymoment.bounding.bound import Bound, best_of_solvers, find_bound, unfolded
from polymoment.certificates.exact import ExactCertificate, exact_certificate
from polymoment.certificates.numerical import Certificate, numerical_certificate
from polymoment.errors import InputError, OutOfTime, TooLargeError
from polymoment.formulate.formulation import Focus, Formulation, formulate
from polymoment.formulate.rescaling import better_focus
from polymoment.local.minimizers import best_points, find_minimizers, with_orbits
from polymoment.local.solver import LocalSolver
from polymoment.plan.planner import require_time_for
from polymoment.presolve.propagation import is_bounded
from polymoment.relaxation.advice import CHEBYSHEV_ADVICE, needs_chebyshev
from polymoment.relaxation.moments import Moments
from polymoment.results.point import Point
from polymoment.results.result import Result, Status, in_users_terms, reconciled, settled_message
from polymoment.results.tolerance import Tolerance
from polymoment.solvers.registry import check_name
from polymoment.solvers.solution import Claim, Limits
from polymoment.toolkit import Deadline

_SLIVER = 1e-3
_MOST_RESCALINGS = 5
_ACCURATE = 0.3
"""The solver's error may take this share of the gap asked for before the scale is blamed."""


@dataclass(frozen=True, kw_only=True, repr=False)
class RelaxationResult(Result):
    """The `Result` of one relaxation, with its moments and certificates.

    Attributes
    ----------
    solver
        The solver whose answer gave the bound.
    """

    solver: str
    _formulation: Formulation = field(compare=False)
    _found: Bound = field(compare=False)

    @cached_property
    def moments(self) -> Moments:
        """The moment matrices, their ranks, and pseudo-expectations."""
        if self._found.moments is None:
            raise InputError(f"this result has no moments. {self.message}")
        return Moments(self._formulation, _with_all_moments(self._formulation, self._found))

    def certificate(self) -> Certificate:
        """Why the bound is true, or why nothing is feasible: a sum-of-squares identity."""
        return numerical_certificate(self._formulation, self._found, self.bound)

    def exact_certificate(self, slack: float = 1e-4) -> ExactCertificate:
        """A proof in rational numbers, of a bound at most ``slack · max(1, |bound|)`` weaker."""
        return exact_certificate(self._formulation, self.bound, slack)


def _with_all_moments(formulation: Formulation, found: Bound) -> Bound:
    """Moments that the bound cannot depend on were left out of the solve, so add them now."""
    if found.moments is not None and np.isnan(found.moments).any() and found.claim is Claim.SOLVED:
        reach, memory = formulation.reduction.reach, formulation.options.memory_limit
        for solver in (found.solver, "auto"):
            whole = best_of_solvers(formulation.sdp, reach, solver, Limits(), memory)
            whole = unfolded(formulation.folding, whole, reach) if formulation.folding else whole
            if whole.claim is Claim.SOLVED and whole.moments is not None:
                return whole
    return found


@dataclass(frozen=True)
class _Attempt:
    """One solve, at one scale. Its numbers are in the units of the minimized objective."""

    formulation: Formulation
    found: Bound
    points: list[Point]

    @property
    def bound(self) -> float:
        if self.formulation.is_empty:
            return math.inf
        proved = self.formulation.reduction.restore_bound(self.found.value)
        return min(proved, self.formulation.focus.cutoff)

    @property
    def is_safe(self) -> bool:
        return self.found.is_safe or self.formulation.is_empty

    @property
    def primal(self) -> float:
        return self.formulation.reduction.restore_bound(self.found.primal)

    @property
    def error(self) -> float:
        """What the solver's inaccuracy costs the bound."""
        return abs(self.primal - self.bound) if math.isfinite(self.primal) else 0.0


def solve_formulation(
    formulation: Formulation, solver: str, limits: Limits, tolerance: Tolerance, with_points: bool
) -> RelaxationResult:
    check_name(solver)

    def attempt(formulation: Formulation, known: list[Point]) -> _Attempt:
        bounded = _Attempt(formulation, _bound(formulation, solver, limits), known)
        return _with_points(bounded, tolerance, limits.deadline) if with_points else bounded

    try:
        best = attempt(formulation, [])
    except OutOfTime:
        is_safe = is_bounded(formulation.box)
        best = _Attempt(formulation, Bound(-math.inf, is_safe, solver, Claim.STOPPED), [])
    with suppress(OutOfTime, TooLargeError):
        for _ in range(0 if limits.iterations else _MOST_RESCALINGS):
            if limits.deadline.expired or (focus := _better_focus(best, tolerance)) is None:
                break
            again = attempt(formulate(formulation.problem, formulation.options, focus), best.points)
            if not best.bound < again.bound or again.found.value == math.inf:
                best = replace(best, points=again.points)
                break
            best = again
    return _result(best, tolerance, limits.deadline, with_points)


def _bound(formulation: Formulation, solver: str, limits: Limits) -> Bound:
    require_time_for(formulation.reduction.program, formulation.plan, limits.deadline)
    conic, reach = formulation.sdp, formulation.reduction.reach
    found = find_bound(conic, reach, solver, limits, formulation.options.memory_limit)
    if found.claim is Claim.UNBOUNDED:
        # A solver says this of some infeasible problems too. Without the objective, it cannot.
        feasibility = replace(conic, cost=0 * conic.cost)
        check = find_bound(feasibility, reach, solver, limits, formulation.options.memory_limit)
        found = check if check.value == math.inf else found
    return unfolded(formulation.folding, found, reach) if formulation.folding else found


def _better_focus(attempt: _Attempt, tolerance: Tolerance) -> Focus | None:
    """Any cutoff is sound, since the bound is capped by it. A point's value is never too low."""
    if attempt.found.claim is Claim.UNBOUNDED:
        return _widened(attempt.formulation.focus)
    if attempt.bound == math.inf or attempt.error <= _ACCURATE * tolerance.allowed(attempt.primal):
        return None
    if attempt.points and tolerance.closes(attempt.points[0].value, attempt.bound):
        return None
    cutoff = attempt.points[0].value if attempt.points else attempt.primal + 2 * attempt.error
    return better_focus(attempt.formulation, attempt.found, cutoff + tolerance.allowed(cutoff))


def _widened(focus: Focus) -> Focus | None:
    """In the scale of a sliver the relaxation's moments are so vast that they pass for a ray."""
    region = tuple((a - 1, b + 1) if 0 < b - a < _SLIVER else (a, b) for a, b in focus.region)
    return None if region == tuple(focus.region) else focus._replace(region=region)


def _with_points(attempt: _Attempt, tolerance: Tolerance, deadline: Deadline) -> _Attempt:
    formulation, found, bound = attempt.formulation, attempt.found, attempt.bound
    if bound == math.inf and attempt.is_safe:
        return attempt
    values = found.moments
    if values is None:  # all that is known is the box, so take a spread of points in it
        values = np.where(formulation.conic.is_square, 0.3, 0)
        values[0] = 1
    local, reduction = (
        LocalSolver(formulation.point_program, formulation.box),
        formulation.reduction,
    )
    moments, target = formulation.pseudo_moments(values), bound + tolerance.allowed(bound)
    points = find_minimizers(moments, found.accuracy, reduction, local, target, deadline)
    if attempt.is_safe:  # a point well below a safe bound owes its value to the tolerance alone
        points = [p for p in points if tolerance.closes(bound, p.value)]
    elif bound > -math.inf:
        points += local.far_below(bound - tolerance.allowed(min(bound, 1e300)), deadline)
    scales = reduction.frame.floats[1][: local.size], float(reduction.scale)
    return replace(attempt, points=best_points([*points, *attempt.points], *scales))


def _result(
    attempt: _Attempt, tolerance: Tolerance, deadline: Deadline, with_points: bool
) -> RelaxationResult:
    formulation, found, points = attempt.formulation, attempt.found, attempt.points
    is_conditional = bool(formulation.options.moment_conditions) and not formulation.is_empty
    bound = reconciled(attempt.bound, attempt.is_safe, points)
    if is_conditional:  # the conditions' own multipliers belong to no constraint
        points = [replace(point, multipliers=None) for point in points]
    points = with_orbits(points, formulation.generators)
    fields = in_users_terms(formulation.statement, bound, points, tolerance)
    fields["bound_is_safe"] = attempt.is_safe and not is_conditional
    fields["message"] = settled_message(fields["status"], attempt.is_safe) or _open_message(
        attempt, bound, tolerance, deadline
    )
    if not with_points and math.isfinite(bound) and not _is_inaccurate(attempt, tolerance):
        fields["message"] = "No point was sought; solve with minimizers=True for one."
    if is_conditional:
        fields["status"] = Status.FEASIBLE if points else Status.UNKNOWN
        fields["message"] = "The bound holds only if a minimizer's moments meet your conditions."
    return RelaxationResult(**fields, solver=found.solver, _formulation=formulation, _found=found)


def _is_inaccurate(attempt: _Attempt, tolerance: Tolerance) -> bool:
    """Whether the solver's error is a good part of the gap."""
    gap = attempt.points[0].value - attempt.bound if attempt.points else 0
    return attempt.error > max(tolerance.allowed(attempt.primal), gap) / 4


def _open_message(attempt: _Attempt, bound: float, tolerance: Tolerance, deadline: Deadline) -> str:
    found = attempt.found
    if found.claim is Claim.UNBOUNDED:
        return (
            "The relaxation is unbounded, so it gives no bound; bound the variables and add "
            "products=2 or a ball constraint, or try a higher order."
        )
    if found.claim is Claim.STOPPED and found.moments is None and deadline.seconds < math.inf:
        return "No answer came within the time limit; allow more time, or try a lower order."
    is_poor = (
        bound == -math.inf or found.claim is not Claim.SOLVED or _is_inaccurate(attempt, tolerance)
    )
    if needs_chebyshev(attempt.formulation, is_poor=is_poor):
        return CHEBYSHEV_ADVICE
    if bound == -math.inf:
        return (
            f"No bound can be trusted from {found.solver}'s answer, and the relaxation may be "
            "unbounded; bound the variables, or try another solver."
        )
    if found.claim is not Claim.SOLVED:
        return f"{found.solver} stopped short, so the bound may be weak; try another solver."
    if _is_inaccurate(attempt, tolerance):
        return (
            f"The solver's accuracy costs the bound about {attempt.error:.1g}, which a higher "
            "order will not mend; tighten the bounds, or try polymoment.solve."
        )
    what = "The gap is open" if attempt.points else "No feasible point was found"
    return f"{what} at this order; try a higher order, products=2 or polymoment.solve."

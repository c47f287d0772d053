"""Solving one relaxation: its bound, the points that its moments lead to, and what they mean."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from polymoment.certificates.exact import ExactCertificate, exact_certificate
from polymoment.certificates.numerical import Certificate, numerical_certificate
from polymoment.errors import InputError
from polymoment.formulation import Formulation
from polymoment.moments import Moments
from polymoment.result import (
    Result,
    Status,
    Tolerance,
    in_users_terms,
    reconciled,
    settled_message,
    status_of,
)
from polymoment.search.bounding import Bound, best_of_solvers, find_bound
from polymoment.search.local import LocalSolver, Point
from polymoment.search.minimizers import find_minimizers
from polymoment.solvers.solution import Claim, Limits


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
        formulation, found = self._formulation, self._found
        if found.moments is None:
            raise InputError(f"this result has no moments. {self.message}")
        if np.isnan(found.moments).any() and found.claim is Claim.SOLVED:
            # Moments that the bound cannot depend on were left out of the solve, so add them now.
            reach, memory = formulation.reduction.reach, formulation.options.memory_limit
            for solver in (self.solver, "auto"):
                whole = best_of_solvers(formulation.conic, reach, solver, Limits(), memory)
                if whole.claim is Claim.SOLVED and whole.moments is not None:
                    return Moments(formulation, whole)
        return Moments(formulation, found)

    def certificate(self) -> Certificate:
        """Why the bound is true, or why nothing is feasible: a sum-of-squares identity."""
        return numerical_certificate(self._formulation, self._found, self.bound)

    def exact_certificate(self, slack: float = 1e-4) -> ExactCertificate:
        """A proof in rational numbers, of a bound at most ``slack · max(1, |bound|)`` weaker."""
        return exact_certificate(self._formulation, self.bound, slack)


def solve_formulation(
    formulation: Formulation, solver: str, limits: Limits, tolerance: Tolerance, with_points: bool
) -> RelaxationResult:
    found = _bound(formulation, solver, limits)
    bound = math.inf if formulation.is_empty else formulation.reduction.restore_bound(found.value)
    is_safe = found.is_safe or formulation.is_empty
    is_conditional = bool(formulation.options.moment_conditions) and not formulation.is_empty
    points = []
    if with_points and (bound < math.inf or not is_safe or is_conditional):
        points = _points(formulation, found, bound + tolerance.allowed(bound), limits)
    if not is_conditional:
        bound = reconciled(bound, is_safe, points)
    fields = in_users_terms(formulation.problem, bound, points, tolerance)
    fields["bound_is_safe"] = is_safe and not is_conditional
    fields["message"] = _message(status_of(bound, points, tolerance), bound, is_safe, found)
    if not with_points and math.isfinite(bound):
        fields["message"] = "No point was sought; solve with minimizers=True for one."
    if is_conditional:
        fields["status"] = Status.FEASIBLE if points else Status.UNKNOWN
        fields["message"] = "The bound holds only if a minimizer's moments meet your conditions."
    return RelaxationResult(**fields, solver=found.solver, _formulation=formulation, _found=found)


def _bound(formulation: Formulation, solver: str, limits: Limits) -> Bound:
    conic, reach = formulation.conic, formulation.reduction.reach
    found = find_bound(conic, reach, solver, limits, formulation.options.memory_limit)
    if found.claim is not Claim.UNBOUNDED:
        return found
    # A solver says this of some infeasible problems too. Without the objective, it cannot.
    feasibility = replace(conic, cost=0 * conic.cost)
    check = find_bound(feasibility, reach, solver, limits, formulation.options.memory_limit)
    return check if check.value == math.inf else found


def _points(formulation: Formulation, found: Bound, target: float, limits: Limits) -> list[Point]:
    values = found.moments
    if values is None:  # all that is known is the box, so take a spread of points in it
        values = np.where(formulation.conic.is_square, 0.3, 0)
        values[0] = 1
    local = LocalSolver(formulation.problem._program, formulation.box)
    moments = formulation.pseudo_moments(values)
    return find_minimizers(
        moments, found.accuracy, formulation.reduction, local, target, limits.deadline
    )


def _message(status: Status, bound: float, is_safe: bool, found: Bound) -> str:
    if settled := settled_message(status, is_safe):
        return settled
    if found.claim is Claim.UNBOUNDED:
        return (
            "The relaxation is unbounded, so it gives no bound; bound the variables and add "
            "products=2 or a ball constraint, or try a higher order."
        )
    if bound == -math.inf:
        return (
            f"No bound can be trusted from {found.solver}'s answer, and the relaxation may be "
            "unbounded; bound the variables, or try another solver."
        )
    if found.claim is not Claim.SOLVED:
        return f"{found.solver} stopped short, so the bound may be weak; try another solver."
    what = "The gap is open" if status is Status.FEASIBLE else "No feasible point was found"
    return f"{what} at this order; try a higher order, products=2 or polymoment.solve."

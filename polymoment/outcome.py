"""Solving one relaxation: its bound, the points that its moments lead to, and what they mean."""

import math

import numpy as np

from polymoment.analysis.pseudo_moments import PseudoMoments
from polymoment.formulation import Formulation
from polymoment.result import Result, Status, Tolerance, in_users_terms, reconciled, status_of
from polymoment.search.bounding import Bound, find_bound
from polymoment.search.local import LocalSolver, Point
from polymoment.solvers.solution import Claim, Limits


def solve_formulation(
    formulation: Formulation, solver: str, limits: Limits, tolerance: Tolerance
) -> Result:
    reduction = formulation.reduction
    found = find_bound(
        formulation.conic, reduction.reach, solver, limits, formulation.options.memory_limit
    )
    bound = math.inf if formulation.is_empty else reduction.restore_bound(found.value)
    is_safe = found.is_safe or formulation.is_empty
    points = [] if bound == math.inf and is_safe else _points(formulation, found, limits)
    bound = reconciled(bound, is_safe, points)
    message = _message(status_of(bound, points, tolerance), bound, is_safe, found)
    fields = in_users_terms(formulation.problem, bound, points, tolerance)
    return Result(**fields, bound_is_safe=is_safe, message=message)


def _points(formulation: Formulation, found: Bound, limits: Limits) -> list[Point]:
    reduction = formulation.reduction
    start = np.zeros(reduction.program.size)
    if found.moments is not None:
        start = PseudoMoments(
            formulation.conic.monomials, found.moments, formulation.plan, len(start)
        ).mean
    local = LocalSolver(formulation.problem._program, formulation.box)
    point = local.refine(reduction.frame.restore(start), limits.deadline)
    return [point] if point else []


def _message(status: Status, bound: float, is_safe: bool, found: Bound) -> str:
    caveat = "" if is_safe else "; give every variable bounds to make that safe from solver error"
    if status is Status.OPTIMAL:
        return f"The bound meets the best point{caveat}."
    if status is Status.INFEASIBLE:
        return f"No point satisfies the constraints{caveat}."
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

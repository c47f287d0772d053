"""`solve`: a cheap relaxation first, and wider ones while the gap is open."""

import math
from collections.abc import Callable
from dataclasses import replace

from gmpy2 import mpq

from polymoment.analysis.pseudo_moments import PseudoMoments
from polymoment.assemble.build import assemble
from polymoment.deadline import Deadline
from polymoment.model.problem import Problem, check_problem
from polymoment.plan.minimal import minimal_cliques, widened
from polymoment.plan.planner import Recipe, make_plan
from polymoment.plan.products import Products
from polymoment.presolve.domain_rows import with_domain_rows
from polymoment.presolve.propagation import Propagator, given_box, is_bounded
from polymoment.presolve.reduction import presolve
from polymoment.result import Progress, Result, Tolerance, in_users_terms, reconciled
from polymoment.search.bounding import find_bound
from polymoment.search.local import LocalSolver, Point
from polymoment.solvers.solution import Limits

_RECIPE = Recipe(Products(2, "linear", localizing=False), quotient=True, paired_bounds=True)


def solve(
    problem: Problem,
    *,
    gap: float = 1e-4,
    abs_gap: float = 1e-6,
    time_limit: float = 60,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Find a feasible point and a bound, choosing the relaxations unaided."""
    check_problem(problem)
    tolerance, deadline = Tolerance(gap, abs_gap), Deadline(time_limit)
    program = problem._program
    box = Propagator(program).narrow(given_box(program))
    if box is None:
        fields = in_users_terms(problem, math.inf, [], tolerance)
        return Result(**fields, bound_is_safe=True, message="No point satisfies the constraints.")
    lower, upper = (
        [mpq(x) if math.isfinite(x) else x for x in ends] for ends in zip(*box, strict=True)
    )
    reduction = presolve(
        with_domain_rows(replace(program, lower=tuple(lower), upper=tuple(upper))), box
    )
    local, bound = LocalSolver(program, box), -math.inf
    points: list[Point] = []
    narrow = minimal_cliques(reduction.program)
    message = "The gap is open with the widest cliques; try polymoment.relax at a higher order."
    for cliques in (narrow, widened(reduction.program, narrow, 30)):
        plan = make_plan(reduction.program, cliques, reduction.signs, _RECIPE)
        conic = assemble(reduction.program, plan)
        found = find_bound(conic, reduction.reach, "auto", Limits(deadline))
        if found.moments is not None:
            mean = PseudoMoments(conic.monomials, found.moments, plan, reduction.program.size).mean
            if point := local.refine(reduction.frame.restore(mean), deadline):
                points = [min([*points, point], key=lambda p: p.value)]
        bound = reconciled(
            max(bound, reduction.restore_bound(found.value)), is_bounded(box), points
        )
        fields = in_users_terms(problem, bound, points, tolerance)
        if progress:
            progress(Progress(deadline.elapsed, fields["bound"], fields["value"], fields["gap"], 0))
        if fields["status"] in ("optimal", "infeasible"):
            message = (
                "The bound meets the best point."
                if points
                else "No point satisfies the constraints."
            )
            break
        if deadline.expired:
            message = "The time limit was reached; allow more time to narrow the gap."
            break
    return Result(**fields, bound_is_safe=is_bounded(box), message=message)

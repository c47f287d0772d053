"""`solve`: a feasible point and a bound, with every choice made for the caller."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from gmpy2 import mpq

from polymoment.algebra.program import Program
from polymoment.errors import OutOfTime
from polymoment.local.solver import LocalSolver
from polymoment.model.problem import Problem, statement_of
from polymoment.presolve.objective_variable import ObjectiveVariable, find_objective_variable
from polymoment.presolve.propagation import Propagator, given_box, is_bounded
from polymoment.results.point import Point
from polymoment.results.result import Result, Status, in_users_terms, settled_message, status_of
from polymoment.results.tolerance import Tolerance, check_nonnegative
from polymoment.search.branch_and_bound import Search
from polymoment.solvers.registry import check_name
from polymoment.toolkit import Deadline
from polymoment.toolkit.progress import Progress


def solve(
    problem: Problem,
    *,
    gap: float = 1e-4,
    abs_gap: float = 1e-6,
    time_limit: float | None = 60,
    node_limit: int | None = None,
    start: Mapping[Any, float] | None = None,
    solver: str = "auto",
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Close the gap: by products, wider cliques, higher orders, tightening and branching.

    At the time limit, or on Ctrl-C, it returns the best point and bound so far.

    Parameters
    ----------
    gap, abs_gap
        Stop when the relative or the absolute gap is within these.
    time_limit, node_limit
        The most seconds, and the most relaxations to solve; None for no limit.
    start
        Values from which to start the first local solve.
    solver
        The SDP solver, as in `Relaxation.solve`.
    progress
        Called with a `Progress` after each step.

    Examples
    --------
    >>> import sympy as sp
    >>> x, y = sp.symbols("x y")
    >>> result = solve(Problem(maximize=x * y, subject_to=[x + 2 * y <= 4, x >= 0, y >= 0]))
    >>> str(result.status), round(result.value, 6)
    ('optimal', 2.0)
    """
    statement_of(problem)
    check_nonnegative(time_limit=time_limit or 0, node_limit=node_limit or 0)
    given = statement_of(problem).starting_values(start)
    check_name(solver)
    tolerance, deadline = Tolerance(gap, abs_gap), Deadline(time_limit)
    with deadline.catching_interrupt():
        defined = find_objective_variable(statement_of(problem).program)
        program = defined.program if defined else statement_of(problem).program
        if defined:
            given = {i - (i > defined.index): x for i, x in given.items() if i != defined.index}
        if (box := Propagator(program, deadline).narrow(given_box(program))) is None:
            return _result(problem, math.inf, True, [], tolerance, deadline)
        try:
            search = Search(program, box, tolerance, solver, deadline)
        except OutOfTime:
            return _result(problem, -math.inf, is_bounded(box), [], tolerance, deadline)

        def report() -> None:
            if progress:
                bound, value, sign = (
                    search.ledger.bound(),
                    search.incumbent.value,
                    statement_of(problem).sign,
                )
                best = sign * value if value < math.inf else None
                gap = tolerance.relative(value, bound) if value < math.inf else None
                progress(Progress(deadline.elapsed, sign * bound, best, gap, search.nodes))

        with suppress(OutOfTime, KeyboardInterrupt):  # a second Ctrl-C, in a step that won't wait
            search.run(given, math.inf if node_limit is None else node_limit, report)
    points = search.incumbent.points
    if defined:
        points = _with_objective_variable(points, defined, statement_of(problem).program)
    result = _result(problem, *search.ledger.final_bound(), points, tolerance, deadline)
    if search.ledger.has_work and search.nodes == node_limit:
        return replace(result, message="The node limit was reached; allow more nodes.")
    if result.status is Status.FEASIBLE and search.is_held_by_accuracy:
        return replace(result, message=f"{result.message} Solver accuracy keeps it open.")
    if search.ledger.has_work and not deadline.expired:
        return replace(result, message="The next step would pass the time limit; allow more time.")
    return result


def _with_objective_variable(
    points: list[Point], defined: ObjectiveVariable, program: Program
) -> list[Point]:
    checker, restored = LocalSolver(program, given_box(program)), []
    for point in points:
        value = float(defined.definition([mpq(x) for x in point.x.tolist()]))
        if found := checker.check(np.insert(point.x, defined.index, value), Deadline()):
            multipliers, count = point.multipliers, len(program.constraints) - 1
            if multipliers is not None and not abs(multipliers[count:]).max(initial=0) > 1e-7:
                whole = np.insert(multipliers[:count], defined.row, float(defined.multiplier))
                found = replace(found, multipliers=whole)
            restored.append(found)
    return restored


def _result(
    problem: Problem,
    bound: float,
    is_safe: bool,
    points: list[Point],
    tolerance: Tolerance,
    deadline: Deadline,
) -> Result:
    bound = min([bound, *(point.value for point in points)])
    status = status_of(bound, points, tolerance)
    message = settled_message(status, is_safe) or _open_message(status, bound, deadline)
    return Result(
        **in_users_terms(statement_of(problem), bound, points, tolerance),
        bound_is_safe=is_safe,
        message=message,
    )


def _open_message(status: Status, bound: float, deadline: Deadline) -> str:
    state = "the gap still open" if status is Status.FEASIBLE else "no feasible point found"
    if deadline.interrupted:
        return f"Interrupted with {state}; run it again for longer."
    if deadline.expired:
        return f"The time limit was reached with {state}; allow more time, or tighten the bounds."
    if bound == -math.inf:
        return "No bound was found, and the problem may be unbounded; give the variables bounds."
    return f"Solver accuracy ended the search with {state}; allow a larger gap, or tighten bounds."

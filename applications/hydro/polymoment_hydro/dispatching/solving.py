"""Solving a case: as one problem, or scenario by scenario where that pays."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from dataclasses import replace
from numbers import Integral, Real

import polymoment as pm
from polymoment.toolkit import Deadline, OutOfTime, require_time
from polymoment_hydro.case.parts import Case
from polymoment_hydro.dispatching.diagnosis import find_shortfalls
from polymoment_hydro.dispatching.model import build_model
from polymoment_hydro.dispatching.readout import read_scenarios, scenario_dispatches
from polymoment_hydro.dispatching.split.lagrangian import least_cost
from polymoment_hydro.dispatching.split.search import SplitSearch
from polymoment_hydro.errors import CaseError
from polymoment_hydro.results.dispatch import Dispatch

Report = Callable[[pm.Progress], None] | None


def solve(
    case: Case,
    *,
    gap: float = 1e-4,
    time_limit: float = 300,
    split: bool | None = None,
    workers: int | Executor | None = None,
    progress: Report = None,
) -> Dispatch:
    """Find a feasible dispatch, and a bound that no dispatch beats.

    Parameters
    ----------
    gap
        Stop when the cost is within this share of the bound.
    time_limit
        Stop after this many seconds, or on Ctrl-C, with the best dispatch and bound so far.
    split
        Whether to solve the scenarios apart. By default that is done for large cases.
    workers
        Who solves them: a number of local processes, one a core by default, or any
        ``concurrent.futures.Executor``.
    progress
        Called with the state of the search from time to time.
    """
    if not isinstance(case, Case):
        raise CaseError(f"expected a Case, not a {type(case).__name__}; load_case reads one")
    for name, value in (("gap", gap), ("time_limit", time_limit)):
        if not isinstance(value, Real) or not value >= 0:
            raise CaseError(f"{name} must be a number, zero or more, and not {value!r}")
    is_count = isinstance(workers, Integral) and workers > 0
    if not (is_count or isinstance(workers, Executor | None)):
        raise CaseError(
            f"workers must be an Executor or a whole number, 1 or more, and not {workers!r}"
        )
    deadline = Deadline(time_limit)
    can_split = len(case.scenarios) > 1 and case.periods > 1
    with deadline.catching_interrupt():
        if can_split and (_splitting_pays(case) if split is None else split):
            with _executor(workers) as executor:
                dispatch = _solve_split(case, gap, executor, deadline, progress)
        else:
            dispatch = _solve_whole(case, gap, deadline, progress)
        if dispatch.status == "infeasible" and not deadline.interrupted:
            with suppress(OutOfTime):
                dispatch = _diagnosed(case, dispatch, deadline)
    return replace(dispatch, seconds=deadline.elapsed)


def _splitting_pays(case: Case) -> bool:
    """A split may leave a gap that only the whole problem can close, so small cases stay whole."""
    size = len(case.plants) * case.periods * len(case.scenarios)
    return size > (200 if len(case.scenarios) > 5 else 600)


@contextmanager
def _executor(workers: int | Executor | None) -> Iterator[Executor]:
    if isinstance(workers, Executor):
        yield workers
        return
    processes = pm.LocalProcesses(workers)
    try:
        yield processes
    finally:
        processes.shutdown(cancel_futures=True)


def _solve_whole(case: Case, gap: float, deadline: Deadline, progress: Report) -> Dispatch:
    try:
        model = build_model(case, deadline)
        require_time(deadline, deadline.elapsed / 2)  # for its tables, which cannot be interrupted
    except OutOfTime:
        return _out_of_time(case)
    result = pm.solve(model.problem, gap=gap, time_limit=deadline.remaining, progress=progress)
    return Dispatch(
        case=case.name,
        status=result.status,
        cost=result.value,
        bound=result.bound,
        gap=result.gap,
        bound_is_safe=result.bound_is_safe,
        message=result.message,
        scenarios=read_scenarios(model, result),
        seconds=0,
    )


def _out_of_time(case: Case) -> Dispatch:
    return Dispatch(
        case=case.name,
        status=pm.Status.UNKNOWN,
        cost=None,
        bound=least_cost(case) * sum(case.probabilities),
        gap=None,
        bound_is_safe=True,
        message="The time limit was reached while the model was written; allow more time.",
        scenarios=(),
        seconds=0,
    )


def _solve_split(
    case: Case, gap: float, executor: Executor | None, deadline: Deadline, progress: Report
) -> Dispatch:
    search = SplitSearch(case, gap, executor, deadline, progress)
    with suppress(KeyboardInterrupt, OutOfTime):
        search.run()
    policy, status = search.policy, pm.Status.OPTIMAL if search.is_closed else pm.Status.FEASIBLE
    if policy is None:
        status = pm.Status.INFEASIBLE if search.bound == float("inf") else pm.Status.UNKNOWN
    return Dispatch(
        case=case.name,
        status=status,
        cost=policy.cost if policy else None,
        bound=search.bound,
        gap=search.gap,
        bound_is_safe=True,  # a scenario's bound counts only if it is safe
        message=_split_message(status, deadline),
        scenarios=scenario_dispatches(case, policy.paths) if policy else (),
        seconds=0,
    )


def _split_message(status: pm.Status, deadline: Deadline) -> str:
    if status == "optimal":
        return "The best dispatch is within the gap asked for."
    if status == "infeasible":
        return "No dispatch is feasible."
    state = "the gap still open" if status == "feasible" else "no dispatch found"
    if deadline.interrupted:
        return f"Interrupted with {state}; run it again for longer."
    if deadline.expired:
        return f"The time limit was reached with {state}; allow more time or more workers."
    return f"Solving the scenarios apart ended with {state}; try solving the case whole."


def _diagnosed(case: Case, dispatch: Dispatch, deadline: Deadline) -> Dispatch:
    if shortfalls := find_shortfalls(build_model(case, deadline), deadline.remaining / 2):
        return replace(
            dispatch, shortfalls=shortfalls, message=f"No dispatch is feasible: {shortfalls[0]}."
        )
    return dispatch

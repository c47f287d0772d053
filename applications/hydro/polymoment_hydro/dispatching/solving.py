"""Solving a case: as one problem, or scenario by scenario where that pays."""

from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import product
from numbers import Integral, Real
from typing import Any

import polymoment as pm
from polymoment.toolkit import Deadline, OutOfTime, require_time
from polymoment_hydro.case.parts import Case
from polymoment_hydro.case.warnings import case_warnings
from polymoment_hydro.dispatching import constant_head
from polymoment_hydro.dispatching.costs import least_cost
from polymoment_hydro.dispatching.diagnosis import find_shortfalls
from polymoment_hydro.dispatching.gap import Gap
from polymoment_hydro.dispatching.model import build_model
from polymoment_hydro.dispatching.policy import Policy
from polymoment_hydro.dispatching.readout import as_start, read_paths, scenario_dispatches
from polymoment_hydro.dispatching.split.search import SplitSearch
from polymoment_hydro.dispatching.split.subproblems import rivers
from polymoment_hydro.errors import CaseError
from polymoment_hydro.results.dispatch import Dispatch, Shortfall

_FEW_SCENARIOS, _MANY_STAGES, _TOO_MANY_STAGES = 5, 200, 600
"""A case is split from these plant-periods on: sooner, where it has more than a few scenarios."""
_NOISE = 1e-6
"""A breach of fewer hm³ an hour is what the local solver leaves of zero."""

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
        Whether to solve the scenarios and the rivers apart, as large cases are by default.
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
    deadline, tolerance = Deadline(time_limit), Gap.of(case, gap)
    can_split = (len(case.scenarios) > 1 and case.periods > 1) or len(rivers(case)) > 1
    with deadline.catching_interrupt():
        if (can_split and split) or (split is None and _splitting_pays(case)):
            with _executor(workers) as executor:
                dispatch = _solve_split(case, tolerance, executor, deadline, progress)
        else:
            dispatch = _solve_whole(case, tolerance, deadline, progress)
        if dispatch.status == "infeasible" and not deadline.interrupted:
            with suppress(OutOfTime):
                dispatch = _diagnosed(case, dispatch, deadline)
    return replace(
        dispatch,
        seconds=deadline.elapsed,
        expected_cost=_expected_cost(dispatch),
        breaches=tuple(_breaches(case, dispatch)),
        notes=case.notes,
        warnings=case_warnings(case),
    )


def _expected_cost(dispatch: Dispatch) -> float | None:
    if dispatch.cost is None:
        return None
    return sum(s.probability * (s.cost or 0) for s in dispatch.scenarios)


def _splitting_pays(case: Case) -> bool:
    """A split may leave a gap that only the whole problem can close, so small cases stay whole."""
    size = len(case.plants) * case.periods * len(case.scenarios)
    return size > (_MANY_STAGES if len(case.scenarios) > _FEW_SCENARIOS else _TOO_MANY_STAGES)


def _breaches(case: Case, dispatch: Dispatch) -> Iterator[Shortfall]:
    """Each once, under the first scenario of its node."""
    nodes = case.tree.walk() if dispatch.scenarios else ()
    stages = sorted((t, node.scenarios[0]) for node in nodes for t in node.periods)
    for (t, k), name in product(stages, case.cascade):
        scenario = dispatch.scenarios[k]
        plant = scenario.plants[name]
        for kind, series in (
            ("outflow", plant.outflow_shortfall),
            ("withdrawal", plant.withdrawal_shortfall),
        ):
            if series and series[t] * case.hm3_per_hour > _NOISE:
                yield Shortfall(
                    kind=kind,
                    period=t + 1,
                    scenario=scenario.name if t else None,
                    plant=name,
                    amount=series[t],
                    unit=case.flow_unit,
                )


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


def _solve_whole(case: Case, gap: Gap, deadline: Deadline, progress: Report) -> Dispatch:
    try:
        planned, model = constant_head.plan(case, case.tree, deadline), build_model(case, deadline)
        require_time(deadline, deadline.elapsed / 4)  # for its tables, which cannot be interrupted
    except OutOfTime:
        return _out_of_time(case)
    start: dict[Any, float] = {}
    for stages, path in zip(model.paths, planned, strict=False):
        start |= as_start(stages, path)
    result = pm.solve(
        model.problem,
        start=start,
        progress=progress,
        gap=gap.relative,
        abs_gap=gap.absolute,
        time_limit=deadline.remaining,
    )
    paths = read_paths(model.paths, model.problem, result) if result.minimizers else None
    # The model's own cost may hold slack in the rows of the risk and the cuts.
    cost = Policy(case, paths).cost if paths else None
    bound = result.bound if cost is None else min(result.bound, cost)
    return Dispatch(
        case=case.name,
        status=result.status,
        cost=cost,
        bound=bound,
        gap=None if cost is None else gap.between(cost, bound),
        bound_is_safe=result.bound_is_safe,
        message=result.message,
        scenarios=scenario_dispatches(case, paths) if paths else (),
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
    case: Case, gap: Gap, executor: Executor | None, deadline: Deadline, progress: Report
) -> Dispatch:
    search = SplitSearch(case, gap, executor, deadline, progress)
    with suppress(KeyboardInterrupt, OutOfTime, BrokenExecutor):
        search.run()
    policy, status = search.policy, pm.Status.OPTIMAL if search.is_closed else pm.Status.FEASIBLE
    if policy is None:
        status = pm.Status.INFEASIBLE if search.bound == float("inf") else pm.Status.UNKNOWN
    return Dispatch(
        case=case.name,
        status=status,
        cost=policy.cost if policy else None,
        bound=search.bound,
        gap=gap.between(policy.cost, search.bound) if policy else None,
        bound_is_safe=True,  # a scenario's bound counts only if it is safe
        message=_split_message(status, deadline, search.loss),
        scenarios=scenario_dispatches(case, policy.paths) if policy else (),
        seconds=0,
    )


def _split_message(status: pm.Status, deadline: Deadline, loss: str | None) -> str:
    if status == "optimal":
        return "The best dispatch is within the gap asked for."
    if status == "infeasible":
        return "No dispatch is feasible."
    state = "the gap still open" if status == "feasible" else "no dispatch found"
    if deadline.interrupted:
        return f"Interrupted with {state}; run it again for longer."
    if loss:
        return (
            f"A part was left unsolved because {loss}, and the search ended with {state}; "
            "check the workers and their memory, and run it again."
        )
    if deadline.expired:
        return f"The time limit was reached with {state}; allow more time or more workers."
    return f"Solving the parts apart ended with {state}; try solving the case whole."


def _diagnosed(case: Case, dispatch: Dispatch, deadline: Deadline) -> Dispatch:
    model = build_model(replace(case, risk=None, cuts=()), deadline)
    if shortfalls := find_shortfalls(model, deadline.remaining / 2):
        return replace(
            dispatch, shortfalls=shortfalls, message=f"No dispatch is feasible: {shortfalls[0]}."
        )
    return dispatch

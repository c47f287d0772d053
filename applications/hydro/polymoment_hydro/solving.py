"""Solving a case."""

import time
from collections.abc import Callable

import polymoment as pm
from polymoment_hydro.case import Case
from polymoment_hydro.diagnosis import find_shortfalls
from polymoment_hydro.dispatch import Dispatch
from polymoment_hydro.errors import CaseError
from polymoment_hydro.model import build_model
from polymoment_hydro.readout import read_scenarios


def solve(
    case: Case,
    *,
    gap: float = 1e-4,
    time_limit: float = 300,
    progress: Callable[[pm.Progress], None] | None = None,
) -> Dispatch:
    """Find a feasible dispatch, and a bound that no dispatch beats.

    Parameters
    ----------
    gap
        Stop when the cost is within this share of the bound.
    time_limit
        Stop after this many seconds, with the best dispatch and bound so far.
    progress
        Called with the state of the search from time to time.
    """
    if not isinstance(case, Case):
        raise CaseError(f"expected a Case, not a {type(case).__name__}; load_case reads one")
    start = time.monotonic()
    model = build_model(case)
    left = max(time_limit - (time.monotonic() - start), 0) if time_limit > 0 else time_limit
    result = pm.solve(model.problem, gap=gap, time_limit=left, progress=progress)
    shortfalls = (
        find_shortfalls(model, max(time_limit / 10, 3)) if result.status == "infeasible" else ()
    )
    return Dispatch(
        case=case.name,
        status=result.status,
        cost=result.value,
        bound=result.bound,
        gap=result.gap,
        bound_is_safe=result.bound_is_safe,
        message=f"No dispatch is feasible: {shortfalls[0]}." if shortfalls else result.message,
        shortfalls=shortfalls,
        scenarios=read_scenarios(model, result),
        seconds=time.monotonic() - start,
    )

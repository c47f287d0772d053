"""The solvers by name, what each is predicted to cost, and the order in which to try them."""

import logging
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from importlib.util import find_spec

import numpy as np

from polymoment.assemble.conic import Conic
from polymoment.errors import InputError, TooLargeError
from polymoment.solvers import costs
from polymoment.solvers.costs import Cost
from polymoment.solvers.solution import Claim, Limits, Solution

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Solver:
    module: str
    cost: Callable[[Conic], Cost]


SOLVERS = {
    "clarabel": Solver("clarabel", costs.clarabel),
    "cvxopt": Solver("picos", costs.cvxopt),
    "qics": Solver("picos", costs.qics),
    "mosek": Solver("picos", costs.mosek),
}


def check_name(name: str) -> None:
    if name != "auto" and name not in SOLVERS:
        raise InputError(f"unknown solver {name!r}; choose from auto, {', '.join(SOLVERS)}")
    if name != "auto" and find_spec(name) is None:
        raise InputError(f"the solver {name} is not installed; install it, or use solver='auto'")


def candidates(conic: Conic, name: str, memory_limit: float) -> list[tuple[str, Cost]]:
    """The solvers to try that fit in memory, fastest first."""
    check_name(name)
    names = [n for n in SOLVERS if find_spec(n)] if name == "auto" else [name]
    predicted = sorted(((n, SOLVERS[n].cost(conic)) for n in names), key=lambda pair: pair[1])
    fitting = [(n, cost) for n, cost in predicted if cost.gigabytes <= memory_limit]
    if not fitting:
        least = min(cost.gigabytes for _, cost in predicted)
        raise TooLargeError(
            f"solver {name!r} needs about {least:.3g} GB for {len(conic.cost):,} moments and a "
            f"block of size {max(conic.block_sizes):,}, and the limit is {memory_limit:g} GB. "
            "Try another solver, a lower order or more sparsity, or raise memory_limit"
        )
    return fitting


def run(name: str, conic: Conic, limits: Limits) -> Solution:
    """Solve, and turn whatever goes wrong inside the solver into an empty answer."""
    used = np.bincount(conic.matrix.indices, minlength=len(conic.cost)) > 0
    used[0] = True
    if conic.cost[~used].any():
        return Solution(Claim.UNBOUNDED)
    if used.sum() == 1:
        return _constant_solution(conic)
    compact = conic
    if not used.all():
        compact = replace(conic, cost=conic.cost[used], matrix=conic.matrix[:, used])
    solve = import_module(f"polymoment.solvers.{SOLVERS[name].module}").solve
    if SOLVERS[name].module == "picos":
        solve = partial(solve, solver=name)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            found: Solution = solve(compact, limits)
    except BaseException as error:  # a Rust panic is no Exception
        if isinstance(error, KeyboardInterrupt | SystemExit):
            raise
        logger.info("%s failed: %r", name, error)
        return Solution(Claim.STOPPED)
    moments = None
    if found.moments is not None and np.isfinite(found.moments).all():
        moments = np.full(len(used), np.nan)
        moments[used] = found.moments
    is_finite = found.dual is not None and bool((abs(found.dual) < 1e100).all())
    return Solution(found.claim, moments, found.dual if is_finite else None)


def _constant_solution(conic: Conic) -> Solution:
    """With no moment left to choose, a zero dual is optimal."""
    moments = np.r_[1, np.full(len(conic.cost) - 1, np.nan)]
    return Solution(Claim.SOLVED, moments, np.zeros(conic.matrix.shape[0]))

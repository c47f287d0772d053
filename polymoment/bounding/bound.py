"""From conic data to a bound: run solvers until one's answer holds up."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from polymoment.algebra.hermitian import Hermitian
from polymoment.analysis.safe_bound import DualValue, dual_value
from polymoment.assemble.conic import Conic, project
from polymoment.assemble.faces import without_idle_rows
from polymoment.assemble.folding import Folding
from polymoment.assemble.monomials import Floats
from polymoment.plan.size import MEMORY_LIMIT
from polymoment.solvers import costs, registry
from polymoment.solvers.solution import Claim, Limits, Solution

logger = logging.getLogger(__name__)

_SMALL_RESIDUAL = 1e-5
"""With no box, the most that the residual may cost, relatively, at twice the moments' reach."""
_LEADING = 1e-5
"""With no box, the largest residual on a leading term, as a share of its coefficient."""
_PATIENCE = 1.0
"""A second opinion may be predicted to take these seconds, and half as long as the first."""
_SHARE_FOR_SCS = 0.4


@dataclass(frozen=True)
class Bound:
    """A lower bound in the conic data's units: ``inf`` if infeasible, ``-inf`` if there is none."""

    value: float
    is_safe: bool
    solver: str
    claim: Claim
    moments: Floats | None = None
    dual: Floats | None = None
    accuracy: float = math.inf
    """The relative distance from the bound to the primal value."""
    work: float = 0
    """The predicted seconds of the solvers that ran."""
    primal: float = math.nan
    """The objective at the moments, which an exact solver's bound would meet."""
    is_capped: bool = False
    """It holds only for moments up to some size, as they would otherwise grow without end."""


Judge = Callable[[Conic, Floats, str, Solution], Bound]


def find_bound(
    conic: Conic,
    reach: Floats,
    solver: str,
    limits: Limits,
    memory_limit: float = MEMORY_LIMIT,
    judged_by: Judge | None = None,
) -> Bound:
    """Bound the problem whose variables have magnitudes of at most ``reach``."""
    trimmed, rows = without_idle_rows(conic)
    found = best_of_solvers(trimmed, reach, solver, limits, memory_limit, judged_by)
    if found.dual is None:
        return found
    dual = np.zeros(conic.matrix.shape[0])
    dual[rows] = found.dual
    return replace(found, dual=dual)


def unfolded(folding: Folding, found: Bound, reach: Floats) -> Bound:
    """What the answer to a folded SDP proves of the whole one."""
    moments = None if found.moments is None else folding.unfolded_moments(found.moments)
    dual = None if found.dual is None else folding.unfolded_dual(found.dual)
    judged = judge(folding.whole, reach, found.solver, Solution(found.claim, moments, dual))
    return replace(judged, work=found.work)


def best_of_solvers(
    conic: Conic,
    reach: Floats,
    solver: str,
    limits: Limits,
    memory_limit: float,
    judged_by: Judge | None = None,
) -> Bound:
    attempts: list[Bound] = []
    options = registry.candidates(conic, solver, memory_limit, limits.interruptible)
    patience, work = math.inf, 0.0
    for k, (name, cost) in enumerate(options):
        if attempts and cost.seconds > min(patience, limits.deadline.remaining):
            break
        allowed = limits
        if name == "scs" and k + 1 < len(options) and not limits.iterations:
            # SCS is either quick or very slow, so it gets only a share of the next solver's time.
            steps = _SHARE_FOR_SCS * options[k + 1][1].seconds / costs.scs_step(conic)
            allowed = replace(limits, iterations=int(min(max(steps, 500), 50_000)))
        found = (judged_by or judge)(conic, reach, name, registry.run(name, conic, allowed))
        logger.debug("%s: %s, %g to %.1e", name, found.claim.name, found.value, found.accuracy)
        work += cost.seconds
        if found.claim is Claim.UNBOUNDED or found.value == math.inf:
            return replace(found, work=work)
        attempts.append(found)
        if found.accuracy <= limits.accuracy or limits.iterations:
            break
        if found.claim is Claim.SOLVED and found.value > -math.inf:
            patience = min(patience, _PATIENCE + cost.seconds / 2)
        if len(attempts) > 2:
            patience = min(patience, _PATIENCE + 10 * options[0][1].seconds)
        if limits.interruptible and found.moments is not None and found.value > -math.inf:
            patience = min(patience, 4 * cost.seconds + 0.05)  # a search has other things to try
    return replace(max(attempts, key=_merit), work=work)


def _merit(attempt: Bound) -> tuple[float, bool]:
    """Of two bounds that are not safe, the higher may only be the less accurate."""
    by_value = attempt.is_safe or attempt.value == -math.inf
    return attempt.value if by_value else -attempt.accuracy, attempt.moments is not None


def judge(conic: Conic, reach: Floats, solver: str, solution: Solution) -> Bound:
    """What a solver's answer proves."""
    is_safe = bool(np.isfinite(reach).all())
    has_point = solution.claim in (Claim.SOLVED, Claim.STOPPED)
    moments = solution.moments if has_point else None
    primal = math.inf if moments is None else float(np.nansum(conic.cost * moments))
    nothing = Bound(-math.inf, is_safe, solver, solution.claim, moments, primal=primal)
    if solution.dual is None or solution.claim is Claim.UNBOUNDED:
        return nothing
    if solution.claim is not Claim.SOLVED and (ray := _ray(conic, reach, solution.dual)):
        return Bound(math.inf, is_safe, solver, Claim.INFEASIBLE, None, ray.dual, 0)
    if not is_safe:
        if moments is None or not _resolves_growth(conic, reach, solution.dual):
            return nothing
        reach = np.where(np.isfinite(reach), reach, 2 * spread(conic, moments, len(reach)))
    proved = dual_value(conic, conic.cost, solution.dual, reach)
    accuracy = abs(primal - proved.bound) / max(1, abs(proved.value))
    is_accurate = max(accuracy, proved.loss / max(1, abs(proved.value))) <= _SMALL_RESIDUAL
    if not (is_safe or is_accurate):
        return nothing
    return replace(nothing, value=proved.bound, dual=proved.dual, accuracy=accuracy)


def _resolves_growth(conic: Conic, reach: Floats, dual: Floats) -> bool:
    """Whether the residual is small beside the objective's leading terms in each free variable.

    Those terms decide what happens far out, however small their coefficients are.
    """
    terms = np.flatnonzero(conic.cost)
    residual = (conic.cost - (conic.weights * project(conic, dual)[0]) @ conic.matrix)[terms]
    harm = np.where(conic.is_square[terms], -residual, abs(residual))
    for variable in np.flatnonzero(~np.isfinite(reach)):
        powers = (conic.monomials[terms] == variable + 1).sum(axis=1)
        leading = (powers == powers.max(initial=0)) & (powers > 0)
        if harm[leading].max(initial=0) > _LEADING * abs(conic.cost[terms][leading]).max(initial=0):
            return False
    return True


def _ray(conic: Conic, reach: Floats, dual: Floats) -> DualValue | None:
    """The dual vector, if it proves 0 > 0: on the box, or very far out where there is none."""
    far = 1e6 ** (1 / max(conic.monomials.shape[1], 1))
    proved = dual_value(conic, 0 * conic.cost, dual, np.where(np.isfinite(reach), reach, far))
    return proved if proved.bound > 0 else None


def spread(conic: Conic, moments: Floats, count: int) -> Floats:
    """How far from zero the first and second moments put each variable; at least 1/2."""
    spread = np.full(count + 1, 0.5)
    pairs = conic.family.pairs if isinstance(conic.family, Hermitian) else ()
    degrees = np.count_nonzero(conic.monomials, axis=1)
    for degree in range(1, min(2, conic.monomials.shape[1]) + 1):
        first, last = conic.monomials[:, -degree], conic.monomials[:, -1]
        is_modulus = np.isin(first - 1, list(pairs)) & (last == first + 1)
        pure = (degrees == degree) & ((first == last) | is_modulus)
        np.fmax.at(spread, conic.monomials[pure, -1], abs(moments[pure]) ** (1 / degree))
    return spread[1:]

"""What a solver's answer shows, in floating point: a safe bound, an estimate, or nothing."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from polymoment.analysis.pseudo_moments import spread
from polymoment.analysis.safe_bound import DualValue, dual_value
from polymoment.assemble.conic import Conic, project
from polymoment.assemble.folding import Folding
from polymoment.assemble.monomials import Floats
from polymoment.bounding.bound import Bound, Solvers
from polymoment.solvers.solution import Claim, Solution

ACCURATE = 1e-5
"""An answer with no proof is believed only if its errors, relative to its value, are below this."""
_LEADING = 1e-5
"""With no box, the largest residual on a leading term, as a share of its coefficient."""


def find_bound(conic: Conic, reach: Floats, solvers: Solvers) -> Bound:
    """Bound the problem whose variables have magnitudes of at most ``reach``."""
    return solvers.solve(conic, partial(judge, reach))


def unfolded(folding: Folding, found: Bound, reach: Floats) -> Bound:
    """What the answer to a folded SDP proves of the whole one."""
    moments = None if found.moments is None else folding.unfolded_moments(found.moments)
    dual = None if found.dual is None else folding.unfolded_dual(found.dual)
    judged = judge(reach, folding.whole, found.solver, Solution(found.claim, moments, dual))
    return replace(judged, work=found.work)


def judge(reach: Floats, conic: Conic, solver: str, solution: Solution) -> Bound:
    """What a solver's answer proves on a box. With no box, what it shows where its moments lie."""
    is_safe = bool(np.isfinite(reach).all())
    has_point = solution.claim in (Claim.SOLVED, Claim.STOPPED)
    moments = solution.moments if has_point else None
    primal = math.inf if moments is None else float(np.nansum(conic.cost * moments))
    nothing = Bound(-math.inf, is_safe, solver, solution.claim, moments, primal=primal)
    if solution.dual is None or solution.claim is Claim.UNBOUNDED:
        return nothing
    if solution.claim is not Claim.SOLVED and (ray := _ray(conic, reach, solution.dual)):
        value = math.inf if is_safe else -math.inf
        return Bound(value, is_safe, solver, Claim.INFEASIBLE, None, ray.dual, 0, has_ray=True)
    if not is_safe:
        if moments is None or not _resolves_growth(conic, reach, solution.dual):
            return nothing
        reach = np.where(np.isfinite(reach), reach, 2 * spread(conic, moments, len(reach)))
    proved = dual_value(conic, conic.cost, solution.dual, reach)
    accuracy = abs(primal - proved.bound) / max(1, abs(proved.value))
    is_accurate = max(accuracy, proved.loss / max(1, abs(proved.value))) <= ACCURATE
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


def estimate(conic: Conic, solver: str, solution: Solution) -> Bound:
    """The dual's value, which is no bound until it is checked, and how far it may be off.

    Each side's residual is charged at twice the size of the other side's solution, and at no less
    than the size that the scaling expects.
    """
    claim, moments = solution.claim, solution.moments
    if solution.dual is None or claim is Claim.UNBOUNDED:
        return Bound(-math.inf, False, solver, claim)
    everywhere = np.full(int(conic.monomials.max(initial=0)), math.inf)
    if claim is not Claim.SOLVED and (ray := _ray(conic, everywhere, solution.dual)):
        return Bound(-math.inf, False, solver, Claim.INFEASIBLE, None, ray.dual, 0, has_ray=True)
    if moments is None or claim is Claim.INFEASIBLE:
        return Bound(-math.inf, False, solver, claim)
    dual, y = project(conic, solution.dual)[0], np.nan_to_num(moments)
    residual, rows = conic.cost - (conic.weights * dual) @ conic.matrix, conic.matrix @ y
    missed = abs(rows - project(conic, rows)[0])
    missed[: conic.equalities] = abs(rows[: conic.equalities])
    value, primal = float(residual[0]), float(conic.cost @ y)
    with np.errstate(over="ignore"):
        error = abs(primal - value) + 2 * abs(residual[1:]) @ abs(y[1:]).clip(0.5)
        error += 2 * missed @ abs(dual).clip(0.5)
    accuracy = float(error) / max(1, abs(value))
    return Bound(value, False, solver, claim, moments, dual, accuracy, primal=primal)

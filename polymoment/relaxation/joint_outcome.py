"""Solving the SDP of several measures."""

import math

import numpy as np

from polymoment.assemble.monomials import Floats
from polymoment.bounding.bound import Bound
from polymoment.bounding.masses import CAP, bound_measures, with_capped_moments
from polymoment.errors import OutOfTime
from polymoment.formulate.joint import Joint
from polymoment.plan.planner import require_time_for
from polymoment.solvers.registry import check_name
from polymoment.solvers.solution import Claim, Limits

_NO_MASS = 1e-7
"""A measure with less of its unit is what the solver leaves of none."""


def bound_jointly(joint: Joint, solver: str, limits: Limits, *, may_cap: bool = False) -> Bound:
    check_name(solver)
    if joint.masses is None:
        return Bound(math.inf, True, solver, Claim.INFEASIBLE)
    try:
        require_time_for(joint.reduction.program, joint.plan, limits.deadline)
        data = joint.conic, joint.reduction.reach, joint.markers
        settings = solver, limits, joint.parts[0].options.memory_limit
        found = bound_measures(*data, *settings)
        return with_capped_moments(*data, found, *settings) if may_cap else found
    except OutOfTime:
        return Bound(-math.inf, False, solver, Claim.STOPPED)


def normalized(joint: Joint, k: int, found: Bound) -> Floats | None:
    """The moments of measure k, as a probability measure. None if it has no mass."""
    if found.moments is None:
        return None
    values = joint.own_moments(k, found.moments)
    return np.asarray(values / values[0]) if values[0] > _NO_MASS * joint.units[k] else None


def open_message(found: Bound, sought: str) -> str:
    if found.claim is Claim.UNBOUNDED:
        return "The relaxation is unbounded; bound the supports and masses, or try a higher order."
    if found.is_capped:
        return (
            f"The moments grow without end, so they were capped at {CAP:.0e} times the mass, and "
            "the bound holds only below that; bound the supports."
        )
    if found.value == -math.inf:
        return "No bound can be trusted; bound the supports, allow more time or try another solver."
    if found.claim is not Claim.SOLVED:
        return f"{found.solver} stopped short, so the bound may be weak; try another solver."
    return f"No {sought} was found that meets the bound; a higher order may tighten it."

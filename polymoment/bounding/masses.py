"""Bounds for measures whose masses are free. A bound on the masses is to them what a box is."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from gmpy2 import mpq

from polymoment.algebra.polynomial import Polynomial, Rational
from polymoment.algebra.program import Constraint, Program
from polymoment.analysis.safe_bound import dual_value
from polymoment.assemble.conic import Conic, project, with_cutoff
from polymoment.assemble.monomials import Floats
from polymoment.bounding.bound import Bound, find_bound, judge
from polymoment.presolve.propagation import Box, Propagator, Row, given_box
from polymoment.solvers.solution import Claim, Limits, Solution

_ABOVE = 0.1
"""How far above the solver's value the cutoff lies, which limits a mass that has a cost."""
_TRUSTED = 1e-3
"""With no bound on some moments, the most error, relatively, at which a value is still given."""
CAP = 1e6
"""In the scaled variables, as a multiple of the mass."""
_LEANING = 0.05
"""The most that a value may change, relatively, with the logarithm of the cap."""


def greatest_masses(
    rows: Sequence[tuple[Rational, Mapping[int, Polynomial]]], boxes: Sequence[Box]
) -> tuple[float, ...] | None:
    """From rows c + Σ ∫pₖ dμₖ ≥ 0, with each p at its top. None if no masses satisfy them."""
    constraints = []
    for constant, integrands in rows:
        tables = {k: Row(p) for k, p in integrands.items() if p}
        tops = {k: row.top(boxes[k]) if row.polynomial else math.inf for k, row in tables.items()}
        if all(map(math.isfinite, tops.values())):
            slopes = Polynomial({(k,): mpq(top) for k, top in tops.items()})
            constraints.append(Constraint(slopes.shifted(constant)))
    count = len(boxes)
    program = Program(Polynomial(), tuple(constraints), (mpq(0),) * count, (math.inf,) * count)
    box = Propagator(program).narrow(given_box(program))
    return None if box is None else tuple(high for _, high in box)


def bound_measures(
    conic: Conic, reach: Floats, markers: Sequence[int], solver: str, limits: Limits, memory: float
) -> Bound:
    """As `find_bound`, where each moment holds one of the ``markers``, once."""
    is_open = ~np.isfinite(reach)
    if not is_open.any():
        return find_bound(conic, reach, solver, limits, memory)
    quick = replace(
        limits, interruptible=True
    )  # the slow solvers do no better on moments that run off
    found = find_bound(conic, reach, solver, quick, memory, partial(_at_its_moments, markers))
    if (
        found.moments is not None
        and found.dual is not None
        and {*np.flatnonzero(is_open)} <= {*markers}
    ):
        cutoff = found.primal + _ABOVE * (1 + abs(found.primal))
        total = np.sum([conic.first_moment(e) for e in markers if is_open[e]], axis=0)
        heaviest = replace(with_cutoff(conic, cutoff), cost=-total)
        if (most := _greatest(heaviest, reach, markers, solver, limits, memory)) < math.inf:
            solution = Solution(Claim.SOLVED, found.moments, found.dual)
            safe = judge(conic, np.where(is_open, most, reach), found.solver, solution)
            return replace(safe, value=min(safe.value, cutoff), claim=found.claim)
    return found


def with_capped_moments(
    conic: Conic,
    reach: Floats,
    markers: Sequence[int],
    found: Bound,
    solver: str,
    limits: Limits,
    memory: float,
) -> Bound:
    """Where a support is not compact, a vanishing mass may run off and take the solver with it.

    A cap on the moments' trace stops that. The value is kept if it hardly leans on the cap.
    """
    if found.value > -math.inf or found.moments is None:
        return found
    mass = max(sum(conic.first_moment(e) @ np.nan_to_num(found.moments) for e in markers), 1)
    trace = replace(conic, cost=conic.identity @ conic.matrix / (CAP * mass))
    capped = replace(with_cutoff(trace, 1), cost=conic.cost)
    again = find_bound(
        capped,
        reach,
        solver,
        replace(limits, accuracy=_TRUSTED),
        memory,
        partial(_at_its_moments, markers),
    )
    if again.dual is None or again.moments is None:
        return found
    if not again.dual[conic.equalities] <= _LEANING * max(1, abs(again.value)) < math.inf:
        return found
    return replace(again, dual=np.delete(again.dual, conic.equalities), is_capped=True)


def _greatest(
    conic: Conic, reach: Floats, markers: Sequence[int], solver: str, limits: Limits, memory: float
) -> float:
    """Of the total mass T. A dual loses at most T times what it does at 1, so T ≤ B + loss·T."""
    rough = replace(limits, accuracy=0.1)
    if (
        dual := find_bound(
            conic, reach, solver, rough, memory, partial(_at_its_moments, markers)
        ).dual
    ) is None:
        return math.inf
    proved = dual_value(conic, conic.cost, dual, np.where(np.isfinite(reach), reach, 1))
    return max(-proved.value / (1 - proved.loss), 1) * (1 + 1e-9) if proved.loss < 0.5 else math.inf


def _at_its_moments(
    markers: Sequence[int], conic: Conic, reach: Floats, solver: str, solution: Solution
) -> Bound:
    """Not safe: the residual is charged at twice the size of the solver's own moments."""
    if (
        solution.claim not in (Claim.SOLVED, Claim.STOPPED)
        or solution.moments is None
        or solution.dual is None
    ):
        heavy = reach.copy()  # a ray must exclude masses far larger than were expected
        heavy[markers] = np.minimum(reach[markers], CAP)
        return replace(judge(conic, heavy, solver, solution), is_safe=False)
    dual, moments = project(conic, solution.dual)[0], np.nan_to_num(solution.moments)
    residual, primal = (
        conic.cost - (conic.weights * dual) @ conic.matrix,
        float(conic.cost @ moments),
    )
    value = float(residual[0] - 2 * abs(residual[1:]) @ abs(moments[1:]).clip(0.5))
    accuracy = abs(primal - value) / max(1, abs(value))
    value = value if accuracy <= _TRUSTED else -math.inf
    return Bound(
        value, False, solver, solution.claim, solution.moments, dual, accuracy, primal=primal
    )

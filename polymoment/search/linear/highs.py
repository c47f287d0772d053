"""HiGHS, and what its multipliers prove however inaccurate it was.

Neumaier and Shcherbina, Safe bounds in linear and mixed-integer linear programming,
Math. Program. 99, 2004.
"""

import math
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from polymoment.assemble.monomials import Floats, Indices
from polymoment.search.linear.factored import Mask
from polymoment.search.linear.narrowing import Ranges
from polymoment.solvers.highs import new_highs, on_own_scheduler
from polymoment.toolkit import Deadline

_TOLERANCE = 1e-9
_LARGE = 1e4
"""What the largest entry of a row, a cost or a product's range is scaled down to."""
_NUDGE = 2e-8
"""A cost away from a column's one bound, which gives its reduced cost a sign to be safe by."""
_NEGLIGIBLE = 1e-9
"""With no range to pay on, a reduced cost of this share of its own terms is taken for zero."""
_CALL_SECONDS, _ENTRY_SECONDS, _PIVOT_SECONDS = 5e-4, 5e-7, 5e-9
"""What a solve, each entry in it, and each entry in each pivot are predicted to take."""
_LONGEST = 3.0
"""The predicted seconds after which a solve stops, so that the other rungs get their turns."""
_STATUS = highspy.HighsModelStatus


@dataclass(frozen=True)
class LinearProgram:
    """Minimize ``cost @ x`` with each row at or above its floor. Entries go row by row."""

    starts: Indices
    rows: Indices
    columns: Indices
    values: Floats
    floors: Floats
    is_equality: Mask
    cost: Floats
    ranges: Ranges
    variables: int
    """The columns past these are products."""
    error: float
    """The share of each term by which the rows may be off."""


@dataclass(frozen=True)
class Solved:
    """A lower bound: ``inf`` if nothing is feasible, and ``-inf`` if there is none."""

    bound: float
    is_safe: bool
    work: float
    x: Floats | None = None
    duals: Floats | None = None
    reduced: Floats | None = None
    """Reduced costs, moved towards zero by all that they can be wrong."""
    basis: Any = None


def units_of(lp: LinearProgram) -> Floats:
    """HiGHS's tolerances are absolute, so tiny columns are scaled up, and vast products down."""
    sizes = np.maximum(abs(lp.ranges.lower), abs(lp.ranges.upper))
    is_vast = (sizes > _LARGE) & (sizes < np.inf) & (np.arange(len(sizes)) >= lp.variables)
    units = np.where(is_vast, sizes / _LARGE, 1)
    return np.where((sizes < 0.1) & (sizes > 0), np.maximum(sizes, 1e-9), units)


def load(
    highs: Any, lp: LinearProgram, units: Floats, cost: Floats, is_integer: Mask, seconds: float
) -> Floats:
    """Hand over a copy in these units, with a cost that is in them. Gives the rows' factors."""
    lower, upper = lp.ranges
    values = lp.values * units[lp.columns]
    largest = np.zeros(len(lp.floors))
    np.maximum.at(largest, lp.rows, abs(values))
    largest[largest == 0] = 1
    factors = np.clip(np.sqrt(largest), 1, _LARGE) / largest
    floors = np.maximum(lp.floors * factors, -1e30)
    shape = len(cost), len(floors), len(values)
    by_rows = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0
    limits = lower / units, upper / units, floors, np.where(lp.is_equality, floors, np.inf)
    entries = lp.starts, lp.columns, values * factors[lp.rows]
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.passModel(*shape, *by_rows, cost, *limits, *entries, is_integer)
    highs.setOptionValue("time_limit", highs.getRunTime() + max(min(seconds, 1e9), 0.02))
    return np.asarray(factors)


class Simplex:
    def __init__(self, deadline: Deadline) -> None:
        self._deadline, self._nudge = deadline, _NUDGE
        tolerances = {f"{side}_feasibility_tolerance": _TOLERANCE for side in ("primal", "dual")}
        self._highs = new_highs(presolve="off", simplex_dual_edge_weight_strategy=1, **tolerances)

    def solve(self, lp: LinearProgram, basis: Any, most_pivots: int = 2**31 - 1) -> Solved:
        highs, units = self._highs, units_of(lp)
        most_pivots = min(most_pivots, int(_LONGEST / (_PIVOT_SECONDS * (len(lp.values) + 1))))
        sizes = abs(lp.cost * units)[lp.cost != 0] if lp.cost.any() else np.ones(1)
        scale = max(math.sqrt(sizes.max() * sizes.min()), sizes.max() / _LARGE)
        sides = np.isfinite(lp.ranges.lower).astype(float) - np.isfinite(lp.ranges.upper)
        cost = lp.cost * units / scale - self._nudge * sides
        factors = load(highs, lp, units, cost, np.zeros(len(cost), bool), self._deadline.remaining)
        if basis is not None:
            highs.setBasis(basis)
        highs.setOptionValue("simplex_iteration_limit", most_pivots)
        on_own_scheduler(highs.run)
        status, pivots = highs.getModelStatus(), highs.getInfo().simplex_iteration_count
        work = _CALL_SECONDS + _ENTRY_SECONDS * len(lp.values)
        work += _PIVOT_SECONDS * max(pivots, 0) * (len(lp.values) + 3000)
        if status == _STATUS.kInfeasible:
            return _by_ray(lp, on_own_scheduler(highs.getDualRay)[2] * factors, work)
        if status in (_STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible):
            if self._nudge and sides.any():
                self._nudge = 0
                return self.solve(lp, basis, most_pivots)
            return Solved(-math.inf, True, work)
        if not (found := highs.getSolution()).dual_valid:
            return Solved(-math.inf, True, work)
        x, duals = np.array(found.col_value) * units, np.array(found.row_dual) * factors * scale
        bound, is_safe, reduced = proved(lp, lp.cost, duals, x)
        is_solved = status == _STATUS.kOptimal
        return Solved(
            bound, is_safe, work, x if is_solved else None, duals, reduced, highs.getBasis()
        )


def _by_ray(lp: LinearProgram, ray: Floats, work: float) -> Solved:
    bound, is_safe, _ = proved(lp, 0 * lp.cost, ray, np.zeros(len(lp.cost)))
    return Solved(math.inf, is_safe, work) if bound > 0 else Solved(-math.inf, True, work)


def residuals(lp: LinearProgram, cost: Floats, duals: Floats) -> tuple[float, Floats, Floats]:
    """A constant, reduced costs r and their sizes s: cost·x ≥ constant + r·x - error·s·|x|."""
    duals = np.where(lp.is_equality | ((duals > 0) & (lp.floors > -np.inf)), duals, 0)
    pushes, count = lp.values * duals[lp.rows], len(cost)
    constants = duals[duals != 0] * lp.floors[duals != 0]
    constant = math.fsum(constants.tolist()) - lp.error * abs(constants).sum()
    sizes = abs(cost) + np.bincount(lp.columns, abs(pushes), count)
    return constant, cost - np.bincount(lp.columns, pushes, count), sizes


def proved(lp: LinearProgram, cost: Floats, duals: Floats, x: Floats) -> tuple[float, bool, Floats]:
    """What any multipliers prove, whether that is safe, and the reduced costs that are sure."""
    if not (abs(duals) < 1e100).all():
        return -math.inf, True, 0 * cost
    constant, reduced, sizes = residuals(lp, cost, duals)
    (lower, upper), errors = lp.ranges, lp.error * sizes
    has_sign = abs(reduced) > errors
    nearest = np.where(reduced > 0, lower, upper)
    reach = np.where(has_sign, abs(nearest), np.maximum(abs(lower), abs(upper)))
    is_open = reach == np.inf
    if (is_open & (abs(reduced) > _NEGLIGIBLE * sizes)).any():
        return -math.inf, True, 0 * cost
    reach[is_open] = 2 * abs(x[is_open]) + 1
    terms = reduced * np.where(is_open, -np.sign(reduced) * reach, nearest) - 2 * errors * reach
    bound = math.nextafter(math.fsum([constant, *terms.tolist()]), -math.inf)
    return bound, not sizes[is_open].any(), has_sign * (reduced - np.sign(reduced) * errors)

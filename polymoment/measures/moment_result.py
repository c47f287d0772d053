"""A solved moment problem: its bound, and each measure's moments, atoms and dual polynomial."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from gmpy2 import mpq

from polymoment.algebra.polynomial import Polynomial, Rational
from polymoment.analysis.extraction import rank_threshold, ranks
from polymoment.assemble.monomials import unpack
from polymoment.bounding.bound import Bound
from polymoment.certificates.numerical import Certificate, certificate_of
from polymoment.display.expressions import to_expression, to_monomial
from polymoment.display.typeset import Line, Shown, headed, listed
from polymoment.errors import InputError
from polymoment.formulate.joint import Joint
from polymoment.measures.atomic import Atomic, atomic_measure, refined
from polymoment.measures.measure import Measure
from polymoment.relaxation.advice import CHEBYSHEV_ADVICE, needs_chebyshev
from polymoment.relaxation.joint_outcome import normalized, open_message
from polymoment.results.result import Status, point_line, reconciled, status_lines, status_of
from polymoment.results.tolerance import Tolerance
from polymoment.toolkit import Deadline


class SolvedMeasure(Shown):
    """One measure of a `MomentResult`. Call it with a polynomial for the integral.

    Attributes
    ----------
    mass
        Its zeroth moment.
    atoms, weights
        The points that carry it, each ``{symbol: value}``, and their masses. They are None where
        the moments are not flat.
    """

    def __init__(self, joint: Joint, k: int, found: Bound, atomic: Atomic | None) -> None:
        assert found.moments is not None
        self._joint, self._k, self._found, self._part = joint, k, found, joint.parts[k]
        values = joint.own_moments(k, found.moments)
        self._moments, self.mass = self._part.pseudo_moments(values), float(values[0])
        self.atoms = self.weights = None
        if atomic:
            pairs = sorted(zip(atomic.places.tolist(), atomic.weights.tolist(), strict=True))
            self.atoms = [dict(zip(self._part.symbols, place, strict=True)) for place, _ in pairs]
            self.weights = [weight for _, weight in pairs]

    def __call__(self, polynomial: Any) -> float:
        value = self._integral(self._part.statement.polynomial(polynomial))
        if math.isnan(value):
            raise InputError(f"the relaxation lacks a moment of {polynomial}; use a higher order")
        return value

    def _integral(self, table: Polynomial) -> float:
        return float(self._moments(self._part.reduction.transform(table)))

    @cached_property
    def moments(self) -> dict[Any, float]:
        """By monomial, for all that the relaxation determines."""
        kept = self._part.reduction.frame.kept
        monomials = (tuple(kept[j] for j in m) for m in unpack(self._part.conic.monomials))
        values = ((m, self._integral(Polynomial({m: mpq(1)}))) for m in monomials)
        return {to_monomial(m, self._part.symbols): y for m, y in values if not math.isnan(y)}

    @cached_property
    def ranks(self) -> list[int | None]:
        """Of M₀, M₁, … in its largest clique, judged against the solver's accuracy."""
        clique = max(self._part.plan.cliques, key=lambda clique: len(clique.variables))
        if (values := normalized(self._joint, self._k, self._found)) is None:
            return [0] * (clique.order + 1)
        return list(
            ranks(self._part.pseudo_moments(values), clique, rank_threshold(self._found.accuracy))
        )

    @cached_property
    def _dual(self) -> tuple[list[Rational], Polynomial]:
        if self._found.dual is None:
            raise InputError("the solver gave no dual; try another")
        vector = list(map(mpq, self._found.dual.tolist()))
        return vector, self._joint.dual_polynomial(self._k, self._joint.multipliers(vector))

    @property
    def dual(self) -> Any:
        """Its integrand in the Lagrangian: nonnegative on the support, and zero at the atoms."""
        return to_expression(self._dual[1], self._part.symbols, exact=False)

    def certificate(self) -> Certificate:
        """Why ``dual`` is nonnegative on the support."""
        vector, polynomial = self._dual
        return certificate_of(self._part, *self._joint.own_dual(self._k, vector), polynomial)

    def _lines(self) -> Iterator[Line]:
        yield "mass", f"{self.mass:z.6g}"
        yield "ranks", *listed(["?" if rank is None else str(rank) for rank in self.ranks])
        pairs = list(zip(self.weights or (), self.atoms or (), strict=True))
        yield from headed(
            "atoms", pairs, lambda pair: (f"{pair[0]:z.6g} at ", *point_line(pair[1]))
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class MomentResult(Shown):
    """The answer to a `MomentProblem`. ``result[mu]`` is a `SolvedMeasure`.

    Attributes
    ----------
    status, bound, bound_is_safe, gap, message
        As in `Result`, with atomic measures in place of a point.
    value
        The objective at the atoms, once those are checked against every constraint.
    multipliers
        For each constraint, how fast the bound grows as it is tightened, or its right side rises.
    """

    status: Status
    bound: float
    bound_is_safe: bool
    value: float | None
    gap: float | None
    multipliers: tuple[float, ...] | None
    message: str
    _measures: Mapping[Measure, SolvedMeasure | None] = field(compare=False)

    def __getitem__(self, measure: Measure) -> SolvedMeasure:
        if measure not in self._measures:
            raise InputError(f"{measure!r} is not a measure of this problem")
        if (solved := self._measures[measure]) is None:
            raise InputError(f"this result has no moments. {self.message}")
        return solved

    def _lines(self) -> Iterator[Line]:
        yield from status_lines(self)
        yield "", self.message


def moment_result(
    joint: Joint,
    measures: Sequence[Measure],
    found: Bound,
    tolerance: Tolerance,
    deadline: Deadline,
) -> MomentResult:
    solved: dict[Measure, SolvedMeasure | None] = dict.fromkeys(measures)
    points, multipliers, sign = [], None, joint.sign
    if found.moments is not None:
        atomics = [atomic_measure(joint, k, found) for k in range(len(measures))]
        if (
            not found.is_capped
            and all(atomics)
            and (checked := refined(joint.program, list(filter(None, atomics)), deadline))
        ):
            points, atomics = [checked[0]], list(checked[1])
        solved = {m: SolvedMeasure(joint, k, found, atomics[k]) for k, m in enumerate(measures)}
    if found.moments is not None and found.dual is not None:
        multipliers = tuple(sign * float(m) for m in joint.multipliers(found.dual.tolist()))
    bound = reconciled(joint.reduction.restore_bound(found.value), found.is_safe, points)
    status = status_of(bound, points, tolerance)
    return MomentResult(
        status=status,
        bound=sign * bound + 0.0,
        bound_is_safe=found.is_safe,
        value=sign * points[0].value + 0.0 if points else None,
        gap=tolerance.relative(points[0].value, bound) if points else None,
        multipliers=multipliers,
        message=_message(joint, status, found),
        _measures=solved,
    )


def _message(joint: Joint, status: Status, found: Bound) -> str:
    is_open = status in (Status.FEASIBLE, Status.UNKNOWN)
    if is_open and any(needs_chebyshev(part, is_poor=True) for part in joint.parts):
        return CHEBYSHEV_ADVICE
    caveat = "" if found.is_safe else ", as far as the solver's digits tell"
    return {
        Status.OPTIMAL: f"The atoms are within the gap asked for{caveat}.",
        Status.INFEASIBLE: f"No measures satisfy the constraints{caveat}.",
    }.get(status) or open_message(found, "atomic solution")

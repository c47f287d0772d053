"""Solving a sum-of-squares program, and proving its solution in rational numbers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import sympy as sp
from gmpy2 import mpq

from polymoment.algebra.polynomial import Rational
from polymoment.assemble.conic import project
from polymoment.bounding.bound import Bound
from polymoment.certificates.checker import KIND, MANY_CLAIMS, check
from polymoment.certificates.exact import ExactCertificate, claim
from polymoment.certificates.facial import exact_dual
from polymoment.certificates.identity import in_users_variables, scaled_identity
from polymoment.certificates.numerical import Certificate, certificate_of
from polymoment.certificates.roundest import roundest_gram
from polymoment.display.expressions import to_number
from polymoment.display.typeset import Line, Shown
from polymoment.errors import CertificateError, InputError, OutOfTime
from polymoment.formulate.joint import Joint
from polymoment.formulate.options import Options
from polymoment.formulate.supports import formulate_jointly
from polymoment.measures.sos_tables import SosTables
from polymoment.relaxation.joint_outcome import bound_jointly
from polymoment.results.result import Status, point_line
from polymoment.results.tolerance import check_nonnegative
from polymoment.solvers.solution import Claim, Limits
from polymoment.toolkit import Deadline, number
from polymoment.toolkit.stoppable import CAN_STOP, run_stoppably

_GAP = 1e-4
"""The share of max(1, |value|) within which a value is called optimal."""
_ROUGH = 1e-2
"""Where the solver is less accurate, values are sought that come within this share of its own."""
_NONE = "It is infeasible at this order; try a higher one, or unknowns of a higher degree."
_EDGE = (
    "The digits do not decide: these values are on the edge of feasibility, and no exact solution "
    "was found near them. Allow a small margin, or drop the terms that must vanish."
)


class _Solution(NamedTuple):
    joint: Joint
    dual: Sequence[Rational]

    @property
    def values(self) -> list[Rational]:
        return self.joint.multipliers(self.dual)


@dataclass(frozen=True, kw_only=True, repr=False)
class SOSResult(Shown):
    """The answer to an `SOSProgram`. ``result[p]`` is any expression with the unknowns put in.

    Attributes
    ----------
    status
        ``optimal`` or, with no objective, ``feasible``; ``infeasible`` at this order; or
        ``unknown``. These are numerical findings, and `exact_certificate` gives a proof.
    value
        The objective. It is infinite if that is unbounded.
    """

    status: Status
    value: float | None
    message: str
    _tables: SosTables = field(compare=False)
    _options: Options = field(compare=False)
    _solution: _Solution | None = field(compare=False)

    @property
    def _found(self) -> _Solution:
        if self._solution is None:
            raise InputError(f"this result has no solution. {self.message}")
        return self._solution

    @cached_property
    def values(self) -> dict[Any, float]:
        """Of each unknown."""
        return dict(zip(self._tables.unknowns, map(float, self._found.values), strict=True))

    def __getitem__(self, expression: Any) -> Any:
        numbers = {unknown: sp.Float(value) for unknown, value in self.values.items()}
        return sp.sympify(expression, strict=True).xreplace(numbers)

    @cached_property
    def certificates(self) -> tuple[Certificate, ...]:
        """One for each `nonnegative`, in order. For a matrix M it is of vᵀMv, in new symbols v."""
        (joint, dual), values = self._found, self._found.values
        return tuple(
            certificate_of(
                joint.parts[k], *joint.own_dual(k, dual), joint.dual_polynomial(k, values)
            )
            for k in range(self._tables.claims)
        )

    def exact_certificate(self, slack: float = 1e-4) -> ExactCertificate:
        """Rational unknowns with a proof of each `nonnegative`.

        Their objective is at most ``slack · max(1, |value|)`` worse.
        """
        check_nonnegative(slack=slack)
        tables = self._tables
        if self._solution is None:
            raise CertificateError(f"there is no solution to certify. {self.message}")
        if not (
            tables.is_rational and all(d.support.statement.is_rational for d in tables.demands)
        ):
            raise CertificateError(
                "an exact certificate needs rational data; round sqrt(2), pi and the like"
            )
        best = float(tables.objective_at(self._solution.values))
        least = mpq(best - slack * max(1, abs(best))) if tables.has_objective else None
        if (exact := _exact(_feasibility(tables, self._options, least))) is None:
            raise CertificateError(
                "rounding failed: no rational solution was found. Allow more slack or a small "
                "margin, or raise the order"
            )
        return _proof(tables, exact)

    def _lines(self) -> Iterator[Line]:
        yield "status", str(self.status)
        if self.value is not None:
            yield "value", number(self.value)
        if self._solution and self.values:
            yield "at", *point_line(self.values)
        yield "", self.message


def _feasibility(tables: SosTables, options: Options, least: Rational | None = None) -> Joint:
    return formulate_jointly(tables.as_feasibility(least).dual(), options, with_masses=False)


def _exact(joint: Joint) -> _Solution | None:
    dual = exact_dual(joint, joint.reduction.program.objective)
    return _Solution(joint, dual) if dual else None


def _proof(tables: SosTables, solution: _Solution) -> ExactCertificate:
    (joint, dual), values, claims = solution, solution.values, []
    for k, part in enumerate(joint.parts[: tables.claims]):
        (own, factor), target = joint.own_dual(k, dual), joint.dual_polynomial(k, values)
        identity, _ = in_users_variables(part, scaled_identity(part, own), factor, target)
        claims.append(claim(part, identity, target, mpq(0)))
    document = {"format": MANY_CLAIMS, "kind": KIND, "claims": claims}
    value = to_number(joint.sign * mpq(tables.objective_at(values)))
    numbers = dict(zip(tables.unknowns, map(to_number, values), strict=True))
    return ExactCertificate(value, check(document), document, numbers)


def solve_sos(
    tables: SosTables, options: Options, joint: Joint, solver: str, limits: Limits
) -> SOSResult:
    def result(
        status: Status, message: str, solution: _Solution | None, value: float | None = None
    ) -> SOSResult:
        if solution and tables.has_objective and value is None:
            value = joint.sign * float(tables.objective_at(solution.values))
        return SOSResult(
            status=status,
            value=value,
            message=message,
            _tables=tables,
            _options=options,
            _solution=solution,
        )

    found = bound_jointly(joint, solver, limits) if tables.has_objective else None
    if found and found.dual is not None and _is_accurate(joint, found):
        best = _Solution(joint, list(map(mpq, found.dual.tolist())))
        return result(Status.OPTIMAL, "These are the best values at this order.", best)
    rough = joint.reduction.restore_bound(found.value) if found else math.inf
    floors = [mpq(rough - _ROUGH * max(1, abs(rough)))] if math.isfinite(rough) else []
    try:
        for least in (*floors, None):
            search = partial(_any_solution, _feasibility(tables, options, least), solver, limits)
            status, message, solution = _in_time(search, limits.deadline)
            if status is Status.FEASIBLE:
                break
    except OutOfTime:
        return result(Status.UNKNOWN, "The time limit was reached; allow more time.", None)
    if not found or status is not Status.FEASIBLE:
        return result(status, message, solution)
    if found.value == math.inf:
        return result(
            status,
            "The objective is unbounded; limit the unknowns.",
            solution,
            joint.sign * math.inf,
        )
    message = "These values are feasible, but the solver could not place the best ones; rescale it."
    return result(status, message, solution)


def _is_accurate(joint: Joint, found: Bound) -> bool:
    value, primal = map(joint.reduction.restore_bound, (found.value, found.primal))
    return (
        found.claim is Claim.SOLVED and abs(primal - value) <= _GAP * max(1, abs(primal)) < math.inf
    )


def _in_time(step: Any, deadline: Deadline) -> Any:
    """Exact elimination does not look at the clock."""
    return run_stoppably(step, deadline) if CAN_STOP and deadline.seconds < math.inf else step()


def _any_solution(
    joint: Joint, solver: str, limits: Limits
) -> tuple[Status, str, _Solution | None]:
    """The one with the most room. With none to spare, only an exact one is believed."""
    if (found := roundest_gram(joint.conic, solver, limits.deadline)) is None:
        return Status.UNKNOWN, "No solver could decide it; rescale it, or try another.", None
    if found.sign < 0:
        return Status.INFEASIBLE, _NONE, None
    near = _Solution(joint, list(map(mpq, project(joint.conic, found.dual)[0].tolist())))
    if solution := near if found.sign else _exact(joint):
        return Status.FEASIBLE, "These values satisfy every constraint.", solution
    return Status.UNKNOWN, _EDGE, near

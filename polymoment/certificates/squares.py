"""Whether a polynomial is a sum of squares.

Inside the cone and outside it, an SDP decides. On its edge the digits cannot, so an answer there
needs a proof: an exact identity, a point with a negative value, or a count of real roots.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp
from gmpy2 import mpq

from polymoment.algebra.polynomial import Polynomial, Rational
from polymoment.certificates.facial import exact_dual
from polymoment.certificates.identity import scaled_identity
from polymoment.certificates.numerical import roots
from polymoment.certificates.roundest import roundest_gram
from polymoment.display.expressions import name_of, to_expression
from polymoment.display.typeset import Line, Shown, headed, rounded
from polymoment.errors import CertificateError
from polymoment.formulate.formulation import Formulation, formulate
from polymoment.formulate.options import Options
from polymoment.local.solver import LocalSolver
from polymoment.model.expressions import as_expression, find_variables
from polymoment.model.problem import Problem
from polymoment.toolkit import Deadline

_STARTS = 24
"""Local solves that look for a negative value."""


@dataclass(frozen=True, repr=False)
class SumOfSquares(Shown):
    """The answer of `sum_of_squares`. It is true if the polynomial is one.

    Attributes
    ----------
    squares
        SymPy polynomials q with Σ q² equal to the polynomial; None if there are none.
    residual_norm
        The largest coefficient of the difference.
    is_decided
        False if the polynomial is within ``residual_norm`` of a sum of squares, and nothing proves
        it to be one or not. Asking for the answer's truth then raises `CertificateError`.
    """

    squares: tuple[Any, ...] | None
    residual_norm: float | None = None
    is_decided: bool = True

    def _lines(self) -> Iterable[Line]:
        if self.squares is None:
            return [("", "not a sum of squares")]
        lines = headed(
            "the sum of" if self.is_decided else "near the sum of",
            [rounded(q**2) for q in self.squares] or ["nothing"],
            lambda square: (square,),
        )
        return lines if self.is_decided else [*lines, ("", self._doubt)]

    @property
    def _doubt(self) -> str:
        return (
            f"The digits do not decide: it is within {self.residual_norm:.0e} of a sum of squares."
        )

    def __bool__(self) -> bool:
        if not self.is_decided:
            raise CertificateError(f"{self._doubt} Give it exact coefficients, or use .squares")
        return self.squares is not None


def sum_of_squares(polynomial: Any) -> SumOfSquares:
    """Tell whether a polynomial is a sum of squares, or that the digits do not decide.

    Examples
    --------
    >>> import sympy as sp
    >>> x, y = sp.symbols("x y")
    >>> bool(sum_of_squares(x**4 - 2 * x**2 * y + 2 * y**2))
    True
    >>> bool(sum_of_squares(x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1))
    False
    """
    expression = as_expression(polynomial)
    variables = find_variables([expression])
    # What a symbol assumes about its sign has no bearing on an identity.
    plain = expression.xreplace({v: sp.Symbol(name_of(v)) for v in variables})
    formulation = formulate(Problem(minimize=plain), Options())
    reduction = formulation.reduction
    if not formulation.program.objective:
        return SumOfSquares((), 0.0)
    cost = np.r_[float(reduction.offset / reduction.scale), formulation.conic.cost[1:]]
    size = abs(cost).max()
    found = roundest_gram(replace(formulation.conic, cost=cost / size))
    if found is None:
        raise CertificateError(
            "no solver could decide this polynomial; try rescaling its variables"
        )
    dual = [mpq(g) for g in (size * found.dual).tolist()]
    verdict = found.sign > 0 if found.sign else _verdict_on_the_edge(plain, formulation)
    if verdict is False:
        return SumOfSquares(None)
    return replace(_decomposition(formulation, dual, variables), is_decided=bool(verdict))


def _verdict_on_the_edge(expression: Any, formulation: Formulation) -> bool | None:
    if _is_written_as_squares(expression):
        return True
    if not formulation.statement.is_rational:  # its table is only near it
        return None
    reduction, polynomial = formulation.reduction, formulation.program.objective
    if len(polynomial.variables) <= 1:
        return _is_nonnegative_on_the_line(polynomial)
    target = reduction.program.objective.shifted(reduction.offset / reduction.scale)
    if exact_dual(formulation, target):
        return True
    return False if _has_negative_value(formulation) else None


def _is_written_as_squares(node: Any) -> bool:
    if node.is_Add or node.is_Mul:
        return all(map(_is_written_as_squares, node.args))
    if node.is_number:
        return bool(node.is_nonnegative)
    return bool(node.is_Pow and (node.exp % 2 == 0 or _is_written_as_squares(node.base)))


def _is_nonnegative_on_the_line(polynomial: Polynomial) -> bool:
    """In one variable that is the same as being a sum of squares."""
    t = sp.Symbol("t")
    exact = sp.Poly(to_expression(polynomial, [t] * (max(polynomial.variables, default=0) + 1)), t)
    lead, factors = exact.sqf_list()
    return bool(lead > 0) and not any(k % 2 and factor.count_roots() for factor, k in factors)


def _has_negative_value(formulation: Formulation) -> bool:
    local, frame = LocalSolver(formulation.program, formulation.box), formulation.reduction.frame
    starts = np.random.default_rng(0).standard_normal((_STARTS, len(frame.kept)))
    points = (local.refine(frame.restore(2 * start), Deadline()) for start in starts)
    return any(point and point.value < 0 for point in points)


def _decomposition(
    formulation: Formulation, dual: Sequence[Rational], variables: Sequence[Any]
) -> SumOfSquares:
    reduction = formulation.reduction
    found = [
        root.substituted(reduction.frame.coordinates)
        for term in scaled_identity(formulation, [g * reduction.scale for g in dual]).squares
        for root in roots(term.basis, term.gram, negligible=1e-9)
    ]
    residual = formulation.program.objective - Polynomial.sum(root * root for root in found)
    return SumOfSquares(
        tuple(to_expression(root, variables, exact=False) for root in found),
        float(max(map(abs, residual.terms.values()), default=0)),
    )

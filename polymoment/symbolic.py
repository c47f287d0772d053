"""A relaxation's matrices as a textbook writes them: in the moments y_α of the user's variables."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from polymoment.formulation import Formulation
from polymoment.model.expressions import name_of, to_monomial, to_number
from polymoment.model.ideal import divide
from polymoment.model.polynomial import Monomial, Polynomial, times
from polymoment.plan.basis import Basis

_MOST_EXPONENTS = 8
"""With more variables than this, a moment is named after its monomial."""


class Notation:
    """Writes what a plan holds in the user's symbols."""

    def __init__(self, formulation: Formulation) -> None:
        self._variables = formulation.problem.variables
        self._reduction = formulation.reduction
        self._equations = formulation.used_up_equations

    def _original(self, monomial: Monomial) -> Monomial:
        return tuple(self._reduction.frame.kept[j] for j in monomial)

    def monomials(self, basis: Basis) -> tuple[Any, ...]:
        return tuple(to_monomial(self._original(m), self._variables) for m in basis)

    def moment(self, monomial: Monomial) -> Any:
        """The symbol y_α for a monomial in the user's variables; y₀ is 1."""
        if not monomial:
            return sp.S.One
        if len(self._variables) > _MOST_EXPONENTS:
            return sp.Symbol("y_{" + " ".join(name_of(self._variables[i]) for i in monomial) + "}")
        exponents = [str(monomial.count(i)) for i in range(len(self._variables))]
        is_short = all(len(exponent) == 1 for exponent in exponents)
        return sp.Symbol(
            "y_" + ("".join(exponents) if is_short else "{" + ",".join(exponents) + "}")
        )

    def linearized(self, polynomial: Polynomial) -> Any:
        """L(polynomial): each monomial becomes its moment."""
        _, remainder = divide(polynomial, self._equations)
        return sp.Add(*(_readable(c) * self.moment(m) for m, c in remainder.terms.items()))

    def matrix(self, multiplier: Sequence[Sequence[Polynomial]], basis: Basis) -> Any:
        """L(b bᵀ ⊗ multiplier)."""
        labels = [(self._original(m), i) for m in basis for i in range(len(multiplier))]
        return sp.Matrix(
            [
                [
                    self.linearized(multiplier[i][j] * Polynomial({times(m, n): 1}))
                    for n, j in labels
                ]
                for m, i in labels
            ]
        )


def _readable(coefficient: Any) -> Any:
    return to_number(coefficient, exact=coefficient.denominator < 10**6)

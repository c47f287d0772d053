"""From term tables back to SymPy."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from polymoment.algebra.polynomial import Monomial, Polynomial, Rational


def name_of(variable: Any) -> str:
    return str(variable.name if variable.is_Symbol else variable)


def to_number(value: Rational, *, exact: bool | None = True) -> Any:
    """With ``exact=None``, a fraction only if it is a short one."""
    if exact or (exact is None and value.denominator < 1000):
        return sp.Rational(int(value.numerator), int(value.denominator))
    return sp.Float(float(value))


def to_monomial(monomial: Monomial, variables: Sequence[Any]) -> Any:
    return sp.Mul(*(variables[i] for i in monomial))


def to_expression(
    polynomial: Polynomial, variables: Sequence[Any], *, exact: bool | None = True
) -> Any:
    return sp.Add(
        *(
            to_number(coefficient, exact=exact) * to_monomial(monomial, variables)
            for monomial, coefficient in polynomial.terms.items()
        )
    )

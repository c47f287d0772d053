"""From term tables back to SymPy."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from polymoment.algebra.functions import Magnitude, Quotient, Root, polynomials_of
from polymoment.algebra.polynomial import Monomial, Polynomial, Rational
from polymoment.algebra.program import Program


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


def meanings(program: Program, variables: Sequence[Any]) -> list[Any]:
    """The symbols of the stated variables, and then what each defined one stands for."""
    found = list(variables)
    for definition in program.definitions:
        first, *others = (to_expression(p, found) for p in polynomials_of(definition))
        if isinstance(definition, Quotient):
            found.append(others[0] / first)
        elif isinstance(definition, Root):
            found.append(sp.root(first, definition.index))
        else:
            found.append(sp.Abs(first) if isinstance(definition, Magnitude) else first)
    return found

"""A problem as the stages see it: its program, and what ties that to the user's symbols."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Rational as Fractional
from numbers import Real
from typing import Any

import sympy as sp
from gmpy2 import mpq

from polymoment.algebra.nested import Nested
from polymoment.algebra.polynomial import Polynomial, Rational, rational
from polymoment.algebra.program import Program
from polymoment.errors import InputError
from polymoment.model.expressions import as_expression, brief, to_polynomial, to_rational


@dataclass(frozen=True)
class Statement:
    variables: tuple[Any, ...]
    nested: Nested
    """It minimizes, whatever the user asked for."""
    maximizes: bool
    is_rational: bool = True
    """Whether the tables are exact, and not just near numbers such as √2."""
    start: Mapping[int, float] = field(default_factory=dict)
    """The point that a file suggests."""

    @cached_property
    def program(self) -> Program:
        """Expanded, as a textbook relaxation needs it."""
        return within_floats(self.nested.expanded())

    @property
    def sign(self) -> int:
        """The user's objective is this times the one that is minimized."""
        return -1 if self.maximizes else 1

    @cached_property
    def index(self) -> dict[Any, int]:
        return {variable: i for i, variable in enumerate(self.variables)}

    def polynomial(self, expression: Any) -> Polynomial:
        return to_polynomial(as_expression(expression), self.index)

    def numbered(self, values: Mapping[Any, Any], label: str) -> dict[int, Rational]:
        """Numbers by variable, as rationals by index."""
        if not isinstance(values, Mapping):
            raise InputError(f"{label} must be a dict, {{symbol: number}}")
        for variable, value in values.items():
            if variable not in self.index:
                raise InputError(f"{label}: {brief(variable)} is not a variable of the problem")
            if not _is_finite(value):
                raise InputError(f"{label}: {brief(value)} for {variable} is not a finite number")
        return {self.index[variable]: _exactly(value) for variable, value in values.items()}

    def starting_values(self, start: Mapping[Any, float] | None) -> Mapping[int, float]:
        if start is None:
            return self.start
        return {i: float(value) for i, value in self.numbered(start, "start").items()}


def within_floats(program: Program) -> Program:
    if any(abs(c) > 10**300 for p in program.polynomials() for c in p.terms.values()):
        raise InputError("this gives a coefficient past 1e300; change the units")
    return program


def _is_finite(value: Any) -> bool:
    is_number = isinstance(value, Real | sp.Number) and value is not sp.nan
    return is_number and bool(abs(value) <= sys.float_info.max)


def _exactly(number: Any) -> Rational:
    """A fraction stays one, and a float is the decimal that it prints as."""
    if isinstance(number, Fractional):
        return mpq(int(number.numerator), int(number.denominator))
    return to_rational(number) if isinstance(number, sp.Number) else rational(number)

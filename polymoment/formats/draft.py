"""A problem while its file is being read."""

import math
from dataclasses import dataclass, field

from polymoment.algebra.namer import Namer
from polymoment.algebra.nested import Nested
from polymoment.algebra.polynomial import Polynomial, Rational
from polymoment.algebra.program import Constraint, Program
from polymoment.errors import InputError
from polymoment.model.problem import in_range, nested_in_range

_INFINITE_FROM = 10**20
"""Modelling tools write a missing bound as 1e20 or 1e30."""


@dataclass
class Variable:
    name: str
    index: int
    lower: Rational = -math.inf
    upper: Rational = math.inf
    is_integer: bool = False
    start: float | None = None


@dataclass
class Draft:
    variables: list[Variable] = field(default_factory=list)
    constraints: list[Constraint] = field(default_factory=list)
    objective: Polynomial = field(default_factory=Polynomial)
    namer: Namer = field(default_factory=Namer)
    maximizes: bool = False
    has_objective_variable: bool = False
    """The format can only optimize a variable, which the modeller may not have wanted."""

    def add_variable(
        self, name: str, lower: Rational = -math.inf, upper: Rational = math.inf
    ) -> Variable:
        self.variables.append(Variable(name, len(self.variables), lower, upper))
        return self.variables[-1]

    def nested(self) -> Nested:
        ends = [(_end(v.lower), _end(v.upper)) for v in self.variables]
        for variable, (lower, upper) in zip(self.variables, ends, strict=True):
            if lower > upper or lower == math.inf or upper == -math.inf:
                raise InputError(
                    f"{variable.name} has lower bound {float(lower):g} and upper bound "
                    f"{float(upper):g}; mend them, and mind any default lower bound of 0"
                )
        program = Program(
            in_range(self.objective).scaled(-1 if self.maximizes else 1),
            tuple(self.constraints),
            lower=tuple(lower for lower, _ in ends),
            upper=tuple(upper for _, upper in ends),
            integer=frozenset(v.index for v in self.variables if v.is_integer),
        )
        return nested_in_range(program, self.namer)


def _end(value: Rational) -> Rational:
    return value if abs(value) < _INFINITE_FROM else math.inf if value > 0 else -math.inf


def relation(left: Polynomial, sense: str, right: Polynomial) -> Constraint:
    """``sense`` is one of <, > and =, where the first two include equality."""
    return Constraint(in_range(right - left if sense == "<" else left - right), sense == "=")

"""Minimize t, where one row defines t: minimize the definition, and save a variable."""

import math
from dataclasses import dataclass

from polymoment.model.polynomial import Polynomial, Rational
from polymoment.model.program import Constraint, Program, matrix_variables


@dataclass(frozen=True)
class ObjectiveVariable:
    """``program`` lacks variable ``index`` and constraint ``row``; the variable's bounds end it."""

    program: Program
    index: int
    row: int
    definition: Polynomial
    multiplier: Rational
    """That of the row, wherever the variable's own bounds are slack."""


def find_objective_variable(program: Program) -> ObjectiveVariable | None:
    if program.objective.degree != 1 or len(program.objective.variables) != 1:
        return None
    (t,) = program.objective.variables
    rows = [k for k, (polynomial, _) in enumerate(program.constraints) if t in polynomial.variables]
    if (
        len(rows) != 1
        or t in program.integer
        or any(t in matrix_variables(m) for m in program.matrices)
    ):
        return None
    polynomial, is_equality = program.constraints[rows[0]]
    if [monomial for monomial in polynomial.terms if t in monomial] != [(t,)]:
        return None
    slope, lower, upper = polynomial.terms[t,], program.lower[t], program.upper[t]
    multiplier = program.objective.terms[t,] / slope
    # An inequality defines t too, if it is the only thing that stops t from improving.
    if not is_equality and (multiplier < 0 or abs(lower if slope > 0 else upper) != math.inf):
        return None

    images = [
        Polynomial.variable(i - (i > t)) if i != t else Polynomial() for i in range(program.size)
    ]
    images[t] = definition = polynomial.substituted(images).scaled(-1 / slope)
    others = [c for k, c in enumerate(program.constraints) if k != rows[0]]
    constraints = [Constraint(p.substituted(images), eq) for p, eq in others]
    ends = [(lower, 1), (upper, -1)]
    constraints += [
        Constraint(definition.shifted(-e).scaled(s)) for e, s in ends if abs(e) != math.inf
    ]
    smaller = Program(
        program.objective.substituted(images),
        tuple(constraints),
        lower=program.lower[:t] + program.lower[t + 1 :],
        upper=program.upper[:t] + program.upper[t + 1 :],
        integer=frozenset(i - (i > t) for i in program.integer),
        matrices=tuple(
            tuple(tuple(e.substituted(images) for e in row) for row in m) for m in program.matrices
        ),
    )
    return ObjectiveVariable(smaller, t, rows[0], definition, multiplier)

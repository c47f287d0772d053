"""Rewritings that keep the optimal value, and make relaxations stronger or smaller."""

import math
from dataclasses import replace

import gmpy2

from polymoment.algebra.polynomial import Polynomial, Rational
from polymoment.algebra.program import Constraint, Program, matrix_variables


def with_merged_rows(program: Program) -> Program:
    """Drop repeated inequalities, and make an equality of two that face each other."""
    constraints = list(program.constraints)
    seen: dict[Polynomial, tuple[int, bool]] = {}
    for k, (polynomial, is_equality) in enumerate(program.constraints):
        if is_equality or not polynomial:
            continue
        lead = polynomial.terms[max(polynomial.terms)]
        first, is_positive = seen.setdefault(polynomial.scaled(1 / lead), (k, lead > 0))
        if first != k:
            constraints[k] = Constraint(Polynomial())
            if is_positive != (lead > 0):
                constraints[first] = constraints[first]._replace(is_equality=True)
    return replace(program, constraints=tuple(constraints))


def with_extreme_variables(program: Program) -> Program:
    """Hold to its bounds each variable that is in no constraint and has a concave objective."""
    excluded = {i for p, _ in program.constraints for i in p.variables}.union(
        program.integer, *map(matrix_variables, program.matrices)
    )
    for monomial, coefficient in program.objective.terms.items():
        if len(monomial) > 2 or coefficient > 0:
            excluded.update(i for i in monomial if monomial.count(i) > 1)
    rows = [
        Constraint(
            Polynomial.variable(i).shifted(-low) * Polynomial.variable(i).shifted(-high), True
        )
        for i, (low, high) in enumerate(zip(program.lower, program.upper, strict=True))
        if i not in excluded and -math.inf < low < high < math.inf
    ]
    return replace(program, constraints=(*program.constraints, *rows))


def objective_step(program: Program) -> Rational:
    """A number of which any two values of the objective differ by a multiple, or else 0."""
    coefficients = [c for monomial, c in program.objective.terms.items() if monomial]
    if not coefficients or not program.objective.variables <= program.integer:
        return gmpy2.mpq(0)
    numerator = gmpy2.gcd(*(c.numerator for c in coefficients))
    return gmpy2.mpq(numerator, gmpy2.lcm(*(c.denominator for c in coefficients)))


def with_implied_integers(program: Program) -> Program:
    """A variable that a linear equation makes a whole combination of integers is one too."""
    integer = set(program.integer)
    rows = [p for p, is_equality in program.constraints if is_equality and p.degree == 1]
    while integer and (found := {i for row in rows for i in _implied(row, integer)}):
        integer |= found
    return replace(program, integer=frozenset(integer))


def _implied(row: Polynomial, integer: set[int]) -> frozenset[int]:
    if len(left := row.variables - integer) != 1:
        return frozenset()
    slope = row.terms[tuple(left)]
    return (
        left
        if all(gmpy2.mpq(c, slope).denominator == 1 for c in row.terms.values())
        else frozenset()
    )


def with_simple_roots(program: Program) -> Program:
    """A row that is one power, such as (x - y)² ≤ 0, becomes the same row on its base.

    A multiple root has no slope for Ipopt, and takes a relaxation many times the digits.
    """
    rows = tuple(map(_on_its_base, program.constraints))
    return program if rows == program.constraints else replace(program, constraints=rows)


def _on_its_base(row: Constraint) -> Constraint:
    polynomial = row.polynomial
    if not len(polynomial.terms) == len(polynomial.variables) == 1 < polynomial.degree:
        return row
    ((monomial, coefficient),) = polynomial.terms.items()
    base, is_even = Polynomial.variable(monomial[0]), len(monomial) % 2 == 0
    if row.is_equality or (is_even and coefficient < 0):
        return Constraint(base, is_equality=True)
    return row if is_even else Constraint(base.scaled(1 if coefficient > 0 else -1))

"""What equalities give away: values, pairs of values, and their own redundancy."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import gmpy2

from polymoment.model.polynomial import Monomial, Polynomial, Rational
from polymoment.model.program import Constraint, Program

_LARGEST_ELIMINATION = 400
"""Exact elimination is cubic; past this many entangled rows the solvers cope by themselves."""


class Pinned(NamedTuple):
    """The one or two values that a variable can take, and the constraint that says so."""

    values: tuple[Rational, ...]
    row: int


def fixed_values(program: Program) -> dict[int, Pinned]:
    """The variables that linear equalities pin down, one after another, in that order."""
    fixed: dict[int, Pinned] = {}
    rows = {k: p for k, (p, eq) in enumerate(program.constraints) if eq and p.degree == 1}
    while ready := [k for k, p in rows.items() if sum(i not in fixed for i in p.variables) == 1]:
        for k in ready:
            for i in [i for i in rows[k].variables if i not in fixed]:
                others = rows[k].variables - {i}
                known = sum(rows[k].terms[j,] * fixed[j].values[0] for j in others)
                fixed[i] = Pinned((-(rows[k].offset + known) / rows[k].terms[i,],), k)
    return fixed


def two_values(program: Program) -> dict[int, Pinned]:
    """The variables that a quadratic equality holds to two rational values, as x² = 1 does."""
    pairs = {}
    for k, (polynomial, is_equality) in enumerate(program.constraints):
        if is_equality and polynomial.degree == 2 and len(polynomial.variables) == 1:
            (i,) = polynomial.variables
            a = polynomial.terms[i, i]
            middle = -polynomial.terms.get((i,), 0) / (2 * a)
            square = middle * middle - polynomial.offset / a
            parts = square.numerator, square.denominator
            if square > 0 and all(map(gmpy2.is_square, parts)):
                reach = gmpy2.mpq(*map(gmpy2.isqrt, parts))
                pairs[i] = Pinned((middle - reach, middle + reach), k)
    return pairs


def without_dependent_equalities(program: Program) -> Program:
    """Drop each equality that is a combination of others of no higher degree."""
    rows = {k: p for k, (p, is_equality) in enumerate(program.constraints) if is_equality and p}
    entangled = _entangled(rows)
    if len(entangled) > _LARGEST_ELIMINATION:
        return program
    pivots: list[tuple[Monomial, Polynomial]] = []
    constraints = list(program.constraints)
    for k in sorted(entangled, key=lambda k: rows[k].degree):
        if rest := _eliminated(rows[k], pivots):
            pivots.append((max(rest.terms, key=len), rest))
        else:
            constraints[k] = Constraint(rest, is_equality=True)
    return replace(program, constraints=tuple(constraints))


def _entangled(rows: dict[int, Polynomial]) -> list[int]:
    """What is left after peeling off, again and again, the rows with a monomial of their own."""
    left = list(rows)
    while True:
        uses = Counter(monomial for k in left for monomial in rows[k].terms)
        shared = [k for k in left if all(uses[monomial] > 1 for monomial in rows[k].terms)]
        if len(shared) == len(left):
            return left
        left = shared


def _eliminated(row: Polynomial, pivots: Sequence[tuple[Monomial, Polynomial]]) -> Polynomial:
    for monomial, pivot in pivots:
        if monomial in row.terms:
            row += pivot.scaled(-row.terms[monomial] / pivot.terms[monomial])
    return row

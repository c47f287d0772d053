"""What equalities give away: values, pairs of values, and their own redundancy."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import gmpy2

from polymoment.algebra.polynomial import Monomial, Polynomial, Rational
from polymoment.algebra.program import Constraint, Program

_LARGEST_ELIMINATION = 400
"""Exact elimination is cubic; past this many entangled rows the solvers cope by themselves."""


class Pinned(NamedTuple):
    """The one or two values that a variable can take, and the constraint that says so."""

    values: tuple[Rational, ...]
    row: int


def fixed_values(program: Program) -> dict[int, Pinned]:
    """The variables that linear equalities pin down, one after another, in that order."""
    rows = {k: p for k, (p, eq) in enumerate(program.constraints) if eq and p.degree == 1}
    unknown = {k: set(p.variables) for k, p in rows.items()}
    rows_of: dict[int, list[int]] = {}
    for k, variables in unknown.items():
        for i in variables:
            rows_of.setdefault(i, []).append(k)
    fixed: dict[int, Pinned] = {}
    ready = [k for k in rows if len(unknown[k]) == 1]
    for k in ready:  # it grows as variables are fixed
        for i in list(unknown[k]):
            known = sum(rows[k].terms[j,] * fixed[j].values[0] for j in rows[k].variables - {i})
            fixed[i] = Pinned((-gmpy2.mpq(rows[k].offset + known) / rows[k].terms[i,],), k)
            for other in rows_of[i]:
                unknown[other].remove(i)
            ready += [other for other in rows_of[i] if len(unknown[other]) == 1]
    return fixed


def pinned_values(program: Program) -> dict[int, Rational]:
    """The value of each variable that its bounds, or linear equalities after them, pin down."""
    ends = {i: program.ends(i) for i in range(program.size)}
    rows = [
        Constraint(Polynomial.variable(i).shifted(-low), is_equality=True)
        for i, (low, high) in ends.items()
        if low == high
    ]
    found = fixed_values(replace(program, constraints=(*rows, *program.constraints)))
    return {i: pinned.values[0] for i, pinned in found.items()}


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


def without_dependent_equalities(program: Program, degrees: Sequence[int]) -> Program:
    """Drop each equality that is a combination of others of no higher ``degrees``."""
    rows = {k: p for k, (p, is_equality) in enumerate(program.constraints) if is_equality and p}
    entangled = _entangled(rows)
    if len(entangled) > _LARGEST_ELIMINATION:
        return program
    pivots: list[tuple[Monomial, Polynomial]] = []
    constraints = list(program.constraints)
    for k in sorted(entangled, key=degrees.__getitem__):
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

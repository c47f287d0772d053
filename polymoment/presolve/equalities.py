"""What equalities give away: values, pairs of values, and their own redundancy."""

import heapq
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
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
    rounding: Polynomial | None = None
    """The error of a single value that rounded data give."""

    @property
    def constant(self) -> Polynomial:
        return Polynomial({(): self.values[0]}, self.rounding)


def fixed_values(program: Program) -> dict[int, Pinned]:
    """The variables that linear equalities pin down, one after another, in that order.

    Where several rows could pin a variable, an exact one goes before a rounded one.
    """
    rows = {
        k: p
        for k, (p, is_equality) in enumerate(program.constraints)
        if is_equality and p.degree == 1 and not p.has_uncertain_terms
    }
    unknown = {k: set(p.variables) for k, p in rows.items()}
    rows_of: dict[int, list[int]] = {}
    for k, variables in unknown.items():
        for i in variables:
            rows_of.setdefault(i, []).append(k)
    fixed: dict[int, Pinned] = {}
    values: dict[int, Polynomial] = {}
    turns = count()

    def entry(k: int) -> tuple[bool, int, int, Polynomial]:
        row = rows[k].with_values(values)
        return row.rounding is not None, next(turns), k, row

    ready = sorted(entry(k) for k in rows if len(unknown[k]) == 1)
    while ready:
        *_, k, row = heapq.heappop(ready)
        for i in list(unknown[k]):
            value = -row.coefficient(()) * row.coefficient((i,)).reciprocal()
            values[i] = value = _within_domain(value, program, i) if i < program.size else value
            fixed[i] = Pinned((value.offset,), k, value.rounding)
            for other in rows_of[i]:
                unknown[other].remove(i)
                if len(unknown[other]) == 1:
                    heapq.heappush(ready, entry(other))
    return fixed


def _within_domain(value: Polynomial, program: Program, variable: int) -> Polynomial:
    """A value that misses a bound or an integer by rounding alone stands for that number."""
    number, radius = value.offset, value.offset_error
    if variable in program.integer and abs(number - round(number)) <= radius < 0.5:
        return Polynomial.constant(round(number))
    low, high = program.ends(variable)
    if low <= number <= high or math.inf in (low, -high):
        return value
    end = Polynomial.decimal(low if number < low else high)
    return end if abs(end.offset - number) <= radius + end.offset_error else value


def pinned_values(program: Program) -> dict[int, Polynomial]:
    """The value of each variable that its bounds, or linear equalities after them, pin down."""
    ends = {i: program.ends(i) for i in range(program.size)}
    rows = [
        Constraint(Polynomial.variable(i) - Polynomial.decimal(low), is_equality=True)
        for i, (low, high) in ends.items()
        if low == high
    ]
    found = fixed_values(replace(program, constraints=(*rows, *program.constraints)))
    return {i: pinned.constant for i, pinned in found.items()}


def two_values(program: Program) -> dict[int, Pinned]:
    """The variables that an exact quadratic equality, such as x² = 1, holds to two fractions."""
    pairs = {}
    for k, (polynomial, is_equality) in enumerate(program.constraints):
        is_exact = is_equality and polynomial.rounding is None
        if is_exact and polynomial.degree == 2 and len(polynomial.variables) == 1:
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

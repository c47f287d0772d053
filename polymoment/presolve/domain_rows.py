"""Bounds and integrality, written as the polynomial constraints that a relaxation can use."""

import math
from collections.abc import Iterator
from dataclasses import replace

from polymoment.model.polynomial import Polynomial, Rational
from polymoment.model.program import Constraint, Program

_GAPS_FROM_EACH_END = 16


def with_domain_rows(program: Program) -> Program:
    """Append the rows; the constraints that were there keep their positions."""
    rows = [
        row
        for i, (low, high) in enumerate(zip(program.lower, program.upper, strict=True))
        for row in _rows(Polynomial.variable(i), low, high, i in program.integer)
    ]
    return replace(program, constraints=(*program.constraints, *rows))


def _rows(x: Polynomial, low: Rational, high: Rational, is_integer: bool) -> Iterator[Constraint]:
    has_low, has_high = low != -math.inf, high != math.inf
    if is_integer:
        low, high = math.ceil(low) if has_low else low, math.floor(high) if has_high else high
    if low == high:
        yield Constraint(x.shifted(-low), is_equality=True)
        return
    if has_low:
        yield Constraint(x.shifted(-low))
    if has_high:
        yield Constraint(-x.shifted(-high))
    if is_integer and has_low and has_high:
        # No integer lies between k and k + 1. Unlike Π(x - k) = 0, this asks for no higher order.
        gaps = range(int(low), int(high))
        for k in sorted({*gaps[:_GAPS_FROM_EACH_END], *gaps[-_GAPS_FROM_EACH_END:]}):
            yield Constraint(x.shifted(-k) * x.shifted(-k - 1), is_equality=high - low == 1)

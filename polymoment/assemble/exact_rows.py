"""The rows of the SDP in fractions, one by one."""

from collections.abc import Iterator
from functools import cache

from polymoment.algebra.polynomial import Polynomial
from polymoment.algebra.program import Program
from polymoment.plan.parts import Plan


def exact_rows(program: Program, plan: Plan) -> list[Polynomial]:
    """In the labels of the moments, and in the order of the conic data."""
    return [plan.family.real_part(row).without_squares(plan.signs) for row in _rows(program, plan)]


def _rows(program: Program, plan: Plan) -> Iterator[Polynomial]:
    family, entry = plan.family, cache(plan.family.entry)
    for k, monomials in plan.conditions:
        equality = family.coefficients(program.constraints[k].polynomial)
        yield from (family.times(equality, Polynomial({m: 1})) for m in monomials)
    for block in plan.stored_blocks:
        matrix = [list(map(family.coefficients, row)) for row in block.multiplier(program)]
        lines = [(m, i) for m in block.basis for i in range(block.width)]
        for count, (m, i) in enumerate(lines, 1):
            for n, j in lines[:count]:
                yield (
                    entry(m, n)
                    if block.is_moment_matrix
                    else family.times(matrix[i][j], entry(m, n))
                )

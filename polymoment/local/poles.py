"""Denominators that differ from zero only by what the rows cannot tell apart.

Where x³ = 1 and x + y = 1, the point x = 1, y = 1e-30 is as good as exact, but 1/y is not defined.
"""

from collections.abc import Collection

from gmpy2 import mpq

from polymoment.algebra.functions import Quotient
from polymoment.algebra.program import Constraint, Program
from polymoment.local.sensitivity import Allowance, Exact, Sensitivity

_SMALL = 1e-3
"""Only a denominator below this is looked into."""


def is_pole_within_tolerance(
    sensitivity: Sensitivity, point: Exact, frozen: Collection[int]
) -> bool:
    """Whether the rows hold as well with some variables at zero, where a denominator vanishes.

    Those are the variables whose whole terms lie within an active row's allowance, and any that
    must follow them to zero.
    """
    program = sensitivity.program
    quotients = (f for f in program.functions.values() if isinstance(f, Quotient))
    if not (small := [f.argument for f in quotients if abs(f.argument(point)) < _SMALL]):
        return False
    rows = [
        (row, sensitivity.allowance(row.polynomial, point, frozen))
        for row in _rows_without_quotients(program)
    ]
    zeroed = {i for row, allowance in rows for i in _negligible(row, allowance, point)}
    while zeroed := {i for i in zeroed if program.lower[i] <= 0 <= program.upper[i]}:
        stated = [mpq(0) if i in zeroed else x for i, x in enumerate(point[: program.stated_size])]
        other = sensitivity.completed(stated)
        broken = [
            allowance for row, allowance in rows if row.violation(other) > 2 * allowance.total
        ]
        if not broken:
            return not all(denominator(other) for denominator in small)
        followers = {i for allowance in broken for i in allowance.slopes} - zeroed
        if not any(program.lower[i] <= 0 <= program.upper[i] for i in followers):
            break
        zeroed |= followers
    return False


def _rows_without_quotients(program: Program) -> list[Constraint]:
    undefined: set[int] = set()
    for i, definition in enumerate(program.definitions, program.stated_size):
        if isinstance(definition, Quotient) or not undefined.isdisjoint(definition.variables):
            undefined.add(i)
    return [row for row in program.checked_rows if undefined.isdisjoint(row.polynomial.variables)]


def _negligible(row: Constraint, allowance: Allowance, point: Exact) -> list[int]:
    if abs(row.polynomial(point)) > allowance.total:
        return []
    return [i for i, s in allowance.slopes.items() if 0 < abs(s * point[i]) <= allowance.total]

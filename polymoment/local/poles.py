"""Denominators that differ from zero only by what the rows cannot tell apart.

Where x³ = 1 and x + y = 1, the point x = 1, y = 1e-30 is as good as exact, but 1/y is not defined.
"""

from gmpy2 import mpq

from polymoment.algebra.functions import Quotient
from polymoment.algebra.program import Program
from polymoment.local.correction import Linearized

_SMALL = 1e-3
"""Only a denominator below this is looked into."""


def is_pole_within_tolerance(rows: Linearized) -> bool:
    """Whether the rows hold as well with some variables at zero, where a denominator vanishes.

    Those are the variables whose whole terms lie within an active row's allowance, and any that
    must follow them to zero.
    """
    program, point = rows.sensitivity.program, rows.point
    quotients = (f for f in program.functions.values() if isinstance(f, Quotient))
    if not (small := [f.argument for f in quotients if abs(f.argument(point)) < _SMALL]):
        return False
    plain, zeroed = _rows_without_quotients(program), set[int]()
    added = {i for k in plain for i in _negligible(rows, k)}
    while added := {i for i in added if program.lower[i] <= 0 <= program.upper[i]} - zeroed:
        zeroed |= added
        stated = [mpq(0) if i in zeroed else x for i, x in enumerate(point[: program.stated_size])]
        other = rows.sensitivity.completed(stated)
        broken = [k for k in plain if rows.rows[k].violation(other) > 2 * rows.allowance(k).total]
        if not broken:
            return not all(denominator(other) for denominator in small)
        added = {i for k in broken for i in rows.allowance(k).slopes}
    return False


def _rows_without_quotients(program: Program) -> list[int]:
    undefined: set[int] = set()
    for i, definition in enumerate(program.definitions, program.stated_size):
        if isinstance(definition, Quotient) or not undefined.isdisjoint(definition.variables):
            undefined.add(i)
    return [k for k, (p, _) in enumerate(program.checked_rows) if undefined.isdisjoint(p.variables)]


def _negligible(rows: Linearized, k: int) -> list[int]:
    allowance = rows.allowance(k)
    if abs(rows.values[k]) > allowance.total:
        return []
    return [i for i, s in allowance.slopes.items() if 0 < abs(s * rows.point[i]) <= allowance.total]

"""Floats such as cos(π/2) = 6e-17, which are all rounding error.

Such a number's own last place says nothing about its error, and its size alone does not tell it
from a physical constant. So it is only taken to show that its row was computed in floats.
"""

from collections.abc import Mapping

from gmpy2 import mpq

from polymoment.algebra.functions import mapped
from polymoment.algebra.nested import Nested
from polymoment.algebra.polynomial import Polynomial
from polymoment.algebra.program import Program
from polymoment.algebra.rounding import FLOAT_ERROR, decimal_error
from polymoment.presolve.equalities import pinned_values

_TINY = mpq(1, 10**13)


def with_rounded_zeros(nested: Nested, values: Mapping[int, Polynomial] | None = None) -> Nested:
    """In a row with a tiny rounded number, every term counts as rounded.

    The number may be a coefficient, a pinned variable's value, or one of the ``values`` that some
    variables are about to be given.
    """
    program = nested.program
    if values is None:
        if not (_has_tiny_bound(program) or any(map(_has_tiny_number, nested.polynomials()))):
            return nested
        values = pinned_values(program)
    elif not any(map(_has_tiny_number, values.values())):
        return nested
    tiny = {i for i, value in values.items() if _has_tiny_number(value)}

    def changed(row: Polynomial) -> Polynomial:
        is_affected = _has_tiny_number(row) or not tiny.isdisjoint(row.variables)
        return all_rounded(row, program.integer) if is_affected else row

    definitions = {name: mapped(d, changed) for name, d in nested.definitions.items()}
    return Nested(program.mapped(changed), definitions)


def _has_tiny_number(polynomial: Polynomial) -> bool:
    return any(0 < abs(polynomial.terms.get(m, 0)) < _TINY for m in polynomial.radii)


def _has_tiny_bound(program: Program) -> bool:
    return any(0 < abs(end) < _TINY and decimal_error(mpq(end)) for end in program.lower)


def all_rounded(row: Polynomial, integer: frozenset[int] = frozenset()) -> Polynomial:
    """With an error on every term.

    Integers have a natural unit, so among their terms a tiny rounded one may well stand for zero.
    """
    radii = row.radii
    largest = max((abs(c) for m, c in row.terms.items() if integer.issuperset(m)), default=0)
    added = {}
    for monomial, c in row.terms.items():
        if monomial not in radii:
            added[monomial] = FLOAT_ERROR * abs(c)
        elif integer.issuperset(monomial) and abs(c) < min(_TINY, FLOAT_ERROR * largest):
            added[monomial] = abs(c)
    return row.with_rounding([row.rounding, row.with_radii(added).rounding])

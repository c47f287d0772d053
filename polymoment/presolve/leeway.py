"""The one meaning of feasible, which the check of a point and every step that prunes share.

A point is a vector of floats, so it can seldom meet an equation exactly. Each coordinate that can
move may therefore be off by ``TOLERANCE`` of its value, and a row by what that explains.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from polymoment.algebra.polynomial import Rational
from polymoment.algebra.program import Program
from polymoment.presolve.equalities import pinned_values, two_values

TOLERANCE = 1e-14
"""Enough for data printed to 15 digits. Every bound pays for it, times the rows' multipliers."""


@dataclass(frozen=True)
class Leeway:
    """Which variables of a program earn their rows no tolerance."""

    values: Mapping[int, tuple[Rational, ...]]
    """The one or two exact values of each variable that bounds or equations allow no others."""
    held: frozenset[int]
    """Those variables, and the integers."""

    @staticmethod
    def of(program: Program) -> "Leeway":
        values = {i: pair.values for i, pair in two_values(program).items()}
        values |= {i: (value,) for i, value in pinned_values(program).items()}
        values = {i: pair for i, pair in values.items() if i < program.stated_size}
        return Leeway(values, program.integer.union(values))

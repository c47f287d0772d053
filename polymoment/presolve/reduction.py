"""A program in scaled variables, which carries its own way back."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from polymoment.algebra.family import POWERS, Family
from polymoment.algebra.hermitian import Hermitian
from polymoment.algebra.polynomial import Polynomial, Rational
from polymoment.algebra.program import Constraint, PolynomialMatrix, Program, entries
from polymoment.algebra.symmetry import without_repeats
from polymoment.errors import TooLargeError
from polymoment.presolve.equalities import (
    Pinned,
    fixed_values,
    two_values,
    without_dependent_equalities,
)
from polymoment.presolve.frame import Frame, Needs, choose_frame
from polymoment.presolve.leeway import TOLERANCE
from polymoment.presolve.propagation import Box, float_below
from polymoment.presolve.scaling import magnitude
from polymoment.toolkit.deadline import Deadline, in_time

_CENTRED = Needs()


@dataclass(frozen=True)
class Reduction:
    """A program in new variables. Its bounds are knowledge, and its rows are the constraints.

    Constraint k is the original one divided by ``row_scales[k]``. The original objective is
    ``offset + scale · objective``. The variables in ``signs`` are ±1, and squares of them are gone.
    """

    program: Program
    frame: Frame
    signs: frozenset[int]
    offset: Rational
    scale: Rational
    row_scales: tuple[Rational, ...]
    matrix_scales: tuple[Rational, ...]
    used_up: Mapping[int, int] = field(default_factory=dict)
    """The equality behind each fixed or ±1 variable, in an order fit for dividing by them."""
    movable: frozenset[int] = frozenset()
    """The original variables that earn their rows a tolerance, which the bound must allow too."""
    slacks: Mapping[int, float] = field(default_factory=dict)
    """For some rows, the tolerance that they earn from such variables that are gone."""
    exact_from: int | None = None
    """The rows from this one on hold with no tolerance, as bounds do."""
    family: Family = POWERS
    """The rows are even in its coefficients."""

    @cached_property
    def play(self) -> NDArray[np.float64]:
        """How far each new variable may be off."""
        centre, radius = self.frame.floats
        kept = self.frame.kept
        sizes = abs(centre[kept]) / radius[kept] + 1
        return np.asarray(TOLERANCE * sizes * [i in self.movable for i in kept])

    @cached_property
    def reach(self) -> NDArray[np.float64]:
        """An upper bound on the magnitude of each new variable; at most 1 where it is scaled."""
        ends = zip(self.program.lower, self.program.upper, strict=True)
        return np.array([-float_below(-max(-low, high)) for low, high in ends], dtype=float)

    def restore_bound(self, bound: float) -> float:
        if not math.isfinite(bound):
            return bound
        return float_below(self.offset + self.scale * mpq(bound))

    def scaled_cutoff(self, cutoff: float) -> float:
        """A value of the original objective in the new units, rounded up."""
        if cutoff == math.inf:
            return cutoff
        return -float_below((self.offset - mpq(cutoff)) / self.scale)

    def used_up_equations(self, original: Program) -> dict[int, Polynomial]:
        return {i: original.constraints[k].polynomial for i, k in self.used_up.items()}

    def transform(self, polynomial: Polynomial) -> Polynomial:
        return polynomial.substituted(self.frame.images).without_squares(self.signs)

    def with_rows(self, rows: Sequence[Constraint]) -> "Reduction":
        """Append constraints that are given in the original variables."""
        moved = [Constraint(self.transform(p), is_equality) for p, is_equality in rows]
        scales = [magnitude(p.terms.values()) for p, _ in moved]
        added = [Constraint(p.scaled(1 / s), eq) for (p, eq), s in zip(moved, scales, strict=True)]
        program = replace(self.program, constraints=(*self.program.constraints, *added))
        return replace(self, program=program, row_scales=(*self.row_scales, *scales))


def presolve(
    program: Program,
    box: Box,
    held: frozenset[int],
    needs: Needs = _CENTRED,
    region: Box | None = None,
    deadline: Deadline | None = None,
) -> Reduction:
    """Remove fixed variables, map a region onto [-1, 1], even out the rows and drop spare ones.

    The program's bounds must be among its rows already, and ``box`` must hold its feasible set.
    The region is the box unless one is given. ``held`` variables earn the rows no tolerance.
    """
    fixed, pairs = _pinned(program, needs.family)
    pinned = pairs | dict(reversed(fixed.items()))
    axes = {i: ((v[0] + v[-1]) / 2, (v[-1] - v[0]) / 2) for i, (v, _) in pinned.items()}
    frame = choose_frame(program, region or box, needs, axes)
    spans: list[Any] = [pairs[i].values if i in pairs else span for i, span in enumerate(box)]
    signs = frozenset(frame.position[i] for i in pairs)
    reduction = replace(
        change_variables(program, frame, spans, signs, deadline, needs),
        used_up={i: row for i, (_, row) in pinned.items()},
        movable=frozenset(range(program.size)) - held,
    )
    return _with_slacks(reduction, program, frozenset(fixed) - held)


def _pinned(program: Program, family: Family) -> tuple[dict[int, Pinned], dict[int, Pinned]]:
    """The variables with one value, and those with two. A complex one stays whole."""
    if isinstance(family, Hermitian):
        pairs = two_values(program).items()
        return {}, {i: pair for i, pair in pairs if family.pairs.isdisjoint({i, i - 1})}
    fixed = fixed_values(program)
    return fixed, {i: pair for i, pair in two_values(program).items() if i not in fixed}


def _without_spare_rows(moved: Program, original: Program, *, is_symmetric: bool) -> Program:
    """A symmetry needs each constraint's whole orbit, even where some imply the rest."""
    if is_symmetric:
        return replace(moved, constraints=tuple(without_repeats(moved)))
    return without_dependent_equalities(moved, [p.degree for p, _ in original.constraints])


def _with_slacks(reduction: Reduction, original: Program, gone: frozenset[int]) -> Reduction:
    """Note what the variables that are gone earn each row, and drop the constants that hold."""
    centre, radius = reduction.frame.floats
    sizes, rows, slacks = (abs(centre) + radius).tolist(), list(reduction.program.constraints), {}
    for k, (polynomial, _) in enumerate(original.constraints):
        if rows[k].polynomial and not gone.isdisjoint(polynomial.variables):
            pull = sum(
                abs(c) * mpq(min(math.prod(sizes[i] for i in m), 1e300)) * sum(i in gone for i in m)
                for m, c in polynomial.terms.items()
            )
            slacks[k] = float(min(TOLERANCE * pull / reduction.row_scales[k], 1e100))
        if not rows[k].polynomial.degree and rows[k].violation(()) <= slacks.get(k, 0):
            rows[k] = rows[k]._replace(polynomial=Polynomial())
    program = replace(reduction.program, constraints=tuple(rows))
    return replace(reduction, program=program, slacks=slacks)


def change_variables(
    program: Program,
    frame: Frame,
    spans: Sequence[tuple[Rational, Rational]],
    signs: frozenset[int] = frozenset(),
    deadline: Deadline | None = None,
    needs: Needs = _CENTRED,
) -> Reduction:
    def moved(polynomial: Polynomial) -> Polynomial:
        return polynomial.substituted(frame.images).without_squares(signs)

    def size(*polynomials: Polynomial) -> Rational:
        return magnitude(
            c for p in map(needs.family.coefficients, polynomials) for c in p.terms.values()
        )

    objective = moved(program.objective)
    varying = objective.shifted(-objective.offset)
    if max(abs(objective.offset), size(varying)) > 1e290:
        raise TooLargeError("the objective passes 1e290 within the bounds; change the units")
    rows = [Constraint(moved(p), eq) for p, eq in in_time(program.constraints, deadline)]
    row_scales = tuple(size(row.polynomial) for row in rows)
    matrices = [tuple(tuple(map(moved, row)) for row in matrix) for matrix in program.matrices]
    matrix_scales = tuple(size(*entries(matrix)) for matrix in matrices)
    reduced = Program(
        varying.scaled(1 / size(varying)),
        tuple(Constraint(p.scaled(1 / s), eq) for (p, eq), s in zip(rows, row_scales, strict=True)),
        lower=tuple(_located(spans[i][0], frame, i) for i in frame.kept),
        upper=tuple(_located(spans[i][1], frame, i) for i in frame.kept),
        matrices=tuple(map(_divided, matrices, matrix_scales)),
    )
    reduced = _without_spare_rows(reduced, program, is_symmetric=bool(needs.leaders))
    scales = size(varying), row_scales, matrix_scales
    return Reduction(reduced, frame, signs, objective.offset, *scales, family=needs.family)


def _located(end: Rational, frame: Frame, i: int) -> Rational:
    return end if abs(end) == math.inf else (mpq(end) - frame.centre[i]) / frame.radius[i]


def _divided(matrix: PolynomialMatrix, scale: Rational) -> PolynomialMatrix:
    return tuple(tuple(entry.scaled(1 / scale) for entry in row) for row in matrix)

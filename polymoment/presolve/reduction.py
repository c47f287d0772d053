"""The change of variables x = centre + radius·z, which carries its own way back."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from polymoment.algebra.polynomial import Polynomial, Rational
from polymoment.algebra.program import Constraint, PolynomialMatrix, Program, entries
from polymoment.errors import TooLargeError
from polymoment.presolve.equalities import fixed_values, two_values, without_dependent_equalities
from polymoment.presolve.leeway import TOLERANCE
from polymoment.presolve.propagation import Box, float_below
from polymoment.presolve.scaling import axis, balancing_radii, magnitude
from polymoment.toolkit.deadline import Deadline, in_time

Scaling = Literal["centred", "about zero", "none"]


@dataclass(frozen=True)
class Frame:
    """Each original variable's centre and radius. A radius of zero fixes the variable."""

    centre: tuple[Rational, ...]
    radius: tuple[Rational, ...]

    @cached_property
    def kept(self) -> list[int]:
        """The original index of each new variable."""
        return [i for i, radius in enumerate(self.radius) if radius]

    @cached_property
    def position(self) -> dict[int, int]:
        """The new index of each variable that is kept."""
        return {i: j for j, i in enumerate(self.kept)}

    @cached_property
    def images(self) -> list[Polynomial]:
        """Each original variable as a polynomial in the new ones."""
        return [
            Polynomial({(): mpq(centre), (self.position.get(i, 0),): mpq(radius)})
            for i, (centre, radius) in enumerate(zip(self.centre, self.radius, strict=True))
        ]

    @cached_property
    def coordinates(self) -> list[Polynomial]:
        """Each new variable as a polynomial in the original ones."""
        return [
            Polynomial.variable(i).shifted(-self.centre[i]).scaled(1 / mpq(self.radius[i]))
            for i in self.kept
        ]

    @cached_property
    def floats(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        return np.array(self.centre, dtype=float), np.array(self.radius, dtype=float)

    def restore(self, z: NDArray[np.float64]) -> NDArray[np.float64]:
        centre, radius = self.floats
        x = centre.copy()
        x[self.kept] += radius[self.kept] * z
        return x

    def locate(self, x: Sequence[float] | NDArray[np.float64]) -> NDArray[np.float64]:
        centre, radius = self.floats
        return np.asarray((np.asarray(x) - centre)[self.kept] / radius[self.kept])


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
    scaling: Scaling = "centred",
    region: Box | None = None,
    deadline: Deadline | None = None,
) -> Reduction:
    """Remove fixed variables, map a region onto [-1, 1], even out the rows and drop spare ones.

    The program's bounds must be among its rows already, and ``box`` must hold its feasible set.
    The region is the box unless one is given. ``held`` variables earn the rows no tolerance.
    """
    fixed = fixed_values(program)
    pairs = {i: pair for i, pair in two_values(program).items() if i not in fixed}
    pinned = pairs | dict(reversed(fixed.items()))
    axes = {i: ((v[0] + v[-1]) / 2, (v[-1] - v[0]) / 2) for i, (v, _) in pinned.items()}
    frame = choose_frame(program, region or box, scaling, axes)
    spans: list[Any] = [pairs[i].values if i in pairs else span for i, span in enumerate(box)]
    signs = frozenset(frame.position[i] for i in pairs)
    reduction = replace(
        change_variables(program, frame, spans, signs, deadline),
        used_up={i: row for i, (_, row) in pinned.items()},
        movable=frozenset(range(program.size)) - held,
    )
    return _with_slacks(reduction, program, frozenset(fixed) - held)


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


def choose_frame(
    program: Program, box: Box, scaling: Scaling, given: dict[int, tuple[Rational, Rational]]
) -> Frame:
    """A frame with the given (centre, radius) pairs, and the others suited to the box."""
    axes = dict(given)
    free = []
    for i, (low, high) in enumerate(box):
        if i in given or scaling == "none":
            axes.setdefault(i, (0, 1))
        elif math.isfinite(high - low):
            axes[i] = axis((low, high), shift=scaling == "centred")
        else:
            axes[i] = (mpq(min(max(low, 0), high)) if scaling == "centred" else 0, 1)
            free.append(i)
    centre = tuple(axes[i][0] for i in range(program.size))
    frame = Frame(centre, tuple(axes[i][1] for i in range(program.size)))
    if not free:
        return frame
    polynomials = [p.substituted(frame.images) for p in program.polynomials()]
    polynomials[0] = polynomials[0].shifted(-polynomials[0].offset)
    radii = balancing_radii(polynomials, [frame.position[i] for i in free])
    return Frame(
        centre, tuple(radii.get(frame.position.get(i, -1), r) for i, r in enumerate(frame.radius))
    )


def change_variables(
    program: Program,
    frame: Frame,
    spans: Sequence[tuple[Rational, Rational]],
    signs: frozenset[int] = frozenset(),
    deadline: Deadline | None = None,
) -> Reduction:
    def moved(polynomial: Polynomial) -> Polynomial:
        return polynomial.substituted(frame.images).without_squares(signs)

    def size(*polynomials: Polynomial) -> Rational:
        return magnitude(c for p in polynomials for c in p.terms.values())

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
    reduced = without_dependent_equalities(reduced, [p.degree for p, _ in program.constraints])
    return Reduction(
        reduced, frame, signs, objective.offset, size(varying), row_scales, matrix_scales
    )


def _located(end: Rational, frame: Frame, i: int) -> Rational:
    return end if abs(end) == math.inf else (mpq(end) - frame.centre[i]) / frame.radius[i]


def _divided(matrix: PolynomialMatrix, scale: Rational) -> PolynomialMatrix:
    return tuple(tuple(entry.scaled(1 / scale) for entry in row) for row in matrix)

"""Several measures in one SDP, through the stages that one measure takes.

Each support is presolved and planned by itself. The plans are then laid side by side, and each gets
a variable e of its own that marks its moments: ∫p dμ is L(e·p). So a mass is free, and a block is
localized at e as at any other constraint. Lasserre, Math. Program. 112(1), 2008.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
import sympy as sp
from gmpy2 import mpq

from polymoment.algebra.chebyshev import CHEBYSHEV
from polymoment.algebra.family import Family
from polymoment.algebra.polynomial import Monomial, Polynomial, Rational
from polymoment.algebra.program import Constraint, Program
from polymoment.assemble.build import assemble
from polymoment.assemble.conic import Conic
from polymoment.assemble.monomials import Floats, Indices, unpack
from polymoment.display.expressions import to_number
from polymoment.display.notation import Notation
from polymoment.display.typeset import NONNEGATIVE, ZERO, Line, headed
from polymoment.formulate.formulation import Formulation
from polymoment.formulate.recombining import Combination, as_given, recombined
from polymoment.model.integrals import Integrals, MeasureProgram
from polymoment.plan.parts import Block, Condition, Plan, block_summary
from polymoment.plan.planner import SCALAR
from polymoment.presolve.frame import Frame
from polymoment.presolve.reduction import Reduction
from polymoment.presolve.scaling import magnitude

_MOST_SHOWN = 4


@dataclass(frozen=True)
class Joint:
    program: MeasureProgram
    parts: tuple[Formulation, ...]
    masses: tuple[float, ...] | None
    """An upper bound on each; None if the requirements alone show that they cannot be met."""

    @property
    def sign(self) -> int:
        return -1 if self.program.maximizes else 1

    @cached_property
    def markers(self) -> list[int]:
        """Each measure's e, which follows its scaled variables."""
        return [end - 1 for end in accumulate(p.reduction.program.size + 1 for p in self.parts)]

    @cached_property
    def units(self) -> list[Rational]:
        """The mass for which e is 1: its greatest, or else a guess at its size."""
        masses = self.masses or [math.inf] * len(self.parts)
        return [mpq(m) if 0 < m < math.inf else self._likely_mass(k) for k, m in enumerate(masses)]

    def _likely_mass(self, k: int) -> Rational:
        """What it takes to meet some constant alone. With none, it evens out the integrands."""

        def size(integrand: Polynomial) -> Rational:
            return self._size(self.parts[k].reduction.transform(integrand))

        sums = (each for each, _ in self.program.requirements)
        needs = (abs(c) / size(integrands[k]) for c, integrands in sums if c and integrands.get(k))
        return magnitude([max(needs, default=1 / size(self.parts[k].program.objective))])

    @property
    def _family(self) -> Family:
        return self.parts[0].plan.family

    def _size(self, polynomial: Polynomial) -> Rational:
        return magnitude(self._family.coefficients(polynomial).terms.values())

    @cached_property
    def _requirements(self) -> list[Combination]:
        rows = [Constraint(self._linearized(each), eq) for each, eq in self.program.requirements]
        return recombined(rows) if self._family == CHEBYSHEV else as_given(rows)

    def _moved(self, k: int, monomial: Monomial) -> Monomial:
        return tuple(self.markers[k] - self.parts[k].reduction.program.size + j for j in monomial)

    def _placed(self, k: int, polynomial: Polynomial, *, is_marked: bool) -> Polynomial:
        mark = (self.markers[k],) * is_marked
        return Polynomial({self._moved(k, m) + mark: c for m, c in polynomial.terms.items()})

    def _linearized(self, integrals: Integrals) -> Polynomial:
        terms = (
            self._placed(k, self.parts[k].reduction.transform(p), is_marked=True).scaled(
                self.units[k]
            )
            for k, p in integrals.integrands.items()
        )
        return Polynomial.sum(terms).shifted(integrals.constant)

    @cached_property
    def reduction(self) -> Reduction:
        """The requirements are its first rows. Each measure's follow, and end with e ≥ 0."""
        rows = [row for row, _ in self._requirements]
        scales = tuple(self._size(row) for row, _ in rows)
        constraints = [
            Constraint(p.scaled(1 / s), eq) for (p, eq), s in zip(rows, scales, strict=True)
        ]
        lower, upper, matrices = [], [], []
        for k, own in enumerate(part.reduction.program for part in self.parts):
            constraints += [
                Constraint(self._placed(k, p, is_marked=eq), eq) for p, eq in own.constraints
            ]
            constraints.append(Constraint(Polynomial.variable(self.markers[k])))
            matrices += [
                tuple(
                    tuple(self._placed(k, entry, is_marked=True) for entry in row) for row in matrix
                )
                for matrix in own.matrices
            ]
            lower += [*own.lower, 0]
            upper += [*own.upper, 1 if self.masses and self.masses[k] < math.inf else math.inf]
        cost = self._linearized(self.program.objective._replace(constant=0))
        scale = self._size(cost)
        program = Program(
            cost.scaled(1 / scale),
            tuple(constraints),
            tuple(lower),
            tuple(upper),
            matrices=tuple(matrices),
        )
        signs = frozenset(
            j for k, part in enumerate(self.parts) for j in self._moved(k, tuple(part.plan.signs))
        )
        frame = Frame((mpq(0),) * program.size, (mpq(1),) * program.size)
        offset = self.program.objective.constant
        return Reduction(program, frame, signs, offset, scale, scales, (), family=self._family)

    @cached_property
    def plan(self) -> Plan:
        kinds = list(enumerate(is_equality for _, is_equality in self.program.requirements))
        blocks = [Block(SCALAR, (j,)) for j, is_equality in kinds if not is_equality]
        conditions = [Condition(j, SCALAR) for j, is_equality in kinds if is_equality]
        row, matrix = len(kinds), 0
        for k, part in enumerate(self.parts):
            mark = row + len(part.reduction.program.constraints)
            for block in part.plan.blocks:
                moved = block._replace(basis=tuple(self._moved(k, m) for m in block.basis))
                if block.matrix is None:
                    blocks.append(moved._replace(factors=(*(row + j for j in block.factors), mark)))
                else:
                    blocks.append(moved._replace(matrix=matrix + block.matrix))
            conditions += [
                Condition(row + j, tuple(self._moved(k, m) for m in monomials))
                for j, monomials in part.plan.conditions
            ]
            row, matrix = mark + 1, matrix + len(part.reduction.program.matrices)
        cliques = tuple(clique for part in self.parts for clique in part.plan.cliques)
        return Plan(
            cliques, tuple(blocks), tuple(conditions), self.reduction.signs, family=self._family
        )

    @cached_property
    def conic(self) -> Conic:
        return assemble(self.reduction, self.plan)

    @property
    def sdp(self) -> Conic:
        return self.conic

    @property
    def block_sizes(self) -> list[int]:
        return [block.size for block in self.plan.blocks]

    @cached_property
    def _owners(self) -> Indices:
        """For each row of the SDP, its measure k, or -1 - j for requirement j."""
        own = [(-1 - j, eq) for j, (_, eq) in enumerate(self.program.requirements)]
        equalities = [j for j, is_equality in own if is_equality]
        equalities += [
            k for k, part in enumerate(self.parts) for _, ms in part.plan.conditions for _ in ms
        ]
        blocks = [j for j, is_equality in own if not is_equality]
        blocks += [k for k, part in enumerate(self.parts) for _ in part.plan.blocks]
        owner = dict(zip(self.plan.blocks, blocks, strict=True))
        stored = [owner[block] for block in self.plan.stored_blocks]
        return np.asarray(np.r_[equalities, np.repeat(stored, np.diff(self.conic.starts))], np.intp)

    def own_dual(self, k: int, dual: Sequence[Rational]) -> tuple[list[Rational], Rational]:
        """A measure's part of a dual vector, and the factor that takes it to the user's units."""
        return [
            dual[r] for r in np.flatnonzero(self._owners == k).tolist()
        ], self.reduction.scale / self.units[k]

    def multipliers(self, dual: Sequence[Rational]) -> list[Rational]:
        """The λ for which objective - Σ λⱼ·requirementⱼ has integrands that are not negative."""
        rows = {-1 - int(self._owners[r]): r for r in np.flatnonzero(self._owners < 0).tolist()}
        scales, unit = self.reduction.row_scales, self.reduction.scale
        total = Polynomial.sum(
            weights.scaled(mpq(dual[rows[j]]) * unit / scales[j])
            for j, (_, weights) in enumerate(self._requirements)
        )
        return [total.terms.get((j,), mpq(0)) for j in range(len(scales))]

    def dual_polynomial(self, k: int, multipliers: Sequence[Rational]) -> Polynomial:
        pairs = zip(self.program.requirements, multipliers, strict=True)
        terms = (each.integrands[k].scaled(-m) for (each, _), m in pairs if k in each.integrands)
        return Polynomial.sum([self.program.objective.integrands.get(k, Polynomial()), *terms])

    def own_moments(self, k: int, moments: Floats) -> Floats:
        """A measure's moments, in the order of its own formulation."""
        marked = (
            (*self._moved(k, m), self.markers[k]) for m in unpack(self.parts[k].conic.monomials)
        )
        columns = [self._columns.get(monomial, -1) for monomial in marked]
        return np.asarray(np.r_[moments, np.nan][columns] * float(self.units[k]))

    @cached_property
    def _columns(self) -> Mapping[Monomial, int]:
        return {m: column for column, m in enumerate(unpack(self.conic.monomials))}

    @property
    def scaled_variables(self) -> list[Any]:
        """In SymPy. A marker is its measure's name, over its unit."""
        found = []
        for part, support, unit in zip(self.parts, self.program.supports, self.units, strict=True):
            found += [*part.scaled_variables, sp.Symbol(support.name) / to_number(unit, exact=None)]
        return found

    def sdp_lines(self) -> Iterator[Line]:
        supports = zip(self.parts, self.program.supports, strict=True)
        notations = [replace(part.notation, measure=support.name) for part, support in supports]
        objective = _written(self.program.objective.scaled(self.sign), notations)
        yield "maximize" if self.program.maximizes else "minimize", objective
        yield from headed(
            "subject to",
            self.program.requirements,
            lambda each: (_written(each[0], notations), ZERO if each[1] else NONNEGATIVE),
        )
        for notation in notations[:_MOST_SHOWN]:
            yield from notation.constraints(f"for {notation.measure}")
        yield "block sizes", block_summary(self.block_sizes)


def _written(integrals: Integrals, notations: Sequence[Notation]) -> Any:
    terms = (notations[k].linearized(p) for k, p in integrals.integrands.items())
    return sp.Add(to_number(mpq(integrals.constant), exact=None), *terms)

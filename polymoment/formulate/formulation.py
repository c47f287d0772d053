"""From a user's problem and options to the presolved program and its plan."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

from polymoment.algebra.program import (
    PolynomialMatrix,
    Program,
    entries,
    half,
    matrix_degree,
    matrix_variables,
)
from polymoment.analysis.pseudo_moments import PseudoMoments
from polymoment.assemble.build import assemble
from polymoment.assemble.conic import Conic
from polymoment.assemble.monomials import Floats
from polymoment.display.expressions import meanings, to_expression
from polymoment.display.notation import Notation
from polymoment.display.typeset import Line
from polymoment.errors import InputError
from polymoment.formulate.options import Options, plan_for
from polymoment.model.problem import Problem, statement_of
from polymoment.model.relations import place, to_constraint
from polymoment.model.statement import Statement
from polymoment.plan.basis import Basis, monomial_basis
from polymoment.plan.own_basis import OwnBasis
from polymoment.plan.parts import Block, Clique, Condition, Plan
from polymoment.plan.planner import SCALAR
from polymoment.presolve.domain_rows import with_domain_rows
from polymoment.presolve.propagation import Box, Propagator, given_box
from polymoment.presolve.reduction import Reduction, presolve
from polymoment.presolve.region import relaxation_region


class Planned(Protocol):
    """An SDP of one measure or of several, as far as exports and exact duals need to know it."""

    @property
    def reduction(self) -> Reduction: ...

    @property
    def plan(self) -> Plan: ...

    @property
    def conic(self) -> Conic: ...

    @property
    def sign(self) -> int: ...

    @property
    def scaled_variables(self) -> list[Any]: ...

    def sdp_lines(self) -> Iterator[Line]: ...


class Focus(NamedTuple):
    """A box around the feasible points up to a cutoff, and the region that is scaled to [-1, 1]."""

    box: Box
    region: Box
    cutoff: float = math.inf


@dataclass(frozen=True)
class Formulation:
    """The stages of one relaxation. ``program`` is the user's, with its bounds as further rows."""

    problem: Problem
    options: Options
    program: Program
    focus: Focus
    is_empty: bool
    """Propagation has proved that nothing is feasible."""
    reduction: Reduction
    plan: Plan

    @property
    def statement(self) -> Statement:
        return statement_of(self.problem)

    @property
    def box(self) -> Box:
        return self.focus.box

    @cached_property
    def conic(self) -> Conic:
        return assemble(self.reduction, self.plan)

    @property
    def point_program(self) -> Program:
        """What a point must satisfy: the user's program, and the conditions on its own moments."""
        stated, count = self.statement.program, len(self.options.moment_conditions)
        conditions = self.program.constraints[-count:] if count else ()
        rows = stated.stated_rows
        return replace(stated, constraints=(*rows, *conditions, *stated.constraints[len(rows) :]))

    def pseudo_moments(self, values: Floats) -> PseudoMoments:
        return PseudoMoments(self.conic.monomials, values, self.plan, self.reduction.program.size)

    def clique(self, number: int) -> Clique:
        if number not in range(count := len(self.plan.cliques)):
            raise InputError(f"there is no clique {number!r}; they are numbered 0 to {count - 1}")
        return self.plan.cliques[number]

    def basis(self, number: int) -> Basis:
        """The monomials of a clique's whole moment matrix."""
        clique = self.clique(number)
        if self.options.basis is not None:
            return self.plan.blocks[0].basis
        return monomial_basis(clique.variables, clique.order, self.plan.signs)

    def localizing_basis(self, multiplier: PolynomialMatrix) -> Basis:
        """The basis for a multiplier in the user's variables, in the first clique that it fits."""
        moved = tuple(tuple(map(self.reduction.transform, row)) for row in multiplier)
        if self.options.basis is not None:
            support = {m for entry in entries(moved) for m in entry.terms}
            return OwnBasis(self.basis(0), self.plan.signs).localizing(support)
        variables, needed = matrix_variables(moved), half(matrix_degree(multiplier))
        for clique in self.plan.cliques:
            if variables <= set(clique.variables) and needed <= clique.order:
                return monomial_basis(clique.variables, clique.order - needed, self.plan.signs)
        return SCALAR

    @cached_property
    def notation(self) -> Notation:
        return Notation(
            self.symbols, self.problem.maximizes, self.program, self.reduction, self.plan
        )

    @cached_property
    def symbols(self) -> list[Any]:
        """The user's, and then the quotients and roots that have variables of their own."""
        return meanings(self.statement.program, self.problem.variables)

    @property
    def sign(self) -> int:
        return self.statement.sign

    @property
    def scaled_variables(self) -> list[Any]:
        return [to_expression(z, self.symbols) for z in self.reduction.frame.coordinates]

    def sdp_lines(self) -> Iterator[Line]:
        return self.notation.sdp()


def formulate(problem: Problem, options: Options, focus: Focus | None = None) -> Formulation:
    stated, is_empty = statement_of(problem).program, False
    if focus is None:
        narrowed = Propagator(stated).narrow(given := given_box(stated))
        box, is_empty = narrowed or given, narrowed is None
        focus = Focus(box, relaxation_region(stated, box))
    program = with_domain_rows(stated.without_definitions())
    # The textbook's rows are exact, so no variable earns them a tolerance.
    held = frozenset(range(stated.size))
    reduction = presolve(program, focus.box, held, options.scaling, focus.region)
    plan = plan_for(statement_of(problem), program, reduction, options)
    formulation = Formulation(problem, options, program, focus, is_empty, reduction, plan)
    return _with_moment_conditions(formulation) if options.moment_conditions else formulation


def _with_moment_conditions(formulation: Formulation) -> Formulation:
    """Add each as one row. Presolve must not see them, as they need not hold at any point."""
    program, reduction, plan = formulation.program, formulation.reduction, formulation.plan
    rows = []
    for relation in formulation.options.moment_conditions:
        with place("moment condition", relation):
            rows.append(to_constraint(relation, formulation.statement.index))
    numbered = list(enumerate(rows, len(program.constraints)))
    blocks = [Block(SCALAR, (k,)) for k, row in numbered if not row.is_equality]
    conditions = [Condition(k, SCALAR) for k, row in numbered if row.is_equality]
    return replace(
        formulation,
        program=replace(program, constraints=(*program.constraints, *rows)),
        reduction=reduction.with_rows(rows),
        plan=replace(
            plan, blocks=(*plan.blocks, *blocks), conditions=(*plan.conditions, *conditions)
        ),
    )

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
    matrix_variables,
)
from polymoment.algebra.symmetry import Symmetry
from polymoment.analysis.pseudo_moments import PseudoMoments
from polymoment.assemble.build import assemble
from polymoment.assemble.conic import Conic
from polymoment.assemble.folding import Folding, fold
from polymoment.assemble.monomials import Floats
from polymoment.display.expressions import meanings
from polymoment.display.notation import Notation
from polymoment.display.typeset import Line
from polymoment.errors import InputError
from polymoment.formulate.generators import actions_on, generators_of, leaders
from polymoment.formulate.options import Options, family_for, plan_for
from polymoment.model.problem import Problem, statement_of
from polymoment.model.relations import place, to_constraint
from polymoment.model.statement import Statement
from polymoment.plan.basis import Basis
from polymoment.plan.invariance import Action
from polymoment.plan.own_basis import OwnBasis
from polymoment.plan.parts import Block, Clique, Condition, Plan, block_summary
from polymoment.plan.planner import SCALAR
from polymoment.presolve.domain_rows import with_domain_rows
from polymoment.presolve.frame import Needs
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
    def sdp(self) -> Conic:
        """What a solver is given."""

    @property
    def block_sizes(self) -> list[int]: ...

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
    generators: tuple[Symmetry, ...] = ()
    actions: tuple[Action, ...] = ()
    """Of those generators that the plan shares."""

    @property
    def statement(self) -> Statement:
        return statement_of(self.problem)

    @property
    def box(self) -> Box:
        return self.focus.box

    @cached_property
    def conic(self) -> Conic:
        return assemble(self.reduction, self.plan)

    @cached_property
    def folding(self) -> Folding | None:
        return fold(self.conic, self.plan, self.actions) if self.actions else None

    @property
    def sdp(self) -> Conic:
        return self.folding.conic if self.folding else self.conic

    @property
    def block_sizes(self) -> list[int]:
        return self.folding.block_sizes if self.folding else [b.size for b in self.plan.blocks]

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
        return self.plan.basis(clique.variables, clique.order)

    def localizing_basis(self, multiplier: PolynomialMatrix) -> Basis:
        """The basis for a multiplier in the user's variables, in the first clique that it fits."""
        moved = tuple(tuple(map(self.reduction.transform, row)) for row in multiplier)
        if self.options.basis is not None:
            support = {m for entry in entries(moved) for m in entry.terms}
            return OwnBasis(self.basis(0), self.plan.signs).localizing(support)
        variables = matrix_variables(moved)
        needed = half(max(map(self.plan.family.degree, entries(multiplier))))
        for clique in self.plan.cliques:
            if variables <= set(clique.variables) and needed <= clique.order:
                return self.plan.basis(clique.variables, clique.order - needed)
        return SCALAR

    @cached_property
    def notation(self) -> Notation:
        return Notation(
            self.symbols, self.problem.maximizes, self.program, self.reduction, self.plan
        )

    @cached_property
    def symbols(self) -> list[Any]:
        """The user's, and then the quotients and roots that have variables of their own."""
        return meanings(self.statement.program, self.statement.variables)

    @property
    def sign(self) -> int:
        return self.statement.sign

    @property
    def scaled_variables(self) -> list[Any]:
        return self.notation.scaled_variables

    def sdp_lines(self) -> Iterator[Line]:
        yield from self.notation.sdp()
        if self.folding:
            moments = len(self.sdp.cost) - 1
            yield "by symmetry", f"{block_summary(self.block_sizes)}, in {moments:,} moments"


def formulate(problem: Problem, options: Options, focus: Focus | None = None) -> Formulation:
    statement = statement_of(problem)
    stated, is_empty = statement.program, False
    if focus is None:
        narrowed = Propagator(stated).narrow(given := given_box(stated))
        box, is_empty = narrowed or given, narrowed is None
        focus = Focus(box, relaxation_region(stated, box))
    program, family = with_domain_rows(stated.without_definitions()), family_for(statement, options)
    is_dense = options.sparsity == "dense" and options.basis is None
    generators = tuple(generators_of(statement, program, options.symmetry, is_dense=is_dense))
    needs = Needs(options.scaling, family, leaders(generators, program.size))
    # The textbook's rows are exact, so no variable earns them a tolerance.
    reduction = presolve(program, focus.box, frozenset(range(stated.size)), needs, focus.region)
    plan = plan_for(statement, program, reduction, options)
    actions = actions_on(plan, reduction, generators, are_given=options.symmetry != "auto")
    stages = program, focus, is_empty, reduction, plan, generators, actions
    formulation = Formulation(problem, options, *stages)
    return _with_moment_conditions(formulation) if options.moment_conditions else formulation


def _with_moment_conditions(formulation: Formulation) -> Formulation:
    """Add each as one row. Presolve must not see them, as they need not hold at any point."""
    program, reduction, plan = formulation.program, formulation.reduction, formulation.plan
    rows = []
    for relation in formulation.options.moment_conditions:
        with place("moment condition", relation):
            rows.append(to_constraint(relation, formulation.statement.polynomial))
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

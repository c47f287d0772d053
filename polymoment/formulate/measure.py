"""One measure of a relaxation: from its support and the options to a scaled program and a plan."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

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
from polymoment.formulate.generators import actions_on, generators_of, leaders
from polymoment.formulate.options import Options, family_for, plan_for
from polymoment.model.problem import Problem, statement_of
from polymoment.model.relations import place, to_constraint
from polymoment.model.statement import Statement
from polymoment.plan.basis import Basis
from polymoment.plan.invariance import Action
from polymoment.plan.own_basis import OwnBasis
from polymoment.plan.parts import Block, Condition, Plan
from polymoment.plan.planner import SCALAR
from polymoment.presolve.domain_rows import with_domain_rows
from polymoment.presolve.frame import Axes, Needs
from polymoment.presolve.propagation import Box, Propagator, given_box
from polymoment.presolve.reduction import Reduction, presolve
from polymoment.presolve.region import relaxation_region

_SCALED_REACH = 1.01


class Focus(NamedTuple):
    """A box around the feasible points up to a cutoff, and the region that is scaled to [-1, 1]."""

    box: Box
    region: Box
    cutoff: float = math.inf
    axes: Axes | None = None
    """A centre and a radius for some variables, in place of their part of the region."""

    @staticmethod
    def of(program: Program) -> "Focus | None":
        """From the constraints alone. None if propagation proves that nothing is feasible."""
        box = Propagator(program).narrow(given_box(program))
        return None if box is None else Focus(box, relaxation_region(program, box))

    @staticmethod
    def as_given(program: Program) -> "Focus":
        return Focus(given_box(program), given_box(program))


@dataclass(frozen=True)
class PlannedMeasure:
    """The stages of one measure. ``program`` is the user's, with its bounds as further rows."""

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
    def point_program(self) -> Program:
        """What a point must satisfy: the user's program, and the conditions on its own moments."""
        stated, count = self.statement.program, len(self.options.moment_conditions)
        conditions = self.program.constraints[-count:] if count else ()
        rows = stated.stated_rows
        return replace(stated, constraints=(*rows, *conditions, *stated.constraints[len(rows) :]))

    @property
    def is_compact(self) -> bool:
        """Whether its support has a box, and is scaled to that."""
        return bool((self.reduction.reach <= _SCALED_REACH).all())

    def pseudo_moments(self, values: Floats) -> PseudoMoments:
        return PseudoMoments(self.conic.monomials, values, self.plan, self.reduction.program.size)

    def basis(self, number: int) -> Basis:
        """The monomials of a clique's whole moment matrix."""
        clique = self.plan.cliques[number]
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


def plan_measure(problem: Problem, options: Options, focus: Focus | None = None) -> PlannedMeasure:
    statement = statement_of(problem)
    stated, is_empty = statement.program, False
    if focus is None:
        narrowed = Focus.of(stated)
        focus, is_empty = narrowed or Focus.as_given(stated), narrowed is None
    program, family = with_domain_rows(stated.without_definitions()), family_for(statement, options)
    is_dense = options.sparsity == "dense" and options.basis is None
    generators = tuple(generators_of(statement, program, options.symmetry, is_dense=is_dense))
    needs = Needs(options.scaling, family, leaders(generators, program.size), focus.axes or {})
    # The textbook's rows are exact, so only a variable with a rounded bound may be off.
    held = frozenset(i for i in range(stated.size) if not any(stated.bound_errors(i)))
    reduction = presolve(program, focus.box, held, needs, focus.region)
    plan = plan_for(statement, program, reduction, options)
    actions = actions_on(plan, reduction, generators, are_given=options.symmetry != "auto")
    stages = program, focus, is_empty, reduction, plan, generators, actions
    measure = PlannedMeasure(problem, options, *stages)
    return _with_moment_conditions(measure) if options.moment_conditions else measure


def _with_moment_conditions(measure: PlannedMeasure) -> PlannedMeasure:
    """Add each as one row. Presolve must not see them, as they need not hold at any point."""
    program, reduction, plan = measure.program, measure.reduction, measure.plan
    rows = []
    for relation in measure.options.moment_conditions:
        with place("moment condition", relation):
            rows.append(to_constraint(relation, measure.statement.polynomial))
    numbered = list(enumerate(rows, len(program.constraints)))
    blocks = [Block(SCALAR, (k,)) for k, row in numbered if not row.is_equality]
    conditions = [Condition(k, SCALAR) for k, row in numbered if row.is_equality]
    return replace(
        measure,
        program=replace(program, constraints=(*program.constraints, *rows)),
        reduction=reduction.with_rows(rows),
        plan=replace(
            plan, blocks=(*plan.blocks, *blocks), conditions=(*plan.conditions, *conditions)
        ),
    )

"""From a user's problem and options to the presolved program and its plan."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any

from polymoment.analysis.pseudo_moments import PseudoMoments
from polymoment.assemble.build import assemble
from polymoment.assemble.conic import Conic
from polymoment.assemble.monomials import Floats
from polymoment.errors import InputError, OrderError
from polymoment.model.expressions import brief, is_variable
from polymoment.model.polynomial import Polynomial, without_squares
from polymoment.model.problem import Problem
from polymoment.model.program import (
    PolynomialMatrix,
    Program,
    entries,
    half,
    matrix_degree,
    matrix_variables,
)
from polymoment.model.relations import as_list, place, to_constraint
from polymoment.plan.basis import Basis, monomial_basis
from polymoment.plan.correlative import correlative_cliques
from polymoment.plan.minimal import minimal_cliques
from polymoment.plan.own_basis import OwnBasis, plan_on_basis
from polymoment.plan.parts import Block, Clique, Condition, Plan
from polymoment.plan.planner import SCALAR, Recipe, make_plan
from polymoment.plan.products import Products
from polymoment.plan.size import MEMORY_LIMIT
from polymoment.presolve.domain_rows import with_domain_rows
from polymoment.presolve.propagation import Box, Propagator, given_box
from polymoment.presolve.reduction import Reduction, Scaling, presolve

_SPARSITIES = ("dense", "correlative", "minimal")


@dataclass(frozen=True)
class Options:
    """The arguments of ``relax``."""

    order: int | None = None
    sparsity: Any = "dense"
    products: Products = field(default_factory=lambda: Products(1))
    scale: bool = True
    basis: tuple[Any, ...] | None = None
    moment_conditions: tuple[Any, ...] = ()
    memory_limit: float = MEMORY_LIMIT


@dataclass(frozen=True)
class Formulation:
    """The stages of one relaxation. ``program`` is the user's, with its bounds as further rows."""

    problem: Problem
    options: Options
    program: Program
    box: Box
    is_empty: bool
    """Propagation has proved that nothing is feasible."""
    reduction: Reduction
    plan: Plan

    @cached_property
    def conic(self) -> Conic:
        return assemble(self.reduction.program, self.plan)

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
        variables, needed = matrix_variables(moved), half(matrix_degree(moved))
        for clique in self.plan.cliques:
            if variables <= set(clique.variables) and needed <= clique.order:
                return monomial_basis(clique.variables, clique.order - needed, self.plan.signs)
        return SCALAR

    @property
    def used_up_equations(self) -> dict[int, Polynomial]:
        return {
            i: self.program.constraints[k].polynomial for i, k in self.reduction.used_up.items()
        }


def formulate(problem: Problem, options: Options) -> Formulation:
    given = given_box(problem._program)
    narrowed = Propagator(problem._program).narrow(given)
    box = narrowed or given
    program = with_domain_rows(problem._program)
    reduction = presolve(program, box, _scaling(options))
    plan = _plan(problem, reduction, options)
    formulation = Formulation(problem, options, program, box, narrowed is None, reduction, plan)
    return _with_moment_conditions(formulation) if options.moment_conditions else formulation


def _scaling(options: Options) -> Scaling:
    if not options.scale:
        return "none"
    return "centred" if options.basis is None else "about zero"  # a shift would mix monomials


def _plan(problem: Problem, reduction: Reduction, options: Options) -> Plan:
    recipe = Recipe(options.products, memory_limit=options.memory_limit)
    if options.basis is None:
        cliques = _cliques(problem, reduction, options) or [Clique((), 1)]
        return make_plan(reduction.program, cliques, reduction.signs, recipe)
    if options.order is not None or options.sparsity != "dense":
        raise InputError("a basis of your own takes the place of order and sparsity; drop them")
    basis = _given_basis(problem, reduction, options.basis)
    return plan_on_basis(reduction.program, basis, reduction.signs, recipe)


def _given_basis(problem: Problem, reduction: Reduction, monomials: Iterable[Any]) -> Basis:
    position = reduction.frame.position
    basis = list(SCALAR)
    for monomial in monomials:
        with place("basis", monomial):
            terms = problem._polynomial(monomial).terms
            if len(terms) != 1:
                raise InputError("this is not a monomial; list its monomials one by one")
        indices = tuple(position[i] for i in next(iter(terms)) if i in position)
        basis.append(without_squares(indices, reduction.signs))
    return tuple(dict.fromkeys(basis))


def _with_moment_conditions(formulation: Formulation) -> Formulation:
    """Add each as one row. Presolve must not see them, as they need not hold at any point."""
    program, reduction, plan = formulation.program, formulation.reduction, formulation.plan
    rows = []
    for relation in formulation.options.moment_conditions:
        with place("moment condition", relation):
            rows.append(to_constraint(relation, formulation.problem._index))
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


def _cliques(problem: Problem, reduction: Reduction, options: Options) -> list[Clique]:
    program, sparsity = reduction.program, options.sparsity
    if not isinstance(sparsity, str):
        return _given_cliques(problem, reduction, options)
    if sparsity not in _SPARSITIES:
        raise InputError(f"sparsity {sparsity!r} is none of {', '.join(_SPARSITIES)}")
    if sparsity == "minimal":
        least = _whole(options.order or 1)
        return [Clique(c.variables, max(c.order, least)) for c in minimal_cliques(program)]
    order = _order(program, options.order)
    if sparsity == "correlative":
        return correlative_cliques(program, order)
    return [Clique(tuple(range(program.size)), order)]


def _whole(order: Any) -> int:
    if not isinstance(order, Integral) or isinstance(order, bool) or int(order) < 1:
        raise InputError(f"an order is a whole number, 1 or more, and not {order!r}")
    return int(order)


def _order(program: Program, order: int | None) -> int:
    least = max(half(program.degree), 1)
    if order is not None and _whole(order) < least:
        raise OrderError(
            f"order {order} is too low: the problem has degree {program.degree}, "
            f"so the least order that fits is {least}"
        )
    return least if order is None else int(order)


def _given_cliques(problem: Problem, reduction: Reduction, options: Options) -> list[Clique]:
    groups = options.sparsity
    if not isinstance(groups, Iterable):
        raise InputError(f"sparsity {brief(groups)} is neither a name nor a list of cliques")
    if isinstance(groups, Mapping):
        ordered = list(groups.items())
    else:
        ordered = [(group, _order(reduction.program, options.order)) for group in groups]
    position = reduction.frame.position
    cliques = []
    for group, order in ordered:
        for variable in as_list(group):
            if not is_variable(variable) or variable not in problem._index:
                raise InputError(f"sparsity: {brief(variable)} is not a variable of the problem")
        indices = {problem._index[variable] for variable in as_list(group)}
        cliques.append(
            Clique(tuple(sorted(position[i] for i in indices if i in position)), _whole(order))
        )
    return cliques

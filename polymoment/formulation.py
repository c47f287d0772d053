"""From a user's problem and options to the presolved program and its plan."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any

from polymoment.assemble.build import assemble
from polymoment.assemble.conic import Conic
from polymoment.errors import InputError
from polymoment.model.expressions import brief, is_variable
from polymoment.model.problem import Problem
from polymoment.model.program import Program, half
from polymoment.model.relations import as_list
from polymoment.plan.correlative import correlative_cliques
from polymoment.plan.minimal import minimal_cliques
from polymoment.plan.parts import Clique, Plan
from polymoment.plan.planner import Recipe, make_plan
from polymoment.plan.products import Products
from polymoment.plan.size import MEMORY_LIMIT
from polymoment.presolve.domain_rows import with_domain_rows
from polymoment.presolve.propagation import Box, Propagator, given_box
from polymoment.presolve.reduction import Reduction, presolve

_SPARSITIES = ("dense", "correlative", "minimal")


@dataclass(frozen=True)
class Options:
    """The arguments of ``relax``."""

    order: int | None = None
    sparsity: Any = "dense"
    products: Products = field(default_factory=lambda: Products(1))
    scale: bool = True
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


def formulate(problem: Problem, options: Options) -> Formulation:
    given = given_box(problem._program)
    narrowed = Propagator(problem._program).narrow(given)
    box = narrowed or given
    program = with_domain_rows(problem._program)
    reduction = presolve(program, box, "centred" if options.scale else "none")
    cliques = _cliques(problem, reduction, options) or [Clique((), 1)]
    recipe = Recipe(options.products, memory_limit=options.memory_limit)
    plan = make_plan(reduction.program, cliques, reduction.signs, recipe)
    return Formulation(problem, options, program, box, narrowed is None, reduction, plan)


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
        raise InputError(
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

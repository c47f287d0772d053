"""The options of a relaxation, and the plan that they ask for."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from polymoment.algebra.polynomial import without_squares
from polymoment.algebra.program import Program, half, matrix_degree
from polymoment.errors import InputError, OrderError
from polymoment.model.expressions import brief, is_variable
from polymoment.model.relations import as_list, place
from polymoment.model.statement import Statement
from polymoment.plan.basis import Basis
from polymoment.plan.correlative import correlative_cliques
from polymoment.plan.minimal import minimal_cliques
from polymoment.plan.newton import within_newton_polytope
from polymoment.plan.own_basis import plan_on_basis
from polymoment.plan.parts import Clique, Plan
from polymoment.plan.planner import SCALAR, Recipe, make_plan, memory_of
from polymoment.plan.products import Products
from polymoment.plan.size import MEMORY_LIMIT
from polymoment.plan.symmetry import find_symmetry, split_by_symmetry
from polymoment.plan.term_sparsity import TermSparsity, split_by_terms
from polymoment.presolve.reduction import Reduction, Scaling
from polymoment.results.tolerance import check_nonnegative

_SPARSITIES = ("dense", "correlative", "term", "both", "minimal")


@dataclass(frozen=True)
class Options:
    """The arguments of ``relax``."""

    order: int | None = None
    sparsity: Any = "dense"
    products: Products = field(default_factory=lambda: Products(1))
    reduce: bool = False
    scale: bool = True
    basis: tuple[Any, ...] | None = None
    moment_conditions: tuple[Any, ...] = ()
    memory_limit: float = MEMORY_LIMIT

    @staticmethod
    def of(
        order: int | None, sparsity: Any, products: int | Products, reduce: bool, **others: Any
    ) -> "Options":
        """From the arguments as users give them."""
        check_nonnegative(memory_limit=others["memory_limit"])
        recipe = products if isinstance(products, Products) else Products(products or 1)
        return Options(order, sparsity, recipe, reduce, **others)

    @property
    def term_sparsity(self) -> TermSparsity | None:
        if isinstance(self.sparsity, str) and self.sparsity in ("term", "both"):
            return TermSparsity(correlative=self.sparsity == "both")
        return self.sparsity if isinstance(self.sparsity, TermSparsity) else None

    @property
    def scaling(self) -> Scaling:
        if not self.scale:
            return "none"
        # A shift would mix the monomials that these two keep apart.
        return "about zero" if self.basis is not None or self.term_sparsity else "centred"


def plan_for(statement: Statement, stated: Program, reduction: Reduction, options: Options) -> Plan:
    """``stated`` has the rows before presolve, whose degrees the textbook goes by."""
    program, terms = reduction.program, options.term_sparsity
    if options.basis is not None:
        if options.order is not None or options.sparsity != "dense" or options.reduce:
            raise InputError("a basis of your own stands for order, sparsity and reduce; drop them")
        recipe = Recipe(options.products, memory_limit=options.memory_limit)
        basis = _given_basis(statement, reduction, options.basis)
        return plan_on_basis(program, basis, reduction.signs, recipe)
    is_split = options.reduce or terms is not None
    # A moment condition is a constraint too, which the reductions would have to heed.
    if is_split and options.moment_conditions:
        raise InputError("moment_conditions go with neither reduce nor term sparsity; drop one")
    quotient = options.reduce and terms is None  # it would take monomials that terms rely on
    recipe = Recipe(
        options.products,
        quotient,
        to_be_split=is_split,
        degrees=tuple(p.degree for p, _ in stated.constraints),
        matrix_degrees=tuple(map(matrix_degree, stated.matrices)),
        memory_limit=options.memory_limit,
    )
    cliques = _cliques(statement, reduction, options) or [Clique((), 1)]
    plan = make_plan(program, cliques, reduction.signs, recipe)
    if is_split:
        plan = find_symmetry(program, within_newton_polytope(program, plan))
        plan = split_by_terms(program, plan, terms) if terms else split_by_symmetry(program, plan)
        memory_of(program, plan, options.memory_limit)
    return plan


def _cliques(statement: Statement, reduction: Reduction, options: Options) -> list[Clique]:
    program, sparsity = reduction.program, options.sparsity
    if terms := options.term_sparsity:
        sparsity = "correlative" if terms.correlative else "dense"
    if not isinstance(sparsity, str):
        return _given_cliques(statement, reduction, options)
    if sparsity not in _SPARSITIES:
        raise InputError(f"sparsity {sparsity!r} is none of {', '.join(_SPARSITIES)}")
    if sparsity == "minimal":
        least = 1 if options.order is None else whole_order(options.order)
        return [Clique(c.variables, max(c.order, least)) for c in minimal_cliques(program)]
    order = _order(program, options.order)
    if sparsity == "correlative":
        return correlative_cliques(program, order, options.products.equalities)
    return [Clique(tuple(range(program.size)), order)]


def whole_order(order: Any) -> int:
    if not isinstance(order, Integral) or isinstance(order, bool) or int(order) < 1:
        raise InputError(f"an order is a whole number, 1 or more, and not {order!r}")
    return int(order)


def _order(program: Program, order: int | None) -> int:
    least = max(half(program.degree), 1)
    if order is not None and whole_order(order) < least:
        raise OrderError(
            f"order {order} is too low: the problem has degree {program.degree}, "
            f"so the least order that fits is {least}"
        )
    return least if order is None else int(order)


def _given_cliques(statement: Statement, reduction: Reduction, options: Options) -> list[Clique]:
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
            if not is_variable(variable) or variable not in statement.index:
                raise InputError(f"sparsity: {brief(variable)} is not a variable of the problem")
        indices = {statement.index[variable] for variable in as_list(group)}
        cliques.append(
            Clique(tuple(sorted(position[i] for i in indices if i in position)), whole_order(order))
        )
    return cliques


def _given_basis(statement: Statement, reduction: Reduction, monomials: Iterable[Any]) -> Basis:
    position = reduction.frame.position
    basis = list(SCALAR)
    for monomial in monomials:
        with place("basis", monomial):
            terms = statement.polynomial(monomial).terms
            if len(terms) != 1:
                raise InputError("this is not a monomial; list its monomials one by one")
        indices = tuple(position[i] for i in next(iter(terms)) if i in position)
        basis.append(without_squares(indices, reduction.signs))
    return tuple(dict.fromkeys(basis))

"""A plan on a basis that the caller chose.

Each constraint is multiplied by as much as keeps its entries among the moment matrix's own.
"""

from polymoment.algebra.polynomial import Monomial, times, without_squares
from polymoment.algebra.program import Program
from polymoment.plan.basis import Basis, graded
from polymoment.plan.parts import Block, Clique, Condition, Plan
from polymoment.plan.planner import SCALAR, Planner, Recipe, distinct_blocks
from polymoment.plan.size import Budget


class OwnBasis:
    def __init__(self, basis: Basis, signs: frozenset[int]) -> None:
        self._basis, self._signs = basis, signs
        self.moments = {without_squares(times(m, n), signs) for m in basis for n in basis}

    def fits(self, support: set[Monomial], shift: Monomial = ()) -> bool:
        return all(without_squares(times(m, shift), self._signs) in self.moments for m in support)

    def localizing(self, support: set[Monomial]) -> Basis:
        chosen = list(SCALAR)
        for m in self._basis[1:] if self.fits(support) else ():
            if all(self.fits(support, times(m, n)) for n in (*chosen, m)):
                chosen.append(m)
        return tuple(chosen)


def plan_on_basis(program: Program, basis: Basis, signs: frozenset[int], recipe: Recipe) -> Plan:
    Budget(recipe.memory_limit, 2 * max(map(len, basis))).spend_on_block(len(basis))
    own = OwnBasis(basis, signs)

    def localizing(block: Block) -> Block:
        return block._replace(basis=own.localizing(block.support(program)))

    clique = Clique(tuple(range(program.size)), max(1, *map(len, basis)))
    planner = Planner(program, signs, recipe, clique.order)
    products = [Block(SCALAR, factors) for factors in planner.factor_sets(clique)]
    products = [b for b in products if own.fits(b.support(program))]
    blocks = [
        Block(basis),
        *map(localizing, planner.scalar_blocks()),
        *(map(localizing, products) if recipe.products.localizing else products),
    ]
    shifts = graded(own.moments if recipe.products.equalities else {()})
    conditions = tuple(
        Condition(k, tuple(m for m in shifts if not m or own.fits(set(polynomial.terms), m)))
        for k, (polynomial, is_equality) in enumerate(program.constraints)
        if is_equality and polynomial
    )
    return Plan((clique,), distinct_blocks(blocks), conditions, signs)

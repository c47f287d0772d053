"""One relaxation of Lasserre's hierarchy.

Lasserre, Global optimization with polynomials and the problem of moments,
SIAM J. Optim. 11(3), 2001.
"""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

from polymoment.algebra.polynomial import Polynomial
from polymoment.display.notation import Product
from polymoment.display.typeset import Line, Shown
from polymoment.errors import InputError
from polymoment.formulate.formulation import Formulation, formulate
from polymoment.formulate.options import Options
from polymoment.model.expressions import brief
from polymoment.model.problem import Problem, statement_of
from polymoment.model.relations import (
    Semidefinite,
    as_list,
    flatten_relations,
    place,
    to_constraint,
    to_matrix,
)
from polymoment.plan.products import Products
from polymoment.plan.size import MEMORY_LIMIT
from polymoment.relaxation.export import ConicData, conic_data, sdpa_text
from polymoment.relaxation.outcome import RelaxationResult, solve_formulation
from polymoment.results.tolerance import Tolerance, check_nonnegative
from polymoment.solvers.solution import Limits
from polymoment.toolkit import Deadline, write_atomically


def relax(
    problem: Problem,
    order: int | None = None,
    *,
    sparsity: Any = "dense",
    products: int | Products = 1,
    reduce: bool = False,
    scale: bool = True,
    basis: Iterable[Any] | None = None,
    moment_conditions: Iterable[Any] = (),
    memory_limit: float = MEMORY_LIMIT,
) -> Relaxation:
    """Plan a moment relaxation. By default it is the textbook's: dense, with nothing added.

    Parameters
    ----------
    order
        Moments go up to degree 2·order. The default is the least order that fits.
    sparsity
        ``"dense"``; ``"correlative"``, for the cliques of a chordal extension; ``"term"`` or
        ``"both"``, for term sparsity alone or within those cliques, or a `TermSparsity`;
        ``"minimal"``, for a small clique for each term and linear equality, at the least order
        that it needs; a list of cliques; or a dict of their orders, such as ``{(x, y): 2}``.
    products
        Add RLT products of up to this many inequalities. `Products` gives finer control.
    reduce
        Make the blocks smaller at no cost in the bound: by sign symmetry, by the equalities and,
        with no constraints, by the Newton polytope.
    scale
        Map the variables onto [-1, 1]. Only accuracy depends on it.
    basis
        Your own monomials for the moment matrix, in place of ``order`` and ``sparsity``.
    moment_conditions
        Relations to hold between moments: ``x * y >= 0`` stands for L(xy) ≥ 0. Nothing checks
        that they are valid, so the bound is then not called safe, nor the result optimal.
    memory_limit
        Refuse a relaxation that would need more than this many GB.

    Examples
    --------
    >>> import sympy as sp
    >>> x = sp.Symbol("x")
    >>> relaxation = relax(Problem(minimize=x**4 - 2 * x**2, subject_to=[x**2 <= 4]))
    >>> relaxation.block_sizes
    [3, 2]
    >>> round(relaxation.solve().bound, 4)
    -1.0
    """
    statement_of(problem)
    check_nonnegative(memory_limit=memory_limit)
    if not isinstance(products, Products):
        products = Products(products or 1)
    monomials = None if basis is None else tuple(as_list(basis))
    conditions = flatten_relations(moment_conditions, "moment_conditions")
    options = Options(order, sparsity, products, reduce, scale, monomials, conditions, memory_limit)
    return Relaxation(formulate(problem, options))


class Relaxation(Shown):
    """A planned semidefinite relaxation, as `relax` makes it. It is assembled when first needed.

    Print it to see the whole SDP.
    """

    def __init__(self, formulation: Formulation) -> None:
        self._formulation = formulation
        self._plan = formulation.plan
        self._notation = formulation.notation

    def _lines(self) -> Iterable[Line]:
        return self._notation.sdp()

    @property
    def problem(self) -> Problem:
        return self._formulation.problem

    @property
    def order(self) -> int:
        """The highest order among the cliques."""
        return max(clique.order for clique in self._plan.cliques)

    @property
    def block_sizes(self) -> list[int]:
        """The size of each semidefinite block, moment matrices first. A scalar row counts as 1."""
        return [block.size for block in self._plan.blocks]

    @property
    def cliques(self) -> list[tuple[tuple[Any, ...], int]]:
        """Each clique's variables, and its order."""
        return [
            (self._notation.monomials(tuple((j,) for j in variables)), order)
            for variables, order in self._plan.cliques
        ]

    def basis(self, clique: int = 0) -> tuple[Any, ...]:
        """The monomials that label the rows of a clique's moment matrix."""
        return self._notation.monomials(self._formulation.basis(clique))

    def moment_matrix(self, clique: int = 0) -> Any:
        """A clique's moment matrix, as a SymPy matrix of the moments y_α."""
        return self._notation.matrix([[Polynomial.constant(1)]], self._formulation.basis(clique))

    def localizing_matrix(self, constraint: Any) -> Any:
        """The localizing matrix of a relation, in the first clique that it fits, or else 1×1."""
        relations = flatten_relations([constraint], "constraint")
        if len(relations) != 1:
            raise InputError(f"{brief(constraint)} is not one relation; ask for each by itself")
        (relation,), index = relations, self._formulation.statement.index
        with place("constraint", constraint):
            if isinstance(relation, Semidefinite):
                matrix = to_matrix(relation, index)
            else:
                matrix = ((to_constraint(relation, index).polynomial,),)
        return self._notation.matrix(matrix, self._formulation.localizing_basis(matrix))

    def products(self) -> tuple[Product, ...]:
        """The RLT products, each with its ``factors`` and its linearized ``row``."""
        return self._notation.products()

    def to_conic(self) -> ConicData:
        """The SDP as arrays, unsolved."""
        return conic_data(self._formulation)

    def to_sdpa(self, path: str | os.PathLike[str]) -> None:
        """Write a sparse SDPA file (.dat-s). Its minimum is the bound, negated for a maximum."""
        write_atomically(path, sdpa_text(self._formulation))

    def to_picos(self) -> Any:
        """A ``picos.Problem`` whose optimal value is the relaxation's, in the user's units."""
        from polymoment.solvers.picos import to_picos

        reduction, sign = self._formulation.reduction, self._formulation.statement.sign
        offset, scale = float(sign * reduction.offset), float(sign * reduction.scale)
        return to_picos(self._formulation.conic, offset, scale)

    def solve(
        self,
        solver: str = "auto",
        *,
        gap: float = 1e-4,
        abs_gap: float = 1e-6,
        time_limit: float | None = None,
        max_iterations: int | None = None,
        minimizers: bool = True,
    ) -> RelaxationResult:
        """Solve the SDP for a bound, and look for minimizers from its moments.

        Parameters
        ----------
        solver
            ``"auto"``; ``"clarabel"``, ``"scs"`` or ``"interior"``; or through PICOS ``"cvxopt"``,
            ``"qics"`` or ``"mosek"``.
        gap, abs_gap
            The status is ``optimal`` if the relative or the absolute gap is within these.
        time_limit, max_iterations
            Stop the SDP solver early. A safe bound stays true, and only gets weaker.
        minimizers
            Set it false for the bound and the moments alone, with no local solves.
        """
        check_nonnegative(time_limit=time_limit or 0, max_iterations=max_iterations or 0)
        limits = Limits(Deadline(time_limit), max_iterations)
        with limits.deadline.catching_interrupt():
            return solve_formulation(
                self._formulation, solver, limits, Tolerance(gap, abs_gap), minimizers
            )


def formulation_of(relaxation: Relaxation) -> Formulation:
    """The way in to a relaxation's stages, for plots and tables."""
    return relaxation._formulation

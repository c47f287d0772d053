"""One relaxation of Lasserre's hierarchy.

Lasserre, Global optimization with polynomials and the problem of moments,
SIAM J. Optim. 11(3), 2001.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from polymoment.algebra.polynomial import Polynomial
from polymoment.display.notation import Product
from polymoment.errors import InputError
from polymoment.formulate.formulation import Formulation, Planned, formulate
from polymoment.formulate.joint import Joint
from polymoment.formulate.options import Options
from polymoment.model.expressions import brief
from polymoment.model.problem import Problem, statement_of
from polymoment.model.relations import (
    Semidefinite,
    flatten_relations,
    place,
    to_constraint,
    to_matrix,
)
from polymoment.plan.products import Products
from polymoment.plan.size import MEMORY_LIMIT
from polymoment.relaxation.export import Exportable
from polymoment.relaxation.outcome import RelaxationResult, solve_formulation
from polymoment.relaxation.ratio_outcome import solve_ratios
from polymoment.relaxation.ratios import formulate_ratios
from polymoment.results.tolerance import Tolerance, check_nonnegative
from polymoment.solvers.solution import Limits
from polymoment.toolkit import Deadline


def relax(
    problem: Problem,
    order: int | None = None,
    *,
    sparsity: Any = "dense",
    products: int | Products = 1,
    reduce: bool = False,
    scale: bool = True,
    basis: str | Iterable[Any] | None = None,
    symmetry: Any = None,
    moment_conditions: Iterable[Any] = (),
    memory_limit: float = MEMORY_LIMIT,
) -> Relaxation:
    """Plan a moment relaxation. By default it is the textbook's: dense, with nothing added.

    A sum of ratios gets one measure for each. Other quotients and roots get variables of their own.
    With complex variables it is the Hermitian hierarchy.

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
        ``"chebyshev"``, which keeps its digits at high orders; or your own monomials for the
        moment matrix, in place of ``order`` and ``sparsity``.
    symmetry
        Permutations and sign changes that leave the problem as it is: ``"auto"``, or generators
        such as ``[{x: y, y: x}, {x: -x}]``, or a SymPy group on ``problem.variables``. The blocks
        split at no cost in the bound, and each minimizer comes with its orbit.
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
    options = Options.of(
        order,
        sparsity,
        products,
        reduce,
        basis,
        scale=scale,
        symmetry=list(symmetry) if isinstance(symmetry, Iterator) else symmetry,
        moment_conditions=flatten_relations(moment_conditions, "moment_conditions"),
        memory_limit=memory_limit,
    )
    if joint := formulate_ratios(statement_of(problem), options):
        return _RatioRelaxation(problem, joint)
    return Relaxation(formulate(problem, options))


class Relaxation(Exportable):
    """A planned semidefinite relaxation, as `relax` makes it. It is assembled when first needed.

    Print it to see the whole SDP. In ``block_sizes`` the moment matrices come first.
    """

    def __init__(self, formulation: Formulation) -> None:
        super().__init__(formulation)
        self._formulation = formulation
        self._plan = formulation.plan
        self._notation = formulation.notation

    @property
    def problem(self) -> Problem:
        return self._formulation.problem

    @property
    def cliques(self) -> list[tuple[tuple[Any, ...], int]]:
        """Each clique's variables, and its order."""
        return [
            (self._notation.symbols(variables), order) for variables, order in self._plan.cliques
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
        (relation,), table = relations, self._formulation.statement.polynomial
        with place("constraint", constraint):
            if isinstance(relation, Semidefinite):
                matrix = to_matrix(relation, table)
            else:
                matrix = ((to_constraint(relation, table).polynomial,),)
        return self._notation.matrix(matrix, self._formulation.localizing_basis(matrix))

    def products(self) -> tuple[Product, ...]:
        """The RLT products, each with its ``factors`` and its linearized ``row``."""
        return self._notation.products()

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
            ``"auto"``; ``"clarabel"``, ``"scs"``, ``"interior"`` or ``"lowrank"``; or through PICOS
            ``"cvxopt"``, ``"qics"`` or ``"mosek"``.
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
            return self._solve(solver, limits, Tolerance(gap, abs_gap), minimizers)

    def _solve(
        self, solver: str, limits: Limits, tolerance: Tolerance, with_points: bool
    ) -> RelaxationResult:
        return solve_formulation(self._formulation, solver, limits, tolerance, with_points)


class _RatioRelaxation(Relaxation):
    """Each clique is one measure."""

    def __init__(self, problem: Problem, joint: Joint) -> None:
        super().__init__(joint.parts[0])
        self._problem, self._joint, self._planned = problem, joint, joint

    @property
    def problem(self) -> Problem:
        return self._problem

    @property
    def cliques(self) -> list[tuple[tuple[Any, ...], int]]:
        return [clique for part in self._joint.parts for clique in Relaxation(part).cliques]

    def _part(self, clique: int) -> Formulation:
        if clique not in range(count := len(self._joint.parts)):
            raise InputError(f"there is no clique {clique!r}; they are numbered 0 to {count - 1}")
        return self._joint.parts[clique]

    def basis(self, clique: int = 0) -> tuple[Any, ...]:
        return Relaxation(self._part(clique)).basis()

    def moment_matrix(self, clique: int = 0) -> Any:
        part, name = self._part(clique), self._joint.program.supports[clique].name
        return replace(part.notation, measure=name).matrix(
            [[Polynomial.constant(1)]], part.basis(0)
        )

    def _solve(
        self, solver: str, limits: Limits, tolerance: Tolerance, with_points: bool
    ) -> RelaxationResult:
        return solve_ratios(self._problem, self._joint, solver, limits, tolerance, with_points)


def formulation_of(relaxation: Relaxation) -> Formulation:
    """The way in to a relaxation's stages, for plots and tables."""
    return relaxation._formulation


def planned_of(relaxation: Relaxation) -> Planned:
    return relaxation._planned

"""The problem that a user states."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from numbers import Rational as Fractional
from numbers import Real
from typing import Any

import sympy as sp
from gmpy2 import mpq

from polymoment.errors import InputError
from polymoment.model.domains import check_variables, domain
from polymoment.model.expressions import (
    as_expression,
    brief,
    find_variables,
    has_irrationals,
    to_expression,
    to_polynomial,
    to_rational,
)
from polymoment.model.polynomial import Polynomial, Rational, rational
from polymoment.model.program import Program, entries
from polymoment.model.relations import (
    Semidefinite,
    as_list,
    flatten_relations,
    place,
    psd,
    to_constraint,
    to_matrix,
)
from polymoment.model.typeset import SEMIDEFINITE, Line, Shown, headed, listed

_LARGEST_COEFFICIENT = 10**150


class Problem(Shown):
    """A polynomial objective over a set that polynomials describe.

    Parameters
    ----------
    minimize, maximize
        The objective, a SymPy polynomial. Give one of the two.
    subject_to
        Relations written with ``<=``, ``>=`` and ``sp.Eq``, and matrix inequalities from `psd`.
    bounds
        ``{symbol: (lower, upper)}``, with ``None`` for an open side.
    binary, integer
        The symbols that take the values 0 and 1, or whole values.

    Examples
    --------
    >>> import sympy as sp
    >>> x, y = sp.symbols("x y")
    >>> Problem(minimize=-x - y, subject_to=[x * y <= 4], bounds={x: (0, 3)}).variables
    (x, y)
    """

    def __init__(
        self,
        *,
        minimize: Any = None,
        maximize: Any = None,
        subject_to: Iterable[Any] = (),
        bounds: Mapping[Any, Any] | None = None,
        binary: Iterable[Any] = (),
        integer: Iterable[Any] = (),
    ) -> None:
        if (minimize is None) == (maximize is None):
            raise InputError("give one objective: either minimize= or maximize=")
        if not isinstance(bounds, Mapping | None):
            raise InputError("bounds must be a dict, {symbol: (lower, upper)}")
        self._maximizes = maximize is not None
        with place("the objective"):
            self._objective = as_expression(maximize if self._maximizes else minimize)
        relations = flatten_relations(subject_to, "subject_to")
        self._constraints = tuple(r for r in relations if not isinstance(r, Semidefinite))
        self._matrices = tuple(r for r in relations if isinstance(r, Semidefinite))
        binaries = check_variables(as_list(binary), "binary")
        integers = check_variables(as_list(integer), "integer")
        bounded = check_variables(list(bounds or {}), "bounds")
        stated = [
            self._objective,
            *self._constraints,
            *(e for r in self._matrices for e in r.matrix),
        ]
        self._variables = find_variables([*stated, *bounded, *binaries, *integers])
        self._index = {variable: i for i, variable in enumerate(self._variables)}
        self._program = self._tabulate(bounds or {}, set(binaries), {*binaries, *integers})
        ends = [end for pair in (bounds or {}).values() for end in pair if isinstance(end, sp.Expr)]
        self._is_rational = not has_irrationals([*stated, *ends])
        self._start: Mapping[int, float] = {}

    @classmethod
    def _from_program(
        cls,
        variables: tuple[Any, ...],
        program: Program,
        maximizes: bool,
        start: Mapping[int, float],
    ) -> Problem:
        """A problem from term tables. Its SymPy expressions are made only when asked for."""
        problem = cls(minimize=0)
        problem._variables, problem._index = variables, {v: i for i, v in enumerate(variables)}
        problem._program, problem._maximizes, problem._start = program, maximizes, start
        del problem._objective, problem._constraints, problem._matrices
        return problem

    @cached_property
    def _objective(self) -> Any:
        return to_expression(self._program.objective.scaled(self._sign), self._variables)

    @cached_property
    def _matrices(self) -> tuple[Semidefinite, ...]:
        return tuple(
            psd([[to_expression(entry, self._variables) for entry in row] for row in matrix])
            for matrix in self._program.matrices
        )

    @cached_property
    def _constraints(self) -> tuple[Any, ...]:
        return tuple(
            (sp.Eq if is_equality else sp.Ge)(
                to_expression(polynomial, self._variables), 0, evaluate=False
            )
            for polynomial, is_equality in self._program.constraints
        )

    @property
    def variables(self) -> tuple[Any, ...]:
        """The symbols, in natural order of their names, or in a file's order."""
        return self._variables

    @property
    def objective(self) -> Any:
        return self._objective

    @property
    def maximizes(self) -> bool:
        return self._maximizes

    @property
    def constraints(self) -> tuple[Any, ...]:
        """The relations in the order given, with conjunctions split."""
        return self._constraints

    @property
    def matrix_inequalities(self) -> tuple[Any, ...]:
        """The matrices that `psd` holds positive semidefinite."""
        return tuple(relation.matrix for relation in self._matrices)

    @property
    def bounds(self) -> dict[Any, tuple[float, float]]:
        """Every variable's bounds, infinite where there is none."""
        ends = zip(self._variables, self._program.lower, self._program.upper, strict=True)
        return {variable: (float(lower), float(upper)) for variable, lower, upper in ends}

    def subs(self, values: Mapping[Any, float]) -> Problem:
        """The problem with numbers in place of some variables, whose bounds go with them.

        It works on the term tables, so a family of problems need go through SymPy only once.
        """
        program, numbers = self._program, self._numbered(values, "subs")
        kept = [i for i in range(program.size) if i not in numbers]
        constants = {i: Polynomial.constant(value) for i, value in numbers.items()}
        variables = tuple(self._variables[i] for i in kept)
        restricted = program.restricted(constants)
        if any(abs(c) > 10**300 for p in restricted.polynomials() for c in p.terms.values()):
            raise InputError("subs: these values give a coefficient past 1e300; change the units")
        problem = Problem._from_program(variables, restricted, self._maximizes, {})
        problem._is_rational = self._is_rational
        return problem

    def _lines(self) -> Iterator[Line]:
        yield "maximize" if self._maximizes else "minimize", self._objective
        rows = [
            *((c,) for c in self._constraints),
            *((r.matrix, SEMIDEFINITE) for r in self._matrices),
        ]
        yield from headed("subject to", rows, tuple)
        ranges = [(v, *ends) for v, ends in self.bounds.items() if any(map(math.isfinite, ends))]
        yield from headed("bounds", ranges, lambda r: (r[0], f" in [{r[1]:g}, {r[2]:g}]"), most=6)
        if integer := [self._variables[i] for i in sorted(self._program.integer)]:
            yield "integer", *listed(integer)

    @property
    def _sign(self) -> int:
        """The user's objective is this times the one that is minimized."""
        return -1 if self._maximizes else 1

    def _numbered(self, values: Mapping[Any, Any], label: str) -> dict[int, Rational]:
        """Numbers by variable, as rationals by index."""
        if not isinstance(values, Mapping):
            raise InputError(f"{label} must be a dict, {{symbol: number}}")
        for variable, value in values.items():
            if variable not in self._index:
                raise InputError(f"{label}: {brief(variable)} is not a variable of the problem")
            if not _is_finite(value):
                raise InputError(f"{label}: {brief(value)} for {variable} is not a finite number")
        return {self._index[variable]: _exactly(value) for variable, value in values.items()}

    def _starting_values(self, start: Mapping[Any, float] | None) -> Mapping[int, float]:
        if start is None:
            return self._start
        return {i: float(value) for i, value in self._numbered(start, "start").items()}

    def _polynomial(self, expression: Any) -> Polynomial:
        return to_polynomial(as_expression(expression), self._index)

    def _tabulate(self, bounds: Mapping[Any, Any], binary: set[Any], integer: set[Any]) -> Program:
        with place("the objective"):
            objective = in_range(self._polynomial(self._objective)).scaled(self._sign)
        constraints, ends = [], []
        for position, relation in enumerate(self._constraints):
            with place(f"constraint {position + 1}", relation):
                constraints.append(to_constraint(relation, self._index))
                in_range(constraints[-1].polynomial)
        matrices = []
        for relation in self._matrices:
            with place("matrix inequality", relation):
                matrices.append(to_matrix(relation, self._index))
                for entry in entries(matrices[-1]):
                    in_range(entry)
        for variable in self._variables:
            with place("bounds", variable):
                ends.append(domain(variable, bounds, variable in binary))
        return Program(
            objective,
            tuple(constraints),
            lower=tuple(lower for lower, _ in ends),
            upper=tuple(upper for _, upper in ends),
            integer=frozenset(
                i for v, i in self._index.items() if v in integer or v.assumptions0.get("integer")
            ),
            matrices=tuple(matrices),
        )


def _is_finite(value: Any) -> bool:
    is_number = isinstance(value, Real | sp.Number) and value is not sp.nan
    return is_number and bool(abs(value) <= sys.float_info.max)


def _exactly(number: Any) -> Rational:
    """A fraction stays one, and a float is the decimal that it prints as."""
    if isinstance(number, Fractional):
        return mpq(int(number.numerator), int(number.denominator))
    return to_rational(number) if isinstance(number, sp.Number) else rational(number)


def in_range(polynomial: Polynomial) -> Polynomial:
    """Refuse coefficients whose products floating point could not hold."""
    if any(not 1 <= abs(c) * _LARGEST_COEFFICIENT <= 10**300 for c in polynomial.terms.values()):
        raise InputError("a coefficient is outside 1e-150 to 1e150; change the units")
    return polynomial


def check_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a Problem, not a {type(problem).__name__}; see polymoment.Problem"
        )

"""A Pyomo model as a problem. Its expression trees go straight into term tables."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from gmpy2 import mpq

from polymoment.algebra.polynomial import MAX_DEGREE, Polynomial, Rational, rational
from polymoment.errors import InputError
from polymoment.formats.draft import Draft
from polymoment.model.problem import Problem

try:
    import pyomo.environ as pyo
    from pyomo.core import expr as nodes
    from pyomo.core.base.component import ActiveComponent
    from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
except ImportError:
    pyo = None


def from_pyomo(model: Any) -> Problem:
    """The active objective and constraints of a Pyomo model. It needs ``polymoment[pyomo]``.

    Each variable becomes a symbol of its name, such as ``x[1,a]``, and its value a start. Fixed
    variables and parameters become numbers. A constraint with two sides becomes two.

    Raises
    ------
    InputError
        If a part is not algebraic, with its name.
    """
    return Translation(model).problem


class Translation:
    """A problem, and the model's parts behind its variables and its rows."""

    def __init__(self, model: Any) -> None:
        _check(model)
        self._draft, self._index = Draft(), dict[int, int]()
        self._walker = nodes.StreamBasedExpressionVisitor(
            beforeChild=self._leaf, exitNode=self._node
        )
        self.variables: list[Any] = []
        self.rows: list[tuple[Any, int]] = []
        """Each row's constraint, with -1 if the row is its upper side."""
        self.objective = next(iter(_active(model, pyo.Objective)), None)
        if self.objective is not None:
            self._draft.objective = self._table(self.objective.expr, self.objective)
            self._draft.maximizes = not self.objective.is_minimizing()
        for constraint in _active(model, pyo.Constraint):
            self._add(constraint)
        self.problem = self._draft.problem()

    def _add(self, constraint: Any) -> None:
        try:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        except ValueError as error:
            raise InputError(f"{constraint.name}: {error}") from None
        ends = _ends(lower, upper)
        self._draft.add_range(self._table(body, constraint), *ends)
        sides = [sign for sign, end in zip((1, -1), ends, strict=True) if abs(end) != math.inf]
        self.rows += [(constraint, sign) for sign in sides[: 1 if lower == upper else 2]]

    def _table(self, expression: Any, owner: Any) -> Polynomial:
        try:
            is_tree, table = self._leaf(None, expression, 0)
            found: Polynomial = self._walker.walk_expression(expression) if is_tree else table
        except (ValueError, ArithmeticError) as error:  # Pyomo's too, for a missing value
            raise InputError(f"{owner.name}: {error}") from None
        return found

    def _leaf(self, _: Any, child: Any, __: int) -> tuple[bool, Any]:
        """Whether to walk into a child, and otherwise its table."""
        is_symbolic = hasattr(child, "is_potentially_variable") and child.is_potentially_variable()
        if is_symbolic and child.is_expression_type():
            return True, None
        if is_symbolic and not child.fixed:
            return False, Polynomial.variable(self._number(child))
        return False, Polynomial.constant(_exactly(pyo.value(child)))

    def _number(self, variable: Any) -> int:
        if id(variable) not in self._index:
            if not (variable.is_continuous() or variable.is_integer()):
                raise InputError(
                    f"the domain of {variable.name} is neither a range nor whole numbers"
                )
            added = self._draft.add_variable(variable.name, *_ends(*variable.bounds))
            added.is_integer = variable.is_integer()
            if variable.value is not None and math.isfinite(variable.value):
                added.start = float(variable.value)
            self._index[id(variable)] = added.index
            self.variables.append(variable)
        return self._index[id(variable)]

    def _node(self, node: Any, parts: Sequence[Polynomial]) -> Polynomial:
        namer = self._draft.namer
        if node.is_named_expression_type() or isinstance(node, nodes.SumExpression):
            return Polynomial.sum(parts)
        operations: dict[type, Any] = {
            nodes.ProductExpression: namer.times,
            nodes.NegationExpression: Polynomial.__neg__,
            nodes.DivisionExpression: namer.quotient,
            nodes.AbsExpression: namer.magnitude,
            MaxExpression: lambda *items: namer.greatest(items),
            MinExpression: lambda *items: namer.least(items),
        }
        for kind in operations.keys() & type(node).__mro__:
            result: Polynomial = operations[kind](*parts)
            return result
        if isinstance(node, nodes.PowExpression) and parts[0].degree and not parts[1].degree:
            return namer.power(parts[0], _simplest(parts[1].offset))
        if node.getname() == "sqrt":
            return namer.power(parts[0], mpq(1, 2))
        if node.is_fixed():
            return Polynomial.constant(_exactly(pyo.value(node)))
        raise InputError(
            f"{str(node)[:60]} is not algebraic; use sums, products, quotients, fixed powers, "
            "sqrt and abs"
        )


def _check(model: Any) -> None:
    if pyo is None:
        raise InputError("this needs Pyomo; run: pip install 'polymoment[pyomo]'")
    if not hasattr(model, "collect_ctypes") or not model.is_constructed():
        raise InputError("expected a Pyomo ConcreteModel; an AbstractModel has create_instance")
    known = pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix
    for kind in model.collect_ctypes(active=True):
        if issubclass(kind, ActiveComponent) and kind not in known:
            raise InputError(
                f"the model has an active {kind.__name__}; transform it into constraints"
            )
    if len(objectives := _active(model, pyo.Objective)) > 1:
        raise InputError(
            f"{objectives[0].name} and {objectives[1].name} are both active; deactivate one"
        )


def _active(model: Any, kind: type) -> list[Any]:
    return list(model.component_data_objects(kind, active=True))


def _ends(lower: Any, upper: Any) -> tuple[Rational, Rational]:
    return -math.inf if lower is None else _exactly(lower), math.inf if upper is None else _exactly(
        upper
    )


def _exactly(number: Any) -> Rational:
    if isinstance(number, complex) or not math.isfinite(number):
        raise InputError(f"{number} is not a finite number")
    return mpq(number) if isinstance(number, int) else rational(float(number))


def _simplest(exponent: Rational) -> Rational:
    """Python has made 1/3 a float by the time that Pyomo sees it."""
    near = Fraction(float(exponent)).limit_denominator(MAX_DEGREE)
    return mpq(near) if float(near) == float(exponent) else exponent

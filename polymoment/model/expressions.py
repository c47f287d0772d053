"""From SymPy expressions to term tables.

The expression tree is walked directly: ``expand`` and ``Poly`` are far too slow on many symbols.
"""

import re
from collections.abc import Iterable, Mapping
from functools import reduce
from operator import mul
from typing import Any

import sympy as sp
from gmpy2 import mpq

from polymoment.algebra.nested import Namer
from polymoment.algebra.polynomial import Polynomial, Rational, check_digits, rational
from polymoment.display.expressions import name_of
from polymoment.errors import InputError

_IRRATIONAL_DIGITS = 50


def is_variable(node: Any) -> bool:
    return isinstance(node, sp.Symbol | sp.Indexed | sp.matrices.expressions.matexpr.MatrixElement)


def as_expression(value: Any) -> Any:
    """A scalar SymPy expression from what stands for one. Text is never evaluated."""
    if isinstance(value, sp.Poly):
        return value.as_expr()
    if getattr(value, "shape", None) == (1, 1) and not isinstance(value, sp.Indexed):
        return as_expression(value[0, 0])
    try:
        expression = sp.sympify(value, strict=True)
    except sp.SympifyError:
        expression = None
    if not isinstance(expression, sp.Expr) or expression.is_Matrix:
        raise InputError(f"{brief(value)} is not a scalar SymPy expression or a number")
    return expression


def brief(value: Any, width: int = 80) -> str:
    try:
        text = repr(value)
    except ValueError:  # Python does not print an integer of thousands of digits
        text = "an expression with a huge number"
    return text if len(text) <= width else text[: width - 3] + "..."


def find_variables(roots: Iterable[Any]) -> tuple[Any, ...]:
    """The variables in some expressions, in natural order: x2 comes before x10."""
    found, seen, stack = set(), set(), list(roots)
    while stack:
        node = stack.pop()
        if is_variable(node):
            if node.is_Symbol and not node.is_commutative:
                raise InputError(
                    f"{node} does not commute, but variables are real numbers; "
                    "make the symbol without commutative=False"
                )
            found.add(node)
        elif id(node) not in seen:
            seen.add(id(node))
            stack.extend(node.args)
    by_name: dict[str, Any] = {}
    for variable in found:
        if by_name.setdefault(name_of(variable), variable) != variable:
            raise InputError(
                f"two different symbols are both named {name_of(variable)}, probably with "
                "different assumptions; make the symbol once and use it throughout"
            )
    return tuple(by_name[name] for name in sorted(by_name, key=_natural_key))


def _natural_key(name: str) -> tuple[list[Any], str]:
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name


def to_polynomial(node: Any, index: Mapping[Any, int], namer: Namer | None = None) -> Polynomial:
    """The term table of an expression, with variables numbered by ``index``.

    It is expanded, unless a ``namer`` is there to name its inner sums.
    """
    if node.is_Add:
        return Polynomial.sum(to_polynomial(term, index, namer) for term in node.args)
    if node.is_Mul:
        factors = (to_polynomial(factor, index, namer) for factor in node.args)
        return reduce(namer.times if namer else mul, factors)
    if is_variable(node):
        if node not in index:
            raise InputError(f"{node} is not a variable of the problem")
        return Polynomial.variable(index[node])
    if node.is_Pow and (exponent := _whole_number(node.exp)) is not None:
        base = to_polynomial(node.base, index, namer)
        return namer.power(base, exponent) if namer else base**exponent
    if node.is_number:
        return Polynomial.constant(to_rational(node))
    raise InputError(f"{brief(node)} is not polynomial; {_mend(node)}")


def _whole_number(node: Any) -> int | None:
    if node.is_Integer or (node.is_Float and float(node).is_integer()):
        return int(node) if int(node) >= 0 else None
    return None


def _mend(node: Any) -> str:
    if node.is_Pow and node.exp.is_number:
        if node.exp.is_negative:
            return "multiply through by the denominator, or name the quotient as a new variable"
        return "name the root as a new variable t >= 0, tied by an equation such as Eq(t**2, x)"
    if isinstance(node, sp.Abs):
        return "name it as a new variable t >= 0 with Eq(t**2, x**2)"
    return "use sums, products and whole powers of the variables"


def to_rational(number: Any) -> Rational:
    """A real SymPy number as a rational: irrationals to far more digits than a float has."""
    if number.is_Rational:
        return mpq(number.p, number.q)
    value = number if number.is_Float else number.evalf(_IRRATIONAL_DIGITS)
    if not (value.is_Float or value.is_zero):
        raise InputError(f"{brief(number)} is not a finite real number")
    if value.is_Float and value._prec <= 53 and abs(float(value)) < float("inf"):
        return rational(float(value)) if float(value) or value.is_zero else _decimal(value)
    return _decimal(value)


def _decimal(value: Any) -> Rational:
    if value.is_Float:
        _, _, exponent, bits = value._mpf_
        check_digits(0.3 * min(abs(exponent + bits), 10**9))
    return mpq(str(value))


def has_irrationals(roots: Iterable[Any]) -> bool:
    """Whether the term tables of these polynomials only approximate them."""
    stack = list(roots)
    while stack:
        node = stack.pop()
        if node.is_Add or node.is_Mul or node.is_Relational:
            stack.extend(node.args)
        elif node.is_Pow and node.exp.is_Number and not node.exp % 1:
            stack.append(node.base)
        elif not (node.is_Number or node.is_Boolean or is_variable(node)):
            return True
    return False

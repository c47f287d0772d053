"""Each variable's range, from ``bounds``, from ``binary`` and from its symbol's assumptions."""

import math
import sys
from collections.abc import Mapping
from typing import Any

import sympy as sp
from gmpy2 import mpq

from polymoment.algebra.polynomial import Polynomial, Rational
from polymoment.errors import InputError
from polymoment.model.expressions import as_expression, brief, is_variable, to_constant

Bound = Polynomial | float
"""A constant with its error, or an infinite float."""


def check_variables(items: list[Any], label: str) -> list[Any]:
    for item in items:
        if not is_variable(item):
            raise InputError(
                f"{label}: {brief(item)} is not a SymPy symbol; "
                "a limit on an expression belongs in subject_to"
            )
    return items


def domain(
    variable: Any, bounds: Mapping[Any, Any], is_binary: bool, is_integer: bool = False
) -> tuple[Rational, Rational]:
    assumed = variable.assumptions0
    given = _given(bounds.get(variable, (None, None)))
    lower, upper = meant_bounds(*given, is_integer=bool(is_integer or assumed.get("integer")))
    if is_binary:
        lower, upper = max(lower, 0), min(upper, 1)
    # SymPy turns x >= 0 into `true` for a nonnegative x, so the assumption must act as a bound.
    if assumed.get("imaginary") or assumed.get("real") is False:
        raise InputError(
            "make the symbol without this assumption, and list a complex one in complex=[...]"
        )
    if any(assumed.get(kind) for kind in ("even", "odd", "prime", "composite")):
        raise InputError("only signs and integer=True can be assumed; write 2*k for an even number")
    step = 1 if assumed.get("integer") and assumed.get("nonzero") else 0
    if assumed.get("nonnegative"):
        lower = max(lower, step)
    if assumed.get("nonpositive"):
        upper = min(upper, -step)
    if lower > upper or lower == math.inf or upper == -math.inf:
        raise InputError(
            f"the lower bound {float(lower):g} leaves no room below the upper bound "
            f"{float(upper):g}; write (lower, upper), and mind the symbol's assumptions"
        )
    return lower, upper


def meant_bounds(lower: Bound, upper: Bound, *, is_integer: bool) -> tuple[Rational, Rational]:
    """Rounding neither takes a whole value from an integer, nor makes two bounds cross."""
    (low, below), (high, above) = _with_radius(lower), _with_radius(upper)
    if is_integer:
        low = mpq(round(low)) if below and abs(low - round(low)) <= below else low
        high = mpq(round(high)) if above and abs(high - round(high)) <= above else high
    if high < low <= high + below + above:
        return (high, high) if below > above else (low, low)
    return low, high


def _with_radius(bound: Bound) -> tuple[Rational, Rational]:
    return (bound, 0) if isinstance(bound, float) else (bound.offset, bound.offset_error)


def _given(pair: Any) -> tuple[Bound, Bound]:
    try:
        lower, upper = pair
    except (TypeError, ValueError):
        raise InputError(f"{brief(pair)} is not a pair (lower, upper); None is no bound") from None
    return _end(lower, -math.inf), _end(upper, math.inf)


def _end(value: Any, default: float) -> Bound:
    if value is None:
        return default
    number = as_expression(value)
    if number in (sp.oo, -sp.oo):
        return float(number)
    if not number.is_number:
        raise InputError(f"{number} is not a number; put such a limit in subject_to")
    if abs((end := to_constant(number)).offset) > sys.float_info.max:
        raise InputError("a bound is past 1e308; change the units, or write None for no bound")
    return end

"""Each variable's range, from ``bounds``, from ``binary`` and from its symbol's assumptions."""

import math
import sys
from collections.abc import Mapping
from typing import Any

import sympy as sp

from polymoment.algebra.polynomial import Rational
from polymoment.errors import InputError
from polymoment.model.expressions import as_expression, brief, is_variable, to_rational


def check_variables(items: list[Any], label: str) -> list[Any]:
    for item in items:
        if not is_variable(item):
            raise InputError(
                f"{label}: {brief(item)} is not a SymPy symbol; "
                "a limit on an expression belongs in subject_to"
            )
    return items


def domain(variable: Any, bounds: Mapping[Any, Any], is_binary: bool) -> tuple[Rational, Rational]:
    lower, upper = _given(bounds.get(variable, (None, None)))
    if is_binary:
        lower, upper = max(lower, 0), min(upper, 1)
    # SymPy turns x >= 0 into `true` for a nonnegative x, so the assumption must act as a bound.
    assumed = variable.assumptions0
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


def _given(pair: Any) -> tuple[Rational, Rational]:
    try:
        lower, upper = pair
    except (TypeError, ValueError):
        raise InputError(f"{brief(pair)} is not a pair (lower, upper); None is no bound") from None
    return _end(lower, -math.inf), _end(upper, math.inf)


def _end(value: Any, default: float) -> Rational:
    if value is None:
        return default
    number = as_expression(value)
    if number in (sp.oo, -sp.oo):
        return float(number)
    if not number.is_number:
        raise InputError(f"{number} is not a number; put such a limit in subject_to")
    if abs(end := to_rational(number)) > sys.float_info.max:
        raise InputError("a bound is past 1e308; change the units, or write None for no bound")
    return end

"""Ranges of single terms over a box, and what a floor on a term says about its variables.

Results that narrow a variable are rounded outwards by far more than floating point can err.
"""

import math
from typing import TypeAlias

Interval: TypeAlias = tuple[float, float]

INF = math.inf
PAD = 1e-10
EMPTY: Interval = (INF, -INF)


def product(left: Interval, right: Interval) -> Interval:
    ends = [a * b if a and b else 0.0 for a in left for b in right]
    return min(ends), max(ends)


def power(base: Interval, exponent: int) -> Interval:
    if exponent == 1:
        return base
    # Unlike **, a product overflows to infinity without raising.
    low, high = (math.prod([end] * exponent) for end in base)
    if exponent % 2:
        return low, high
    return 0.0 if base[0] <= 0 <= base[1] else min(low, high), max(low, high)


def parabola_top(a: float, b: float, span: Interval) -> float:
    """An upper bound on ax² + bx over a span."""
    candidates = [min(max(-b / (2 * a), span[0]), span[1])] if a < 0 else span
    return max(
        x * (a * x + b) + PAD * (abs(a * x * x) + abs(b * x))
        if abs(x) < 1e60
        else (-1e60 * abs(b) if a == 0 and b * x < 0 else INF)
        for x in candidates
    )


def parabola_above(a: float, b: float, floor: float, span: Interval) -> Interval:
    """An interval that holds the points of a span with ax² + bx ≥ floor."""
    if a == 0:
        return (_down(floor / b), INF) if b > 0 else (-INF, _up(floor / b))
    discriminant = b * b + 4 * a * floor
    discriminant -= math.copysign(PAD * (b * b + abs(4 * a * floor)), a)
    if not math.isfinite(discriminant) or (discriminant <= 0 and a > 0):
        return span
    if discriminant < 0:
        return EMPTY
    root = math.sqrt(discriminant)
    left, right = sorted(((-b - root) / (2 * a), (-b + root) / (2 * a)))
    slack = 1e-14 * (abs(left) + abs(right))
    if a < 0:
        return left - slack, right + slack
    return _outside(left + slack, right - slack, span)


def power_above(factor: Interval, exponent: int, floor: float, span: Interval) -> Interval:
    """An interval that holds the points of a span with c·x^exponent ≥ floor for a c in factor."""
    flipped = factor[1] <= 0
    low, high = (-factor[1], -factor[0]) if flipped else factor
    divisor = high if floor > 0 else low
    if low < 0 or divisor == 0:
        return span
    limit = -floor / divisor if flipped else floor / divisor  # an upper limit if flipped
    root = math.copysign(abs(limit) ** (1 / exponent), limit)
    if exponent % 2:
        return (-INF, _up(root)) if flipped else (_down(root), INF)
    if flipped:
        return (-_up(root), _up(root)) if limit >= 0 else EMPTY
    return _outside(-_down(root), _down(root), span) if limit > 0 else span


def _outside(left: float, right: float, span: Interval) -> Interval:
    """The hull of a span less the open interval from left to right."""
    return right if span[0] > left else -INF, left if span[1] < right else INF


def _up(x: float) -> float:
    return x + PAD * abs(x) if math.isfinite(x) else INF


def _down(x: float) -> float:
    return -_up(-x)

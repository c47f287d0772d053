"""Where to cut a variable's range in two."""

import math

from polymoment.presolve.intervals import INF, Interval

_MARGIN, _INTEGER_MARGIN = 0.25, 0.1
"""The least share of a range in each half. Less follows the solution, and more keeps trees even."""
_NARROWEST = 1e-9
"""A range of this share of its value is not split."""
_FURTHEST = 1e8
"""An open side is not cut beyond this."""


def split_point(span: Interval, value: float, *, is_integer: bool) -> Interval | None:
    """The upper end of one half and the lower end of the other, or None if there is no room."""
    low, high = span
    if is_integer:
        left = min(max(float(math.floor(_inside(span, value, _INTEGER_MARGIN))), low), high - 1)
        right, has_room = left + 1, low <= left < left + 1 <= high
    else:
        left = right = _inside(span, value, _MARGIN)
        has_room = low < left < high and high - low > _NARROWEST * max(abs(left), 1e-3)
    return (left, right) if has_room and (abs(left) <= _FURTHEST or high - low < INF) else None


def _inside(span: Interval, value: float, margin: float) -> float:
    """The value, kept away from the ends. An open side is cut further out each time."""
    low, high = span
    if math.isfinite(high - low):
        return min(max(value, low + margin * (high - low)), high - margin * (high - low))
    if math.isfinite(low):
        return min(max(value, low + max(1, abs(low))), low + 100 * max(1, abs(low)))
    if math.isfinite(high):
        return -_inside((-high, INF), -value, margin)
    return min(max(value, -1e3), 1e3)

"""Values that may vary by period: one for the whole horizon, or a list with one for each period."""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import fields
from functools import partial
from numbers import Real
from typing import Any, TypeAlias, TypeVar

from polymoment_hydro.case import fields as checked
from polymoment_hydro.errors import CaseError

Varying: TypeAlias = float | Sequence[float]
VaryingCurve: TypeAlias = Sequence[float] | Sequence[Sequence[float]]

Part = TypeVar("Part")


class ByPeriod(tuple[Any, ...]):
    """One entry for each period. The type tells such a list from a polynomial's coefficients."""


def varying(
    key: str, value: object, each: Callable[[str, object], float] = checked.nonnegative
) -> Any:
    if isinstance(value, str) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0:
        return each(key, value)
    return ByPeriod(checked.numbers(key, value, each))


signed = partial(varying, each=checked.number)


def varying_curve(key: str, value: object) -> Any:
    entries = checked.entries(key, value, "numbers")
    if not entries or isinstance(entries[0], Real | str) or not isinstance(entries[0], Iterable):
        return checked.numbers(key, entries)
    return ByPeriod(checked.numbers(f"period {t} of {key}", c) for t, c in enumerate(entries, 1))


def in_period(value: Any, period: int) -> Any:
    return value[period] if isinstance(value, ByPeriod) else value


def every(value: Any) -> Sequence[Any]:
    """All that a value takes."""
    return value if isinstance(value, ByPeriod) else (value,)


def by_period(part: Any) -> Iterator[tuple[str, ByPeriod]]:
    values = ((field.name, getattr(part, field.name)) for field in fields(part))
    return ((key, value) for key, value in values if isinstance(value, ByPeriod))


def at(part: Part, period: int) -> Any:
    """A plant, unit, subsystem or link as it is in one period."""
    return _with(part, {key: value[period] for key, value in by_period(part)})


def widest(part: Part) -> Any:
    """With its loosest limits over the horizon, and otherwise as it is at first."""
    ends = {"min": min, "max": max}
    return _with(part, {key: ends.get(key[-3:], _first)(value) for key, value in by_period(part)})


def _first(values: Sequence[Any]) -> Any:
    return values[0]


def _with(part: Part, changes: dict[str, Any]) -> Part:
    """Unchecked, since a first volume may well lie outside some later period's limits."""
    changed = copy.copy(part) if changes else part
    for key, value in changes.items():
        object.__setattr__(changed, key, value)
    return changed


def require_periods(key: str, series: Sequence[Any], periods: int) -> None:
    if len(series) != periods:
        raise CaseError(
            f"{key} has length {len(series)}, but hours has length {periods}; "
            "give one entry for each period"
        )


def require_order(owner: object, low: str, high: str) -> None:
    """Refuse `owner` if its field `low`, where given, is above its field `high` in any period."""
    lows, highs = every(getattr(owner, low)), every(getattr(owner, high))
    count = max(len(lows), len(highs))
    for t, (below, above) in enumerate(
        zip(_spread(lows, count), _spread(highs, count), strict=False), 1
    ):
        if below is not None and below > above:
            when = f" in period {t}" if count > 1 else ""
            raise CaseError(
                f"{low} ({below:.12g}) is above {high} ({above:.12g}){when}; "
                f"lower {low} or raise {high}"
            )


def _spread(values: Sequence[Any], count: int) -> Sequence[Any]:
    return [values[0]] * count if len(values) == 1 else values

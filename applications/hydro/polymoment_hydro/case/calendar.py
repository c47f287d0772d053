"""The month in which each period starts."""

import re
from collections.abc import Sequence
from itertools import accumulate

from polymoment_hydro.case.spelling import MONTH_NAMES, find_month
from polymoment_hydro.errors import CaseError

HOURS_PER_MONTH = 730
_DATED = re.compile(r"(\d{4})-(0[1-9]|1[0-2])")


def first_month(key: str, value: object) -> str:
    """Return `value` as a year and a month, or as a month's English name."""
    if isinstance(value, str) and _DATED.fullmatch(value):
        return value
    if isinstance(value, str) and (month := find_month(value)):
        return MONTH_NAMES[month - 1]
    raise CaseError(f'{key} must be a month in quotes, such as "2023-10" or "May", got {value}')


def months_from(start: str | None, hours: Sequence[float]) -> tuple[str, ...]:
    """
    >>> months_from("2023-12", [744, 744]), months_from("May", [1460, 1460])
    (('2023-12', '2024-01'), ('May', 'Jul'))
    """
    if start is None:
        return tuple(str(t + 1) for t in range(len(hours)))
    # Months differ in length, so a start within four days of one counts as that month.
    later = [int((h + 96) // HOURS_PER_MONTH) for h in accumulate(hours[:-1], initial=0.0)]
    if dated := _DATED.fullmatch(start):
        first = 12 * int(dated[1]) + int(dated[2]) - 1
        return tuple(f"{(first + m) // 12}-{(first + m) % 12 + 1:02}" for m in later)
    return tuple(MONTH_NAMES[(MONTH_NAMES.index(start) + m) % 12][:3] for m in later)

"""Cutting a monthly history into one window of months for each scenario."""

from collections.abc import Collection
from typing import NamedTuple

from polymoment_hydro.case.spelling import MONTH_NAMES, Years, month_number, year_list
from polymoment_hydro.errors import CaseError


class Month(NamedTuple):
    year: int
    month: int

    def after(self, months: int) -> "Month":
        year, month = divmod(12 * self.year + self.month - 1 + months, 12)
        return Month(year, month + 1)

    def __str__(self) -> str:
        return f"{MONTH_NAMES[self.month - 1]} {self.year}"


def windows(
    known: Collection[Month], years: Years, start_month: int | str, length: int
) -> dict[int, tuple[Month, ...]]:
    """Return, for each year, the `length` months from its `start_month`, all of them `known`."""
    start = month_number("start_month", start_month)
    if not known:
        raise CaseError("no month has flows for every plant; a daily table needs all its days")
    first, last = min(known), max(known)
    span = f"the history runs from {first} to {last}"
    whole = [
        year
        for year in range(first.year, last.year + 1)
        if first <= Month(year, start) and Month(year, start).after(length - 1) <= last
    ]
    wanted = f"{length} months from {MONTH_NAMES[start - 1]}"
    if not whole:
        raise CaseError(f"{span}, too short for {wanted}; add months or shorten the horizon")
    found = {}
    for year in year_list(years) or whole:
        if year not in whole:
            raise CaseError(
                f"{span}, so it lacks the {wanted} {year}; "
                f"choose years from {whole[0]} to {whole[-1]}"
            )
        found[year] = tuple(Month(year, start).after(k) for k in range(length))
        if gaps := [month for month in found[year] if month not in known]:
            raise CaseError(
                f"there are no flows for {gaps[0]}, or not for all its days; "
                f"add them, or leave out {year}"
            )
    return found

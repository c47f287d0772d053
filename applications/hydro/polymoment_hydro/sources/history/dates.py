"""The month that each row of a history stands for."""

import re
from collections.abc import Sequence
from datetime import date

from polymoment_hydro.errors import CaseError
from polymoment_hydro.sources.history.sheets import Row, text_of
from polymoment_hydro.sources.spelling import find_month, slug
from polymoment_hydro.sources.windows import Month

_TIME = re.compile(r"[ T]\d{1,2}:\d\d.*")
_ZERO_DECIMALS = re.compile(r"[.,]0{1,2}$")


def rows_by_month(rows: Sequence[Row], columns: Sequence[int]) -> dict[Month, Row]:
    """Index `rows` by one column of dates, or by a column of years and one of months."""
    if len(columns) == 2:
        return _index(rows, _from_year_and_month(rows, *columns))
    # 01/05/1953 alone is ambiguous, but only one order gives each row a month of its own.
    readings, faults = [], []
    for day_first in (True, False):
        try:
            readings.append(_index(rows, [_from_date(row, columns[0], day_first) for row in rows]))
        except CaseError as fault:
            faults.append(fault)
    if not readings:
        raise faults[0]
    for (one, row), other in zip(readings[0].items(), readings[-1], strict=True):
        if one != other:
            raise CaseError(
                f"line {row.line}: {row.cell(columns[0])!r} may be in {one} or {other}; "
                "write dates as year-month, such as 1953-05"
            )
    return readings[0]


def _index(rows: Sequence[Row], months: Sequence[Month]) -> dict[Month, Row]:
    found: dict[Month, Row] = {}
    for row, month in zip(rows, months, strict=True):
        if month in found:
            raise CaseError(
                f"lines {found[month].line} and {row.line} are both for {month}; "
                "keep one row a month, with the month's mean flow"
            )
        found[month] = row
    return found


def _from_year_and_month(rows: Sequence[Row], year_column: int, month_column: int) -> list[Month]:
    found: list[Month] = []
    for row in rows:
        year_text, month_text = text_of(row.cell(year_column)), text_of(row.cell(month_column))
        month = find_month(_ZERO_DECIMALS.sub("", month_text))
        if month is None:
            raise CaseError(
                f"line {row.line}: {month_text!r} is not a month; write 1 to 12, or its name"
            )
        year = _year(
            re.sub(r"^(\d)[., \u00a0](?=\d{3}$)", r"\1", _ZERO_DECIMALS.sub("", year_text))
        )
        if not year_text and found and month > found[-1].month:
            year = found[-1].year  # a year merged over its months is saved in the first alone
        if year is None:
            raise CaseError(f"line {row.line}: {year_text!r} is not a year; write it as 1953")
        found.append(Month(year, month))
    return found


def _from_date(row: Row, column: int, day_first: bool) -> Month:
    text = text_of(row.cell(column))
    words = [word for word in slug(_TIME.sub("", text)).split("_") if word not in ("de", "of")]
    year_text, month_text, day = _date_parts(words, day_first)
    year, month = _year(year_text), find_month(month_text)
    # As a number, October's 1953.10 has lost its zero and would pass for January.
    is_fraction = isinstance(row.cell(column), float) and len(words) > 1
    if year is None or month is None or is_fraction or not re.fullmatch(r"[0-2]?\d|3[01]", day):
        raise CaseError(
            f"line {row.line}: {text!r} is not a month of a year; "
            "write it as 1953-05, 05/1953 or mai/1953, or add a column headed 'year'"
        )
    return Month(year, month)


def _date_parts(words: list[str], day_first: bool) -> tuple[str, str, str]:
    """The year, the month and the day."""
    match words:
        case [digits] if len(digits) in (6, 8):
            return digits[:4], digits[4:6], digits[6:] or "1"
        case [first, second]:
            year_first = first.isdigit() and (len(first) == 4 or second.isalpha())
            return (first, second, "1") if year_first else (second, first, "1")
        case [year, month, day] if year.isdigit() and len(year) == 4:
            return year, month, day
        case [first, second, year]:
            month_second = second.isalpha() or (day_first and first.isdigit())
            return (year, second, first) if month_second else (year, first, second)
    return "", "", ""


def _year(text: str) -> int | None:
    if re.fullmatch(r"\d\d", text):
        # Spreadsheets save "mai/53", and a history lies in the past.
        now = date.today().year
        return now - (now - int(text)) % 100
    return int(text) if re.fullmatch(r"[12]\d{3}", text) else None

"""What every layout of a history is read into: gauges, each with cells for its months."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from polymoment_hydro.case.spelling import slug
from polymoment_hydro.sources.sheets import Cell, Row, Sheet
from polymoment_hydro.sources.windows import Month

HEADER_ROWS = 100
YEAR = ("year", "ano", "years", "anos")
MONTH = ("month", "mes", "months", "meses")
DAY = ("day", "dia")
DATE = (
    *("date", "data", "period", "periodo", "referencia", "competencia", "time", "din_instante"),
    *("mes_ano", "ano_mes", "month_year", "year_month"),
)
SUMMARY = re.compile(r"\b(m[eé]d|mean|average|mlt|total|soma|sum|m[ií]n|m[aá]x|desvio)", re.I)
_FORMATTED = re.compile(r"\d{1,9}[.,]0{1,2}|\d(?:[.,]\d+)?[eE]\+?0?\d")
_REMARK = re.compile(r"[(\[][^()\[\]]*[)\]]\s*$")
_NUMBER = re.compile(r"\(\s*(\d{1,9})\s*\)|^(?:posto\W*)?(\d{1,9})$|^(\d{1,9})\s*[-–:]\s", re.I)


class Days(NamedTuple):
    """A month's cells, where these rows and columns meet: one, or one a day."""

    rows: Sequence[Row]
    columns: Sequence[int]
    expected: int = 1

    @property
    def is_whole(self) -> bool:
        return len(self.rows) * len(self.columns) == self.expected

    def cells(self) -> Iterator[Cell]:
        return (row.cell(k) for row in self.rows for k in self.columns)


@dataclass(frozen=True)
class Gauge:
    label: str
    """As the file has it, such as ``"FURNAS (6)"``. It may be empty."""
    place: str
    """Where that stands, such as ``"3"`` for a column or ``"at line 97"``."""
    months: Callable[[], Mapping[Month, Days]]
    """Dates are read only for the gauges that are used."""
    remarks: Sequence[tuple[int, str]] = ()
    """Lines and texts that may give the unit and the kind of its flows."""

    @property
    def number(self) -> int | None:
        found = _NUMBER.search(unicodedata.normalize("NFKC", self.label))
        return int(found[found.lastindex or 0]) if found else None


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    header: Row
    gauges: Sequence[Gauge]
    noun: str
    """What a gauge is here: a ``"column"``, a ``"block"`` or a ``"gauge"``."""
    rank: int = 0
    """Of two readings of a sheet that find the same plants, the higher is the more particular."""

    @property
    def place(self) -> str:
        return f"line {self.header.line}" + (
            f" of sheet {self.sheet.name!r}" if self.sheet.name else ""
        )


def spellings(label: str) -> Iterator[str]:
    """A label's slug, and then those with ever fewer remarks and without its number.

    >>> list(spellings("Jupiá (245) [m³/s]")), list(spellings("6 - Furnas"))
    (['jupia_245_m3_s', 'jupia_245', 'jupia'], ['6_furnas', 'furnas'])
    """
    yield slug(label)
    while (shorter := _REMARK.sub("", label)) != label:
        yield slug(label := shorter)
    if (unnumbered := re.sub(r"^\d+\s*[-–:]\s", "", label)) != label:
        yield slug(unnumbered)


def identifier(row: Row, column: int) -> str:
    """A name, or a gauge's number in plain digits even if it was formatted as 1,0 or 1E+00."""
    text = unicodedata.normalize("NFKC", row.text(column))
    if _FORMATTED.fullmatch(text) and (number := float(text.replace(",", "."))).is_integer():
        return str(int(number))
    return text


def bare_names(row: Row) -> list[str]:
    return [slug(_REMARK.sub("", text)) for text in row.texts]


def column_of(names: Sequence[str], words: Sequence[str]) -> int | None:
    """The first column that is headed by one of these."""
    return next((k for k, name in enumerate(names) if name in words), None)


def date_columns(names: Sequence[str]) -> tuple[int, ...]:
    """One column of dates, or those of the year, the month and perhaps the day."""
    year, month, day, date = (column_of(names, words) for words in (YEAR, MONTH, DAY, DATE))
    if year is not None and month is not None:
        return (year, month) if day is None else (year, month, day)
    return tuple(k for k in (date, month) if k is not None)[:1]

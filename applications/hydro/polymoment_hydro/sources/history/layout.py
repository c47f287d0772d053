"""Finding a history in a file: its sheet, its header, and the column of each plant."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from polymoment_hydro.errors import CaseError, suggest
from polymoment_hydro.sources.history.decimals import is_number
from polymoment_hydro.sources.history.sheets import Row, Sheet, text_of
from polymoment_hydro.sources.spelling import find_month, slug

_HEADER_ROWS = 100
_YEAR = {"year", "ano", "years", "anos"}
_MONTH = {"month", "mes", "months", "meses"}
_DATE = {"date", "data", "period", "periodo", "referencia", "competencia", "time"}
_DATE |= {"mes_ano", "ano_mes", "month_year", "year_month"}
_SUMMARY = re.compile(r"\b(m[eé]dia|mean|average|mlt|total|soma|sum|m[ií]n|m[aá]x|desvio)", re.I)
_REMARK = re.compile(r"[(\[][^()\[\]]*[)\]]\s*$")


@dataclass(frozen=True)
class Layout:
    """A header and the rows below it. `columns` has the matches of each plant's heading."""

    sheet: str | None
    header: Row
    below: Sequence[Row]
    dates: tuple[int, ...]
    columns: Mapping[str, Sequence[int]]

    @property
    def plants_found(self) -> int:
        return sum(map(bool, self.columns.values()))

    def heading(self, column: int) -> str:
        return text_of(self.header.cell(column))

    def has_flows(self, row: Row) -> bool:
        return any(is_number(row.cell(found[0])) for found in self.columns.values())

    def data_rows(self) -> list[Row]:
        """The rows of months, which leaves out units, footnotes and rows of means."""
        return [
            row
            for row in self.below
            # A month without flows may still give the year to those below it.
            if (self.has_flows(row) or find_month(text_of(row.cell(self.dates[-1]))))
            and not any(_SUMMARY.search(text_of(row.cell(k))) for k in self.dates)
            and not text_of(row.cell(0)).startswith("#")
        ]


def find_layout(sheets: Sequence[Sheet], headings: Mapping[str, str]) -> Layout:
    """Return the one table with dates and, for each plant, a column under its heading."""
    layouts = [layout for sheet in sheets if (layout := _best_layout(sheet, headings))]
    if not layouts:
        raise CaseError(
            f"none of the first {_HEADER_ROWS} rows is a header; head the columns with 'year' and "
            "'month' ('ano' and 'mês') or with 'date' ('data'), then with one plant each, "
            "and separate them by semicolons, commas or tabs"
        )
    whole = [each.sheet for each in layouts if each.sheet and each.plants_found == len(headings)]
    if len(whole) > 1:
        raise CaseError(
            f"the sheets {', '.join(map(repr, whole))} all hold these plants; "
            f'choose one, as in sheet = "{whole[0]}"'
        )
    best = max(layouts, key=_merit)
    _check_columns(best, headings)
    return best


def _merit(layout: Layout) -> tuple[int, int]:
    return layout.plants_found, len(layout.header.cells)


def _best_layout(sheet: Sheet, headings: Mapping[str, str]) -> Layout | None:
    layouts = []
    for k, row in enumerate(sheet.rows[:_HEADER_ROWS]):
        names = [text_of(cell) for cell in row.cells]
        bare = [slug(_REMARK.sub("", name)) for name in names]
        if dates := _date_columns(bare):
            spellings = (names, [slug(name) for name in names], bare)
            columns = {plant: _matches(name, *spellings) for plant, name in headings.items()}
            layouts.append(Layout(sheet.name, row, sheet.rows[k + 1 :], dates, columns))
    return max(layouts, key=_merit, default=None)


def _date_columns(names: Sequence[str]) -> tuple[int, ...]:
    year, month, date = (
        [k for k, name in enumerate(names) if name in words] for words in (_YEAR, _MONTH, _DATE)
    )
    return (year[0], month[0]) if year and month else tuple((date or month)[:1])


def _matches(heading: str, names: list[str], slugs: list[str], bare: list[str]) -> list[int]:
    """The columns under `heading`: as spelled, or else whatever the accents and remarks."""
    if exact := [k for k, name in enumerate(names) if name == heading]:
        return exact
    key = slug(heading)
    return [k for k in range(len(names)) if key and key in (slugs[k], bare[k])]


def _check_columns(layout: Layout, headings: Mapping[str, str]) -> None:
    place = f"line {layout.header.line}" + (f" of sheet {layout.sheet!r}" if layout.sheet else "")
    owners: dict[int, str] = {}
    for plant, found in layout.columns.items():
        if not found:
            raise CaseError(f"{place}: {_no_column(layout, plant, headings[plant])}")
        if len(found) > 1:
            names = " and ".join(f"{k + 1} ({layout.heading(k)!r})" for k in found)
            raise CaseError(f"{place}: columns {names} all fit plant {plant!r}; keep one")
        other = owners.setdefault(found[0], plant)
        if headings[other] != headings[plant]:
            raise CaseError(
                f"{place}: column {layout.heading(found[0])!r} fits both {other!r} and {plant!r}; "
                "give each plant a column, headed exactly as it is named"
            )


def _no_column(layout: Layout, plant: str, heading: str) -> str:
    taken = {*layout.dates, *(k for found in layout.columns.values() for k in found)}
    free = [layout.heading(k) for k in range(len(layout.header.cells)) if k not in taken]
    nearest = suggest(heading, filter(None, free)) if any(free) else "add one"
    return (
        f"no column is headed {heading!r}; {nearest} "
        f'(to use another heading, set columns = {{ "{plant}" = "heading" }})'
    )

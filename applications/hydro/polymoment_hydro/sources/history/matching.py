"""Finding each plant's gauge in a file, whatever its sheet and its layout."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from polymoment_hydro.case.spelling import slug
from polymoment_hydro.errors import CaseError, suggest
from polymoment_hydro.sources.history.long import long_tables
from polymoment_hydro.sources.history.table import HEADER_ROWS, Gauge, Table, spellings
from polymoment_hydro.sources.history.wide import wide_tables
from polymoment_hydro.sources.history.yearly import yearly_tables
from polymoment_hydro.sources.sheets import Sheet


class Match(NamedTuple):
    """A table, and the gauges in it that fit each plant's heading."""

    table: Table
    fits: Mapping[str, Sequence[Gauge]]

    @property
    def merit(self) -> tuple[int, int, int]:
        return sum(map(bool, self.fits.values())), self.table.rank, len(self.table.header.raw)


def find_tables(
    sheets: Sequence[Sheet], headings: Mapping[str, str], is_natural: bool
) -> list[Match]:
    """The one table that has every plant, or else the best of each worksheet, best first."""
    best: dict[str | None, Match] = {}
    for table in _tables(sheets, is_natural):
        match = Match(table, {p: _fits(table, h, is_natural) for p, h in headings.items()})
        if table.sheet.name not in best or match.merit > best[table.sheet.name].merit:
            best[table.sheet.name] = match
    if not best:
        raise CaseError(
            f"none of the first {HEADER_ROWS} rows is a header; head the columns with 'year' and "
            "'month' ('ano' and 'mês') or with 'date' ('data'), then with one plant each, "
            "and separate them by semicolons, commas or tabs"
        )
    whole = [name for name, match in best.items() if all(match.fits.values())]
    if len(whole) > 1:
        raise CaseError(
            f"the sheets {', '.join(map(repr, whole))} all hold these plants; "
            f'choose one, as in sheet = "{whole[0]}"'
        )
    matches = [best[name] for name in whole or best]
    for match in matches:
        _check_fits(match, headings)
    return sorted(matches, key=lambda match: match.merit, reverse=True)


def _tables(sheets: Sequence[Sheet], is_natural: bool) -> Iterator[Table]:
    for sheet in sheets:
        yield from wide_tables(sheet)
        yield from yearly_tables(sheet)
        yield from long_tables(sheet, is_natural)


def _fits(table: Table, heading: str, is_natural: bool) -> list[Gauge]:
    """As spelled, or else whatever the accents and remarks, or else by number."""
    key, gauges = slug(heading), table.gauges
    found = (
        [gauge for gauge in gauges if gauge.label == heading]
        or [gauge for gauge in gauges if key and key in spellings(gauge.label)]
        or [gauge for gauge in gauges if heading.isdecimal() and gauge.number == int(heading)]
    )
    return [g for g in found if says_incremental(g.label) != is_natural] or found


def says_incremental(text: str) -> bool:
    words = slug(text)
    return "natura" not in words and ("increment" in words or "incr" in words.split("_"))


def _check_fits(match: Match, headings: Mapping[str, str]) -> None:
    table, owners = match.table, dict[str, str]()
    for plant, found in match.fits.items():
        if len(found) > 1:
            names = " and ".join(f"{gauge.place} ({gauge.label!r})" for gauge in found)
            raise CaseError(
                f"{table.place}: {table.noun}s {names} all fit plant {plant!r}; keep one, or "
                f'choose with columns = {{ "{plant}" = "{found[0].label}" }}'
            )
        other = owners.setdefault(found[0].place, plant) if found else plant
        if headings[other] != headings[plant]:
            raise CaseError(
                f"{table.place}: {table.noun} {found[0].label!r} fits both {other!r} and "
                f"{plant!r}; give each plant a {table.noun}, headed exactly as it is named"
            )


def only_gauge(match: Match) -> Gauge | None:
    """The table's one gauge, if it has no name that could belong to another plant."""
    table = match.table
    if len(table.gauges) != 1 or table.noun == "column":
        return None
    label = table.gauges[0].label
    return table.gauges[0] if label.isdigit() or label == (table.sheet.name or "") else None


def lacking(match: Match, plant: str, heading: str) -> str:
    """Why a plant is not found, and the mend."""
    table, taken = match.table, [gauge for found in match.fits.values() for gauge in found]
    free = [gauge.label for gauge in table.gauges if gauge.label and gauge not in taken]
    return (
        f"{table.place}: no {table.noun} is headed {heading!r}; "
        f"{suggest(heading, free) if free else 'add one'} (to use another heading or a gauge's "
        f'number, set columns = {{ "{plant}" = "heading" }})'
    )

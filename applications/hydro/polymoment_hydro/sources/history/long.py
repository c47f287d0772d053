"""The layouts with a row for each gauge and date: ONS's open data, and ANA's Hidroweb."""

import re
from calendar import monthrange
from collections.abc import Iterator, Sequence
from functools import partial

from polymoment_hydro.errors import CaseError
from polymoment_hydro.sources.decimals import is_number
from polymoment_hydro.sources.history.dates import first_days, rows_by_month
from polymoment_hydro.sources.history.table import (
    HEADER_ROWS,
    Days,
    Gauge,
    Table,
    bare_names,
    column_of,
    date_columns,
    identifier,
)
from polymoment_hydro.sources.history.wide import data_rows, in_column
from polymoment_hydro.sources.sheets import Row, Sheet
from polymoment_hydro.sources.windows import Month

_NAME = (
    "nom_reservatorio",
    "nom_usina",
    "reservatorio",
    "usina",
    "reservoir",
    "plant",
    "nome",
    "name",
)
_GAUGE = ("cod_posto", "num_posto", "posto", "gauge", "estacaocodigo")
_PLANT_CODE = ("cod_usina", "codigo", "code")
_NATURAL = ("val_vazaonatural", "vazao_natural", "natural_inflow")
_INCREMENTAL = ("val_vazaoincremental", "vazao_incremental", "incremental_inflow")
_OF_HIDROWEB = re.compile(r"estacaocodigo|nivelconsistencia|mediadiaria|(vazao|cota)\d\d")
_FLOW = ("vazao", "val_vazao", "flow", "inflow", "valor", "value")


def long_tables(sheet: Sheet, is_natural: bool) -> Iterator[Table]:
    kinds = (_NATURAL, _FLOW, _INCREMENTAL) if is_natural else (_INCREMENTAL, _FLOW, _NATURAL)
    for k, header in enumerate(sheet.rows[:HEADER_ROWS]):
        names = [_joined(name) for name in bare_names(header)]
        keys = column_of(names, _NAME), _first(names, _GAUGE, _PLANT_CODE)
        if not (dates := date_columns(names)) or keys == (None, None):
            continue
        if {"nivelconsistencia", "media"} <= set(names) and "cota01" not in names:
            months, flow = partial(_hidroweb, names, dates[0]), names.index("media")
        elif (found := _first(names, *kinds)) is not None:
            months, flow = partial(_plain, header, dates, found, is_natural), found
        else:
            continue
        gauges = [
            Gauge(
                label,
                f"at line {rows[0].line}",
                partial(months, rows),
                [(header.line, header.text(flow))],
            )
            for label, rows in _by_gauge(sheet.rows[k + 1 :], header, *keys, dates[-1]).items()
        ]
        yield Table(sheet, header, gauges, "gauge", rank=2)
        return


def _joined(name: str) -> str:
    """ANA writes its headings as one word, which a tidy hand may have parted."""
    word = name.replace("_", "")
    return word if _OF_HIDROWEB.fullmatch(word) else name


def _first(names: Sequence[str], *choices: Sequence[str]) -> int | None:
    columns = (column_of(names, words) for words in choices)
    return next((k for k in columns if k is not None), None)


def _by_gauge(
    rows: Sequence[Row], header: Row, name: int | None, number: int | None, date: int
) -> dict[str, list[Row]]:
    gauges: dict[str, list[Row]] = {}
    for row in rows:
        own, code = ("" if k is None else identifier(row, k) for k in (name, number))
        # A header comes again where files were joined.
        if (own or code) and row.text(date) not in ("", header.text(date)):
            gauges.setdefault(f"{own} ({code})" if own and code else own or code, []).append(row)
    return gauges


def _plain(
    header: Row, dates: Sequence[int], flow: int, is_natural: bool, rows: Sequence[Row]
) -> dict[Month, Days]:
    if not is_natural and bare_names(header)[flow] in _NATURAL:
        raise CaseError(
            f'line {header.line}: {header.text(flow)!r} holds natural flows; set inflow = "natural"'
        )
    return in_column(rows_by_month(data_rows(rows, dates, [flow]), dates), flow)


def _hidroweb(names: Sequence[str], date: int, rows: Sequence[Row]) -> dict[Month, Days]:
    """A month may have a raw row (level 1) and a checked one (level 2), which is then taken."""
    ranks = [names.index(name) for name in ("nivelconsistencia", "mediadiaria") if name in names]
    found: dict[Month, dict[tuple[str, ...], Days]] = {}
    for row, month in zip(rows, first_days(rows, date), strict=True):
        if days := _mean_or_days(names, row, month):
            other = found.setdefault(month, {}).setdefault(
                tuple(identifier(row, k) for k in ranks), days
            )
            if other is not days:
                raise CaseError(
                    f"lines {other.rows[0].line} and {row.line} are both for {month}, at "
                    "the same level of consistency; keep one"
                )
    return {month: by_rank[max(by_rank)] for month, by_rank in found.items()}


def _mean_or_days(names: Sequence[str], row: Row, month: Month) -> Days | None:
    """ANA leaves the mean out of some months that have all their days."""
    if row.cell(mean := names.index("media")) != "":
        return Days([row], [mean])
    count = monthrange(*month)[1]
    columns = (column_of(names, [f"vazao{day:02}"]) for day in range(1, count + 1))
    days = Days([row], [k for k in columns if k is not None and is_number(row.cell(k))], count)
    return days if days.is_whole else None

"""Cuts on the future's cost, from a table with a row for each."""

import os
from collections.abc import Sequence
from pathlib import Path

from polymoment_hydro.case import fields
from polymoment_hydro.case.spelling import slug
from polymoment_hydro.case.valuation import Cut
from polymoment_hydro.errors import CaseError, located, suggest
from polymoment_hydro.sources.decimals import MARKS, find_mark, read_number
from polymoment_hydro.sources.sheets import Row, Sheet, read_sheets

_CONSTANT = ("constant", "constante", "intercept", "rhs")
_IGNORED = ("", "cut", "corte", "name", "nome")
_HEADER_ROWS = 100


def read_cuts(
    file: str | os.PathLike[str],
    *,
    plants: Sequence[str],
    sheet: str | None = None,
    decimal: str | None = None,
) -> tuple[Cut, ...]:
    """Read a table with a column headed ``constant``, and one of slopes for any of the plants.

    The parameters are those of `read_history`.
    """
    mark = None if decimal is None else fields.choice("decimal", decimal, MARKS)
    title = None if sheet is None else fields.label("sheet", sheet)
    with located(str(file)):
        header, *rows = _table(read_sheets(Path(file), title))
        constant, columns = _columns(header, fields.sentences("plants", plants))
        used = constant, *columns.values()
        rows = [row for row in rows if any(row.cell(k) != "" for k in used)]
        if not rows:
            raise CaseError(f"there are no cuts below the header on line {header.line}")
        mark = mark or find_mark((row.line, row.cell(k)) for row in rows for k in used)
        return tuple(
            Cut(
                constant=_number(header, row, constant, mark),
                slopes={plant: _number(header, row, k, mark) for plant, k in columns.items()},
            )
            for row in rows
        )


def _table(sheets: Sequence[Sheet]) -> Sequence[Row]:
    """From its header on."""
    found = [
        (sheet.name, sheet.rows[k:])
        for sheet in sheets
        for k, row in enumerate(sheet.rows[:_HEADER_ROWS])
        if any(slug(text) in _CONSTANT for text in row.texts)
    ]
    if not found:
        raise CaseError("no column is headed 'constant'; head the others with the plants' names")
    if len(names := dict.fromkeys(name for name, _ in found)) > 1:
        raise CaseError(f"the sheets {', '.join(map(repr, names))} all hold cuts; choose one")
    return found[0][1]


def _columns(header: Row, plants: Sequence[str]) -> tuple[int, dict[str, int]]:
    by_slug, columns = {slug(plant): plant for plant in plants}, dict[str, int]()
    constant = next(k for k, text in enumerate(header.texts) if slug(text) in _CONSTANT)
    for k, text in enumerate(header.texts):
        plant = text if text in plants else by_slug.get(slug(text))
        if k == constant or (plant is None and slug(text) in _IGNORED):
            continue
        if plant is None:  # to pass over its slopes would change every cut
            raise CaseError(f"line {header.line}: {text!r} is not a plant; {suggest(text, plants)}")
        if columns.setdefault(plant, k) != k:
            raise CaseError(f"line {header.line}: two columns fit plant {plant!r}; keep one")
    return constant, columns


def _number(header: Row, row: Row, column: int, mark: str | None) -> float:
    if any(row.texts[len(header.raw) :]):
        raise CaseError(
            f"line {row.line} has more cells than the header; with decimal commas, separate "
            "by semicolons"
        )
    with located(f"line {row.line}, column {header.text(column)!r}"):
        return read_number(row.cell(column), mark)

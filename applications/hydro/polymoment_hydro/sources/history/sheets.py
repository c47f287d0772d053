"""The cells of a CSV file or an xlsx workbook."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from polymoment.toolkit import decode
from polymoment_hydro.errors import CaseError, suggest

MAX_BYTES = 16 * 2**20
MAX_UNPACKED_BYTES = 128 * 2**20
MAX_CELLS = 2_000_000

# Text still has to be read by the file's decimal mark; a workbook's numbers do not.
Cell = str | float


class Row(NamedTuple):
    line: int
    cells: tuple[Cell, ...]

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet(NamedTuple):
    """A worksheet, or a text file split at one separator. Empty rows are left out."""

    name: str | None
    rows: tuple[Row, ...]


def read_sheets(path: Path, sheet: str | None) -> list[Sheet]:
    """Return each table that the file may hold: by worksheet, or by separator."""
    data = _read(path)
    if data.startswith(b"PK\x03\x04"):
        return _worksheets(data, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise CaseError("this is an xls or password-protected workbook; save it as xlsx or CSV")
    if sheet is not None:
        raise CaseError(f"sheet is {sheet!r}, but this is a text file; remove sheet")
    return list(_splits(decode(data)))


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise CaseError(f"cannot read the file: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise CaseError(f"the file is over the limit of {MAX_BYTES:,} bytes; keep fewer columns")
    return data


def _splits(text: str) -> Iterator[Sheet]:
    declared = re.match(r'"?sep=([^\n"])', text, re.IGNORECASE)
    for separator in declared[1] if declared else [mark for mark in ";\t,|" if mark in text]:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            yield Sheet(None, _rows((reader.line_num, cells) for cells in reader))
        except csv.Error as error:
            raise CaseError(f"line {reader.line_num}: {error}; look for an open quote") from None


def _worksheets(data: bytes, name: str | None) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise CaseError(
                    f"the workbook unpacks to over the limit of {MAX_UNPACKED_BYTES:,} bytes; "
                    "save the history alone"
                )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            with closing(book):
                return [_worksheet(sheet) for sheet in _named(book.worksheets, name)]
    except CaseError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise CaseError(f"not a readable xlsx workbook ({error}); save it as xlsx or CSV") from None


def _named(sheets: list[Any], name: str | None) -> list[Any]:
    if name is None:
        return sheets
    if found := [sheet for sheet in sheets if sheet.title.casefold() == name.casefold()]:
        return found
    raise CaseError(f"there is no sheet {name!r}; {suggest(name, (s.title for s in sheets))}")


def _worksheet(sheet: Any) -> Sheet:
    sheet.reset_dimensions()  # some programs declare a wrong size
    return Sheet(sheet.title, _rows(enumerate(sheet.iter_rows(values_only=True), 1)))


def _rows(lines: Iterable[tuple[int, Iterable[object]]]) -> tuple[Row, ...]:
    rows, count = [], 0
    for line, raw in lines:
        cells = tuple(map(_cell, raw))
        count += len(cells)
        if count > MAX_CELLS:
            raise CaseError(f"the table is over the limit of {MAX_CELLS:,} cells; keep fewer")
        if any(cell != "" for cell in cells):
            rows.append(Row(line, cells))
    return tuple(rows)


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip().strip("\ufeff\u200b")


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"

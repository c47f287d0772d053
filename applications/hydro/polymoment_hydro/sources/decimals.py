"""Numbers written with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable

from polymoment_hydro.errors import CaseError
from polymoment_hydro.sources.sheets import Cell

MARKS = (".", ",")


def _pattern(mark: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = str.maketrans("\u00a0\u202f\u2009−–’", "   --'")


def parse(cell: Cell, mark: str) -> float | None:
    """Return the finite number in `cell` if `mark` is the decimal mark, or else None.

    >>> parse("1.234,5", ","), parse("1.234", ","), parse("1.23", ",")
    (1234.5, 1234.0, None)
    """
    if isinstance(cell, str):
        text = cell.translate(_PLAIN)
        if not _PATTERNS[mark].fullmatch(text):
            return None
        cell = float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
    return cell if math.isfinite(cell) else None


def is_number(cell: Cell) -> bool:
    return any(parse(cell, mark) is not None for mark in MARKS)


def find_mark(cells: Iterable[tuple[int, Cell]]) -> str | None:
    """Return the decimal mark that some of these (line, cell) pairs prove, if any does."""
    proofs: dict[str, str] = {}
    for line, cell in cells:
        marks = [mark for mark in MARKS if parse(cell, mark) is not None]
        if len(marks) == 1:
            proofs.setdefault(marks[0], f"{cell!r} on line {line}")
    if len(proofs) > 1:
        raise CaseError(
            f"{proofs['.']} implies a decimal point, but {proofs[',']} a decimal comma; "
            "write all numbers the same way"
        )
    return next(iter(proofs), None)


def read_number(cell: Cell, mark: str | None) -> float:
    """Return the number in `cell`. Without a `mark`, both must give the same."""
    readings = {parse(cell, each) for each in ([mark] if mark else MARKS)}
    found = sorted(reading for reading in readings if reading is not None)
    if len(found) == 1:
        return found[0]
    if found:
        raise CaseError(
            f"{cell!r} may be {found[0]:.12g} or {found[1]:.12g}; "
            'say which mark is the decimal one, with decimal = "," or decimal = "."'
        )
    if cell == "":
        raise CaseError("the cell is empty; fill it in, or leave out what needs it")
    if is_number(cell):
        raise CaseError(f'{cell!r} does not fit decimal = "{mark}"; change one or the other')
    raise CaseError(f"{cell!r} is not a number; write the number alone, or leave out what needs it")

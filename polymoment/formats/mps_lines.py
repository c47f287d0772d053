"""The sections of an MPS file, and the fields of their lines in free or in fixed columns."""

import re
from collections.abc import Callable
from typing import NamedTuple

from polymoment.errors import InputError
from polymoment.formats.tokens import LineError

QUADRATIC = ("QUADOBJ", "QSECTION", "QMATRIX", "QCMATRIX")
_LINEAR = ("OBJSENSE", "OBJSENS", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
_UNSUPPORTED = (
    "SOS", "SETS", "INDICATORS", "CSECTION", "PWLOBJ", "GENCONS", "LAZYCONS", "USERCUTS"
)  # fmt: skip
_HEADINGS = ("NAME", "ENDATA", *_LINEAR, *QUADRATIC, *_UNSUPPORTED)
_FIXED = re.compile(r" (.{2}) (.{8})  (.{8})  (.{12})   (.{8})  (.{12,})")

Lines = list[tuple[int, list[str]]]


class Section(NamedTuple):
    line: int
    kind: str
    arguments: list[str]
    """The rest of the heading's own line."""
    lines: Lines


def fixed_fields(line: str) -> list[str]:
    """The fields that are not blank. A name in one may hold spaces."""
    found = _FIXED.fullmatch(line.rstrip().ljust(61))
    if not found or "'MARKER'" in line.upper():
        return line.split()
    return [field.strip() for field in found.groups() if not field.isspace()]


def has_fixed_columns(text: str) -> bool:
    """Whether ROWS and COLUMNS keep to them throughout."""
    body = re.search(r"^ROWS\s*$(.*?)^COLUMNS\s*$(.*?)^[A-Z]", text, re.MULTILINE | re.DOTALL)
    if not body:
        return False
    rows, columns = (
        [line.rstrip() for line in part.split("\n") if line[:1] == " " and line.strip()]
        for part in body.groups()
    )
    entries = [line for line in columns if "'MARKER'" not in line.upper()]
    return all(len(line) > 24 for line in entries) and all(
        _FIXED.fullmatch(line.ljust(61)) for line in rows + entries
    )


def sections_of(text: str, fields: Callable[[str], list[str]]) -> tuple[list[Section], list[str]]:
    """The sections, and warnings about them."""
    sections: list[Section] = []
    ended, passed = 0, 0
    for number, line in enumerate(text.split("\n"), 1):
        if not (words := line.split()) or line.startswith("*"):
            continue
        kind, current = words[0].upper(), sections[-1].kind if sections else "NAME"
        # A line of data starts with a space, or else has more words than a heading.
        is_short = not line[0].isspace() and (len(words) < 3 or kind == "NAME")
        if is_short and kind in _HEADINGS:
            if ended and kind not in ("NAME", "ENDATA", *QUADRATIC):
                raise LineError(f"line {number}: {kind} follows ENDATA; move it up, or delete it")
            sections.append(Section(number, kind, words[1:], []))
            ended = ended or number * (kind == "ENDATA")
        elif current == "ENDATA":
            passed = passed or number
        elif current in _UNSUPPORTED:  # some programs write it empty
            raise LineError(f"line {sections[-1].line}: the section {current} is not supported")
        elif current == "NAME" or (is_short and len(words) == 1 and not current.startswith("OBJ")):
            raise LineError(
                f"line {number}: expected a section, such as ROWS, but found {words[0][:40]!r}"
            )
        else:
            sections[-1].lines.append((number, fields(line)))
    if not sections or sections[-1].kind != "ENDATA":
        raise InputError("the last line, ENDATA, is missing; if the file is whole, add it")
    return sections, _after_the_end(sections, ended, passed)


def _after_the_end(sections: list[Section], ended: int, passed: int) -> list[str]:
    """COIN-OR's programs put Q after a first ENDATA, where others stop reading."""
    warnings = [
        f"line {section.line}: {section.kind} is read, though it follows ENDATA"
        for section in sections
        if section.line > ended and section.kind in QUADRATIC
    ]
    return warnings + [f"line {passed}: what follows ENDATA is passed over"] * bool(passed)

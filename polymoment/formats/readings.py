"""Which reading of an LP or PIP file is meant.

To a program ``x(2)`` and ``x/2`` are names, and X is not x. To a person they are products, and
letter case is a slip. A file that only one of them can have written is read so, and any other is
refused.
"""

import re
from collections.abc import Iterator

from polymoment.errors import InputError
from polymoment.formats.algebra import FUNCTIONS
from polymoment.formats.draft import Draft
from polymoment.formats.lp import LPReader
from polymoment.formats.pip import TypedReader
from polymoment.formats.sections import Section, sections_of
from polymoment.formats.tokens import NUMBER, LineError, Token, tokenize

_WRITTEN_BY = re.compile(
    r"\A(?:\s*\\.*\n)*?\s*\\\s*(?:\*.*\*\\|File written by|SCIP STATISTICS|LP format|Problem name"
    r"|ENCODING=|polymoment)"
)
"""The opening comments of Pyomo and PuLP, HiGHS, SCIP, Gurobi, CPLEX, and our own."""
_INDEXED = re.compile(r"([^\W\d]\w*)\([\w,.'\"]+\)")
_FORMULA = re.compile(rf"\w+/{NUMBER}|(?:{'|'.join(FUNCTIONS)})\(.*", re.IGNORECASE)
_SAY_SO = "start the file with the comment \\ LP format"


def read_lp(text: str) -> Draft:
    return _read(text, is_pip=False)


def read_pip(text: str) -> Draft:
    return _read(text, is_pip=True)


def _read(text: str, *, is_pip: bool) -> Draft:
    sections = sections_of(text)
    indexed = next(_indexed(sections), None)
    is_written = bool(_WRITTEN_BY.match(text[:2000]))
    if is_pip and not is_written and not indexed:
        return TypedReader().read(sections)
    try:
        written = LPReader(is_pip=is_pip).read(sections)
    except InputError as fault:
        return _typed_instead(sections, indexed, fault)
    names = [variable.name for variable in written.variables]
    is_plain = all(re.fullmatch(r"[\w#]+", name) for name in names)
    if is_written or (is_plain and len({name.lower() for name in names}) == len(names)):
        return written
    try:
        typed = TypedReader().read(sections)
    except InputError:
        return written
    return _chosen(sections, written, typed, is_pip)


def _indexed(sections: list[Section]) -> Iterator[Token]:
    """Each name with a simple index in parentheses, outside the labels."""
    for number, line in (line for section in sections for line in section.lines):
        for found in _INDEXED.finditer(line.rpartition(":")[2] if line.count(":") == 1 else line):
            if found[1].lower() not in FUNCTIONS:
                yield Token("name", found[0], number)


def _typed_instead(sections: list[Section], indexed: Token | None, fault: InputError) -> Draft:
    try:
        typed = TypedReader().read(sections)
    except InputError as other:
        raise (
            fault if indexed or _line_of(fault) > _line_of(other) else other
        ) from other.__cause__
    if indexed:
        raise LineError(
            f"line {indexed.line}: {indexed.text} may be a name or a product; write a product "
            f"with *. With it as a name, the file fails at {fault}"
        )
    return typed


def _line_of(error: InputError) -> int:
    found = re.match(r"line (\d+)", str(error))
    return int(found[1]) if found else 0


def _chosen(sections: list[Section], written: Draft, typed: Draft, is_pip: bool) -> Draft:
    """Of two readings that both hold, and whose variables may differ."""
    known = {variable.name for variable in typed.variables}
    used = tokenize(
        (line for s in sections if s.kind in ("min", "max", "rows") for line in s.lines),
        LPReader.tokens,
    )
    names = [token for token in used if token.kind == "name"]
    spelled = {token.text for token in names}
    for name in (token for token in names if token.text not in known):
        stem = re.split(r"[(/]", name.text)[0]
        if _FORMULA.fullmatch(name.text):
            continue
        if twin := next((other for other in known if other.lower() == name.key), None):
            raise LineError(
                f"line {name.line}: {twin} and {name.text} differ only in case, so they may be one "
                f"variable or two; spell them alike, or for two, {_SAY_SO}"
            )
        if (
            not is_pip
            and stem not in spelled
            and re.fullmatch(r"\(\d+\).*", name.text[len(stem) :])
        ):
            return written  # nobody multiplies a variable that occurs nowhere else in this way
        raise LineError(
            f"line {name.line}: {name.text} may be a name or a formula; put spaces or * into "
            f"a formula, or for a name, {_SAY_SO}"
        )
    return typed  # a spelling that only a declaration has is a slip

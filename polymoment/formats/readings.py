"""Which reading of an LP or PIP file is meant.

To a program ``x(2)`` and ``x/2`` are names, and X is not x. To a person they are products, and
letter case is a slip. A file that only one of them can have written is read so, and any other is
refused. A .lp file that is read as typed gives a warning, since no other program reads it so.
"""

import re
from collections.abc import Collection, Iterator

from polymoment.errors import InputError, TooLargeError
from polymoment.formats.algebra import FUNCTIONS
from polymoment.formats.draft import Draft
from polymoment.formats.headings import OBJECTIVES, Section, sections_of
from polymoment.formats.lp import LPReader
from polymoment.formats.pip import TypedReader
from polymoment.formats.tokens import NUMBER, LineError, Token, line_of, tokenize
from polymoment.formats.writer import CONSTANT

_WRITTEN_BY = re.compile(
    r"\A(?:\s*\\.*\n)*?\s*\\\s*(?:\*.*\*\\|File written by|SCIP STATISTICS|LP format|Problem name"
    r"|ENCODING=|polymoment)"
)
"""The opening comments of Pyomo and PuLP, HiGHS, SCIP, Gurobi, CPLEX, and our own."""
_INDEXED = re.compile(r"([^\W\d]\w*)\([\w,.'\"]+\)")
_CALL = re.compile(rf"({'|'.join(FUNCTIONS)})\((.*)", re.IGNORECASE)
_QUOTIENT = re.compile(rf"(\w+)/{NUMBER}")
_NUMBERED = re.compile(r"([^\W\d]\w*)\(\d+(?:,\d+)*\).*")
_SAY_SO = "start the file with the comment \\ LP format"


def read_lp(text: str) -> Draft:
    return _read(_with_bare_constant(text), is_pip=False)


def read_pip(text: str) -> Draft:
    return _read(text, is_pip=True)


def _with_bare_constant(text: str) -> str:
    """Our own variable for the objective's constant is put in, unless someone has changed it."""
    if not text.startswith("\\ polymoment LP, format 2"):
        return text
    shorter, bounds = re.subn(rf"^ {CONSTANT} = 1\r?$", "", text, flags=re.MULTILINE)
    shorter, terms = re.subn(rf"(?<=\d) {CONSTANT}(?!\S)", "", shorter)
    is_untouched = bounds == terms == 1 and not re.search(rf"\b{CONSTANT}\b", shorter)
    return shorter if is_untouched else text


def _read(text: str, *, is_pip: bool) -> Draft:
    is_written = bool(_WRITTEN_BY.match(text[:2000]))
    sections, warnings = sections_of(text, is_written=is_written)
    if is_written:
        draft = _as_written(sections, is_pip)
    elif is_pip and not any(_indexed(sections)) and not any(map(_is_numbered, _names(sections))):
        draft = TypedReader().read(sections)
    else:
        draft = _as_written_or_typed(sections, is_pip)
    draft.warnings += warnings
    return draft


def _as_written(sections: list[Section], is_pip: bool) -> Draft:
    """Someone may have added formulas to it. In LP, they must leave no operator out."""
    try:
        return LPReader(is_pip=is_pip).read(sections)
    except TooLargeError:
        raise
    except InputError as fault:
        spelled = {name.text for name in _names(sections)}
        if len({name.lower() for name in spelled}) == len(spelled):
            if is_pip:
                return _typed_instead(sections, fault)
            if _has_explicit_formula(sections, line_of(fault)):
                return _warned(_typed_instead(sections, fault), f"{fault}, so this is no LP file")
        advice = "; its first comment says it is LP, and formulas need a .pip file"
        raise InputError(f"{fault}{'' if is_pip else advice}") from fault.__cause__


def _has_explicit_formula(sections: list[Section], faulty: int) -> bool:
    """Whether that line has a product or a power, and no sign can be missing after any name."""
    lines = [line for s in sections if s.kind in (*OBJECTIVES, "rows") for line in s.lines]
    tokens = list(tokenize(lines, TypedReader.tokens))
    return any(re.search("[*^]", text) for number, text in lines if number == faulty) and not any(
        first.kind == "name" and second.kind in ("name", "number") and third.text != ":"
        for first, second, third in zip(tokens, tokens[1:], [*tokens[2:], tokens[-1]], strict=False)
    )


def _as_written_or_typed(sections: list[Section], is_pip: bool) -> Draft:
    try:
        written = LPReader(is_pip=is_pip).read(sections)
    except InputError as fault:
        typed = _typed_instead(sections, fault)
        return typed if is_pip else _warned(typed, f"{fault}, so this is no LP file")
    names = [variable.name for variable in written.variables]
    is_plain = all(re.fullmatch(r"[\w#]+", name) for name in names)
    if is_plain and len({name.lower() for name in names}) == len(names):
        return written
    try:
        typed = TypedReader().read(sections)
    except InputError:
        return _with_calls_as_names(sections, written)
    return _chosen(sections, written, typed, is_pip)


def _warned(typed: Draft, reason: str) -> Draft:
    typed.warnings.append(f"{reason}. It is read as PIP; if that is meant, end its name in .pip")
    return typed


def _with_calls_as_names(sections: list[Section], written: Draft) -> Draft:
    if call := next((name for name in _names(sections) if _CALL.match(name.text)), None):
        written.warnings.append(
            f"line {call.line}: {call.text} is read as a variable's name, and not as a function; "
            f"if that is meant, {_SAY_SO}"
        )
    return written


def _names(sections: list[Section], kinds: Collection[str] = (*OBJECTIVES, "rows")) -> list[Token]:
    """The variables' names as a program takes them."""
    lines = (line for section in sections if section.kind in kinds for line in section.lines)
    return [token for token in tokenize(lines, LPReader.tokens) if token.kind == "name"]


def _is_numbered(name: Token) -> bool:
    """As ``x(1)`` and ``power(1,2)`` are. People do type ``sqrt(2)``."""
    found = _NUMBERED.fullmatch(name.text)
    return found is not None and found[1].lower() != "sqrt"


def _indexed(sections: list[Section]) -> Iterator[Token]:
    """Each name with a simple index in parentheses, outside the labels."""
    for number, line in (line for section in sections for line in section.lines):
        for found in _INDEXED.finditer(line.rpartition(":")[2] if line.count(":") == 1 else line):
            if found[1].lower() not in FUNCTIONS:
                yield Token("name", found[0], number)


def _typed_instead(sections: list[Section], fault: InputError) -> Draft:
    indexed = next(_indexed(sections), None)
    try:
        typed = TypedReader().read(sections)
    except InputError as other:
        raise (fault if indexed or line_of(fault) > line_of(other) else other) from other.__cause__
    if indexed:
        raise LineError(
            f"line {indexed.line}: {indexed.text} may be a name or a product; write a product "
            f"with *. With it as a name, the file fails at {fault}"
        )
    return typed


def _chosen(sections: list[Section], written: Draft, typed: Draft, is_pip: bool) -> Draft:
    """Of two readings that both hold, and whose variables may differ."""
    known, names = {variable.name for variable in typed.variables}, _names(sections)
    spelled = {name.text for name in names}
    plain = spelled | {name.text for name in _names(sections, ["bounds", "integer", "binary"])}
    others = [name for name in names if name.text not in known]
    doubtful = [name for name in others if not _is_formula(name.text, plain, is_pip)]
    if not doubtful:  # a spelling that only a declaration has is a slip
        reason = "other programs would take two spellings of a name for two variables"
        if others:
            reason = f"line {others[0].line}: other programs would take {others[0].text} for a name"
        return typed if is_pip else _warned(typed, reason)
    name = doubtful[0]
    if twin := next((other for other in known if other.lower() == name.key), None):
        raise LineError(
            f"line {name.line}: {twin} and {name.text} differ only in case, so they may be one "
            f"variable or two; spell them alike, or for two, {_SAY_SO}"
        )
    # Nobody multiplies a variable that occurs nowhere else in this way.
    if not is_pip and _is_numbered(name) and name.text.partition("(")[0] not in spelled:
        return _with_calls_as_names(sections, written)
    raise LineError(
        f"line {name.line}: {name.text} may be a name or a formula; put spaces or * into "
        f"a formula, or for a name, {_SAY_SO}"
    )


def _is_formula(name: str, plain: Collection[str], is_pip: bool) -> bool:
    """Whether it is a function or a share of variables. In LP these must also occur alone."""
    if quotient := _QUOTIENT.fullmatch(name):
        return is_pip or quotient[1] in plain
    if not (call := _CALL.match(name)):
        return False
    words = re.findall(r"(?<![\w.])[^\W\d]\w*(?![\w(])", call[2])
    if call[1].lower() == "sqrt" or (words and (is_pip or call[1].lower() == "sqr")):
        return True
    return all(word in plain for word in words) if words else not _NUMBERED.fullmatch(name)

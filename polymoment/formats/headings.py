"""The sections of an LP or PIP file.

No word is reserved: programs write a row or a variable called `bound`, `gen` or `st` as it is. So
a keyword that starts a line is a heading only where it can be no name.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile
from typing import NamedTuple

from polymoment.errors import InputError
from polymoment.formats.tokens import NUMBER, LineError

SECTIONS = {
    "min": r"min(imi[sz]e|imum)?",
    "max": r"max(imi[sz]e|imum)?",
    "rows": r"subject\s+to|such\s+that|s\.t\.|st\.?",
    "bounds": r"bounds?",
    "integer": r"gen(s|erals?)?|int(s|egers?)?",
    "binary": r"bin(s|ary|aries)?",
    "end": r"end",
    "unsupported": r"semi(s|-?continuous)?|s\.[ci]\.|sos|(lazy|general)\s+constraints|user\s+cuts",
}
KEYWORD = re.compile(
    "|".join(f"(?P<{kind}>{words})" for kind, words in reversed(SECTIONS.items())), re.IGNORECASE
)
OBJECTIVES = ("min", "max")
_LISTS = ("integer", "binary")
_START = re.compile(rf"\s*(?:{KEYWORD.pattern})(?=\s|:|$)", re.IGNORECASE)
_NAME = re.compile(r"(?<![^\W\d])[^\W\d][\w.]*+(?![(\[]|\s*:)")
_RELATION = re.compile("[<>=≤≥]")
_OPERATOR = re.compile(r"[-+*/^\]<>=≤≥]")
_FREE = re.compile(r"\s*(?:bounds?\s+)?([^\s\d.+-][^\s:]*)\s+free$", re.IGNORECASE)
_SIGNED_LIMIT = re.compile(rf"[-+]\s*(?:{NUMBER}|inf(?:inity)?)\s*[<>=≤≥]", re.IGNORECASE)
_ENDS_IN_NUMBER = re.compile(rf"(?:^|[-+:\s]){NUMBER}$")
_PULP = re.compile(r"\\\* (?!Source Pyomo).* \*\\\s*\nM(?:in|ax)imize\s*\n")
_PULP_HEADINGS = ("Generals", "Binaries", "SOS", "End")


class Section(NamedTuple):
    kind: str
    lines: list[tuple[int, str]]


@dataclass(frozen=True)
class _Line:
    """A line that is not blank, and the keyword that it may start with."""

    number: int
    text: str
    kind: str
    word: str
    rest: str

    @property
    def indent(self) -> int:
        return len(self.text) - len(self.text.lstrip())

    @property
    def is_bare(self) -> bool:
        return bool(self.kind) and self.rest in ("", ":")


def sections_of(text: str, *, is_written: bool) -> tuple[list[Section], list[str]]:
    """The sections, and warnings about them. ``is_written`` says that a program wrote the file."""
    splitter = _Splitter(list(_lines(text)), is_written=is_written, by_pulp=bool(_PULP.match(text)))
    sections = splitter.split()
    kinds = [section.kind for section in sections]
    if kinds.count("min") + kinds.count("max") != 1:
        raise InputError("there must be one objective, after a line Minimize or Maximize")
    if "end" not in kinds:
        raise InputError("the last line, End, is missing; if the file is whole, add it")
    return sections, splitter.warnings


def _lines(text: str) -> Iterator[_Line]:
    # Minus signs pasted from a paper are the only typographic marks with one sure meaning.
    for number, raw in enumerate(text.replace("−", "-").split("\n"), 1):
        line = raw.partition("\\")[0].rstrip()
        if found := _START.match(line):
            rest = line[found.end() :].strip()
            yield _Line(number, line, found.lastgroup or "", found[0].strip(), rest)
        elif line:
            yield _Line(number, line, "", "", "")


def _variables(lines: list[_Line]) -> set[str]:
    """The names in sums and bounds, where they can be nothing but variables."""
    names: set[str] = set()
    for line in lines:
        starts_sum = _OPERATOR.match(line.rest) and not _SIGNED_LIMIT.match(line.rest)
        if free := _FREE.match(line.text):
            names.add(free[1])
        elif re.search(r"[-+*^:<>=≤≥]|^\s*\d", line.text):
            names.update(_NAME.findall(line.rest if line.kind and not starts_sum else line.text))
    return names


class _Splitter:
    def __init__(self, lines: list[_Line], *, is_written: bool, by_pulp: bool) -> None:
        self._lines, self._is_written, self._by_pulp = lines, is_written, by_pulp
        self._variables = _variables(lines)
        self._sections = [Section("start", [])]
        self._headings = [_Line(0, "", "start", "", "")]
        self._position = 0
        self._indents_names = False
        """Whether the names in a list have stood further in than its heading."""
        self.warnings: list[str] = []

    def split(self) -> list[Section]:
        for position, line in enumerate(self._lines):
            self._position = position
            if line.kind and self._is_heading(line):
                self._headings.append(line)
                self._sections.append(Section(line.kind, []))
                self._add(line, "" if line.is_bare else line.rest)
            else:
                self._indents_names |= self._kind in _LISTS and self._is_indented(line)
                self._add(line, line.text)
        return self._sections

    def _add(self, line: _Line, text: str) -> None:
        if not text:
            return
        if self._kind == "unsupported":  # some programs write it empty
            heading = self._headings[-1]
            raise LineError(f"line {heading.number}: the section {heading.word!r} is not supported")
        for word in text.split()[1:] if self._kind in _LISTS else ():
            if KEYWORD.fullmatch(word) and word not in self._variables:
                raise _doubt(line, word, "start a line with a heading, and give a variable a bound")
        self._sections[-1].lines.append((line.number, text))

    @property
    def _kind(self) -> str:
        return self._sections[-1].kind

    @property
    def _previous(self) -> str:
        """The section's last line so far."""
        return self._sections[-1].lines[-1][1] if self._sections[-1].lines else ""

    def _following(self) -> Iterator[_Line]:
        return (self._lines[k] for k in range(self._position + 1, len(self._lines)))

    def _is_continued(self) -> bool:
        return any(_OPERATOR.match(line.text.lstrip()) for line in islice(self._following(), 1))

    def _is_indented(self, line: _Line) -> bool:
        return line.indent > self._headings[-1].indent

    def _is_heading(self, line: _Line) -> bool:
        if line.rest.startswith(":"):
            return line.is_bare and not self._is_label(line)
        if self._kind in OBJECTIVES:
            return not self._is_in_objective(line)
        if self._kind == "rows":
            return not self._is_in_row(line)
        if self._kind == "bounds":
            return not (_RELATION.match(line.rest) or line.rest.lower() == "free")
        if self._kind in _LISTS:
            return not self._is_listed(line)
        return True

    def _is_label(self, line: _Line) -> bool:
        """Of a keyword and a colon alone on a line, which people also type as a heading."""
        if len(line.word.split()) > 1 or self._kind not in (*OBJECTIVES, "rows"):
            return False
        if self._kind in OBJECTIVES:
            return not self._previous and (line.kind != "rows" or self._rows_come_later())
        if self._headings[-1].rest == ":" and not self._is_indented(line):
            return False
        block = [other.text for other in takewhile(lambda o: not o.is_bare, self._following())]
        if line.kind == "bounds" and not self._is_indented(line):
            return self._is_row_called_bounds(line, block)
        return any(map(_RELATION.search, block)) or self._is_indented(line)

    def _is_row_called_bounds(self, line: _Line, block: list[str]) -> bool:
        """It is that to other programs, unless they would refuse what follows."""
        if self._by_pulp and block:
            return True
        if not block or any(_FREE.match(t) or re.search("[<>]=?[^<>]+[<>]", t) for t in block):
            return False
        self.warnings.append(
            f"line {line.number}: {line.word}: names a row, as it does to other programs; "
            "for a heading, leave out the colon"
        )
        return True

    def _rows_come_later(self) -> bool:
        """Whether a heading of the rows stands before the next relation."""
        before = takewhile(lambda line: not _RELATION.search(line.text), self._following())
        return any(line.kind == "rows" for line in before)

    def _is_in_objective(self, line: _Line) -> bool:
        if _RELATION.search(line.rest) or len(line.word.split()) > 1:
            return False
        if _OPERATOR.match(line.rest) or self._previous.endswith(tuple("-+*/^[(")):
            return True
        is_variable = line.word in self._variables
        if is_variable and self._is_indented(line):
            return True
        if line.kind in OBJECTIVES and line.rest.startswith("("):
            return True
        is_empty = not self._previous or self._previous.endswith(":")
        if not (is_empty or (is_variable and _ENDS_IN_NUMBER.search(self._previous))):
            return False
        is_last = any(other.kind == "rows" for other in islice(self._following(), 1))
        goes_on = self._is_continued() or is_last or (is_variable and bool(line.rest))
        return goes_on and self._rows_come_later()

    def _is_in_row(self, line: _Line) -> bool:
        if len(line.word.split()) > 1:
            return False
        if self._is_row_open():  # or else it is faulty, and the fault is on the line before
            return line.word in self._variables or not line.is_bare or self._is_continued()
        is_variable = line.word in self._variables
        if line.kind == "bounds" and _SIGNED_LIMIT.match(line.rest) and not is_variable:
            return False
        if _OPERATOR.match(line.rest) or (is_variable and self._is_indented(line)):
            return True
        if line.kind == "bounds":
            if is_variable and line.rest:
                raise _doubt(line, line.word, "name the row, or give the heading its own line")
            return False
        is_sum = bool(_RELATION.search(line.rest)) or (line.is_bare and self._is_continued())
        return is_sum and line.kind != "rows"

    def _is_row_open(self) -> bool:
        """Whether the last row still lacks its relation or its right side."""
        previous = self._previous
        if len(self._sections[-1].lines) > 1 and self._sections[-1].lines[-2][1].endswith(
            tuple("-+*<>=")
        ):  # this may be the right side, on a line of its own
            return previous.endswith(tuple("-+*/^[(:"))
        is_unfinished = previous.endswith(tuple("-+*/^[(<>="))
        return bool(previous) and (is_unfinished or not _RELATION.search(previous))

    def _is_listed(self, line: _Line) -> bool:
        """Whether a keyword among the integer or binary variables is one of them."""
        first = line.word.split()[0]
        is_last = self._position == len(self._lines) - 1
        if is_last or _RELATION.search(line.rest):
            return False
        if first not in self._variables:
            if self._is_written and self._is_indented(line):
                raise _doubt(line, line.word, "indent no heading, and give a variable a bound")
            return False
        if self._is_indented(line) or (self._by_pulp and line.word not in _PULP_HEADINGS):
            return True
        if self._indents_names or any(map(self._is_indented, islice(self._following(), 1))):
            return False
        seen = {heading.kind for heading in self._headings}
        if line.kind in (self._kind, "end", *OBJECTIVES, *seen & {"rows", "bounds"}):
            return True
        raise _doubt(line, line.word, "indent the variables under their headings")


def _doubt(line: _Line, word: str, remedy: str) -> LineError:
    return LineError(f"line {line.number}: {word} may be a variable or a heading; {remedy}")

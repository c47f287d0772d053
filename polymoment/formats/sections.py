"""What LP and PIP share: the sections, the relations, and the declarations of variables."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from polymoment.algebra.polynomial import Polynomial, Rational
from polymoment.errors import InputError
from polymoment.formats.draft import Draft, Variable
from polymoment.formats.tokens import LineError, Stream, Token, at_line, to_rational, tokenize

SECTIONS = {
    "min": r"min(imi[sz]e|imum)?",
    "max": r"max(imi[sz]e|imum)?",
    "rows": r"subject\s+to|such\s+that|s\.t\.|st\.?",
    "bounds": r"bounds?",
    "integer": r"gen(erals?)?|integers?",
    "binary": r"bin(ary|aries)?",
    "end": r"end",
    "unsupported": r"semi(s|-?continuous)?|sos|(lazy|general)\s+constraints|user\s+cuts",
}
_HEADING = re.compile(
    r"\s*(?:"
    + "|".join(f"(?P<{k}>{p})" for k, p in reversed(SECTIONS.items()))
    + r")(?:\s*:\s*$|(?=\s|$))",
    re.IGNORECASE,
)
SENSE = r"(?P<sense><=|=<|>=|=>|==|[<>=≤≥])"
INFINITY = ("inf", "infinity")
FLIPPED = {"<": ">", ">": "<", "=": "="}


class Section(NamedTuple):
    kind: str
    lines: list[tuple[int, str]]


def sections_of(text: str) -> list[Section]:
    sections = list(_sections(text))
    kinds = [section.kind for section in sections]
    if kinds.count("min") + kinds.count("max") != 1:
        raise InputError("there must be one objective, after a line Minimize or Maximize")
    if "end" not in kinds:
        raise InputError("the last line, End, is missing; if the file is whole, add it")
    return sections


def _sections(text: str) -> Iterator[Section]:
    section, title, words = Section("start", []), (0, ""), set[str]()
    # Minus signs pasted from a paper are the only typographic marks with one sure meaning.
    for number, raw in enumerate(text.replace("−", "-").split("\n"), 1):
        line = raw.partition("\\")[0]
        if (heading := _HEADING.match(line)) and not _is_name(heading, section.kind, words):
            yield section
            section, title = Section(heading.lastgroup or "", []), (number, heading[0].strip())
            line = line[heading.end() :]
        if section.kind == "unsupported" and line.strip():  # some programs write it empty
            raise LineError(f"line {title[0]}: the section {title[1]!r} is not supported")
        words.update(line.split())
        section.lines.append((number, line))
    yield section


def _is_name(heading: re.Match[str], section: str, words: set[str]) -> bool:
    """A variable may be called `bin` or `gen`: an operator follows, or it is known and indented."""
    operators = "<>=:*^" if section == "start" else "-+<>=:*^"
    if re.match(rf"\s*([{operators}]|free\b)", heading.string[heading.end() :], re.IGNORECASE):
        return True
    return heading[0][0].isspace() and heading[0].strip() in words


class SectionReader:
    """A format gives its tokens, and says how a sum, a row and a name are read."""

    tokens: re.Pattern[str]

    def __init__(self) -> None:
        self.draft = Draft()
        self._variables: dict[str, Variable] = {}
        self._binary: list[Variable] = []

    def read(self, sections: list[Section]) -> Draft:
        for kind, lines in sections:
            stream = Stream(tokenize(lines, self.tokens))
            self.draft.maximizes |= kind == "max"
            while stream:
                with at_line(stream.peek().line):
                    self.statement(kind, stream)
        for variable in self._binary:
            variable.lower, variable.upper = max(variable.lower, 0), min(variable.upper, 1)
        return self.draft

    def objective(self, stream: Stream) -> Polynomial:
        raise NotImplementedError

    def row(self, stream: Stream) -> None:
        raise NotImplementedError

    def key(self, name: Token) -> str:
        """Names with one key are one variable."""
        return name.text

    def number(self, stream: Stream) -> Rational:
        return sign_of(stream) * to_rational(stream.take("number", "a number").text)

    def statement(self, section: str, stream: Stream) -> None:
        if section in ("start", "end"):
            raise stream.expected(
                "Minimize or Maximize" if section == "start" else "nothing after End"
            )
        if section in ("min", "max"):
            _skip_label(stream)
            self.draft.objective = self.objective(stream) if stream else Polynomial()
            if stream:
                raise stream.expected("+, - or a line Subject To")
        elif section == "rows":
            _skip_label(stream)
            self.row(stream)
        elif section == "bounds":
            self._bound(Stream(rest_of_line(stream)))
        elif not stream.accept(","):
            variable = self.variable(stream.take("name", "a variable's name"))
            variable.is_integer = True
            self._binary += [variable] * (section == "binary")

    def variable(self, name: Token) -> Variable:
        if name.key in (*INFINITY, "nan"):
            raise InputError(f"{name.text} cannot stand here; leave out what does not bind")
        if (key := self.key(name)) not in self._variables:
            self._variables[key] = self.draft.add_variable(name.text, lower=0)
        return self._variables[key]

    def _bound(self, line: Stream) -> None:
        ends = []
        if line.peek().kind != "name" or line.peek().key in INFINITY:
            value = self.limit(line)
            ends.append((FLIPPED[sense_of(line)], value))
        variable = self.variable(line.take("name", "a variable's name"))
        if line.accept("free"):
            ends += [(">", -math.inf), ("<", math.inf)]
        elif line or not ends:
            ends.append((sense_of(line), self.limit(line)))
        if line:
            raise line.expected("one bound on this line")
        for sense, value in ends:
            variable.lower = variable.lower if sense == "<" else value
            variable.upper = variable.upper if sense == ">" else value

    def limit(self, line: Stream) -> Rational:
        if line.peek(line.peek().text in ("+", "-")).key not in INFINITY:
            return self.number(line)
        is_negative = line.next().text == "-"
        line.accept(*INFINITY)
        return -math.inf if is_negative else math.inf


def sign_of(stream: Stream) -> int:
    sign = 1
    while found := stream.accept("+", "-"):
        sign *= -1 if found.text == "-" else 1
    return sign


def _skip_label(stream: Stream) -> None:
    if stream.peek(1).text == ":":
        stream.next()
        stream.next()


def sense_of(stream: Stream) -> str:
    text = stream.take("sense", "<=, >= or =").text
    return "<" if {"<", "≤"} & set(text) else ">" if {">", "≥"} & set(text) else "="


def rest_of_line(stream: Stream, until: str = "") -> list[Token]:
    """The rest of a line, up to a kind of token or the next label. An operator carries it on."""
    if not stream:
        raise stream.expected("a right side")
    tokens = [stream.next()]
    while stream and stream.peek().kind != until and stream.peek(1).text != ":":
        if stream.peek().line != tokens[-1].line and tokens[-1].text not in ("+", "-", "*"):
            break
        tokens.append(stream.next())
    return tokens

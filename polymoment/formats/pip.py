"""PIP, which is the LP format with polynomial terms, read as people type it too."""

import math
import re
from collections.abc import Iterator

from polymoment.algebra.polynomial import Polynomial, Rational
from polymoment.errors import InputError
from polymoment.formats.algebra import Algebra
from polymoment.formats.draft import Draft, Variable, relation
from polymoment.formats.tokens import NUMBER, LineError, Stream, Token, at_line, tokenize

NAME = r"(?:[^\W\d]|[!#$%&?@~|'\"])(?:[\w!#$%&?@~|'\".]|(?<=\w)\[\d+(?:,\d+)*\])*"
SECTIONS = {
    "min": r"min(imi[sz]e|imum)?",
    "max": r"max(imi[sz]e|imum)?",
    "rows": r"subject\s+to|such\s+that|s\.t\.|st\.?",
    "bounds": r"bounds?",
    "integer": r"gen(erals?)?|integers?",
    "binary": r"bin(ary|aries)?",
    "end": r"end",
    "unsupported": r"semi(s|-continuous)?|sos|lazy\s+constraints|user\s+cuts|general\s+constraints",
}
_HEADING = re.compile(
    r"\s*(?:"
    + "|".join(f"(?P<{k}>{p})" for k, p in reversed(SECTIONS.items()))
    + r")(?:\s*:\s*$|(?=\s|$))",
    re.IGNORECASE,
)
_TOKEN = re.compile(
    rf"(?P<number>{NUMBER})|(?P<name>{NAME})|(?P<sense><=|=<|>=|=>|==|[<>=≤≥])|(?P<mark>\*\*|->|\S)"
)
_FLIPPED = {"<": ">", ">": "<", "=": "="}


def read_pip(text: str) -> Draft:
    sections = list(_sections(text))
    kinds = [kind for kind, _ in sections]
    if kinds.count("min") + kinds.count("max") != 1:
        raise InputError("there must be one objective, after a line Minimize or Maximize")
    if "end" not in kinds:
        raise InputError("the last line, End, is missing; if the file is whole, add it")
    reader = _Reader()
    for kind, lines in sections:
        stream = Stream(tokenize(lines, _TOKEN))
        while stream:
            with at_line(stream.peek().line):
                reader.statement(kind, stream)
    reader.draft.maximizes = "max" in kinds
    return reader.finished()


def _sections(text: str) -> Iterator[tuple[str, list[tuple[int, str]]]]:
    kind = "start"
    lines: list[tuple[int, str]] = []
    # Minus signs pasted from a paper are the only typographic marks with one sure meaning.
    for number, raw in enumerate(text.replace("−", "-").split("\n"), 1):
        line = raw.partition("\\")[0]
        heading = _HEADING.match(line)
        rest = line[heading.end() :] if heading else ""
        # A variable may be called `bin` or `max`: then an operator follows it.
        is_name = re.match(
            r"\s*([<>=:*^]|free\b)" if kind == "start" else r"\s*([-+<>=:*^]|free\b)", rest, re.I
        )
        if heading and not is_name:
            yield kind, lines
            kind, lines, line = heading.lastgroup or "", [], rest
            if kind == "unsupported":
                raise LineError(
                    f"line {number}: the section {heading[0].strip()!r} is not supported"
                )
        lines.append((number, line))
    yield kind, lines


class _Reader:
    def __init__(self) -> None:
        self.draft = Draft()
        self._variables: dict[str, Variable] = {}
        self._spellings: dict[str, str] = {}
        self._declared: dict[str, str] = {}
        self._binary: list[Variable] = []
        self._algebra = Algebra(
            lambda t: Polynomial.variable(self._variable(t).index),
            self.draft.namer,
            juxtaposition=True,
        )

    def finished(self) -> Draft:
        for variable in self._binary:
            variable.lower, variable.upper = max(variable.lower, 0), min(variable.upper, 1)
        return self.draft

    def statement(self, section: str, stream: Stream) -> None:
        self._spellings = {} if section in ("min", "max", "rows") else self._declared
        if section in ("start", "end"):
            raise stream.expected(
                "Minimize or Maximize" if section == "start" else "nothing after End"
            )
        if section in ("min", "max"):
            _skip_label(stream)
            self.draft.objective = self._algebra.sum(stream) if stream else Polynomial()
            if stream:
                raise stream.expected("+, - or a line Subject To")
        elif section == "rows":
            self._row(stream)
        elif section == "bounds":
            self._bound(Stream(_line(stream)))
        elif not stream.accept(","):
            variable = self._variable(stream.take("name", "a variable's name"))
            variable.is_integer = True
            self._binary += [variable] * (section == "binary")

    def _variable(self, token: Token) -> Variable:
        """Letter case makes no difference, unless the file seems to rely on it."""
        if (first := self._spellings.setdefault(token.key, token.text)) != token.text:
            raise InputError(
                f"{first} and {token.text} differ only in case; spell them alike, or rename one"
            )
        if token.key in ("inf", "infinity", "nan"):
            raise InputError(f"{token.text} cannot stand here; leave out what does not bind")
        if token.key not in self._variables:
            self._variables[token.key] = self.draft.add_variable(token.text, lower=0)
        return self._variables[token.key]

    def _row(self, stream: Stream) -> None:
        _skip_label(stream)
        left = self._algebra.sum(stream)
        if stream.peek().kind != "sense":
            raise stream.expected("<=, >= or =")
        while stream.peek().kind == "sense":
            sense = _sense(stream)
            # A row may wrap before its relation, but ends with the line of its right side.
            side = Stream(_line(stream, until="sense"))
            right = self._algebra.sum(side)
            if side:
                raise side.expected("the end of the row")
            self.draft.constraints.append(relation(left, sense, right))
            left = right
            if stream.peek().line != stream.last().line:
                break

    def _bound(self, line: Stream) -> None:
        ends = []
        if line.peek().kind != "name" or line.peek().key in ("inf", "infinity"):
            value = self._limit(line)
            ends.append((_FLIPPED[_sense(line)], value))
        variable = self._variable(line.take("name", "a variable's name"))
        if line.accept("free"):
            ends += [(">", -math.inf), ("<", math.inf)]
        elif line or not ends:
            ends.append((_sense(line), self._limit(line)))
        if line:
            raise line.expected("one bound on this line")
        for sense, value in ends:
            variable.lower = variable.lower if sense == "<" else value
            variable.upper = variable.upper if sense == ">" else value

    def _limit(self, line: Stream) -> Rational:
        if line.peek(line.peek().text in ("+", "-")).key not in ("inf", "infinity"):
            return self._algebra.constant(line)
        is_negative = line.next().text == "-"
        line.accept("inf", "infinity")
        return -math.inf if is_negative else math.inf


def _skip_label(stream: Stream) -> None:
    if stream.peek(1).text == ":":
        stream.next()
        stream.next()


def _sense(stream: Stream) -> str:
    text = stream.take("sense", "<=, >= or =").text
    return "<" if {"<", "≤"} & set(text) else ">" if {">", "≥"} & set(text) else "="


def _line(stream: Stream, until: str = "") -> list[Token]:
    """The rest of a line, up to a kind of token or the next label. An operator carries it on."""
    if not stream:
        raise stream.expected("a right side")
    tokens = [stream.next()]
    while stream and stream.peek().kind != until and stream.peek(1).text != ":":
        if stream.peek().line != tokens[-1].line and tokens[-1].text not in ("+", "-", "*"):
            break
        tokens.append(stream.next())
    return tokens

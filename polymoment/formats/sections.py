"""What LP and PIP share: the statements, the relations, and the declarations of variables."""

import math
import re

from polymoment.algebra.polynomial import Polynomial, Rational
from polymoment.errors import InputError
from polymoment.formats.draft import Draft, Variable
from polymoment.formats.headings import OBJECTIVES, Section
from polymoment.formats.tokens import Stream, Token, at_line, to_rational, tokenize

SENSE = r"(?P<sense><=|=<|>=|=>|==|[<>=≤≥])"
INFINITY = ("inf", "infinity")
FLIPPED = {"<": ">", ">": "<", "=": "="}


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
        if section in OBJECTIVES:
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

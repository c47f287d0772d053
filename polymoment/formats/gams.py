"""Scalar GAMS, as GAMS Convert writes it: no sets, parameters or loops."""

import math
import re
from collections.abc import Callable, Iterator
from operator import attrgetter

from polymoment.algebra.polynomial import Polynomial, Rational
from polymoment.algebra.program import Constraint
from polymoment.errors import InputError
from polymoment.formats.algebra import FUNCTIONS, Algebra
from polymoment.formats.draft import Draft, Variable, relation
from polymoment.formats.tokens import NUMBER, LineError, Stream, Token, at_line, tokenize

_NAME = r"[^\W\d]\w*"
_SCIP_NAME = rf"(?:{'|'.join(FUNCTIONS)})(?=\()|{_NAME}(?:\w|\[[^\s\]]*\]|\([\w,.']*\))*"
"""SCIP writes names as they are, with their indices and their letter case."""
_OTHER_TOKENS = r"""(?P<sense>=[a-zA-Z]=)|(?P<text>"[^"]*"|'[^']*')|(?P<mark>\*\*|\.\.|\S)"""
# Listing controls, and the hooks that Convert leaves, which do nothing unless a user sets them.
_HARMLESS = re.compile(
    r"\$\s*((on|off)(listing|symxref|symlist|uellist|uelxref|digit|upper|empty|warning)|s?title"
    r"|eject|label|maxcol)\b.*|\$if gamsversion \d+ option intvarup ?= ?0;"
    r"|\$if not set (\w+) \$set \w+ \w+|\$if set nostart \$goto \w+"
    r"|\$if not '%gams\.u\d%' == '' \$include '%gams\.u\d%'",
    re.IGNORECASE,
)
_KINDS = {
    "free": (-math.inf, math.inf, False),
    "positive": (0, math.inf, False),
    "nonnegative": (0, math.inf, False),
    "negative": (-math.inf, 0, False),
    "binary": (0, 1, True),
    "integer": (0, math.inf, True),
}
_SENSES = {"=e=": "=", "=l=": "<", "=g=": ">"}


def read_gams(text: str) -> Draft:
    by_scip = "\n* SCIP STATISTICS" in text[:200]
    pattern = rf"(?P<number>{NUMBER})|(?P<name>{_SCIP_NAME if by_scip else _NAME})|{_OTHER_TOKENS}"
    stream = Stream(tokenize(_code_lines(text), re.compile(pattern)))
    return _Reader(attrgetter("text" if by_scip else "key")).read(stream)


def _code_lines(text: str) -> Iterator[tuple[int, str]]:
    is_text = False
    for number, line in enumerate(text.split("\n"), 1):
        if line.lower().startswith(("$ontext", "$offtext")):
            is_text = line.lower().startswith("$ontext")
        elif is_text or line.startswith("*"):
            continue
        elif not line.lstrip().startswith("$"):
            yield number, line
        elif not _HARMLESS.fullmatch(" ".join(line.split())):
            raise LineError(f"line {number}: {_unsupported('the directive ' + line.split()[0])}")


def _unsupported(feature: str) -> InputError:
    return InputError(
        f"{feature} is not supported; write the model as scalar GAMS, with GAMS Convert"
    )


class _Reader:
    def __init__(self, key: Callable[[Token], str]) -> None:
        self._draft, self._key = Draft(has_objective_variable=True), key
        self._scalars: set[str] = set()
        self._variables: dict[str, Variable] = {}
        self._equations: dict[str, Constraint | None] = {}
        self._models: dict[str, list[str]] = {}
        self._algebra = Algebra(
            lambda t: Polynomial.variable(self._variable(t).index),
            self._draft.namer,
            juxtaposition=False,
        )
        self._is_solved = False

    def read(self, stream: Stream) -> Draft:
        while stream:
            if stream.accept(";"):
                continue
            with at_line(stream.peek().line):
                self._statement(stream)
            if stream:
                stream.expect(";")
        if not self._is_solved:
            raise InputError(
                "there is no Solve statement; end with: Solve m using NLP minimizing objvar;"
            )
        return self._draft

    def _statement(self, stream: Stream) -> None:
        head = stream.take("name", "a statement")
        word = head.key.removesuffix("s")
        if word in ("option", "display"):  # they steer GAMS, and are no part of the problem
            _skip(stream)
        elif self._is_solved:
            self._report(head, stream)
        elif stream.accept(".."):
            self._definition(head, stream)
        elif stream.accept("."):
            self._assignment(head, stream)
        elif word == "variable" or (head.key in _KINDS and stream.accept("variable", "variables")):
            self._declare(head.key, stream)
        elif word == "equation":
            self._equations |= {n: self._equations.get(n) for n in map(self._key, _names(stream))}
        elif word == "model":
            self._model(stream)
        elif word == "solve":
            self._solve(stream)
        else:
            raise _unsupported(f"the statement {head.text!r}")

    def _report(self, head: Token, stream: Stream) -> None:
        """After Solve, Pyomo copies the model's status into scalars."""
        if head.key in ("scalar", "scalars"):
            self._scalars |= {token.key for token in _names(stream)}
        elif head.key in self._scalars and stream.accept("="):
            while stream and stream.peek().line == head.line and stream.peek().text != ";":
                stream.next()
            if stream.peek().key == "scalar":  # with no semicolon before it
                self._report(stream.next(), stream)
        else:
            raise _unsupported("a statement after Solve")

    def _variable(self, token: Token) -> Variable:
        if self._key(token) not in self._variables:
            raise LineError(f"line {token.line}: {token.text} is not declared; add it to Variables")
        return self._variables[self._key(token)]

    def _declare(self, kind: str, stream: Stream) -> None:
        for token in _names(stream):
            if self._key(token) not in self._variables:
                self._variables[self._key(token)] = self._draft.add_variable(token.text)
            if kind in _KINDS:
                variable = self._variables[self._key(token)]
                variable.lower, variable.upper, variable.is_integer = _KINDS[kind]

    def _definition(self, name: Token, stream: Stream) -> None:
        if self._key(name) not in self._equations or self._equations[self._key(name)]:
            raise InputError(f"{name.text} must be declared in Equations, and defined once")
        left, sense = self._algebra.sum(stream), stream.take("sense", "=E=, =L= or =G=")
        if sense.key not in _SENSES:
            raise _unsupported(f"the relation {sense.text}")
        self._equations[self._key(name)] = relation(
            left, _SENSES[sense.key], self._algebra.sum(stream)
        )

    def _assignment(self, owner: Token, stream: Stream) -> None:
        attribute = stream.take("name", "an attribute such as lo or up").key
        stream.expect("=")
        is_model = owner.key in self._models and self._key(owner) not in self._variables
        if is_model or (owner.key in self._equations and attribute in ("l", "m", "scale")):
            return _skip(stream)
        variable, value = self._variable(owner), self._value(stream)
        if attribute not in ("lo", "up", "fx", "l", "m", "scale", "prior"):
            raise _unsupported(f"the attribute .{attribute}")
        if attribute in ("lo", "fx"):
            variable.lower = value
        if attribute in ("up", "fx"):
            variable.upper = value
        if attribute == "l" and abs(value) < 1e20:
            variable.start = float(value)
        return None

    def _value(self, stream: Stream) -> Rational:
        if stream.peek(stream.peek().text in ("+", "-")).key not in ("inf", "eps"):
            return self._algebra.constant(stream)
        sign = stream.accept("+", "-")
        size = math.inf if stream.next().key == "inf" else 0
        return -size if sign and sign.text == "-" else size

    def _model(self, stream: Stream) -> None:
        name = stream.take("name", "the model's name")
        while stream.peek().kind in ("text", "name"):
            stream.next()
        stream.expect("/")
        listed = [token.key for token in _names(stream, end="/")]
        stream.expect("/")
        self._models[name.key] = list(self._equations) if listed == ["all"] else listed

    def _solve(self, stream: Stream) -> None:
        model = stream.take("name", "the model's name")
        if model.key not in self._models:
            raise InputError(f"{model.text} is not declared; add: Model {model.text} / all /;")
        is_relaxed, sense = False, None
        while stream and stream.peek().text != ";":
            if stream.accept("using"):
                stream.accept("%")
                is_relaxed = stream.take("name", "a model type").key in ("rmip", "rminlp", "rmiqcp")
                stream.accept("%")
            elif not sense and (sense := stream.accept("minimizing", "maximizing", "min", "max")):
                variable = self._variable(stream.take("name", "the objective variable"))
                self._draft.objective = Polynomial.variable(variable.index)
                self._draft.maximizes = sense.key.startswith("max")
            else:
                raise stream.expected("using, minimizing or maximizing")
        if not sense:
            raise stream.expected("minimizing or maximizing")
        for name in self._models[model.key]:
            if not (constraint := self._equations.get(name)):
                raise InputError(f"the model's equation {name} has no definition")
            self._draft.constraints.append(constraint)
        for variable in self._draft.variables:
            variable.is_integer &= not is_relaxed
        self._is_solved = True


def _skip(stream: Stream) -> None:
    while stream and stream.peek().text != ";":
        if stream.next().text == "..":
            raise InputError("this statement runs into an equation; end it with ;")


def _names(stream: Stream, end: str = ";") -> Iterator[Token]:
    """Names apart by commas or lines. What follows a name on its line describes it."""
    while stream and stream.peek().text != end:
        name = stream.take("name", "a name")
        if stream.peek().text in ("(", "/") and stream.peek().text != end:
            raise _unsupported(f"{name.text}{stream.peek().text}, an index or a table of data,")
        yield name
        while stream.peek().line == name.line and stream.peek().kind in ("text", "name", "number"):
            stream.next()
        stream.accept(",")

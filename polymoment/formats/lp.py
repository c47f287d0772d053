"""LP and PIP as programs write them: sums of terms, and names that may hold nearly anything."""

import math
import re
from collections.abc import Iterator

from polymoment.algebra.limits import MAX_DEGREE
from polymoment.algebra.polynomial import Monomial, Polynomial, Rational
from polymoment.errors import InputError, TooLargeError
from polymoment.formats.headings import OBJECTIVES
from polymoment.formats.sections import FLIPPED, INFINITY, SENSE, SectionReader, sense_of, sign_of
from polymoment.formats.tokens import NUMBER, Stream, to_rational

_MARKS = r"!\"#$%&;?@`'{}|~"
_NAME = rf"(?:[^\W\d]|[{_MARKS}])(?:[\w{_MARKS}(),./]|\[[^\s\[\]*^]*\])*"

Term = tuple[Monomial, Rational]


class LPReader(SectionReader):
    """With ``is_pip``, a term may be any monomial. In LP a product stands within ``[ ]``."""

    tokens = re.compile(
        rf"(?P<label>^\s*[^\s:]+(?=\s*:))|(?P<number>{NUMBER})|(?P<name>{_NAME})|{SENSE}|(?P<mark>->|\S)"
    )

    def __init__(self, *, is_pip: bool) -> None:
        super().__init__()
        self._is_pip, self._is_objective = is_pip, False

    def statement(self, section: str, stream: Stream) -> None:
        self._is_objective = section in OBJECTIVES
        super().statement(section, stream)

    def objective(self, stream: Stream) -> Polynomial:
        return Polynomial.of_decimals(self._terms(stream))

    def row(self, stream: Stream) -> None:
        sides, signs = [], int(stream.peek().text in ("+", "-"))
        is_limit = stream.peek(signs).kind == "number" or stream.peek(signs).key in INFINITY
        if is_limit and stream.peek(signs + 1).kind == "sense" and not _ends_row(stream, signs + 2):
            value = self.limit(stream)
            sides.append((FLIPPED[sense_of(stream)], value))
        left = Polynomial() if stream.peek().kind == "sense" else self.objective(stream)
        sides.append((sense_of(stream), self.limit(stream)))
        if stream and stream.peek().line == stream.last().line and stream.peek(1).text != ":":
            raise stream.expected("the end of the row")
        for sense, value in sides:
            lower, upper = -math.inf if sense == "<" else value, math.inf if sense == ">" else value
            self.draft.add_range(left, lower, upper)

    def _terms(self, stream: Stream, *, in_bracket: bool = False) -> Iterator[Term]:
        while True:
            sign = sign_of(stream)
            if not in_bracket and stream.accept("["):
                yield from ((monomial, sign * c) for monomial, c in self._bracket(stream))
            else:
                has_number = stream.peek().kind == "number"
                factor = to_rational(stream.next().text if has_number else "1")
                is_constant = has_number and stream.peek().kind != "name"
                yield () if is_constant else self._monomial(stream, in_bracket), sign * factor
            if stream.peek().text not in ("+", "-"):
                return

    def _bracket(self, stream: Stream) -> list[Term]:
        terms = [] if stream.peek().text == "]" else list(self._terms(stream, in_bracket=True))
        stream.expect("]")
        if not stream.accept("/"):
            if terms and self._is_objective and not self._is_pip:
                self.draft.warnings.append(
                    f"line {stream.last().line}: the objective's [ ] has no / 2 and is not halved, "
                    "though HiGHS halves it; double its terms and add / 2"
                )
            return terms
        if self.number(stream) != 2:
            raise InputError("only / 2 may follow a bracket")
        return [(monomial, c / 2) for monomial, c in terms]

    def _monomial(self, stream: Stream, in_bracket: bool) -> Monomial:
        factors: list[int] = []
        while True:
            index = self.variable(stream.take("name", "a number or a name")).index
            if not (in_bracket or self._is_pip):
                return (index,)
            power = self.number(stream) if stream.accept("^") else 1
            if power < 0 or power != int(power):
                raise InputError("a power must be a whole number")
            if len(factors) + power > MAX_DEGREE:
                raise TooLargeError(f"the degree is over the limit of {MAX_DEGREE}")
            factors += [index] * int(power)
            if not (stream.accept("*") or stream.peek().kind == "name"):
                return tuple(sorted(factors))


def _ends_row(stream: Stream, ahead: int) -> bool:
    """Whether only a number is left on the line, as in ``0 >= -1``, and no relation follows."""
    ahead += stream.peek(ahead).text in ("+", "-")
    last, following = stream.peek(ahead), stream.peek(ahead + 1)
    return last.kind == "number" and (following.kind == "end" or following.line != last.line)

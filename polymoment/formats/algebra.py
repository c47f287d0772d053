"""Polynomials from tokens, by recursive descent. No text is ever evaluated."""

from collections.abc import Callable

from polymoment.algebra.nested import Namer
from polymoment.algebra.polynomial import Polynomial, Rational, check_digits
from polymoment.errors import InputError, TooLargeError
from polymoment.formats.tokens import Stream, Token, at_line, to_rational

MAX_NESTING = 100

FUNCTIONS = frozenset(
    ["abs", "arctan", "ceil", "cos", "cosh", "erf", "errorf", "exp", "floor", "ln", "log", "log10",
     "log2", "max", "min", "mod", "sign", "signpower", "sin", "sinh", "sqrt", "tan", "tanh"]
)  # fmt: skip
_CLOSING = {"(": ")", "[": "]", "{": "}"}


class Algebra:
    """Parses one file's expressions.

    With ``juxtaposition``, ``2 x y`` is a product, and so is a name before a bracket unless it is
    a well-known function's. Without it, a name before a bracket is always a call.
    """

    def __init__(
        self, variable: Callable[[Token], Polynomial], namer: Namer, *, juxtaposition: bool
    ) -> None:
        self._variable, self._juxtaposition = variable, juxtaposition
        self._namer, self._depth = namer, 0

    def sum(self, stream: Stream) -> Polynomial:
        terms = [self._term(stream)]
        while stream.peek().text in ("+", "-"):
            terms.append(self._term(stream))
        return terms[0] if len(terms) == 1 else Polynomial.sum(terms)

    def constant(self, stream: Stream) -> Rational:
        with at_line(stream.peek().line):
            return _constant(self.sum(stream), "a number must stand here, and no variable")

    def _term(self, stream: Stream) -> Polynomial:
        with at_line(stream.peek().line):
            term = self._signed(stream)
            while True:
                if stream.accept("/"):
                    divisor = _constant(
                        self._signed(stream), "dividing by a variable is not polynomial"
                    )
                    if not divisor:
                        raise InputError("division by zero")
                    term = self._times(term, Polynomial.constant(1 / divisor))
                elif stream.accept("*") or self._is_juxtaposed(stream):
                    term = self._times(term, self._signed(stream))
                else:
                    return term

    def _is_juxtaposed(self, stream: Stream) -> bool:
        token = stream.peek()
        is_factor = token.kind == "name" or token.text in ("(", "[")
        return self._juxtaposition and is_factor and stream.peek(1).text != ":"

    def _times(self, left: Polynomial, right: Polynomial) -> Polynomial:
        product = self._namer.times(left, right)
        check_digits(product.digits)
        return product

    def _signed(self, stream: Stream) -> Polynomial:
        is_negative = False
        while sign := stream.accept("+", "-"):
            is_negative ^= sign.text == "-"
        value = self._atom(stream)
        if stream.accept("^", "**"):
            is_inverse = (sign := stream.accept("+", "-")) is not None and sign.text == "-"
            value = self._power(value, self._atom(stream).scaled(-1 if is_inverse else 1))
            if stream.peek().text in ("^", "**"):
                raise InputError("a power of a power is ambiguous; add parentheses")
        return -value if is_negative else value

    def _power(self, base: Polynomial, power: Polynomial) -> Polynomial:
        exponent = _constant(power, "a variable in an exponent is not polynomial")
        if exponent < 0 and base and not base.degree:
            base, exponent = Polynomial.constant(1 / base.offset), -exponent
        if exponent < 0 or exponent.denominator != 1:
            raise InputError(f"the power {float(max(exponent, -1e300)):g} is not polynomial")
        return self._namer.power(base, int(exponent))

    def _atom(self, stream: Stream) -> Polynomial:
        token = stream.peek()
        if token.kind == "number":
            return Polynomial.constant(to_rational(stream.next().text))
        if token.text in _CLOSING:
            return self._bracket(stream, 1)[0]
        stream.take("name", "a number, a name or a parenthesis")
        if stream.peek().text in _CLOSING:
            if token.key == "sqr":
                return self._power(self._bracket(stream, 1)[0], Polynomial.constant(2))
            if token.key == "power":
                return self._power(*self._bracket(stream, 2))
            if token.key in FUNCTIONS or not self._juxtaposition:
                raise InputError(
                    f"{token.text}(...) is not polynomial; of functions, only sqr and power are"
                )
        return self._variable(token)

    def _bracket(self, stream: Stream, count: int) -> list[Polynomial]:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise TooLargeError(f"parentheses are nested over {MAX_NESTING} deep")
        closing = _CLOSING[stream.next().text]
        items = [self.sum(stream)]
        while len(items) < count:
            stream.expect(",")
            items.append(self.sum(stream))
        stream.expect(closing)
        self._depth -= 1
        return items


def _constant(polynomial: Polynomial, complaint: str) -> Rational:
    if polynomial.degree:
        raise InputError(complaint)
    return polynomial.offset

"""Sparse polynomials with exact rational coefficients.

Arithmetic is exact up to assembly, so that no shift or scaling can cancel digits away.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from gmpy2 import mpq

from polymoment.errors import TooLargeError

Monomial: TypeAlias = tuple[int, ...]
"""The sorted indices of a monomial's variables, with repeats: x₀²x₃ is ``(0, 0, 3)``."""

Rational: TypeAlias = Any
"""A ``gmpy2.mpq``, or an int."""

MAX_DEGREE = 200
MAX_TERMS = 500_000
"""The most products of terms that one multiplication may form."""
MAX_DIGITS = 2000
"""The longest numerator or denominator that a power, or a product in a file, may give."""
_MANY_TERMS = 100


def rational(value: float) -> Rational:
    """The decimal that a float prints as: 2.1 is 21/10, as its writer meant."""
    return mpq(repr(float(value)))


def times(left: Monomial, right: Monomial) -> Monomial:
    return tuple(sorted(left + right))


def without_squares(monomial: Monomial, signs: frozenset[int]) -> Monomial:
    """Reduce by z² = 1 for the variables in ``signs``."""
    if not signs:
        return monomial
    kept: list[int] = []
    for variable in monomial:
        if kept and kept[-1] == variable and variable in signs:
            kept.pop()
        else:
            kept.append(variable)
    return tuple(kept)


class Polynomial:
    """An immutable table from monomials to their nonzero coefficients."""

    __slots__ = ("_variables", "degree", "terms")

    def __init__(self, terms: Mapping[Monomial, Rational] | None = None) -> None:
        self.terms: Mapping[Monomial, Rational] = {m: c for m, c in (terms or {}).items() if c}
        self.degree: int = max(map(len, self.terms), default=0)
        self._variables: frozenset[int] | None = None

    @staticmethod
    def constant(value: Rational) -> Polynomial:
        return Polynomial({(): mpq(value)})

    @staticmethod
    def variable(index: int) -> Polynomial:
        return Polynomial({(index,): mpq(1)})

    @staticmethod
    def collect(terms: Iterable[tuple[Monomial, Rational]]) -> Polynomial:
        """Add up terms, among which a monomial may recur."""
        total: dict[Monomial, Rational] = {}
        for monomial, coefficient in terms:
            total[monomial] = total[monomial] + coefficient if monomial in total else coefficient
        return Polynomial(total)

    @staticmethod
    def sum(parts: Iterable[Polynomial]) -> Polynomial:
        return Polynomial.collect(term for part in parts for term in part.terms.items())

    @property
    def variables(self) -> frozenset[int]:
        if self._variables is None:
            self._variables = frozenset().union(*self.terms)
        return self._variables

    @property
    def offset(self) -> Rational:
        """The constant term."""
        return self.terms.get((), mpq(0))

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and self.terms == other.terms

    def __hash__(self) -> int:
        return hash(frozenset(self.terms.items()))

    def __repr__(self) -> str:
        return f"Polynomial({self.terms})"

    def __neg__(self) -> Polynomial:
        return self.scaled(-1)

    def __add__(self, other: Polynomial) -> Polynomial:
        return Polynomial.sum((self, other))

    def __sub__(self, other: Polynomial) -> Polynomial:
        return self + -other

    def __mul__(self, other: Polynomial) -> Polynomial:
        check_size(self.degree + other.degree, len(self.terms) * len(other.terms))
        return Polynomial.collect(
            (times(m, n), a * b) for m, a in self.terms.items() for n, b in other.terms.items()
        )

    def __pow__(self, exponent: int) -> Polynomial:
        self._check_power(exponent)
        if not self.degree and self.offset in (-1, 0, 1) and exponent:  # however large that is
            return Polynomial.constant(self.offset ** (2 - exponent % 2))
        if len(self.terms) <= 1 and exponent:
            return Polynomial(
                {tuple(sorted(m * exponent)): c**exponent for m, c in self.terms.items()}
            )
        result = Polynomial.constant(1)
        for _ in range(exponent):
            result *= self
        return result

    def _check_power(self, exponent: int) -> None:
        """Refuse a power before any of the work is done."""
        check_size(self.degree * exponent, 0)
        count = len(self.terms)
        if count > 1 and exponent > 1:
            free = len(self.variables)
            before_last = min(
                math.comb(count + exponent - 2, count - 1),
                math.comb(free + self.degree * (exponent - 1), free),
            )
            check_size(0, before_last * count)
        check_digits(min(exponent, 10**9) * self.digits)

    @property
    def digits(self) -> float:
        """The length of its longest numerator or denominator."""
        parts = (max(abs(c.numerator), c.denominator) for c in self.terms.values())
        return math.log10(int(max(parts, default=1)))

    @property
    def norm(self) -> Rational:
        """The sum of its coefficients' magnitudes."""
        return sum(map(abs, self.terms.values()), mpq(0))

    def scaled(self, factor: Rational) -> Polynomial:
        return Polynomial({m: c * factor for m, c in self.terms.items()})

    def shifted(self, amount: Rational) -> Polynomial:
        """This polynomial plus a constant."""
        return Polynomial({**self.terms, (): self.offset + amount})

    def substituted(self, images: Sequence[Polynomial] | Mapping[int, Polynomial]) -> Polynomial:
        """Put ``images[i]`` in place of every variable i."""
        if len(self.terms) > _MANY_TERMS and (factors := _mere_factors(self.variables, images)):
            of, terms = factors.__getitem__, self.terms.items()
            return Polynomial({m: math.prod(map(of, m), start=c) for m, c in terms})
        return Polynomial(_substituted(self.terms, images))

    def without_squares(self, signs: frozenset[int]) -> Polynomial:
        if not signs:
            return self
        return Polynomial.collect((without_squares(m, signs), c) for m, c in self.terms.items())

    def __call__(self, point: Sequence[Any]) -> Any:
        """The value at a point: exact if the point is."""
        return sum(
            (math.prod((point[i] for i in m), start=c) for m, c in self.terms.items()), mpq(0)
        )

    def gradient(self, point: Sequence[Any]) -> dict[int, Any]:
        """The slope along each of its variables at a point."""
        slopes: dict[int, Any] = {}
        for monomial, coefficient in self.terms.items():
            for k, i in enumerate(monomial):
                if not k or monomial[k - 1] != i:
                    others = (point[j] for j in monomial[:k] + monomial[k + 1 :])
                    slope = math.prod(others, start=coefficient * monomial.count(i))
                    slopes[i] = slopes.get(i, 0) + slope
        return slopes

    def derivative(self, variable: int) -> Polynomial:
        places = ((m, m.index(variable), c) for m, c in self.terms.items() if variable in m)
        return Polynomial({m[:k] + m[k + 1 :]: c * m.count(variable) for m, k, c in places})

    def with_values(self, values: Mapping[int, Rational]) -> Polynomial:
        """With numbers in place of some variables, and the others as they are."""
        if not any(i in values for i in self.variables):
            return self
        return Polynomial.collect(
            (
                tuple(i for i in monomial if i not in values),
                math.prod((values[i] for i in monomial if i in values), start=coefficient),
            )
            for monomial, coefficient in self.terms.items()
        )


class Images(dict[int, Polynomial]):
    """For `Polynomial.substituted`: a variable that is not listed stays as it is."""

    def __missing__(self, index: int) -> Polynomial:
        return Polynomial.variable(index)


def _mere_factors(
    variables: Iterable[int], images: Sequence[Polynomial] | Mapping[int, Polynomial]
) -> dict[int, Rational] | None:
    """If each image is a multiple of its own variable."""
    if all(images[i].terms.keys() == {(i,)} for i in variables):
        return {i: images[i].terms[i,] for i in variables}
    return None


def _substituted(
    terms: Mapping[Monomial, Rational], images: Sequence[Polynomial] | Mapping[int, Polynomial]
) -> dict[Monomial, Rational]:
    """Horner's scheme on the first variable of each monomial shares the work between terms."""
    total: dict[Monomial, Rational] = {}
    tails: dict[int, dict[Monomial, Rational]] = {}
    for monomial, coefficient in terms.items():
        if monomial:
            tails.setdefault(monomial[0], {})[monomial[1:]] = coefficient
        else:
            total[()] = coefficient
    for variable, tail in tails.items():
        head = images[variable].terms
        rest = tail if len(tail) == 1 and () in tail else _substituted(tail, images)
        check_size(0, len(head) * len(rest))
        for m, a in head.items():
            for n, b in rest.items():
                key = m + n if not (m and n) or m[-1] <= n[0] else times(m, n)
                total[key] = total[key] + a * b if key in total else a * b
    return total


def check_digits(digits: float) -> None:
    if digits > MAX_DIGITS:
        raise TooLargeError(f"this gives a number of over {MAX_DIGITS} digits; rescale it")


def check_size(degree: int, products: int) -> None:
    if degree > MAX_DEGREE:
        raise TooLargeError(f"degree {min(degree, 10**300):.6g} is past the limit of {MAX_DEGREE}")
    if products > MAX_TERMS:
        raise TooLargeError(
            f"expanding it takes over {MAX_TERMS:,} terms; name its inner sums as new variables"
        )

"""The moments of boxes and balls. Folland, Amer. Math. Monthly 108(5), 2001."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import sympy as sp

from polymoment.algebra.polynomial import Images, Polynomial, Rational
from polymoment.display.expressions import to_number
from polymoment.errors import InputError
from polymoment.model.domains import check_variables
from polymoment.model.expressions import as_expression, symbols_in, to_polynomial, to_rational
from polymoment.model.relations import as_list, place


class Lebesgue:
    """Lebesgue's measure on a box or a ball. Call it with a polynomial for the exact integral.

    Other symbols in it, such as unknown coefficients, stay as they are.

    Examples
    --------
    >>> x, y = sp.symbols("x y")
    >>> Lebesgue.box({x: (0, 2), y: (0, 1)})(x * y), Lebesgue.ball([x, y], radius=2)(x**2)
    (1, 4*pi)
    """

    def __init__(
        self,
        axes: Mapping[Any, tuple[Rational, Rational]],
        unit_moment: Callable[[Sequence[int]], Any],
    ) -> None:
        if not all(radius > 0 for _, radius in axes.values()):
            raise InputError("the set has no interior; give a positive radius, or (lower, upper)")
        check_variables(list(axes), "Lebesgue")
        self._index, self._unit_moment = {v: i for i, v in enumerate(axes)}, unit_moment
        self._images = [Polynomial({(): c, (i,): r}) for i, (c, r) in enumerate(axes.values())]
        self._stretch = sp.Mul(*(to_number(radius) for _, radius in axes.values()))

    @staticmethod
    def box(bounds: Mapping[Any, tuple[Any, Any]]) -> "Lebesgue":
        """On ``{symbol: (lower, upper)}``."""
        ends = {v: tuple(map(_number, pair)) for v, pair in bounds.items()}
        return Lebesgue({v: ((a + b) / 2, (b - a) / 2) for v, (a, b) in ends.items()}, _of_cube)

    @staticmethod
    def ball(
        variables: Iterable[Any], radius: Any = 1, centre: Iterable[Any] | None = None
    ) -> "Lebesgue":
        """Around the origin, unless a ``centre`` is given."""
        symbols = as_list(variables)
        middle = [0] * len(symbols) if centre is None else as_list(centre)
        if len(middle) != len(symbols):
            raise InputError("centre needs one number for each variable")
        pairs = zip(symbols, middle, strict=True)
        return Lebesgue({v: (_number(c), _number(radius)) for v, c in pairs}, _of_ball)

    def __call__(self, polynomial: Any) -> Any:
        size = len(self._index)
        with place("the integrand", polynomial):
            integrand = as_expression(polynomial)
            others = [symbol for symbol in symbols_in(integrand) if symbol not in self._index]
            index = self._index | {symbol: i for i, symbol in enumerate(others, size)}
            table = to_polynomial(integrand, index).nominal.substituted(
                Images(enumerate(self._images))
            )
        powers = ((m, [m.count(i) for i in range(size)]) for m in table.terms)
        terms = (
            to_number(table.terms[m])
            * self._unit_moment(own)
            * sp.Mul(*(others[i - size] for i in m if i >= size))
            for m, own in powers
            if not any(k % 2 for k in own)  # the odd ones vanish
        )
        return self._stretch * sp.Add(*terms)


def _number(value: Any) -> Rational:
    return to_rational(as_expression(value))


def _of_cube(exponents: Sequence[int]) -> Any:
    return sp.Mul(*(sp.Rational(2, k + 1) for k in exponents))


def _of_ball(exponents: Sequence[int]) -> Any:
    halves = [sp.Rational(k + 1, 2) for k in exponents]
    return sp.Mul(*map(sp.gamma, halves)) / sp.gamma(sum(halves) + 1)

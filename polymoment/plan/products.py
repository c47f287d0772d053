"""RLT products: a product of valid inequalities is a valid inequality.

Sherali and Tuncbilek, J. Global Optim. 2, 1992.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Literal

from polymoment.algebra.polynomial import Polynomial
from polymoment.errors import InputError


@dataclass(frozen=True)
class Products:
    """Which products of constraints a relaxation holds.

    Attributes
    ----------
    factors
        The most inequalities in one product; 1 adds none.
    of
        Which inequalities are multiplied: ``"bounds"``, ``"linear"`` or ``"all"``.
    localizing
        Give a product the largest localizing matrix that the order allows, or else one scalar row.
    equalities
        Multiply each equality by every monomial that the order allows, as the textbook does.
    """

    factors: int = 2
    of: Literal["bounds", "linear", "all"] = "all"
    localizing: bool = True
    equalities: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.factors, Integral) or self.factors < 1:
            raise InputError(f"products: {self.factors!r} is not a number of factors, 1 or more")
        if self.of not in ("bounds", "linear", "all"):
            raise InputError(f"products: of={self.of!r} is none of 'bounds', 'linear' and 'all'")


def is_factor(inequality: Polynomial, products: Products) -> bool:
    if products.of == "all":
        return inequality.degree > 0
    return inequality.degree == 1 and (products.of == "linear" or len(inequality.variables) == 1)


def count_products(degrees: Mapping[int, int], factors: int, room: int) -> int:
    """How many items ``factor_sets`` gives, without listing them."""
    ways = Counter({(0, 0): 1})  # by number of factors and total degree
    for degree in degrees.values():
        for (count, total), number in list(ways.items()):
            if count < factors and total + degree <= room:
                ways[count + 1, total + degree] += number
    return sum(number for (count, _), number in ways.items() if count > 1)


def factor_sets(degrees: Mapping[int, int], factors: int, room: int) -> Iterator[tuple[int, ...]]:
    """The sets of two to ``factors`` constraints whose degrees sum to at most ``room``.

    No factor repeats: the moment matrix already makes a square nonnegative.
    """
    candidates = sorted(degrees, key=degrees.__getitem__)

    def extend(chosen: tuple[int, ...], start: int, left: int) -> Iterator[tuple[int, ...]]:
        if len(chosen) > 1:
            yield tuple(sorted(chosen))
        if len(chosen) < factors:
            for position in range(start, len(candidates)):
                k = candidates[position]
                if degrees[k] > left:
                    break
                yield from extend((*chosen, k), position + 1, left - degrees[k])

    return extend((), 0, room)

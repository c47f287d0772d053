"""Which numbers in the data are rounded, and by how much each may be off."""

import gmpy2
from gmpy2 import mpq

FLOAT_ERROR = mpq(5, 10**15)
"""The relative error of a rounded float: at most half a unit in its fifteenth digit."""
IRRATIONAL_ERROR = mpq(1, 10**45)
"""The relative error of an irrational constant or a root, which are worked out to fifty digits."""
_SHORT = 10**12
"""A decimal of up to twelve significant digits is taken to be exact."""
_ALL_INTEGERS = 2**53
"""Up to here, a float can hold every integer."""


def decimal_error(value: mpq, *, is_float: bool = False) -> mpq:
    """The relative error of a number that was given as a decimal: zero unless it is long.

    An integer is exact, unless it ``is_float`` and too large for a float to hold its last digit.
    """
    digits, denominator = abs(value.numerator), value.denominator
    if denominator == 1:
        is_long = is_float and digits > _ALL_INTEGERS and gmpy2.remove(digits, 10)[0] >= _SHORT
        return FLOAT_ERROR if is_long else mpq(0)
    twos = gmpy2.bit_scan1(denominator)
    other_factors, fives = gmpy2.remove(denominator >> twos, 5)
    digits *= 5 ** (twos - fives) if twos > fives else 2 ** (fives - twos)
    return FLOAT_ERROR if other_factors == 1 and digits >= _SHORT else mpq(0)


def error_variable(value: mpq, monomial: tuple[int, ...] | None = None) -> int:
    """A negative index for a rounded number's error, the same wherever that number occurs.

    With a monomial, it is for the error of that one term, which no other term shares.
    """
    return -2 - abs(hash(abs(value) if monomial is None else (value, monomial)))

"""The largest polynomials that arithmetic will form."""

from polymoment.errors import TooLargeError

MAX_DEGREE = 200
MAX_TERMS = 500_000
"""The most products of terms that one multiplication may form."""
MAX_DIGITS = 2000
"""The longest numerator or denominator that a power, or a product in a file, may give."""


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

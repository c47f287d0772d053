"""BoxQP: n, then c, then Q row by row. It stands for max ½xᵀQx + cᵀx on [0, 1]ⁿ."""

from polymoment.algebra.polynomial import Polynomial, Rational, times
from polymoment.errors import InputError
from polymoment.formats.draft import Draft
from polymoment.formats.tokens import at_line, to_rational


def read_boxqp(text: str) -> Draft:
    numbers: list[Rational] = []
    for number, line in enumerate(text.split("\n"), 1):
        with at_line(number):
            numbers += map(to_rational, line.split())
    if not numbers or numbers[0].denominator != 1 or numbers[0] < 1:
        raise InputError("line 1: the file must start with the number of variables")
    size, values = int(numbers[0]), numbers[1:]
    if len(values) != size * (size + 1):
        raise InputError(
            f"line {len(text.rstrip().splitlines())}: {size} variables take "
            f"{size * (size + 1):,} numbers for c and Q, but the file has {len(values):,}"
        )
    linear = [((i,), c) for i, c in enumerate(values[:size])]
    quadratic = [
        (times((k // size,), (k % size,)), q / 2) for k, q in enumerate(values[size:]) if q
    ]
    draft = Draft(objective=Polynomial.collect([*linear, *quadratic]), maximizes=True)
    for i in range(size):
        draft.add_variable(f"x{i + 1}", 0, 1)
    return draft

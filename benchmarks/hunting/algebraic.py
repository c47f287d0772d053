"""Quotients, roots and kinks, at their poles and on the edges of their domains."""

import math
from fractions import Fraction
from itertools import product
from random import Random

import sympy as sp

from hunting.oracle import Known, evaluate, fraction
from hunting.planted import TEN, decimal

x, y = sp.symbols("x y")


def _affine(random: Random) -> sp.Expr:
    return decimal(random, -3, 3) * x + decimal(random, 0.1, 3) * y + decimal(random, -3, 3)


def linear_ratio(random: Random) -> Known:
    """It is least at a corner, or has no least value if its pole crosses the box."""
    unit = TEN ** random.choice([0, 0, -4, 5])
    above, below = (_affine(random).subs(x, x / unit) for _ in range(2))
    bounds = {x: (0, unit), y: (-1, 1)}
    corners = [dict(zip(bounds, map(fraction, c), strict=True)) for c in product(*bounds.values())]
    signs = [evaluate(below, corner) for corner in corners]
    if 0 in signs or (above / below).cancel().is_number:
        return linear_ratio(random)
    least = min(evaluate(above / below, corner) for corner in corners)
    return Known(above / below, -math.inf if min(signs) < 0 < max(signs) else least, bounds=bounds)


def zero_over_zero(random: Random) -> Known:
    """Multiplied out, the equation would hold where both sides vanish, at a far lower cost."""
    a, b, slope = decimal(random, -2, 2), decimal(random, -2, 2), decimal(random, 0.5, 3)
    u, v = x - a, y - b
    if random.random() < 0.5:  # on a lattice the cheap point is the only one of its kind
        return Known(
            x**2 + y**2,
            Fraction(5),
            equations=[x / y - 2],
            bounds={x: (-3, 3), y: (-3, 3)},
            integer=[x, y],
        )
    equations = [u**2 / (u**2 + v**2) - 1 - slope]
    return Known(u**2 + v**2, math.inf, equations=equations, bounds={x: (-3, 3), y: (-3, 3)})


def roots(random: Random) -> Known:
    """Each term is least where its argument vanishes, and undefined beyond that."""
    a, b, least = decimal(random, -2, 2), decimal(random, -2, 2), decimal(random, -3, 3)
    power = random.choice([sp.Rational(*pair) for pair in ((1, 2), (1, 3), (3, 2), (3, 5))])
    first = decimal(random, 0.1, 9) * (x - a) ** power + decimal(random, 0, 2) * (x - a)
    second = random.choice(
        [sp.sqrt((y - b) ** 2 + (x - a) ** 2), (y - b) ** 2 / sp.sqrt(x - a + 1)]
    )
    bounds = random.choice([{x: (-3, 3), y: (-3, 3)}, {x: (a, 1000), y: (-1000, 1000)}, {}])
    return Known(first + second + least, fraction(least), bounds=bounds)


def kinks(random: Random) -> Known:
    """On a lattice, so that brute force knows the answer."""
    shift = random.choice([0, 9, 9])
    pieces = [
        sp.Abs(_affine(random)),
        sp.Max(*(_affine(random) for _ in range(3))),
        1 / (x - y + shift),
    ]
    objective = sum(decimal(random, -2, 2) * piece for piece in pieces[:2]) + pieces[2]
    rows = [sp.Min(_affine(random) + 4, sp.sqrt(x + 2) - y)]
    points = [
        {x: Fraction(i), y: Fraction(j)}
        for i in range(-2, 5)
        for j in range(-4, 5)
        if i + shift != j
    ]
    least = min(
        (evaluate(objective, p) for p in points if evaluate(rows[0], p) >= 0), default=math.inf
    )
    return Known(objective, least, rows, bounds={x: (-4, 4), y: (-4, 4)}, integer=[x, y])


def convex_powers(random: Random) -> Known:
    """Each term is a power less its tangent, on either side of zero: least where they touch."""
    side, least = random.choice([1, -1]), decimal(random, -3, 3)
    objective, bounds = least, {}
    for v in (x, y):
        power = random.choice(
            [sp.Rational(*pair) for pair in ((-1, 1), (-3, 1), (1, 2), (5, 2), (-1, 2))]
        )
        root = decimal(random, 0.5, 3) * TEN ** random.choice([0, 0, 1])
        excess = (side * v) ** power / root ** (2 * power) - 1 - power * (side * v / root**2 - 1)
        objective += decimal(random, 0.1, 9) * sp.sign(power * (power - 1)) * excess
        bounds[v] = tuple(sorted((side * root**2 / 7, side * root**2 * random.choice([2, 100]))))
    return Known(objective, fraction(least), bounds=bounds)


def posynomial(random: Random) -> Known:
    """Under a/x + b/y ≤ 1 the least x + y is (√a + √b)². A norm is least there too."""
    p, q = decimal(random, 0.5, 3), decimal(random, 0.5, 3)
    u, v = x - p * (p + q), y - q * (p + q)
    lift = decimal(random, 0.1, 2)
    norm = sp.sqrt(sp.expand((u + decimal(random, -2, 2) * v) ** 2 + lift**2)) - lift
    rows, far = [1 - p**2 / x - q**2 / y], random.choice([30, 10**4, None])
    bounds = {x: (random.choice([0, TEN**-3]), far), y: (TEN**-3, far)}
    return Known(x + y + random.choice([0, 1]) * norm, fraction((p + q) ** 2), rows, bounds=bounds)

"""Problems in which a tolerance could pass for a solution: far from the origin, or at a pole."""

import math
from random import Random

import sympy as sp

from hunting.oracle import Known, fraction
from hunting.planted import decimal
from hunting.rounded import Rounded
from hunting.units import TEN

x, y, z = sp.symbols("x y z")


def inconsistent(random: Random) -> Known:
    """Rows that contradict each other by an amount that looks ever smaller further out."""
    a, b, gap = decimal(random, 0.5, 3), decimal(random, 0.5, 3), decimal(random, 0.1, 2)
    is_rounded, power = random.random() < 0.3, random.choice([2, 3, 4, 6])
    a /= random.choice([3, 7]) if is_rounded else 1
    u = random.choice([a * x + b * y, a * x - y + b * z, y - a * x**2, x * y - a * z])
    rows, equations = random.choice(
        [
            ([], [u - b, u**2 - b**2 - gap]),
            ([], [u - b, u**3 - (b + gap) ** 3]),
            ([u - b - gap, 3 * b - 3 * u], []),
            ([u - z - gap, z - b, b - u], []),
            ([x**power - y**power - gap, y - x, x], []),
            ([y - a * x**power - gap, a * x**power - z, z - y], []),
            ([x * y - gap, -x, y], []),
            ([-((x - a * y) ** 2) + b**2], [x - a * y - b - gap]),
        ]
    )
    if random.random() < 0.5:
        rows, equations = list(map(sp.expand, rows)), list(map(sp.expand, equations))
    objective = random.choice([0, x, -x, -x - y, y - x**2, x * y])
    return (Rounded if is_rounded else Known)(objective, math.inf, rows, equations)


def narrowing(random: Random) -> Known:
    """Two steep curves enclose a strip that closes at a known x, long before x's bound."""
    end, power = decimal(random, 0.5, 5), random.choice([3, 4, 6, 8])
    curve = decimal(random, 0.5, 3) * x**power
    rows = [y - curve - x, curve + end - y]
    if random.random() < 0.3:
        rows = [rows[0], curve + end - z, z - y]
    top = random.choice([None, TEN ** random.randint(1, 6)])
    return Known(-x, -fraction(end), rows, bounds={x: (0, top)})


def pole_at_root(random: Random) -> Known:
    """An equation's least root makes a denominator zero, so the next one is the answer."""
    first = random.choice([0, decimal(random, -2, 2), sp.Rational(random.randint(-6, 6), 7)])
    roots = [first, first + decimal(random, 0.5, 2), first + decimal(random, 2.5, 4)]
    equation = sp.Mul(*(x - root for root in roots[: random.randint(2, 3)]))
    equations = [random.choice([equation, sp.expand(equation)])]
    below = random.choice([x - first, y, y, z, (x - first) * (x + 9)])
    if below in (y, z):
        equations += [x - first - y, *([z - 2 * y] if below == z else [])]
    row = random.choice([5 - 1 / below, 1 / below + 5, 50 - (x + 5) / below, 1 / below**2])
    bounds = random.choice([{}, {x: (-10, 10)}, {x: (first, 10)}])
    if random.random() < 0.3:
        return Rounded(x, fraction(roots[1]), [row], equations, [], bounds)
    return Known(x, fraction(roots[1]), [row], equations, [], bounds)

"""Problems built around their answer.

The objective is a constant, plus squares that vanish at one point, plus multiples of the rows that
are active there. So no feasible point is below that constant, and that point attains it.
"""

from dataclasses import replace
from random import Random
from typing import Any

import sympy as sp

from hunting.oracle import Known, fraction
from hunting.units import TEN


def decimal(random: Random, low: float, high: float, digits: int = 1) -> Any:
    return sp.Rational(
        random.randint(round(low * 10**digits), round(high * 10**digits)), 10**digits
    )


def _vanishing(random: Random, offsets: list[Any], degree: int) -> Any:
    """A polynomial that is zero where all the offsets are."""
    terms = [random.choice([-2, -1, 1, 2]) * random.choice(offsets)]
    for _ in range(random.randint(1, 3)):
        factors = random.choices(offsets, k=random.randint(1, degree))
        terms.append(decimal(random, -2, 2) * sp.Mul(*factors))
    return sp.Add(*terms) or offsets[0]


def _plant(random: Random, offsets: list[Any], decades: int = 0) -> Known:
    def weight() -> Any:
        return decimal(random, 0.1, 3) * TEN ** random.randint(-decades // 2, decades // 2)

    least = decimal(random, -5, 5) * random.choice([0, 1, 1, 100])
    active = [_vanishing(random, offsets, 2) for _ in range(random.randint(0, 2))]
    slack = [_vanishing(random, offsets, 2) + 1 for _ in range(random.randint(0, 1))]
    equations = [_vanishing(random, offsets, 2) for _ in range(random.random() < 0.3)]
    degree = random.choice([1, 1, 2])
    objective = sp.Add(
        least,
        *(weight() * _vanishing(random, offsets, degree) ** 2 for _ in offsets),
        *(weight() * row for row in active),
        *(random.choice([1, -1, offsets[0]]) * row for row in equations),
    )
    written = sp.expand if random.random() < 0.6 else sp.sympify

    def scaled(rows: list[Any]) -> list[Any]:
        return [written(row * TEN ** random.randint(-decades, decades)) for row in rows]

    return Known(written(objective), fraction(least), scaled(active + slack), scaled(equations))


def _point(random: Random) -> dict[Any, Any]:
    return {x: decimal(random, -2, 2) for x in sp.symbols(f"x:{random.randint(1, 3)}")}


def _around(random: Random, centre: Any, width: Any = 1) -> tuple[Any, Any]:
    return centre - width * decimal(random, 0, 2), centre + width * decimal(random, 0.1, 2)


def decades(random: Random) -> Known:
    """Variables, rows and weights whose sizes span twelve decades."""
    point = _point(random)
    units = {x: TEN ** random.randint(-6, 6) for x in point}
    known = _plant(random, [x / units[x] - v for x, v in point.items()], random.choice([2, 6]))
    bounds = {x: _around(random, v * units[x], units[x]) for x, v in point.items()}
    return replace(known, bounds=bounds)


def wide_box(random: Random) -> Known:
    point, width = _point(random), TEN ** random.randint(2, 7)
    known = _plant(random, [x - v for x, v in point.items()])
    return replace(known, bounds={x: _around(random, v, width) for x, v in point.items()})


def far_box(random: Random) -> Known:
    point = {x: v + TEN ** random.randint(2, 7) for x, v in _point(random).items()}
    known = _plant(random, [x - v for x, v in point.items()])
    return replace(known, bounds={x: _around(random, v) for x, v in point.items()})


def free_variables(random: Random) -> Known:
    point = _point(random)
    known = _plant(random, [x - v for x, v in point.items()])
    sides = {x: random.choice([(None, None), (v - 1, None), (None, v)]) for x, v in point.items()}
    return replace(known, bounds=sides)


def fixed_variables(random: Random) -> Known:
    """A variable that its bounds or an equation fixes has a huge coefficient in every row."""
    point, y, value = _point(random), sp.Symbol("y"), random.choice([0, 1, sp.Rational(1, 3)])
    known = _plant(random, [x - v for x, v in point.items()])
    nothing = TEN ** random.randint(3, 12) * (y - value) * random.choice([1, -1, *point])
    bounds = {x: _around(random, v) for x, v in point.items()}
    by_bounds = random.random() < 0.5
    return replace(
        known,
        rows=[sp.expand(row + nothing) for row in known.rows],
        equations=known.equations + [3 * y - 3 * value] * (not by_bounds),
        bounds=bounds | {y: (value, value) if by_bounds else (-1, 2)},
    )


def matrix_rows(random: Random) -> Known:
    """The matrix is singular at the point, along v, and vᵀGv joins the objective."""
    point, size = _point(random), random.randint(2, 3)
    offsets = [x - v for x, v in point.items()]
    known = _plant(random, offsets)
    lower = sp.Matrix(size, size, lambda i, j: _vanishing(random, offsets, 2) if i >= j else 0)
    inner = lower + lower.T + sp.diag(0, *(random.randint(1, 3) for _ in range(size - 1)))
    mixing = sp.Matrix(size, size, lambda i, j: random.randint(-1, 1) if i > j else int(i == j))
    units = sp.diag(*(TEN ** random.choice([0, 0, -4, 3, 7]) for _ in range(size)))
    return replace(
        known,
        objective=sp.expand(known.objective + inner[0, 0]),
        matrices=[(units * mixing.T * inner * mixing * units).expand()],
        bounds={x: _around(random, v) for x, v in point.items()},
    )

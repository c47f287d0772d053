"""Half-lines, intervals and the whole space, and polynomials that are nonnegative on them."""

from dataclasses import dataclass
from random import Random
from typing import Any

import sympy as sp

from hunting.planted import decimal
from hunting.units import TEN, Units


@dataclass
class Domain:
    """The set ``rows ≥ 0`` in the generator's variables, with a point of it."""

    point: dict[Any, Any]
    rows: list[Any]

    @staticmethod
    def around(random: Random, point: dict[Any, Any]) -> "Domain":
        rows = []
        for z, value in point.items():
            low, high = (
                value + s * decimal(random, 0.1, 2) * random.choice([0, 1, 1]) for s in (-1, 1)
            )
            wide = TEN ** random.randint(1, 3)
            shapes = [
                [],
                [z - low],
                [high - z],
                [(z - low) * (high + 1 - z)],
                [(z - low) * (wide - z)],
            ]
            rows += random.choice(shapes)
        return Domain(point, rows)

    @property
    def variables(self) -> list[Any]:
        return list(self.point)

    def relations(self, units: Units) -> list[Any]:
        return [units.of(units.factor() * row, self.point).expand() >= 0 for row in self.rows]

    def vanishing(self, random: Random, degree: int) -> Any:
        """A sum of squares and of multiples of the rows, which is zero at the point."""
        offsets = [z - value for z, value in self.point.items()]
        squares = [decimal(random, 0.2, 2) * offset**degree for offset in offsets]
        for offset in offsets:
            other = decimal(random, -1, 1) * random.choice(offsets) ** (degree // 2)
            squares.append(decimal(random, 0.2, 2) * (offset + (other if degree > 2 else 0)) ** 2)
        for row in self.rows:
            is_active = row.subs(self.point) == 0
            size = max(map(abs, sp.Poly(row).coeffs()))
            factor = 1 if is_active else random.choice(offsets) ** 2 * int(degree > 2)
            squares.append(decimal(random, 0, 1) * factor * row / size)
        return sp.expand(sp.Add(*squares))


def some_point(random: Random, most: int = 2) -> dict[Any, Any]:
    return {z: decimal(random, -2, 2) for z in sp.symbols(f"x:{random.randint(1, most)}")}


def some_polynomial(random: Random, variables: list[Any], degree: int) -> Any:
    terms = (sp.Mul(*random.choices(variables, k=random.randint(0, degree))) for _ in range(3))
    return sum(decimal(random, -2, 2) * term for term in terms) + random.choice(variables)


def nonzero(random: Random) -> Any:
    return random.choice([-1, 1]) * decimal(random, 0.5, 5)

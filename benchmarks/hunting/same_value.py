"""Chebyshev bases, symmetry and complex variables, where they must give the textbook's value."""

from dataclasses import dataclass, replace
from functools import partial
from random import Random
from typing import Any

import sympy as sp

import polymoment as pm
from hunting.textbook_sdp import Textbook, relaxation
from hunting.units import Units


def chebyshev(random: Random) -> Textbook:
    plain = relaxation(random)
    box = [(v + random.randint(1, 3)) * (random.randint(1, 9) - v) for v in plain.variables]
    options = {"basis": "chebyshev", "reduce": random.random() < 0.3}
    return replace(plain, rows=plain.rows + box, options=options)


def symmetry(random: Random) -> Textbook:
    """A random problem, summed over a random group. Each row comes with its orbit, rescaled."""
    plain = next(each for each in iter(partial(relaxation, random), None) if each.order <= 2)
    variables = sp.symbols(f"x:{max(len(plain.variables), random.choice([2, 3]))}")
    generators = [
        {v: random.choice([1, 1, -1]) * w for v, w in zip(variables, shuffled, strict=True)}
        for shuffled in (
            random.sample(variables, len(variables)) for _ in range(random.randint(1, 2))
        )
    ]

    def orbit(polynomial: Any) -> list[Any]:
        found = [sp.expand(polynomial)]
        for each in found:
            found += {sp.expand(each.xreplace(g)): None for g in generators}.keys() - {*found}
        return sorted(found, key=str)

    ball = 5 - sum(v**2 for v in variables)
    rows = [random.randint(1, 3) * g for row in plain.rows[:1] for g in orbit(row + 2)]
    equations = [random.choice([-2, 1]) * h for row in plain.equations[:1] for h in orbit(row)]
    objective = sum(orbit(plain.objective)) + ball
    options = {"symmetry": random.choice(["auto", generators]), "reduce": random.random() < 0.3}
    return Textbook(variables, objective, [*rows, ball], equations, plain.order, options)


@dataclass
class InComplexVariables(Textbook):
    """The variables are pairs of a real and an imaginary part."""

    def in_units(self, units: Units) -> Textbook:
        """The two parts of a variable share their scale."""
        for real, imaginary in zip(self.variables[::2], self.variables[1::2], strict=True):
            scale, (shift, own) = units.axis(real)[1], units.axis(imaginary)
            units.axes[imaginary] = shift / own * scale, scale
        return replace(self, units=units)

    def problem(self) -> Any:
        objective, rows, equations = self.stated()
        z = sp.symbols(f"z:{len(self.variables) // 2}")
        parts = (p for v in z for p in ((v + v.conjugate()) / 2, (v - v.conjugate()) / (2 * sp.I)))
        images = dict(zip(self.variables, parts, strict=True))
        relations = [
            *(sp.Ge(g.xreplace(images), 0, evaluate=False) for g in rows),
            *(sp.Eq(h.xreplace(images), 0, evaluate=False) for h in equations),
        ]
        return pm.Problem(minimize=objective.xreplace(images), subject_to=relations, complex=z)


def hermitian(random: Random) -> Textbook:
    """For Hermitian forms in 1 and the z, order 1 is the same in complex and in real variables."""
    variables = sp.symbols(f"x:{2 * random.randint(1, 4)}", real=True)
    z = [a + sp.I * b for a, b in zip(variables[::2], variables[1::2], strict=True)]

    def form() -> Any:
        pairs = ((random.choice(z), random.choice([1, *z])) for _ in range(4))
        terms = (
            (random.randint(1, 3) + sp.I * random.randint(-3, 3)) * a * sp.conjugate(b)
            for a, b in pairs
        )
        return random.choice([-1, 1]) * sp.re(sp.expand(sum(terms)))

    discs = [random.randint(1, 9) - sp.expand((v - 1) * sp.conjugate(v - 1)) for v in z]
    rows = [form() + random.randint(0, 5) for _ in range(random.randint(0, 2))]
    equations = [form() - 1 for _ in range(random.random() < 0.4)]
    options = {"sparsity": random.choice(["dense", "correlative"])}
    return InComplexVariables(variables, form(), rows + discs, equations, 1, options)

"""Seeded small problems, with NumPy functions that evaluate them apart from the engine."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
import sympy as sp

import polymoment as pm


def random_polynomial(random, variables, degree, density=0.7):
    monomials = [
        m for d in range(1, degree + 1) for m in combinations_with_replacement(variables, d)
    ]
    chosen = [m for m in monomials if random.random() < density] or monomials[-1:]
    return sum(round(random.normal(), 2) * sp.Mul(*m) for m in chosen) + variables[0] / 7


@dataclass
class Sample:
    variables: tuple
    objective: sp.Expr
    inequalities: list
    bounds: dict

    @property
    def problem(self):
        relations = [g >= 0 for g in self.inequalities]
        return pm.Problem(minimize=self.objective, subject_to=relations, bounds=self.bounds)

    def function(self, expression):
        return sp.lambdify([self.variables], expression)

    def feasible(self, points):
        for g in self.inequalities:
            points = points[self.function(g)(points.T) >= 0]
        return points

    def feasible_points(self, count=20_000):
        low, high = np.array(list(self.bounds.values())).T
        points = self.feasible(np.random.default_rng(0).uniform(low, high, (count, len(low))))
        assert len(points), "an empty sample would pass any test"
        return points

    def best_sampled(self):
        return self.function(self.objective)(self.feasible_points().T).min()


def random_sample(seed, size=None, degree=None):
    """A problem on a box, with two constraints that hold strictly at one random point."""
    random = np.random.default_rng(seed)
    variables = sp.symbols(f"x:{size or random.integers(2, 4)}")
    bounds = {
        x: (-round(random.uniform(0, 2), 1), round(random.uniform(0.5, 2), 1)) for x in variables
    }
    inside = {x: random.uniform(*ends) for x, ends in bounds.items()}
    rows = [random_polynomial(random, variables, d) for d in (1, 2)]
    inequalities = [g - round(float(g.subs(inside)), 2) + 0.5 for g in rows]
    objective = random_polynomial(random, variables, degree or random.integers(2, 5))
    return Sample(variables, objective, inequalities, bounds)

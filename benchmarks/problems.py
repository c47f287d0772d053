"""The benchmarks' problems, as plain SymPy expressions that every tool can take."""

from collections import Counter, defaultdict
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

DENSE = [(6, 2), (10, 2), (6, 3), (14, 2), (8, 3), (18, 2)]


class Instance(NamedTuple):
    """Minimize ``objective`` where each of ``inequalities`` is nonnegative."""

    variables: tuple[Any, ...]
    objective: Any
    inequalities: list[Any]
    order: int


def dense_quartic(size: int, order: int, seed: int = 0) -> Instance:
    """Every monomial up to degree 4 with a standard normal coefficient, on the unit ball."""
    # ncpol2sdpa takes a symbol for complex unless it is declared real.
    x, random = sp.symbols(f"x:{size}", real=True), np.random.default_rng(seed)
    monomials = [m for degree in range(1, 5) for m in combinations_with_replacement(x, degree)]
    objective = sp.Add(*(sp.Mul(random.normal(), *m) for m in monomials))
    return Instance(x, objective, [1 - sum(v**2 for v in x)], order)


def symmetric_quartic(size: int, seed: int = 0) -> Instance:
    """The same, where monomials with the same powers share their coefficient."""
    x, random = sp.symbols(f"x:{size}"), np.random.default_rng(seed)
    shared: dict[tuple[int, ...], float] = defaultdict(random.normal)
    monomials = [m for degree in range(1, 5) for m in combinations_with_replacement(x, degree)]
    terms = (sp.Mul(shared[tuple(sorted(Counter(m).values()))], *m) for m in monomials)
    return Instance(x, sp.Add(*terms), [1 - sum(v**2 for v in x)], 2)


def _on_balls(x: tuple[Any, ...], terms: list[Any]) -> Instance:
    balls = [1 - sum(v**2 for v in x[i : i + 20]) for i in range(0, len(x), 20)]
    return Instance(x, sp.Add(*terms), balls, 2)


def rosenbrock(size: int) -> Instance:
    x = sp.symbols(f"x:{size}")
    return _on_balls(
        x, [1, *(100 * (x[i] - x[i - 1] ** 2) ** 2 + (1 - x[i]) ** 2 for i in range(1, size))]
    )


def broyden_tridiagonal(size: int) -> Instance:
    x = sp.symbols(f"x:{size}")
    padded = (0, *x, 0)
    terms = [((3 - 2 * v) * v - padded[i] - 2 * padded[i + 2] + 1) ** 2 for i, v in enumerate(x)]
    return _on_balls(x, terms)


def chained_wood(size: int) -> Instance:
    x, terms = sp.symbols(f"x:{size}"), [1]
    for a, b, c, d in (x[i : i + 4] for i in range(0, size - 3, 2)):
        terms += [100 * (b - a**2) ** 2, (1 - a) ** 2, 90 * (d - c**2) ** 2, (1 - c) ** 2]
        terms += [10 * (b + d - 2) ** 2, (b - d) ** 2 / 10]
    return _on_balls(x, terms)


def broyden_banded(size: int) -> Instance:
    x, terms = sp.symbols(f"x:{size}"), []
    for i, v in enumerate(x):
        band = sum((1 + w) * w for w in x[max(i - 5, 0) : i + 2] if w != v)
        terms.append((v * (2 + 5 * v**2) + 1 - band) ** 2)
    return Instance(x, sp.Add(*terms), [], 3)


SPARSE = {f.__name__: f for f in (rosenbrock, broyden_tridiagonal, chained_wood, broyden_banded)}

# Wang, Magron, Lasserre and Mai, CS-TSSOS, ACM Trans. Math. Software 48(4), 2022: their bound, and
# their seconds with MOSEK on a laptop.
PUBLISHED = {
    ("rosenbrock", 100): (97.436, 0.54),
    ("rosenbrock", 1000): (988.24, 15.8),
    ("broyden_tridiagonal", 100): (79.834, 1.96),
    ("broyden_tridiagonal", 1000): (808.83, 57.5),
    ("chained_wood", 100): (1485.8, 0.73),
    ("chained_wood", 1000): (15155, 23.0),
    ("broyden_banded", 100): (0, 27.0),
}

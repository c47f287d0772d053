"""Lasserre's relaxation as a textbook writes it, with no presolve or scaling, beside `pm.relax`."""

import math
from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement
from random import Random
from typing import Any

import clarabel
import cvxopt
import numpy as np
import sympy as sp
from scipy import linalg, sparse

import polymoment as pm
from hunting.oracle import Verdict
from hunting.units import Units

AGREEMENT = 1e-4
_TAME = 1e3
"""Beyond this, moments belong to an SDP whose value is not attained, and solvers only guess it."""


def exponents(count: int, degree: int) -> list[tuple[int, ...]]:
    choices = (c for d in range(degree + 1) for c in combinations_with_replacement(range(count), d))
    return [tuple(choice.count(i) for i in range(count)) for choice in choices]


@dataclass
class Textbook:
    variables: tuple[Any, ...]
    objective: Any
    rows: list[Any]
    equations: list[Any]
    order: int
    options: dict[str, Any] = field(default_factory=dict)
    """Of `pm.relax`, which theory says do not change the value."""
    units: Units = field(default_factory=Units)
    """Those of `problem`. The reference keeps the generator's."""

    def in_units(self, units: Units) -> "Textbook":
        if "symmetry" in self.options:  # it needs one scale, and no shift
            units.axes = dict.fromkeys(self.variables, (sp.S.Zero, units.scale()))
        return replace(self, units=units)

    def stated(self) -> tuple[Any, list[Any], list[Any]]:
        """The objective, rows and equations in the user's units."""
        rows, equations = (
            [self.units.factor() * self.units.of(p, self.variables) for p in given]
            for given in (self.rows, self.equations)
        )
        return self.units.of(self.objective, self.variables), rows, equations

    def _degree(self, polynomial: Any) -> int:
        return int(sp.Poly(polynomial, *self.variables).total_degree())

    def _data(self) -> tuple[Any, Any, list[Any]]:
        """The cost, the equations' rows and the matrices, as arrays whose last axis is moments."""
        count = len(self.variables)
        column = {alpha: k for k, alpha in enumerate(exponents(count, 2 * self.order))}

        def linearized(polynomial: Any, shifts: list[Any]) -> Any:
            rows = np.zeros((len(shifts), len(column)))
            for alpha, coefficient in sp.Poly(polynomial, *self.variables).terms():
                for row, shift in zip(rows, shifts, strict=True):
                    row[column[tuple(np.add(alpha, shift))]] += float(coefficient)
            return rows

        matrices, equations = [], [np.zeros((0, len(column)))]
        for g in (1, *self.rows):
            basis = exponents(count, self.order - math.ceil(self._degree(g) / 2))
            entries = linearized(g, [np.add(a, b) for a in basis for b in basis])
            matrices.append(entries.reshape(len(basis), len(basis), -1))
        for h in self.equations:
            equations.append(linearized(h, exponents(count, 2 * self.order - self._degree(h))))
        return linearized(self.objective, [(0,) * count])[0], np.vstack(equations), matrices

    def value(self) -> float | None:
        """What Clarabel and CVXOPT agree on, or None."""
        data = self._data()
        first, second = _by_clarabel(*data), _by_cvxopt(*data)
        if first is None or second is None:
            return None
        return first if first == second or abs(first - second) < 1e-6 * max(1, abs(first)) else None

    def problem(self) -> Any:
        objective, rows, equations = self.stated()
        relations = [*(g >= 0 for g in rows), *(sp.Eq(h, 0) for h in equations)]
        return pm.Problem(minimize=objective, subject_to=relations)

    def hunt(self, seconds: float) -> Verdict:
        """Proved here means that the reference was sure enough for a comparison."""
        if (expected := self.value()) is None:
            return Verdict([], False)
        problem = self.problem()
        result = pm.relax(problem, self.order, **self.options).solve(minimizers=False)
        if result.bound == math.inf > expected and pm.solve_locally(problem).status == "infeasible":
            return Verdict([], False)  # propagation has settled it, as the manual says it may
        room = AGREEMENT * max(1, abs(expected)) if math.isfinite(expected) else 0
        agrees = result.bound == expected or abs(result.bound - expected) <= room
        return Verdict([] if agrees else ["not the textbook's"], True)


def _by_clarabel(cost: Any, equations: Any, matrices: list[Any]) -> float | None:
    rows, cones = [equations], [clarabel.ZeroConeT(len(equations))]
    for matrix in matrices:
        i, j = np.tril_indices(len(matrix))
        rows.append(matrix[i, j] * np.where(i == j, 1, math.sqrt(2))[:, None])
        cones.append(clarabel.PSDTriangleConeT(len(matrix)))
    stacked, settings = np.vstack(rows), clarabel.DefaultSettings()
    settings.verbose, settings.max_iter = False, 60
    zero, matrix = sparse.csc_array((len(cost) - 1,) * 2), sparse.csc_array(-stacked[:, 1:])
    found = clarabel.DefaultSolver(zero, cost[1:], matrix, stacked[:, 0], cones, settings).solve()
    if str(found.status) in ("Solved", "AlmostSolved"):
        return cost[0] + found.obj_val if np.abs(found.x).max() < _TAME else None
    return {"PrimalInfeasible": math.inf, "DualInfeasible": -math.inf}.get(str(found.status))


def _by_cvxopt(cost: Any, equations: Any, matrices: list[Any]) -> float | None:
    """The equations are solved first, as CVXOPT wants independent rows."""
    system = np.vstack([np.eye(1, len(cost)), equations])
    start = np.linalg.lstsq(system, np.eye(1, len(system))[0])[0]
    if abs(system @ start - np.eye(1, len(system))[0]).max() > 1e-7:
        return math.inf
    if not (free := linalg.null_space(system)).size:
        is_feasible = all(np.linalg.eigvalsh(matrix @ start)[0] > -1e-9 for matrix in matrices)
        return float(cost @ start) if is_feasible else math.inf
    try:
        found = cvxopt.solvers.sdp(
            cvxopt.matrix(cost @ free),
            Gs=[cvxopt.matrix(-(m @ free).reshape(len(m) ** 2, -1)) for m in matrices],
            hs=[cvxopt.matrix(m @ start) for m in matrices],
            options={"show_progress": False, "maxiters": 40},
        )
    except (ArithmeticError, ValueError):
        return None
    if found["status"] == "optimal":
        return float(cost @ start + found["primal objective"])
    return {"primal infeasible": math.inf, "dual infeasible": -math.inf}.get(found["status"])


def relaxation(random: Random) -> Textbook:
    """With the rows that presolve makes most of: signs, fixed values and curves in one variable."""
    variables, order = sp.symbols(f"x:{random.randint(1, 3)}"), random.choice([1, 1, 2, 2, 3])
    order = min(order, 5 - len(variables))

    def polynomial(degree: int, among: Any = variables) -> Any:
        terms = (sp.Mul(*random.choices(among, k=random.randint(0, degree))) for _ in range(4))
        lead = sp.Mul(*random.choices(among, k=degree))
        total = sum(random.randint(-3, 3) * term for term in terms) + random.choice([-1, 1]) * lead
        return total if total.free_symbols else lead

    rows = [polynomial(random.randint(1, 2 * order)) for _ in range(random.randint(0, 2))]
    equations = [polynomial(random.randint(1, 2)) for _ in range(random.random() < 0.3)]
    for v in variables:
        rows += random.choice([[], [v], [v + 1, 2 - v], [4 - v**2]])
        curves = [v**2 - 1, v**2 - v, v**2 - 2, v - 1, polynomial(2, [v])]
        equations += [random.choice(curves)] * (random.random() < 0.25)
    rows += [5 - sum(v**2 for v in variables)] * (random.random() < 0.5)
    return Textbook(variables, polynomial(random.randint(1, 2 * order)), rows, equations, order)

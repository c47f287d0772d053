"""Local refinement: from a rough point to one that is checked against the original constraints."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from gmpy2 import mpq

from polymoment.assemble.monomials import Floats
from polymoment.model.feasibility import is_feasible
from polymoment.model.polynomial import Polynomial
from polymoment.model.program import Constraint, Program
from polymoment.presolve.equalities import two_values
from polymoment.presolve.propagation import Box
from polymoment.presolve.reduction import Reduction, change_variables, choose_frame
from polymoment.toolkit import Deadline

if TYPE_CHECKING:
    from polymoment.search.ipopt import Ipopt


@dataclass(frozen=True)
class Point:
    """A feasible point, with its constraints' multipliers where Ipopt converged to it."""

    x: Floats
    value: float
    multipliers: Floats | None = None


class LocalSolver:
    """Finds feasible points of one program.

    The box only sets the scale. As bounds, implied ones would take over the rows' multipliers.
    """

    def __init__(self, program: Program, box: Box) -> None:
        self._program = program
        self._widths = [high - low or 1.0 for low, high in box]
        self._pairs = {
            i: np.array(pair.values, dtype=float) for i, pair in two_values(program).items()
        }
        self._lower = np.array(program.lower, dtype=float)
        self._upper = np.array(program.upper, dtype=float)
        self._box = box
        self._discrete = sorted({*program.integer, *self._pairs})

    @cached_property
    def _reduction(self) -> Reduction:
        # Two-valued variables are rounded and held, so their equalities have nothing to do.
        rows = tuple(
            Constraint(Polynomial())
            if eq and p.variables <= self._pairs.keys()
            else Constraint(p, eq)
            for p, eq in self._program.constraints
        )
        smooth = replace(self._program, constraints=rows)
        frame = choose_frame(smooth, self._box, "centred", {})
        return change_variables(smooth, frame, self._box)

    @cached_property
    def _ipopt(self) -> "Ipopt":
        from polymoment.search.ipopt import Ipopt

        return Ipopt(_without_matrices(self._reduction.program))

    @property
    def is_discrete(self) -> bool:
        """Whether no variable is continuous, so that refining is only rounding."""
        return len(self._discrete) == self._program.size

    def check(self, x: Floats) -> Point | None:
        """The point, moved onto its bounds and whole values, if it is feasible."""
        x = self._rounded(x)
        if not is_feasible(self._program, x.tolist(), self._widths) or abs(x).max(initial=0) > 1e15:
            return None
        value = self._program.objective([mpq(entry) for entry in x.tolist()])
        return Point(x, float(value)) if abs(value) < 1e300 else None

    def refine(self, start: Floats, deadline: Deadline) -> Point | None:
        """The better of a start and the local minimum near it. Discrete variables stay put."""
        if not np.isfinite(start).all():
            return None
        start = self._rounded(start)
        given = self.check(start)
        if self.is_discrete:
            return given
        found = self._descend(start, deadline)
        if found is None or (given and given.value < found.value - 1e-7 * max(1, abs(found.value))):
            return given
        return found

    def _descend(self, start: Floats, deadline: Deadline) -> Point | None:
        reduction = self._reduction
        lower, upper = self._lower.copy(), self._upper.copy()
        lower[self._discrete] = upper[self._discrete] = start[self._discrete]
        z = reduction.frame.locate(start)
        factors = _cholesky_factors(reduction.program, z)
        free = np.full(len(factors), math.inf)
        found = self._ipopt.solve(
            np.r_[z, factors],
            np.r_[reduction.frame.locate(lower), -free],
            np.r_[reduction.frame.locate(upper), free],
            deadline,
        )
        point = self.check(reduction.frame.restore(found.point[: len(z)]))
        if point is None or not found.converged:
            return point
        scales = np.array([reduction.scale / scale for scale in reduction.row_scales], dtype=float)
        return replace(point, multipliers=found.multipliers[: len(scales)] * scales)

    def _rounded(self, x: Floats) -> Floats:
        x = np.clip(x, self._lower, self._upper)
        whole = list(self._program.integer)
        x[whole] = np.clip(
            x[whole].round(), np.ceil(self._lower[whole]), np.floor(self._upper[whole])
        )
        for i, pair in self._pairs.items():
            x[i] = pair[np.argmin(abs(pair - x[i]))]
        return x + 0.0  # no negative zeros


def _without_matrices(program: Program) -> Program:
    """Write each G(x) ⪰ 0 as G(x) = L Lᵀ, with the entries of L as further variables."""
    rows, size = list(program.constraints), program.size
    for matrix in program.matrices:
        cells = [(i, j) for i in range(len(matrix)) for j in range(i + 1)]
        factor = {cell: Polynomial.variable(size + k) for k, cell in enumerate(cells)}
        size += len(cells)
        for i, j in cells:
            product = Polynomial.sum(factor[i, k] * factor[j, k] for k in range(j + 1))
            rows.append(Constraint(matrix[i][j] - product, is_equality=True))
    return Program(program.objective, tuple(rows), (-math.inf,) * size, (math.inf,) * size)


def _cholesky_factors(program: Program, z: Floats) -> Floats:
    """A start for those further variables: the factor of a definite matrix near G(z)."""
    parts = [np.zeros(0)]
    for matrix in program.matrices:
        values = np.array([[float(entry(z.tolist())) for entry in row] for row in matrix])
        eigenvalues, vectors = np.linalg.eigh(values)
        floor = 1e-6 * max(1, abs(eigenvalues).max())
        definite = vectors * np.maximum(eigenvalues, floor) @ vectors.T
        parts.append(np.linalg.cholesky(definite)[np.tril_indices(len(matrix))])
    return np.concatenate(parts)

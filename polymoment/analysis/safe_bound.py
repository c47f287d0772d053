"""A bound that holds however inaccurate the solver was.

For any dual vector in the cones and any feasible point with moments y, cost·y ≥ r·y, where r is
the residual of the dual equations. If each |y_α| is bounded, then so is r·y from below.

Jansson, Chaykin and Keil, SIAM J. Numer. Anal. 46(1), 2007.
"""

import math
from dataclasses import dataclass

import numpy as np

from polymoment.assemble.conic import Conic, symmetric, triangle
from polymoment.assemble.monomials import Floats

_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class DualValue:
    """cost·y ≥ ``value - loss`` for every feasible point within the reach that was given."""

    value: float
    loss: float
    dual: Floats

    @property
    def bound(self) -> float:
        bound = self.value - self.loss
        return -math.inf if math.isnan(bound) else math.nextafter(bound, -math.inf)


def project(conic: Conic, dual: Floats) -> tuple[Floats, Floats]:
    """The nearest vector in the dual cones, and for each entry a bound on its rounding error."""
    projected, error = dual.copy(), np.zeros_like(dual)
    for size, rows in conic.blocks_by_size():
        if size == 1:
            projected[rows] = np.maximum(dual[rows], 0)
            continue
        eigenvalues, vectors = np.linalg.eigh(symmetric(dual[rows], size))
        # F Fᵀ is semidefinite whatever F is, so only the rounding of this product matters.
        factor = vectors * np.sqrt(np.maximum(eigenvalues, 0))[:, None, :]
        lengths = np.linalg.norm(factor, axis=2)
        i, j = triangle(size)
        projected[rows] = (factor @ factor.transpose(0, 2, 1))[:, i, j]
        error[rows] = (size + 2) * _EPSILON * lengths[:, i] * lengths[:, j]
    return projected, error


def dual_value(conic: Conic, cost: Floats, dual: Floats, reach: Floats) -> DualValue:
    """What a dual vector proves about ``cost·y`` at the points with |zᵢ| ≤ ``reach[i]``."""
    projected, error = project(conic, dual)
    weighted = conic.weights * projected
    residual = cost - weighted @ conic.matrix
    constants = conic.matrix[:, [0]].toarray().ravel()
    value = math.fsum([cost[0], *(-weighted * constants).tolist()])
    with np.errstate(over="ignore", invalid="ignore"):
        sizes = np.r_[1, reach][conic.monomials].prod(axis=1)
        harm = np.where(_are_squares(conic), np.maximum(-residual, 0), abs(residual))
        loss = harm[1:] @ sizes[1:] * (1 + 1e-9) + _rounding(conic, cost, weighted, error, sizes)
    return DualValue(value, float(loss), projected)


def _are_squares(conic: Conic) -> Floats:
    monomials = conic.monomials
    padded = np.pad(monomials, ((0, 0), (monomials.shape[1] % 2, 0)))
    return np.asarray((padded[:, ::2] == padded[:, 1::2]).all(axis=1))


def _rounding(conic: Conic, cost: Floats, weighted: Floats, error: Floats, sizes: Floats) -> float:
    """A bound on all that floating point can have lost, in assembly and in the residual."""
    lengths = np.bincount(conic.matrix.indices, minlength=len(cost)) + 2.0
    lengths[0] = 2  # the constant column is summed exactly
    in_sums = (lengths * sizes) @ (abs(weighted) @ abs(conic.matrix) + abs(cost))
    in_rows = (conic.weights * error) @ abs(conic.matrix) @ sizes
    return float(_EPSILON * in_sums + in_rows + abs(weighted) @ conic.row_errors * sizes.max())

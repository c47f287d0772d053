"""A solver's moment vector as a linear functional L on polynomials in the scaled variables."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from polymoment.algebra.polynomial import Monomial, Polynomial, times, without_squares
from polymoment.assemble.monomials import Floats, Monomials, unpack
from polymoment.plan.correlative import running_order
from polymoment.plan.parts import Plan


class PseudoMoments:
    """The moments by monomial. One that the relaxation does not hold is NaN."""

    def __init__(self, monomials: Monomials, values: Floats, plan: Plan, size: int) -> None:
        self._monomials, self._values = monomials, values
        self.plan, self.size = plan, size

    @cached_property
    def _by_monomial(self) -> dict[Monomial, float]:
        return dict(zip(unpack(self._monomials), self._values.tolist(), strict=True))

    def __getitem__(self, monomial: Monomial) -> float:
        value = self._by_monomial.get(without_squares(monomial, self.plan.signs))
        if value is not None:
            return value
        return 0.0 if self.plan.parities and self.plan.parities.of(monomial) else math.nan

    def __call__(self, polynomial: Polynomial) -> float:
        return sum(float(c) * self[m] for m, c in polynomial.terms.items())

    def matrix(self, basis: Sequence[Monomial], shift: Monomial = ()) -> Floats:
        """L(shift · b bᵀ)."""
        return np.array([[self[times(m + shift, n)] for n in basis] for m in basis])

    @cached_property
    def mean(self) -> Floats:
        """The first-order moments, with zero for any that is missing."""
        mean = np.zeros(self.size)
        first = np.count_nonzero(self._monomials, axis=1) == 1
        mean[self._monomials[first].sum(axis=1) - 1] = np.nan_to_num(self._values[first])
        return mean

    def samples(self, count: int, random: np.random.Generator) -> Floats:
        """Gaussian points with the first and second moments of each clique, one to a row."""
        noise = random.standard_normal((count, self.size))
        return np.asarray(self.mean + self._coloured(noise).clip(-100, 100))

    def completed_covariance(self) -> Floats:
        """Their covariance: of all that agree with chordal cliques, the largest in determinant."""
        factor = self._coloured(np.eye(self.size))
        return factor.T @ factor

    def _coloured(self, noise: Floats) -> Floats:
        """Turn rows of independent noise into deviations from the mean, clique by clique."""
        points, is_drawn = np.zeros_like(noise), np.zeros(self.size, dtype=bool)
        for clique in running_order(self.plan.cliques):
            variables = np.array(clique.variables, dtype=int)
            old = is_drawn[variables]
            if old.all():
                continue
            # The new variables are drawn given the values of those that earlier cliques drew.
            covariance = self._covariance(clique.variables)
            unit = np.sqrt(covariance.diagonal()[old].clip(1e-12))
            correlation = covariance[old][:, old] / np.outer(unit, unit)
            gain = (covariance[~old][:, old] / unit) @ np.linalg.pinv(correlation, 1e-7) / unit
            values, vectors = np.linalg.eigh(
                covariance[~old][:, ~old] - gain @ covariance[old][:, ~old]
            )
            fresh = (noise[:, variables[~old]] * np.sqrt(values.clip(0))) @ vectors.T
            points[:, variables[~old]] = points[:, variables[old]] @ gain.T + fresh
            is_drawn[variables] = True
        return points

    def _covariance(self, variables: tuple[int, ...]) -> Floats:
        mean = self.mean[list(variables)]
        return np.nan_to_num(self.matrix([(i,) for i in variables]) - np.outer(mean, mean))

"""A solver's moment vector as a linear functional L on polynomials in the scaled variables."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from polymoment.assemble.monomials import Floats, Monomials, unpack
from polymoment.model.polynomial import Monomial, Polynomial, times, without_squares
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
        points = np.zeros((count, self.size))
        is_drawn = np.zeros(self.size, dtype=bool)
        for clique in running_order(self.plan.cliques):
            variables = np.array(clique.variables, dtype=int)
            old = is_drawn[variables]
            if old.all():
                continue
            covariance = self._covariance(clique.variables)
            # Draw the new variables given the values of those that earlier cliques drew.
            gain = covariance[~old][:, old] @ np.linalg.pinv(covariance[old][:, old], 1e-6)
            values, vectors = np.linalg.eigh(
                covariance[~old][:, ~old] - gain @ covariance[old][:, ~old]
            )
            noise = random.standard_normal((count, len(values))) * np.sqrt(values.clip(0, 1e4))
            points[:, variables[~old]] = points[:, variables[old]] @ gain.T + noise @ vectors.T
            is_drawn[variables] = True
        return points + self.mean

    def _covariance(self, variables: tuple[int, ...]) -> Floats:
        mean = self.mean[list(variables)]
        return np.nan_to_num(self.matrix([(i,) for i in variables]) - np.outer(mean, mean))

"""Equations on high moments, recombined exactly so that floats can tell them apart.

In Chebyshev's polynomials x⁹⁸ and x¹⁰⁰ are all but the same row, whose difference is what counts.
"""

from collections.abc import Sequence
from typing import NamedTuple

from polymoment.algebra.chebyshev import CHEBYSHEV
from polymoment.algebra.polynomial import Monomial, Polynomial
from polymoment.algebra.program import Constraint

_THRESHOLD = 8
"""A pivot is of the highest degree among those within this factor of the largest coefficient."""


class Combination(NamedTuple):
    """A row, and the given rows that it is made of: a linear polynomial in their numbers."""

    row: Constraint
    weights: Polynomial


def as_given(rows: Sequence[Constraint]) -> list[Combination]:
    return [Combination(row, Polynomial.variable(k)) for k, row in enumerate(rows)]


def recombined(rows: Sequence[Constraint]) -> list[Combination]:
    """Each equation less its part in the earlier ones, from the lowest degree up."""
    combinations = as_given(rows)
    pivots: list[tuple[Monomial, Polynomial, Polynomial]] = []
    equations = (k for k, row in enumerate(rows) if row.is_equality)
    for k in sorted(equations, key=lambda k: rows[k].polynomial.degree):
        labelled, weights = CHEBYSHEV.coefficients(rows[k].polynomial), combinations[k].weights
        for label, theirs, their_weights in pivots:
            if label in labelled.terms:
                share = -labelled.terms[label] / theirs.terms[label]
                labelled, weights = (
                    labelled + theirs.scaled(share),
                    weights + their_weights.scaled(share),
                )
        if labelled.degree:
            pivots.append((_pivot(labelled), labelled, weights))
        row = Polynomial.sum(rows[j].polynomial.scaled(w) for (j,), w in weights.terms.items())
        combinations[k] = Combination(Constraint(row, is_equality=True), weights)
    return combinations


def _pivot(labelled: Polynomial) -> Monomial:
    sizes = {label: abs(c) for label, c in labelled.terms.items() if label}
    least = max(sizes.values()) / _THRESHOLD
    return max((m for m in sizes if sizes[m] >= least), key=lambda m: (len(m), sizes[m]))

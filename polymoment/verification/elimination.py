"""Small solutions of linear equations in rational numbers, with polynomials as columns."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq
from scipy import linalg, sparse

from polymoment.algebra.polynomial import Polynomial, Rational
from polymoment.toolkit.deadline import Deadline, require_time

_FEW = 50
_MOST_DENSE = 3000
_CONDITION = 1e-10
"""The least ratio of the normal matrix's eigenvalues, far above what rounding could change."""
_REFINEMENTS = 4
_MOST_WORK = 3e6
"""Operations on short fractions, which take a few seconds."""


class Combination(NamedTuple):
    """Some exact solution has every weight within ``error`` of these."""

    weights: dict[int, Rational]
    error: Rational


def combination(
    target: Polynomial,
    columns: Mapping[int, Polynomial],
    deadline: Deadline,
    *,
    exactly: bool = False,
) -> Combination | None:
    """Weights with Σ weight·column = target. None if there are none, or they cost too much."""
    if not target:
        return Combination({}, mpq(0))
    if not exactly and len(target.terms) > _FEW and (found := _refined(target, columns)):
        return found
    weights = _eliminated(target, columns, deadline, np.inf if exactly else _MOST_WORK)
    return None if weights is None else Combination(weights, mpq(0))


def _refined(target: Polynomial, columns: Mapping[int, Polynomial]) -> Combination | None:
    """Least squares in floats, on exact residuals.

    With independent equations, a residual r is removed by a change of at most |r| over the least
    singular value. So the solution need not be written down.
    """
    polynomials = list(columns.values())
    line = {m: i for i, m in enumerate(dict.fromkeys(m for p in polynomials for m in p.terms))}
    if len(line) > min(len(columns), _MOST_DENSE) or not target.terms.keys() <= line.keys():
        return None
    cells = [(float(c), line[m], j) for j, p in enumerate(polynomials) for m, c in p.terms.items()]
    values, rows, places = zip(*cells, strict=True)
    matrix = sparse.csr_array((values, (rows, places)), shape=(len(line), len(columns)))
    eigenvalues = np.linalg.eigvalsh(normal := (matrix @ matrix.T).toarray())
    if not eigenvalues[0] > _CONDITION * eigenvalues[-1]:
        return None
    factor, weights, rest = linalg.cho_factor(normal), [mpq(0)] * len(columns), target
    for _ in range(_REFINEMENTS):
        residual = np.array([rest.terms.get(m, 0) for m in line], dtype=float)
        steps = list(map(mpq, (matrix.T @ linalg.cho_solve(factor, residual)).tolist()))
        weights = [weight + step for weight, step in zip(weights, steps, strict=True)]
        rest -= Polynomial.sum(map(Polynomial.scaled, polynomials, steps))
    error = rest.norm / mpq(float(np.sqrt(eigenvalues[0] / 2)))
    return Combination(dict(zip(columns, weights, strict=True)), error)


def _eliminated(
    target: Polynomial, columns: Mapping[int, Polynomial], deadline: Deadline, most_work: float
) -> dict[int, Rational] | None:
    """Gaussian elimination. The largest pivots keep the weights small."""
    waiting, rest, work = dict(columns), target, 0.0
    steps: list[tuple[int, Rational, dict[int, Rational]]] = []
    while rest:
        require_time(deadline)
        monomial = min(rest.terms, key=lambda m: (-len(m), m))
        sharing = {k: each.terms[monomial] for k, each in waiting.items() if monomial in each.terms}
        if not sharing or work > most_work:
            return None
        chosen = max(sharing, key=lambda k: abs(sharing[k]))
        pivot, lead = waiting.pop(chosen), mpq(sharing.pop(chosen))
        factors = {k: coefficient / lead for k, coefficient in sharing.items()}
        waiting |= {k: waiting[k] + pivot.scaled(-factor) for k, factor in factors.items()}
        steps.append((chosen, weight := rest.terms[monomial] / lead, factors))
        rest += pivot.scaled(-weight)
        work += len(factors) * len(pivot.terms) * (1 + lead.denominator.bit_length() / 200)
    weights: dict[int, Rational] = {}
    for chosen, weight, factors in reversed(steps):
        weights[chosen] = weight - sum(f * weights[k] for k, f in factors.items() if k in weights)
    return weights

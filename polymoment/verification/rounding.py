"""Round and project: from a floating-point dual to one that meets its identity exactly.

The projection moves the Gram matrices by about the residual, so they stay semidefinite if their
least eigenvalues absorb that. Peyrl and Parrilo, Theoretical Computer Science 409(2), 2008. On a
compact support the residual is bounded instead, and taken from the constant term.
"""

from collections import Counter
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq

from polymoment.algebra.polynomial import Monomial, Polynomial, Rational
from polymoment.assemble.conic import EPSILON
from polymoment.assemble.monomials import Floats
from polymoment.local.feasibility import is_semidefinite
from polymoment.toolkit.deadline import Deadline
from polymoment.verification.elimination import combination
from polymoment.verification.gram_system import GramSystem

_BITS = 46
_LARGEST_SINGULAR = 60
"""A singular matrix is shown semidefinite by exact elimination, which is slow past this size."""


class ExactDual(NamedTuple):
    """A dual vector in rational numbers, and the constant that it leaves of the target."""

    vector: list[Rational]
    constant: Rational
    error: Rational = 0
    """An exact solution has every entry within this of the vector's."""


def rounded(
    system: GramSystem, dual: Floats, deadline: Deadline, *, has_constant: bool
) -> ExactDual | None:
    """A checked solution near a numerical one, as a dual of the original conic data."""
    if (exact := projected(system, dual, deadline, has_constant=has_constant)) is None:
        return None
    if not all(is_proved_semidefinite(gram, exact.error) for gram in system.grams(exact.vector)):
        return None
    return exact._replace(vector=system.whole_dual(exact.vector))


def projected(
    system: GramSystem, dual: Floats, deadline: Deadline, *, has_constant: bool
) -> ExactDual | None:
    """A solution of the equations near a numerical one. Its Gram matrices are not checked."""
    boxes = {mass: system.boxes[mass] for mass in system.constant_rows}
    values = on_grid(dual + _lift(system, dual))
    spare = {label for box in boxes.values() for label in box} | ({()} if has_constant else set())
    if (found := _project(system, values, spare, deadline)) is None:
        return None
    left, error = found
    for label, coefficient in left.terms.items():
        if (mass := label[-1:]) in boxes:
            least = coefficient if label == mass else -abs(coefficient) * mpq(boxes[mass][label])
            values[system.constant_rows[mass]] += least
    largest = max((size for box in boxes.values() for size in box.values()), default=1)
    return ExactDual(values, left.offset - error, error * mpq(max(largest, 1)))


def _lift(system: GramSystem, dual: Floats) -> Floats:
    """Where the residual is bounded, a Gram matrix needs only enough room to be shown definite."""
    size = max(system.conic.block_sizes, default=0)
    room = 6 * _cholesky_error(size) * abs(dual) + size * 2.0**-_BITS
    return np.asarray((system.conic.identity - system.inward) * room)


def _cholesky_error(size: int) -> float:
    """Twice what rounding can do to the least eigenvalue, with a diagonal of at most 1."""
    return (size + 2) * size * EPSILON


def on_grid(values: Floats, bits: int = _BITS) -> list[Rational]:
    return [mpq(int(value), 2**bits) for value in np.round(values * 2.0**bits).tolist()]


def is_proved_semidefinite(matrix: Any, error: Rational = 0) -> bool:
    """Of every matrix whose entries are within ``error`` of these rational numbers.

    If Cholesky's method gets through it in floats with the diagonal lowered by a bound on all
    rounding errors, it is definite. Rump, BIT Numer. Math. 46(2), 2006.
    """
    if error:
        matrix = matrix - len(matrix) * error * np.eye(len(matrix), dtype=int).astype(object)
    if len(matrix) <= 2:
        return is_semidefinite(matrix.tolist())
    values, size = matrix.astype(float), len(matrix)
    roots = np.ldexp(1.0, np.frexp(np.sqrt(abs(values.diagonal())))[1]).clip(1e-100)
    values /= np.outer(roots, roots)  # by powers of two, so the diagonal is at most 1 at no cost
    shift = _cholesky_error(size)
    try:
        return bool(np.isfinite(np.linalg.cholesky(values - shift * np.eye(size))).all())
    except np.linalg.LinAlgError:
        may_be_singular = size <= _LARGEST_SINGULAR and np.linalg.eigvalsh(values)[0] > -shift
        return bool(may_be_singular) and is_semidefinite(matrix.tolist())


def _project(
    system: GramSystem, dual: list[Rational], spare: Collection[Monomial], deadline: Deadline
) -> tuple[Polynomial, Rational] | None:
    """Change the dual in place until only ``spare`` terms are left. Give those, and an error."""
    weights = system.conic.weights.astype(int).tolist()
    rows = [row if w == 1 else row.scaled(w) for row, w in zip(system.rows, weights, strict=True)]
    terms = ((m, c * x) for row, x in zip(rows, dual, strict=True) for m, c in row.terms.items())
    left = system.target - Polynomial.collect(terms)
    # A row of one term, such as a moment matrix's entry, corrects its monomial and harms no other.
    single = {k: next(iter(row.terms.items())) for k, row in enumerate(rows) if len(row.terms) == 1}
    shares = Counter(monomial for monomial, _ in single.values())

    def others(polynomial: Polynomial) -> Polynomial:
        pairs = polynomial.terms.items()
        return Polynomial({m: c for m, c in pairs if m not in shares and m not in spare})

    columns = {k: part for k, row in enumerate(rows) if k not in single and (part := others(row))}
    if (found := combination(others(left), columns, deadline, exactly=system.is_written)) is None:
        return None
    left -= Polynomial.sum(rows[k].scaled(change) for k, change in found.weights.items())
    for k, change in found.weights.items():
        dual[k] += change
    for k, (monomial, coefficient) in single.items():
        if monomial not in spare and monomial in left.terms:
            dual[k] += left.terms[monomial] / (shares[monomial] * coefficient)
    # What is left to correct moves those columns, and through them the rows of one term.
    smallest = min([1, *(abs(coefficient) for _, coefficient in single.values())])
    error = found.error and found.error * (1 + sum(rows[k].norm for k in columns) / smallest)
    return Polynomial({m: c for m, c in left.terms.items() if m in spare}), error

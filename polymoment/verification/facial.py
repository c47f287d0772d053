"""Facial reduction: a smaller basis for matrices that are singular in every solution.

Rounding moves a singular matrix out of its cone. So the kernel that all solutions share is read off
a numerical one and rounded to fractions, and the basis is cut down to what is left, until there is
room to round. Borwein and Wolkowicz, J. Math. Anal. Appl. 83(2), 1981.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from gmpy2 import mpq
from scipy import linalg

from polymoment.assemble.conic import symmetric
from polymoment.assemble.monomials import Floats
from polymoment.verification.gram_system import GramSystem

MOST_REDUCTIONS = 8
_MOST_ROWS = 3000
"""Exact elimination is cubic, so larger systems are not reduced."""
_IN_RANGE = 1e-2
"""The other side's eigenvector is in the kernel from this share of that side's largest entry."""
_IN_KERNEL = 1e-4
_ROUNDINGS = ((10**4, 1e-10), (10**3, 1e-8), (200, 1e-6), (32, 1e-4), (8, 3e-3), (2, 3e-2))
"""Pairs of a largest denominator and an error so small that no other such fraction is as near."""


def shared_kernels(
    system: GramSystem, singular: Floats, other: Floats
) -> dict[int, tuple[Any, Any]]:
    """For each face that has one, rational columns that span the kernel, and its complement.

    ``singular`` and ``other`` are complementary solutions of the two sides of an SDP, row by row.
    """
    found: dict[int, tuple[Any, Any]] = {}
    largest = abs(other[len(system.free) :]).max(initial=0)
    for k, rows in system.stored() if len(system.rows) <= _MOST_ROWS and largest else ():
        own, opposite = (symmetric(side[rows], system.faces[k].size) for side in (singular, other))
        spans = filter(None, map(_rational, _guesses(own, opposite / largest)))
        if (pair := next(spans, None)) and pair[0].size:
            found[k] = pair
    return found


def without_kernels(system: GramSystem, kernels: Mapping[int, tuple[Any, Any]]) -> GramSystem:
    faces = (f.within(kernels[k][1]) if k in kernels else f for k, f in enumerate(system.faces))
    return replace(system, faces=tuple(faces))


def _guesses(own: Floats, opposite: Floats) -> Iterator[Floats]:
    """At the kernel, as rows: the other side's range, or this side's small eigenvalues."""
    values, vectors = np.linalg.eigh(opposite)
    yield vectors[:, values > _IN_RANGE].T
    values, vectors = np.linalg.eigh(own)
    yield vectors[:, values < _IN_KERNEL * values[-1]].T


def _rational(kernel: Floats) -> tuple[Any, Any] | None:
    """Columns that span some rows, and what is orthogonal to them, if they are nearly rational."""
    count, size = kernel.shape
    if not count:
        return np.zeros((size, 0), dtype=object), np.eye(size, dtype=int).astype(object)
    order = linalg.qr(kernel, mode="r", pivoting=True)[1]
    echelon = np.linalg.solve(kernel[:, order[:count]], kernel[:, order[count:]])
    for largest, error in _ROUNDINGS:
        near = [mpq(Fraction(x).limit_denominator(largest)) for x in echelon.ravel().tolist()]
        rounded = np.array(near, dtype=object).reshape(echelon.shape)
        if abs(rounded.astype(float) - echelon).max(initial=0) <= error:
            back = np.argsort(order)
            inside = np.vstack([np.eye(count, dtype=int), rounded.T])[back]
            return inside, np.vstack([-rounded, np.eye(size - count, dtype=int)])[back]
    return None

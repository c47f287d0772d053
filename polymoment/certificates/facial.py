"""Exact identities whose Gram matrices must be singular, by facial reduction.

Rounding moves a singular matrix out of its cone. So the kernel that all the Gram matrices share is
read off a numerical solution and rounded to fractions, and the basis is cut down to what is left,
until there is room to round. Borwein and Wolkowicz, J. Math. Anal. Appl. 83(2), 1981.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from gmpy2 import mpq
from scipy import linalg, sparse

from polymoment.algebra.polynomial import Polynomial, Rational
from polymoment.assemble.conic import Conic, symmetric, triangle
from polymoment.assemble.faces import without_idle_rows
from polymoment.assemble.monomials import Floats, distinct
from polymoment.assemble.table import Table
from polymoment.certificates.roundest import Roundest, roundest_gram
from polymoment.certificates.rounding import on_grid, project_exactly, row_polynomials
from polymoment.formulate.formulation import Planned
from polymoment.local.feasibility import is_semidefinite
from polymoment.presolve.scaling import magnitude

_MOST_ROWS = 3000
"""Exact elimination is cubic, so larger identities are not tried."""
_MOST_REDUCTIONS = 8
_IN_RANGE = 1e-2
"""A moment matrix's eigenvector is in the Gram matrices' kernel from this share of the largest."""
_IN_KERNEL = 1e-4
_ROUNDINGS = ((10**4, 1e-10), (10**3, 1e-8), (200, 1e-6), (32, 1e-4), (8, 3e-3), (2, 3e-2))
"""Pairs of a largest denominator and an error so small that no other such fraction is as near."""


@dataclass(frozen=True)
class _Face:
    """The Gram matrices W Z Wᵀ of one block. ``entries`` is what each entry of Z multiplies."""

    span: Any
    entries: Any

    @property
    def size(self) -> int:
        return len(self.entries)

    def within(self, span: Any) -> "_Face":
        return _Face(self.span @ span, _combined(_combined(self.entries, span).T, span))


def exact_dual(
    formulation: Planned, target: Polynomial, *, may_lower: bool = False
) -> list[Rational] | None:
    """A rational dual in the cones with target = Σ dual·rows exactly, if one is found.

    With ``may_lower``, the target is nonnegative with some room. Raising it then keeps the face,
    and sets the kernel far apart from the small eigenvalues.
    """
    if len(without_idle_rows(formulation.conic)[1]) > _MOST_ROWS:
        return None
    rows = row_polynomials(formulation)
    free, faces = rows[: formulation.conic.equalities], list(_whole_faces(formulation, rows))
    target = formulation.plan.family.linearized(target)
    size = magnitude(target.terms.values())
    target = target.scaled(1 / size)
    for _ in range(_MOST_REDUCTIONS):
        found = _solve(free, faces, target.shifted(int(may_lower)))
        if found is None or found.sign < 0:
            return None
        if found.sign > 0:
            found = _solve(free, faces, target) if may_lower else found
            dual = _rounded(free, faces, target, found) if found else None
            return dual and [size * entry for entry in dual]
        if (smaller := _reduced(faces, len(free), found)) is None:
            return None
        faces = smaller
    return None


def _whole_faces(formulation: Planned, rows: list[Polynomial]) -> Iterator[_Face]:
    conic = formulation.conic
    kept = set(without_idle_rows(conic)[1].tolist())
    for block, start, end in zip(
        formulation.plan.stored_blocks, conic.starts, conic.starts[1:], strict=False
    ):
        places = symmetric(np.arange(start, end, dtype=float), block.size).astype(int)
        used = [i for i in range(block.size) if places[i, i] in kept]
        entries = np.empty((len(used),) * 2, dtype=object)
        for (a, b), k in np.ndenumerate(places[np.ix_(used, used)]):
            entries[a, b] = rows[k].scaled(mpq(1, 1 + (a != b)))
        yield _Face(np.eye(block.size, dtype=int).astype(object)[:, used], entries)


def _combined(entries: Any, span: Any) -> Any:
    """A matrix of polynomials times a matrix of numbers."""
    result = np.empty((len(entries), span.shape[1]), dtype=object)
    for a, b in np.ndindex(result.shape):
        pairs = zip(entries[a], span[:, b], strict=True)
        result[a, b] = Polynomial.sum(entry.scaled(weight) for entry, weight in pairs if weight)
    return result


def _in_order(faces: Sequence[_Face], start: int) -> Iterator[tuple[int, slice]]:
    """Each face that is not empty and its rows, as conic data lists them: scalars first."""
    for k in sorted(range(len(faces)), key=lambda k: faces[k].size > 1):
        if size := faces[k].size:
            yield k, slice(start, start := start + size * (size + 1) // 2)


def _rows(free: list[Polynomial], faces: Sequence[_Face]) -> list[Polynomial]:
    stored = (faces[k].entries[triangle(faces[k].size)] for k, _ in _in_order(faces, 0))
    return [*free, *(entry for entries in stored for entry in entries)]


def _conic(free: list[Polynomial], faces: Sequence[_Face], target: Polynomial) -> Conic:
    table = Table.of([Polynomial.constant(1), target, *_rows(free, faces)])
    monomials, columns = distinct(table.monomials)
    cells = table.coefficients, (table.owners, columns)
    matrix = sparse.csr_array(cells, shape=(table.count, len(monomials)))
    sizes = tuple(faces[k].size for k, _ in _in_order(faces, 0))
    cost, errors = matrix[[1]].toarray()[0], np.zeros(table.count - 2)
    return Conic(cost, matrix[2:], len(free), sizes, monomials, errors)


def _solve(free: list[Polynomial], faces: Sequence[_Face], target: Polynomial) -> Roundest | None:
    return roundest_gram(_conic(free, faces, target)) if any(f.size for f in faces) else None


def _reduced(faces: Sequence[_Face], equalities: int, found: Roundest) -> list[_Face] | None:
    """The faces without what the moment matrices span. None if that is nothing, or irrational."""
    smaller, largest = list(faces), abs(found.rows).max()
    for k, rows in _in_order(faces, equalities):
        moments, gram = (symmetric(side[rows], faces[k].size) for side in (found.rows, found.dual))
        spans = map(_complement, _kernels(moments / largest, gram))
        if (span := next((span for span in spans if span is not None), None)) is None:
            return None
        smaller[k] = faces[k].within(span) if span.shape[1] < faces[k].size else faces[k]
    return smaller if [f.size for f in smaller] != [f.size for f in faces] else None


def _kernels(moments: Floats, gram: Floats) -> Iterator[Floats]:
    """Guesses at the kernel, as rows: idle monomials, the moments' range, or the Gram's own."""
    if (is_idle := gram.diagonal() == 0).any():
        yield np.eye(len(gram))[is_idle]
    values, vectors = np.linalg.eigh(moments)
    yield vectors[:, values > _IN_RANGE].T
    values, vectors = np.linalg.eigh(gram)
    yield vectors[:, values < _IN_KERNEL * values[-1]].T


def _complement(kernel: Floats) -> Any:
    """Rational columns that span what is orthogonal to some rows, if those are nearly rational."""
    count, size = kernel.shape
    if not count:
        return np.eye(size, dtype=int).astype(object)
    order = linalg.qr(kernel, mode="r", pivoting=True)[1]
    echelon = np.linalg.solve(kernel[:, order[:count]], kernel[:, order[count:]])
    for largest, error in _ROUNDINGS:
        near = [mpq(Fraction(x).limit_denominator(largest)) for x in echelon.ravel().tolist()]
        rounded = np.array(near, dtype=object).reshape(echelon.shape)
        if abs(rounded.astype(float) - echelon).max(initial=0) <= error:
            return np.vstack([-rounded, np.eye(size - count, dtype=int)])[np.argsort(order)]
    return None


def _rounded(
    free: list[Polynomial], faces: Sequence[_Face], target: Polynomial, found: Roundest
) -> list[Rational] | None:
    """The dual of the whole relaxation, from a numerical one on its faces."""
    weights, dual = _conic(free, faces, target).weights, on_grid(found.dual)
    rows = {k: row.scaled(int(weights[k])) for k, row in enumerate(_rows(free, faces))}
    if project_exactly(target, rows, dual, spare=frozenset()) is None:
        return None
    grams = [np.zeros((face.size,) * 2, dtype=object) for face in faces]
    for k, stored in _in_order(faces, len(free)):
        i, j = triangle(faces[k].size)
        grams[k][i, j] = grams[k][j, i] = dual[stored]
    if not all(is_semidefinite(gram.tolist()) for gram in grams):
        return None
    whole = (face.span @ gram @ face.span.T for face, gram in zip(faces, grams, strict=True))
    return [*dual[: len(free)], *(mpq(x) for gram in whole for x in gram[triangle(len(gram))])]

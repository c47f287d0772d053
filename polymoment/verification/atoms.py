"""Atomic measures: read off flat moments, and then refined into a solution that is checked."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from polymoment.algebra.polynomial import Polynomial
from polymoment.algebra.program import Constraint, Program
from polymoment.analysis.extraction import atoms, flat_atoms, rank_threshold, ranks
from polymoment.analysis.pseudo_moments import PseudoMoments
from polymoment.assemble.monomials import Floats
from polymoment.bounding.bound import Bound
from polymoment.formulate.formulation import Formulation
from polymoment.local.solver import LocalSolver
from polymoment.model.integrals import Integrals, MeasureProgram
from polymoment.plan.basis import monomial_basis
from polymoment.presolve.propagation import Propagator, given_box
from polymoment.results.point import Point
from polymoment.toolkit import Deadline

_MOST_ATOMS = 64
_MOST_QUADRATURE = 4
_FAITHFUL = 2e-3
"""Atoms must give every integral of the problem to this share of the integrand's size."""
_NEAR = 0.02
"""How far an atom may be moved into its support, in the scaled variables."""


class Atomic(NamedTuple):
    """One row of ``places`` for each weight, in the user's units."""

    places: Floats
    weights: Floats


def checked_atoms(
    formulation: Formulation, found: Bound, deadline: Deadline
) -> tuple[list[Point], list[Atomic | None]]:
    """A solution of the whole problem if there is one, and the atoms of each measure that has any.

    Short of a solution, a measure's atoms lie in its support and give its integrals roughly.
    """
    rough = [
        _atomic_measure(formulation, k, found, deadline) for k in range(len(formulation.measures))
    ]
    if all(rough) and (solution := _refined(formulation, list(filter(None, rough)), deadline)):
        return [solution[0]], list(solution[1])
    return [], rough


def _atomic_measure(
    formulation: Formulation, k: int, found: Bound, deadline: Deadline
) -> Atomic | None:
    """None if the moments are not seen to be those of finitely many points of the support."""
    assert found.moments is not None
    measure, own = formulation.measures[k], formulation.own_moments(k, found.moments)
    if (values := formulation.normalized_moments(k, found.moments)) is None:
        return (
            None if math.isnan(own[0]) else Atomic(np.zeros((0, measure.program.size)), np.zeros(0))
        )
    moments, frame = measure.pseudo_moments(values), measure.reduction.frame
    integrands = list(map(measure.reduction.transform, formulation.program.integrands(k)))
    for places in _candidates(moments, found.accuracy):
        shares = _shares(moments, places) if len(places) else None
        if shares is None or not all(_is_faithful(moments, p, places, shares) for p in integrands):
            continue
        local = LocalSolver(measure.statement.program, measure.box)
        points = [
            local.check(local.checker.rounded(frame.restore(z)), deadline, math.inf) for z in places
        ]
        checked = np.array([point.x for point in points if point])
        if (
            len(checked) == len(places)
            and abs(np.array(list(map(frame.locate, checked))) - places).max(initial=0) <= _NEAR
        ):
            return Atomic(checked, own[0] * shares)
    return None


def _candidates(moments: PseudoMoments, accuracy: float) -> Iterator[Floats]:
    """The atoms of a flat truncation; the mean; and Gauss's quadratures, which fit low moments."""
    threshold, random = rank_threshold(accuracy), np.random.default_rng(0)
    yield atoms(moments, threshold, _MOST_ATOMS, random)
    yield moments.mean[None]
    if moments.size == 1 and len(moments.plan.cliques) == 1:
        (clique,) = moments.plan.cliques
        for order, rank in enumerate(ranks(moments, clique, threshold)):
            if (
                0 < order <= _MOST_QUADRATURE
                and rank
                and not math.isnan(moments[(0,) * (2 * order + 1)])
            ):
                yield flat_atoms(moments, clique, order, rank, random)
        deviation = math.sqrt(moments.completed_covariance()[0, 0])
        yield moments.mean + np.array([[-deviation], [deviation]])


def _is_faithful(
    moments: PseudoMoments, integrand: Polynomial, places: Floats, shares: Floats
) -> bool:
    given = float(shares @ [float(integrand(list(map(mpq, z.tolist())))) for z in places])
    size = moments.plan.family.coefficients(integrand).norm
    return bool(abs(given - moments(integrand)) <= _FAITHFUL * max(float(size), abs(given)))


def _shares(moments: PseudoMoments, places: Floats) -> Floats | None:
    """From the moments of the least degree that tells the atoms apart."""
    for degree in range(max(clique.order for clique in moments.plan.cliques) + 1):
        bases = (
            monomial_basis(c.variables, degree, moments.plan.signs) for c in moments.plan.cliques
        )
        known = [m for basis in bases for m in basis if not math.isnan(moments[m])]
        vandermonde = np.array([places[:, list(m)].prod(axis=1) for m in known])
        shares, _, rank, _ = np.linalg.lstsq(vandermonde, [moments[m] for m in known], rcond=1e-4)
        if rank == len(places):
            return shares if shares.min() > -_FAITHFUL else None
    return None


def _refined(
    formulation: Formulation, rough: Sequence[Atomic], deadline: Deadline
) -> tuple[Point, list[Atomic]] | None:
    """With so many atoms, the problem is a polynomial one in their places and weights."""
    finite = _in_atoms(formulation.program, [len(each.weights) for each in rough])
    if (box := Propagator(finite).narrow(given_box(finite))) is None:
        return None
    start = np.concatenate([np.c_[each.places, each.weights].ravel() for each in rough])
    if (point := LocalSolver(finite, box).refine(start, deadline)) is None:
        return None
    shapes = [(len(each.weights), each.places.shape[1] + 1) for each in rough]
    pieces = np.split(point.x, np.cumsum([math.prod(shape) for shape in shapes])[:-1])
    tables = (piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True))
    return point, [Atomic(table[:, :-1], table[:, -1]) for table in tables]


def _in_atoms(program: MeasureProgram, counts: Sequence[int]) -> Program:
    """Each atom has its coordinates, and then its weight."""
    whole = Program(Polynomial(), (), (), ())
    copies: list[list[list[Polynomial]]] = [[] for _ in counts]
    for k, count in enumerate(counts):
        own = program.supports[k].statement.program
        for _ in range(count):
            copies[k].append(
                x := [Polynomial.variable(whole.size + i) for i in range(own.size + 1)]
            )
            matrices = (
                tuple(tuple(e.substituted(x) for e in row) for row in m) for m in own.matrices
            )
            whole = Program(
                whole.objective,
                (
                    *whole.constraints,
                    *(Constraint(p.substituted(x), eq) for p, eq in own.constraints),
                ),
                (*whole.lower, *own.lower, mpq(0)),
                (*whole.upper, *own.upper, math.inf),
                whole.integer | {whole.size + i for i in own.integer},
                (*whole.matrices, *matrices),
            )

    def summed(integrals: Integrals) -> Polynomial:
        terms = (
            x[-1] * p.substituted(x) for k, p in integrals.integrands.items() for x in copies[k]
        )
        return Polynomial.sum(terms).shifted(integrals.constant)

    rows = (Constraint(summed(each), is_equality) for each, is_equality in program.requirements)
    return replace(
        whole, objective=summed(program.objective), constraints=(*whole.constraints, *rows)
    )

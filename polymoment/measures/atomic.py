"""Atomic measures: read off flat moments, and then refined into a solution that is checked."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from polymoment.algebra.polynomial import Polynomial
from polymoment.algebra.program import Constraint, Program
from polymoment.analysis.extraction import atoms, rank_threshold
from polymoment.analysis.pseudo_moments import PseudoMoments
from polymoment.assemble.monomials import Floats
from polymoment.bounding.bound import Bound
from polymoment.formulate.joint import Joint
from polymoment.local.solver import LocalSolver
from polymoment.model.integrals import Integrals, MeasureProgram
from polymoment.plan.basis import monomial_basis
from polymoment.presolve.propagation import Propagator, given_box
from polymoment.relaxation.joint_outcome import normalized
from polymoment.results.point import Point
from polymoment.toolkit import Deadline

_MOST_ATOMS = 64
_FAITHFUL = 2e-3
"""Atoms must give every integral of the problem to this share of the integrand's size."""


class Atomic(NamedTuple):
    """One row of ``places`` for each weight, in the user's units."""

    places: Floats
    weights: Floats


def atomic_measure(joint: Joint, k: int, found: Bound) -> Atomic | None:
    """None if the moments are not seen to be those of finitely many atoms."""
    assert found.moments is not None
    part, mass = joint.parts[k], joint.own_moments(k, found.moments)[0]
    if (values := normalized(joint, k, found)) is None:
        return None if math.isnan(mass) else Atomic(np.zeros((0, part.program.size)), np.zeros(0))
    moments = part.pseudo_moments(values)
    places = atoms(moments, rank_threshold(found.accuracy), _MOST_ATOMS, np.random.default_rng(0))
    if not len(places) or (shares := _shares(moments, places)) is None:
        return None
    for integrand in map(part.reduction.transform, joint.program.integrands(k)):
        given = shares @ [float(integrand(list(map(mpq, place.tolist())))) for place in places]
        size = sum(map(abs, part.plan.family.coefficients(integrand).terms.values()))
        if not abs(given - moments(integrand)) <= _FAITHFUL * float(size):
            return None
    return Atomic(np.array(list(map(part.reduction.frame.restore, places))), mass * shares)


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


def refined(
    program: MeasureProgram, rough: Sequence[Atomic], deadline: Deadline
) -> tuple[Point, list[Atomic]] | None:
    """With so many atoms, the problem is a polynomial one in their places and weights."""
    finite = _in_atoms(program, [len(each.weights) for each in rough])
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

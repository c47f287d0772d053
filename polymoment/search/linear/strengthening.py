"""What an SDP sees by itself, and a linear relaxation has to be told. The feasible set stays."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import gmpy2
from gmpy2 import mpq

from polymoment.algebra.polynomial import Monomial, Polynomial, Rational
from polymoment.algebra.program import Constraint, Program
from polymoment.presolve.clearing import for_relaxing
from polymoment.presolve.equalities import two_values
from polymoment.presolve.propagation import Box, Propagator, with_span
from polymoment.search.ledger import Ledger
from polymoment.search.linear.tangents import tangent_planes
from polymoment.toolkit import Deadline

_MOST_PROBED = 200
"""Binaries that are tried at zero, at one propagation each."""


def best_point(program: Program, ledger: Ledger) -> list[float] | None:
    """With its defined variables."""
    if not (points := ledger.incumbent.points):
        return None
    exact = program.completed(list(map(mpq, points[0].x.tolist())))
    return [float(x) for x in exact] if all(abs(x) < 1e30 for x in exact) else None


def strengthened(
    program: Program, box: Box, near: Sequence[float] | None, deadline: Deadline
) -> Program:
    """``near`` is a good point with its defined variables, if there is one."""
    tangents = list(tangent_planes(program, box, near))
    program = _without_switches(_with_implied_integers(for_relaxing(program, box)), box, deadline)
    planes = (plane for row in program.constraints for plane in _cone_planes(row, box, near))
    return replace(
        program, constraints=(*program.constraints, *map(Constraint, (*planes, *tangents)))
    )


def _with_implied_integers(program: Program) -> Program:
    """Those with two whole values, and those that an equation makes a whole sum of integers."""
    pairs = two_values(program).items()
    integer = {
        *program.integer,
        *(i for i, pair in pairs if all(v.denominator == 1 for v in pair.values)),
    }
    rows = [
        p for p, eq in program.constraints if eq and p.degree == 1 and not p.has_uncertain_terms
    ]
    while integer and (found := {i for row in rows for i in _implied(row, integer)}):
        integer |= found
    return replace(program, integer=frozenset(integer))


def _implied(row: Polynomial, integer: set[int]) -> frozenset[int]:
    if len(left := row.variables - integer) != 1:
        return frozenset()
    slope = mpq(row.terms[tuple(left)])
    return left if all((c / slope).denominator == 1 for c in row.terms.values()) else frozenset()


def _without_switches(program: Program, box: Box, deadline: Deadline) -> Program:
    """If x is zero wherever the binary b is, then b·x is x."""
    binary = {i for i in program.integer if box[i][0] > -1 and 1 <= box[i][1] < 2}
    products = {m for p in program.polynomials() for m in p.terms if len(set(m)) > 1}
    switches = sorted(
        {i for m in products if not binary.issuperset(m) for i in binary.intersection(m)}
    )
    if not 0 < len(switches) <= _MOST_PROBED:
        return program
    propagator, turned_off = Propagator(program, deadline), {}
    for b in switches:
        off = propagator.narrow(with_span(box, b, (0.0, 0.0)), changed=[b], visits=1) or ()
        turned_off[b] = {i for i, span in enumerate(off) if span == (0, 0)} - binary

    def shorter(monomial: Monomial) -> Monomial:
        return tuple(
            i for i in monomial if i not in turned_off or turned_off[i].isdisjoint(monomial)
        )

    def rewritten(polynomial: Polynomial) -> Polynomial:
        return polynomial.with_monomials(shorter)

    # The rows stay as they were too, since the switch may rest on them.
    rows = [Constraint(new, eq) for p, eq in program.constraints if (new := rewritten(p)) != p]
    return replace(
        program, objective=rewritten(program.objective), constraints=(*program.constraints, *rows)
    )


def _cone_planes(row: Constraint, box: Box, near: Sequence[float] | None) -> Iterator[Polynomial]:
    """For Σ aᵢtᵢ² ≤ c·s² with s of one sign, Σ aᵢpᵢtᵢ ≤ √(c·Σ aᵢpᵢ²)·|s|, by Cauchy and Schwarz."""
    terms = row.polynomial.terms
    if len(terms) < 2 or not all(not m or (len(m) == 2 and m[0] == m[1]) for m in terms):
        return
    if len(heights := [m for m, c in terms.items() if c > 0]) != 1 or not (height := heights[0]):
        return
    low, high = box[height[0]]
    if low < 0 < high or row.polynomial.has_uncertain_terms:
        return
    weights = {m[:1]: -c for m, c in terms.items() if c < 0}
    directions: list[dict[Monomial, Rational]] = [{m: sign} for m in weights for sign in (1, -1)]
    if near is not None:
        directions.append({m: mpq(near[m[0]]) if m else 1 for m in weights})
    for p in directions:
        length = _root_above(terms[height] * sum(weights[m] * x * x for m, x in p.items()))
        across = {m: -weights[m] * x for m, x in p.items() if abs(x) > 1e-30}
        yield Polynomial(across | {height[:1]: length if low >= 0 else -length})


def _root_above(square: Rational) -> Rational:
    return mpq(gmpy2.sqrt(gmpy2.mpfr(square))) * (1 + mpq(1, 2**40))

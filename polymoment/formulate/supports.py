"""From a program over measures and its options to one formulation for each support."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations_with_replacement

from polymoment.algebra.nested import Nested
from polymoment.algebra.polynomial import Monomial, Polynomial, Rational, times
from polymoment.algebra.program import half
from polymoment.bounding.masses import greatest_masses
from polymoment.errors import OrderError
from polymoment.formulate.formulation import Formulation, formulate
from polymoment.formulate.joint import Joint
from polymoment.formulate.options import Options, whole_order
from polymoment.model.integrals import Integrals, MeasureProgram, Support
from polymoment.model.problem import problem_of
from polymoment.plan.parts import Condition, Plan
from polymoment.plan.planner import memory_of


def formulate_jointly(
    program: MeasureProgram, options: Options, *, with_masses: bool = True
) -> Joint:
    """Each measure gets the order of ``options``, or a higher one if its integrands need that."""
    covers = [_covering(program.integrands(k)) for k in range(len(program.supports))]
    needs = list(map(_least_order, program.supports, covers))
    least = min(
        (n for n, s in zip(needs, program.supports, strict=True) if s.statement.variables),
        default=1,
    )
    order = least if options.order is None else whole_order(options.order)
    if order < least:
        raise OrderError(f"order {order} is too low: the least order that fits is {least}")
    parts = tuple(
        _part(
            support,
            cover,
            replace(options, order=need if options.order is None else max(order, need)),
        )
        for support, cover, need in zip(program.supports, covers, needs, strict=True)
    )
    boxes, unknown = [part.box for part in parts], (math.inf,) * len(parts)
    joint = Joint(
        program, parts, greatest_masses(_signed_rows(program), boxes) if with_masses else unknown
    )
    memory_of(joint.reduction.program, joint.plan, options.memory_limit)
    return joint


def _signed_rows(program: MeasureProgram) -> list[Integrals]:
    signs = {False: (1,), True: (1, -1)}
    return [
        each.scaled(s) for each, is_equality in program.requirements for s in signs[is_equality]
    ]


def _covering(integrands: Sequence[Polynomial]) -> Polynomial:
    """One polynomial with all their monomials, to plan for as for an objective."""
    sizes: dict[Monomial, Rational] = {}
    for monomial, coefficient in (term for p in integrands for term in p.terms.items()):
        sizes[monomial] = max(sizes.get(monomial, 0), abs(coefficient))
    return Polynomial(sizes)


def _least_order(support: Support, cover: Polynomial) -> int:
    return max(half(cover.degree) - bool(support.vector), half(support.statement.program.degree), 1)


def _part(support: Support, cover: Polynomial, options: Options) -> Formulation:
    statement = support.statement
    problem = problem_of(
        replace(statement, nested=Nested(replace(statement.program, objective=cover)))
    )
    if support.vector:
        clique = {statement.variables[: -support.vector]: options.order}
        part = formulate(problem, replace(options, sparsity=clique, reduce=False))
        vector = range(part.reduction.program.size)[-support.vector :]
        return replace(part, plan=_times_vector(part.plan, vector))
    part = formulate(problem, options)
    return replace(part, plan=replace(part.plan, blocks=())) if support.is_signed else part


def _times_vector(plan: Plan, vector: range) -> Plan:
    """M is a sum of squares if vᵀMv is one, of polynomials that are linear in v."""
    pairs = list(combinations_with_replacement(vector, 2))
    blocks = (
        b._replace(basis=tuple(times(m, (i,)) for m in b.basis for i in vector))
        for b in plan.blocks
    )
    conditions = (
        Condition(k, tuple(times(m, pair) for m in ms for pair in pairs))
        for k, ms in plan.conditions
    )
    return replace(plan, blocks=tuple(blocks), conditions=tuple(conditions))

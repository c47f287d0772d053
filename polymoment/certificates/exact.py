"""Certificates in rational numbers, which an independent checker accepts before they are given."""

import json
import math
import os
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from gmpy2 import mpq

from polymoment.algebra.polynomial import Polynomial, Rational
from polymoment.certificates.checker import KIND, ONE_CLAIM, check
from polymoment.certificates.facial import exact_dual
from polymoment.certificates.identity import (
    Identity,
    SquareTerm,
    in_users_variables,
    scaled_identity,
)
from polymoment.certificates.rounding import rounded_duals
from polymoment.display.expressions import name_of, to_number
from polymoment.errors import CertificateError
from polymoment.formulate.formulation import Formulation, formulate
from polymoment.plan.parts import Block
from polymoment.plan.planner import SCALAR
from polymoment.plan.products import Products
from polymoment.results.tolerance import check_nonnegative
from polymoment.toolkit import write_atomically


@dataclass(frozen=True, repr=False)
class ExactCertificate:
    """A checked proof.

    Attributes
    ----------
    bound
        The bound that is proved, as a SymPy rational; None in a proof of infeasibility. For an
        `SOSProgram`, the objective at ``values``.
    statement
        What is proved, as `verify` prints it.
    values
        For an `SOSProgram`, the rational value of each unknown.
    """

    bound: Any
    statement: str
    _document: dict[str, Any]
    values: Mapping[Any, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        lines = [
            textwrap.shorten(line, 200) if len(line) > 200 else line
            for line in self.statement.splitlines()
        ]
        return "\n".join(lines if len(lines) <= 20 else [*lines[:16], "    ...", *lines[-2:]])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the JSON file that `verify` checks."""
        write_atomically(path, json.dumps(self._document) + "\n")


def exact_certificate(
    formulation: Formulation, users_bound: float, slack: float
) -> ExactCertificate:
    check_nonnegative(slack=slack)
    bound = formulation.statement.sign * users_bound
    if bound == -math.inf:
        raise CertificateError("there is no bound to certify; see the result's message")
    if formulation.statement.program.functions:
        raise CertificateError(
            "an exact certificate needs polynomials; name the quotients and roots"
        )
    if not formulation.statement.is_rational:
        raise CertificateError(
            "an exact certificate needs rational data; round sqrt(2), pi and the like"
        )
    is_empty = bound == math.inf
    least = 0 if is_empty else bound - slack * max(1, abs(bound))
    for variant in _variants(formulation):
        for dual, constant in rounded_duals(variant, is_empty=is_empty):
            reduction = variant.reduction
            proved = constant if is_empty else reduction.offset + reduction.scale * constant
            if proved <= least:
                break
            try:
                return _certificate(
                    variant, dual, proved, None if is_empty else _short(proved, least)
                )
            except CertificateError:
                continue  # the projection left a cone, so allow it more room
    for variant in _variants(formulation) if least < bound < math.inf else ():
        reduction, proved = variant.reduction, _short(mpq(least + bound) / 2, least)
        target = reduction.program.objective.shifted((reduction.offset - proved) / reduction.scale)
        if singular := exact_dual(variant, target, may_lower=True):
            return _certificate(variant, singular, proved, proved)
    raise CertificateError(
        "rounding failed: no rational certificate was found within the slack. The Gram matrices "
        "may share an irrational kernel; allow more slack, add a ball or raise the order"
    )


def _variants(formulation: Formulation) -> Iterator[Formulation]:
    """The relaxation, then one with products: bounded moments give the dual an interior."""
    yield formulation
    options = formulation.options
    if options.products.factors == 1:
        yield formulate(
            formulation.problem, replace(options, products=Products(of="linear")), formulation.focus
        )


def _short(proved: Rational, least: float) -> Rational:
    """A decimal a little below a bound."""
    digits = max(math.ceil(-math.log10(float(proved - least) / 100)), 6)
    return mpq(math.floor(proved * 10**digits), 10**digits)


def _certificate(
    formulation: Formulation, dual: list[Rational], proved: Rational, bound: Rational
) -> ExactCertificate:
    """With no ``bound``, the dual sums to the negative constant -``proved``."""
    if bound is None:
        factor, target = 1 / proved, Polynomial.constant(-1)
    else:
        factor, target = formulation.reduction.scale, formulation.program.objective.shifted(-bound)
    identity, rest = in_users_variables(
        formulation, scaled_identity(formulation, dual), factor, target
    )
    spare = SquareTerm(Block(SCALAR), (Polynomial.constant(1),), [[rest.offset]])
    whole = replace(identity, squares=(*identity.squares, spare))
    document = {
        "format": ONE_CLAIM,
        "kind": KIND,
        **claim(formulation, whole, formulation.program.objective, bound),
    }
    shown = None if bound is None else to_number(formulation.statement.sign * bound)
    return ExactCertificate(shown, check(document), document)


def claim(
    formulation: Formulation, identity: Identity, objective: Polynomial, bound: Rational
) -> dict[str, Any]:
    """The fields of a file which say that an objective is at least a bound, and why."""
    program, sign = formulation.program, formulation.statement.sign
    return {
        "variables": [name_of(variable) for variable in formulation.statement.variables],
        "sense": "min" if sign > 0 else "max",
        "objective": _terms(objective.scaled(sign)),
        "bound": None if bound is None else str(sign * bound),
        "constraints": [
            {"relation": "=0" if is_equality else ">=0", "polynomial": _terms(polynomial)}
            for polynomial, is_equality in program.constraints
        ],
        "matrices": [[list(map(_terms, row)) for row in matrix] for matrix in program.matrices],
        "squares": [
            {
                "factors": list(term.block.factors),
                "matrix": term.block.matrix,
                "basis": list(map(_terms, term.basis)),
                "gram": [list(map(str, row)) for row in term.gram],
            }
            for term in identity.squares
        ],
        "multipliers": [
            {"constraint": k, "polynomial": _terms(t)} for k, t in identity.taus.items()
        ],
    }


def _terms(polynomial: Polynomial) -> list[Any]:
    return [
        [str(coefficient), list(monomial)] for monomial, coefficient in polynomial.terms.items()
    ]

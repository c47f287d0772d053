"""What a sum-of-squares program is written with: unknown polynomials, and their nonnegativity."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import sympy as sp

from polymoment.algebra.limits import check_size
from polymoment.display.expressions import to_monomial
from polymoment.errors import InputError, TooLargeError
from polymoment.model.domains import check_variables
from polymoment.model.expressions import as_expression
from polymoment.model.relations import as_list, flatten_relations, place, psd
from polymoment.plan.basis import monomial_basis

MAX_COEFFICIENTS = 50_000


def unknown_polynomial(
    name: str, variables: Iterable[Any], degree: int, *, least_degree: int = 0
) -> Any:
    """A SymPy polynomial with a fresh symbol for each coefficient.

    Parameters
    ----------
    degree, least_degree
        It has every monomial of these degrees, and of those between.
    """
    symbols = check_variables(as_list(variables), "variables")
    if (
        not all(isinstance(d, Integral) for d in (degree, least_degree))
        or not 0 <= least_degree <= degree
    ):
        raise InputError("degrees are whole numbers, with 0 <= least_degree <= degree")
    check_size(degree, 0)
    if math.comb(len(symbols) + degree, degree) > MAX_COEFFICIENTS:
        raise TooLargeError(f"{name} would have over {MAX_COEFFICIENTS:,} terms; lower its degree")
    basis = [
        m
        for m in monomial_basis(tuple(range(len(symbols))), degree, frozenset())
        if len(m) >= least_degree
    ]
    return sp.Add(*(sp.Dummy(f"{name}{k}") * to_monomial(m, symbols) for k, m in enumerate(basis)))


@dataclass(frozen=True)
class Nonnegative:
    subject: Any
    on: tuple[Any, ...] = ()


def nonnegative(polynomial: Any, on: Iterable[Any] = ()) -> Nonnegative:
    """The constraint that a polynomial, or a symmetric matrix of them, is a sum of squares.

    Parameters
    ----------
    on
        Relations that describe a set. Each then adds a multiple of itself, as in Putinar's
        certificate, so that the polynomial need be nonnegative only there.
    """
    is_matrix = isinstance(polynomial, list | tuple) or len(getattr(polynomial, "shape", ())) == 2
    with place("nonnegative"):
        is_matrix = is_matrix and not isinstance(polynomial, sp.Indexed)
        subject = psd(polynomial).matrix if is_matrix else as_expression(polynomial)
    return Nonnegative(subject, flatten_relations(on, "on"))

"""Division by equations that each define one variable, such as x - 3 = 0 or x² - x = 0."""

from collections.abc import Mapping

from polymoment.algebra.polynomial import Monomial, Polynomial, Rational


def divide(
    polynomial: Polynomial, equations: Mapping[int, Polynomial]
) -> tuple[dict[int, Polynomial], Polynomial]:
    """Quotients and a remainder: polynomial = Σ quotients[i]·equations[i] + remainder."""
    quotients = {}
    for i, equation in equations.items():
        lead = (i,) * equation.degree
        parts = []
        while step := _leading_quotient(polynomial, lead):
            parts.append(step.scaled(1 / equation.terms[lead]))
            polynomial -= parts[-1] * equation
        quotients[i] = Polynomial.sum(parts)
    return quotients, polynomial


def _leading_quotient(polynomial: Polynomial, lead: Monomial) -> Polynomial:
    terms: dict[Monomial, Rational] = {}
    for monomial, coefficient in polynomial.terms.items():
        if monomial.count(lead[0]) >= len(lead):
            first = monomial.index(lead[0])
            terms[monomial[:first] + monomial[first + len(lead) :]] = coefficient
    return Polynomial(terms)

"""When to suggest the Chebyshev basis."""

import math

from polymoment.algebra.chebyshev import loses_digits
from polymoment.algebra.family import POWERS
from polymoment.formulate.formulation import Formulation

CHEBYSHEV_ADVICE = "Monomials lose their digits at this degree; try basis='chebyshev'."
_HIGH_ORDER = 8


def needs_chebyshev(formulation: Formulation, *, is_poor: bool) -> bool:
    """``is_poor`` says that the solver's answer is inaccurate."""
    plan, reduction = formulation.plan, formulation.reduction
    if plan.family != POWERS or not reduction.reach.max(initial=0) < math.inf:
        return False
    is_high = max(clique.order for clique in plan.cliques) >= _HIGH_ORDER
    return (is_poor and is_high) or loses_digits(reduction.program.polynomials())

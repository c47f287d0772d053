"""Whether a polynomial is a sum of squares.

The SDP finds the Gram matrix with the largest least eigenvalue. That one has an interior on both
sides, so solvers do not stall at the edge of feasibility.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp
from gmpy2 import mpq
from scipy import sparse

from polymoment.assemble.conic import Conic
from polymoment.assemble.faces import without_idle_rows
from polymoment.assemble.monomials import Floats
from polymoment.certificates.identity import scaled_identity
from polymoment.certificates.numerical import roots
from polymoment.errors import CertificateError
from polymoment.formulation import formulate
from polymoment.model.expressions import as_expression, find_variables, name_of, to_expression
from polymoment.model.polynomial import Polynomial
from polymoment.model.problem import Problem
from polymoment.model.typeset import Line, Shown, headed, rounded
from polymoment.options import Options
from polymoment.plan.size import MEMORY_LIMIT
from polymoment.solvers import registry
from polymoment.solvers.solution import Claim, Limits

_TOLERANCE = 2e-8


@dataclass(frozen=True, repr=False)
class SumOfSquares(Shown):
    """The answer of `sum_of_squares`. It is true if the polynomial is one.

    Attributes
    ----------
    squares
        SymPy polynomials q with Σ q² equal to the polynomial; None if there are none.
    residual_norm
        The largest coefficient of the difference.
    """

    squares: tuple[Any, ...] | None
    residual_norm: float | None = None

    def _lines(self) -> Iterable[Line]:
        if self.squares is None:
            return [("", "not a sum of squares")]
        return headed(
            "the sum of",
            [rounded(q**2) for q in self.squares] or ["nothing"],
            lambda square: (square,),
        )

    def __bool__(self) -> bool:
        return self.squares is not None


def sum_of_squares(polynomial: Any) -> SumOfSquares:
    """Tell whether a polynomial is a sum of squares, to about 1e-8 of its coefficients.

    Examples
    --------
    >>> import sympy as sp
    >>> x, y = sp.symbols("x y")
    >>> bool(sum_of_squares(x**4 - 2 * x**2 * y + 2 * y**2))
    True
    >>> bool(sum_of_squares(x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1))
    False
    """
    expression = as_expression(polynomial)
    variables = find_variables([expression])
    # What a symbol assumes about its sign has no bearing on an identity.
    plain = {v: sp.Symbol(name_of(v)) for v in variables}
    formulation = formulate(Problem(minimize=expression.xreplace(plain)), Options())
    reduction = formulation.reduction
    if not formulation.program.objective:
        return SumOfSquares((), 0.0)
    cost = np.r_[float(reduction.offset / reduction.scale), formulation.conic.cost[1:]]
    size = abs(cost).max()
    dual = _roundest_gram(replace(formulation.conic, cost=cost / size))
    if dual is None:
        return SumOfSquares(None)
    scaled = scaled_identity(
        formulation, [mpq(g) * reduction.scale for g in (size * dual).tolist()]
    )
    found = [
        root.substituted(reduction.frame.coordinates)
        for term in scaled.squares
        for root in roots(term.basis, term.gram, negligible=1e-9)
    ]
    residual = formulation.program.objective - Polynomial.sum(root * root for root in found)
    return SumOfSquares(
        tuple(to_expression(root, variables, exact=False) for root in found),
        float(max(map(abs, residual.terms.values()), default=0)),
    )


def _roundest_gram(conic: Conic) -> Floats | None:
    """Minimize L(f) over moment matrices of trace 1, with y₀ as free as any other moment."""
    rows = conic.matrix.shape[0]
    homogeneous = replace(
        conic,
        cost=np.r_[0, conic.cost],
        matrix=sparse.hstack([sparse.csr_array((rows, 1)), conic.matrix], format="csr"),
        monomials=np.vstack([conic.monomials[:1], conic.monomials]),
    )
    trimmed, kept = without_idle_rows(homogeneous)
    trace = np.r_[-1, (trimmed.identity @ trimmed.matrix)[1:]]
    matrix = sparse.vstack([sparse.csr_array([trace]), trimmed.matrix], format="csr")
    normalized = replace(
        trimmed, matrix=matrix, equalities=1, row_errors=np.r_[0, trimmed.row_errors]
    )
    for solver, _ in registry.candidates(normalized, "auto", MEMORY_LIMIT):
        found = registry.run(solver, normalized, Limits(tolerance=1e-10))
        if found.claim is Claim.UNBOUNDED:  # some term is no product of basis monomials
            return None
        if found.claim is Claim.SOLVED and found.dual is not None:
            least_eigenvalue, dual = found.dual[0], np.zeros(rows)
            dual[kept] = found.dual[1:] + least_eigenvalue * trimmed.identity
            return dual if least_eigenvalue > -_TOLERANCE else None
    raise CertificateError("no solver could decide this polynomial; try rescaling its variables")

"""The Gram matrices of an identity that have the largest least eigenvalue.

That SDP has an interior on both sides, so solvers do not stall at the edge of feasibility. It
minimizes L(f) over moment matrices of trace 1, with y₀ as free as any other moment.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from polymoment.assemble.conic import Conic, project
from polymoment.assemble.faces import without_idle_rows
from polymoment.assemble.monomials import Floats
from polymoment.plan.size import MEMORY_LIMIT
from polymoment.solvers import registry
from polymoment.solvers.solution import Claim, Limits
from polymoment.toolkit import Deadline

_SURE = 30
"""An eigenvalue has a sign only if it is this many times the solver's errors."""
_FLOOR = 1e-9


@dataclass(frozen=True)
class Roundest:
    """``dual`` holds the Gram matrices and ``rows`` the moment matrices, both row by row."""

    least: float
    error: float
    dual: Floats
    rows: Floats

    @property
    def sign(self) -> int:
        """Of the least eigenvalue; 0 where the digits do not decide."""
        return int(np.sign(self.least)) if abs(self.least) > _SURE * self.error + _FLOOR else 0


def roundest_gram(
    conic: Conic, name: str = "auto", deadline: Deadline | None = None
) -> Roundest | None:
    """For the identity cost = Σ dual·rows, constant term included. None if every solver fails."""
    count = conic.matrix.shape[0]
    homogeneous = replace(
        conic,
        cost=np.r_[0, conic.cost],
        matrix=sparse.hstack([sparse.csr_array((count, 1)), conic.matrix], format="csr"),
        monomials=np.vstack([conic.monomials[:1], conic.monomials]),
    )
    trimmed, kept = without_idle_rows(homogeneous)
    normalized = _with_unit_trace(trimmed)
    for solver, _ in registry.candidates(normalized, name, MEMORY_LIMIT):
        found = registry.run(
            solver, normalized, Limits(deadline or Deadline(), tolerance=1e-11, accuracy=1e-8)
        )
        dual, rows = np.zeros((2, count))
        if found.claim is Claim.UNBOUNDED:  # some term is no product of basis monomials
            return Roundest(-math.inf, 0, dual, rows)
        if found.claim is Claim.SOLVED and found.dual is not None and found.moments is not None:
            moments, least = np.nan_to_num(found.moments), float(found.dual[0])
            dual[kept] = project(trimmed, found.dual[1:])[0] + least * trimmed.identity
            rows[kept] = trimmed.matrix @ moments
            errors = (
                abs(trimmed.cost - (trimmed.weights * dual[kept]) @ trimmed.matrix).max(),
                abs(project(trimmed, rows[kept])[0] - rows[kept]).max(),
                abs(trimmed.cost @ moments - least),
            )
            return Roundest(least, float(sum(errors)), dual, rows)
    return None


def _with_unit_trace(conic: Conic) -> Conic:
    trace = np.r_[-1, (conic.identity @ conic.matrix)[1:]]
    return replace(
        conic,
        matrix=sparse.vstack([sparse.csr_array([trace]), conic.matrix], format="csr"),
        equalities=conic.equalities + 1,
        row_errors=np.r_[0, conic.row_errors],
    )

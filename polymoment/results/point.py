"""A point as the stages pass it on."""

from dataclasses import dataclass

from polymoment.assemble.monomials import Floats


@dataclass(frozen=True)
class Point:
    """A feasible point, with its constraints' multipliers where Ipopt converged to it."""

    x: Floats
    value: float
    multipliers: Floats | None = None

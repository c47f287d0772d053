"""When a dispatch is close enough to its bound."""

from dataclasses import dataclass

from polymoment_hydro.case.parts import Case
from polymoment_hydro.dispatching.costs import cost_scale

_NOTHING = 1e-8
"""A cost of this share of what the load is worth is none, as far as a solver can tell."""
_FINEST = 1e-4
"""Asking for a smaller gap does not raise the divisor's floor, which would understate the gap."""


@dataclass(frozen=True)
class Gap:
    relative: float
    absolute: float

    @staticmethod
    def of(case: Case, relative: float) -> "Gap":
        return Gap(relative, max(_NOTHING * cost_scale(case), 1e-6))

    def allowed(self, cost: float) -> float:
        return max(self.relative * abs(cost), self.absolute)

    def between(self, cost: float, bound: float) -> float:
        """Near zero the divisor has a floor, so that a closed gap reads as closed."""
        if abs(cost) <= self.absolute and cost - bound <= self.absolute:
            return 0.0
        return (cost - bound) / max(abs(cost), self.absolute / max(self.relative, _FINEST))

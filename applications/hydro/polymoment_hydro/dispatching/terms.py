"""What every piece of the model is written with."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, NamedTuple

import sympy as sp

from polymoment_hydro.case.fields import exact

# Left to itself, SymPy spends most of the set-up time trying to decide these relations.
equal = partial(sp.Eq, evaluate=False)
at_most = partial(sp.Le, evaluate=False)

Key = tuple[str, str | None]
"""A quantity and whose it is, such as ``("volume", "furnas")``."""


class Limit(NamedTuple):
    """A plant's relation ``lhs <= rhs``, and what the plant lacks if that cannot hold."""

    plant: str
    lacking: str
    relation: Any


@dataclass(eq=False)
class Stage:
    """The decisions of one period at one node, and the relations that pieces put on them."""

    period: int
    scenario: int
    probability: float
    variables: dict[Key, Any] = field(default_factory=dict)
    bounds: dict[Any, tuple[Any, Any]] = field(default_factory=dict)
    balances: dict[Key, Any] = field(default_factory=dict)
    """The equations of water, mean volume and power, whose multipliers are prices."""
    rows: list[Any] = field(default_factory=list)
    """Inequalities that can always be met."""
    limits: list[Limit] = field(default_factory=list)
    costs: list[Any] = field(default_factory=list)
    worth: Any = None
    """Under risk, the row whose multiplier weighs these costs, in place of the probability."""

    def variable(self, key: Key, number: int, low: Any = None, high: Any = None) -> Any:
        """Symbols go by their owner's number in the case, as names may hold anything."""
        symbol = self.variables[key] = sp.Symbol(f"{key[0]}_{number}_{self.period}_{self.scenario}")
        if (low, high) != (None, None):
            self.bounds[symbol] = low, high
        return symbol

    def of_kind(self, kind: str) -> dict[Any, Any]:
        return {owner: symbol for (each, owner), symbol in self.variables.items() if each == kind}

    @property
    def relations(self) -> list[Any]:
        return [*self.balances.values(), *self.rows, *(limit.relation for limit in self.limits)]


class Solved(NamedTuple):
    """One stage's numbers."""

    period: int
    values: Mapping[Key, float]
    prices: Mapping[Key, float]
    """The balances' multipliers, given the scenario. Empty if the solver gave none."""
    weight: float = 0
    """What the stage's costs count for in the problem that it was solved in."""


Path = Sequence[Solved]


def number(value: Any) -> Any:
    """A float as the fraction that it prints as, so that no sum or product of the model rounds."""
    return _fraction(value) if isinstance(value, float) else sp.sympify(value, strict=True)


@lru_cache(2**16)
def _fraction(value: float) -> Any:
    return sp.Rational(*exact(value).as_integer_ratio())


def beside(x: Any) -> Callable[[float], Any]:
    """How a case's numbers join x: exactly if it is a symbol, and as floats if it is a float."""
    return number if isinstance(x, sp.Expr) else float


def curve(coefficients: Sequence[float], x: Any) -> Any:
    return sum(c * x**k for k, c in enumerate(map(beside(x), coefficients)))

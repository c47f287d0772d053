"""A solved case: the decisions of every scenario, their cost, and a bound on the best cost."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from polymoment import Status
from polymoment.toolkit import finite_or_none

FORMAT = 1
_OPTIONAL = frozenset(
    [
        "future_cost",
        "evaporated",
        "outflow_shortfall",
        "withdrawal_shortfall",
        "subsystems",
        "links",
        "breaches",
        "notes",
        "warnings",
    ]
)
"""Fields that the JSON leaves out where they are empty."""

Series = tuple[float, ...]
Prices = Sequence[float | None]


@dataclass(frozen=True, kw_only=True)
class PlantDispatch:
    """One entry a period. ``volume`` is at the period's end, and ``water_value`` is per hm³.

    ``evaporated`` is in hm³. The shortfalls are the flows by which a priced minimum was missed.
    Those three are empty for a plant that has no such thing.
    """

    turbined: Series
    spilled: Series
    volume: Series
    power: Series
    water_value: Prices
    evaporated: Series = ()
    outflow_shortfall: Series = ()
    withdrawal_shortfall: Series = ()


@dataclass(frozen=True, kw_only=True)
class SubsystemDispatch:
    """One entry a period. ``other_generation`` is what was used, and not curtailed."""

    deficit: Series
    other_generation: Series
    marginal_cost: Prices


@dataclass(frozen=True, kw_only=True)
class ScenarioDispatch:
    """One entry a period. ``marginal_cost`` is per MWh. Prices are given the scenario."""

    name: str
    probability: float
    thermal: Mapping[str, Series]
    deficit: Series
    marginal_cost: Prices
    plants: Mapping[str, PlantDispatch]
    subsystems: Mapping[str, SubsystemDispatch] = field(default_factory=dict)
    """With these, ``deficit`` is their sum and ``marginal_cost`` their mean by load."""
    links: Mapping[str, Series] = field(default_factory=dict)
    """The flows, under names such as ``"north -> south"``."""
    cost: float | None = None
    """Of this scenario alone. A result that was saved without it has None."""
    future_cost: float | None = None
    """The part of that which falls after the horizon, if the case values the future."""


@dataclass(frozen=True, kw_only=True)
class Shortfall:
    """One of the least changes that would make an infeasible case feasible.

    ``kind`` is ``water``, ``spill capacity``, ``power``, ``generator capacity`` or ``load``.
    Periods count from 1.
    ``scenario`` is None in the first period, and ``plant`` is None for the system as a whole.
    """

    kind: str
    period: int
    scenario: str | None
    plant: str | None
    amount: float
    unit: str

    def __str__(self) -> str:
        where = f"period {self.period}" + (f" of scenario {self.scenario}" if self.scenario else "")
        what = f"{self.amount:,.6g} {self.unit} of {self.kind}"
        return f"{self.plant or 'the system'} lacks {what} in {where}"


@dataclass(frozen=True, kw_only=True)
class Dispatch:
    """The result of `solve`. With no dispatch found, ``cost`` is None and ``scenarios`` empty."""

    case: str
    status: Status
    cost: float | None
    bound: float
    gap: float | None
    bound_is_safe: bool
    message: str
    seconds: float
    scenarios: Sequence[ScenarioDispatch]
    shortfalls: Sequence[Shortfall] = ()
    breaches: Sequence[Shortfall] = ()
    """Each priced minimum that the dispatch misses: of kind ``outflow`` or ``withdrawal``."""
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    expected_cost: float | None = None
    """Under risk, ``cost`` and ``bound`` are of its measure, and this is the plain mean."""

    def to_dict(self) -> dict[str, Any]:
        """The result format, ready for ``json.dump``."""
        finite = {"bound": finite_or_none(self.bound), "gap": finite_or_none(self.gap)}
        return {
            "format": FORMAT,
            **asdict(self, dict_factory=_without_unused),
            "status": str(self.status),
            **finite,
        }


def _without_unused(items: list[tuple[str, Any]]) -> dict[str, Any]:
    return {key: value for key, value in items if value or value == 0 or key not in _OPTIONAL}

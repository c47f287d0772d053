"""The power system of a case: its periods, subsystems, links and thermal units."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from polymoment_hydro.case import fields
from polymoment_hydro.case.calendar import first_month
from polymoment_hydro.case.fields import store, store_optional
from polymoment_hydro.case.periods import (
    Varying,
    VaryingCurve,
    require_order,
    require_periods,
    varying,
    varying_curve,
)
from polymoment_hydro.errors import CaseError, located


@dataclass(frozen=True, kw_only=True)
class Horizon:
    """The periods of the plan.

    Parameters
    ----------
    hours, demand
        The length and the mean load (MW) of each period. Subsystems have their own demand.
    deficit_cost
        The cost of one MWh unserved. Without it, demand must be met.
    start
        The first period's month, such as ``"2023-10"`` or ``"May"``, for a calendar.
    """

    hours: Sequence[float]
    demand: Sequence[float] | None = None
    deficit_cost: Varying | None = None
    start: str | None = field(default=None, compare=False)  # it only names the periods

    def __post_init__(self) -> None:
        with located("horizon"):
            store(self, partial(fields.numbers, each=fields.positive), "hours")
            store_optional(self, partial(fields.numbers, each=fields.nonnegative), "demand")
            store_optional(self, varying, "deficit_cost")
            store_optional(self, first_month, "start")
            require_periods("demand", self.demand or self.hours, len(self.hours))


@dataclass(frozen=True, kw_only=True)
class Subsystem:
    """A region with a balance of power, and so a marginal cost, of its own.

    Parameters
    ----------
    demand
        Its mean load. With none, it only passes power on.
    deficit_cost
        The cost of one MWh unserved; by default the horizon's.
    other_generation
        Wind, sun and the like. It is free, and may be curtailed.
    """

    name: str
    demand: Varying = 0.0
    deficit_cost: Varying | None = None
    other_generation: Varying = 0.0

    def __post_init__(self) -> None:
        with located(f"subsystem {self.name!r}"):
            store(self, fields.label, "name")
            store(self, varying, "demand", "other_generation")
            store_optional(self, varying, "deficit_cost")


@dataclass(frozen=True, kw_only=True)
class Link:
    """An interconnection with no losses.

    Parameters
    ----------
    source, target
        The subsystems at its ends. Flows count from the first to the second.
    flow_max, reverse_max
        The most MW in that direction, and in the other.
    """

    source: str
    target: str
    flow_max: Varying
    reverse_max: Varying = 0.0

    def __post_init__(self) -> None:
        with located(f"link from {self.source!r} to {self.target!r}"):
            store(self, fields.label, "source", "target")
            store(self, varying, "flow_max", "reverse_max")
            if self.source == self.target:
                raise CaseError("both ends are one subsystem; change one of them")

    @property
    def name(self) -> str:
        return f"{self.source} -> {self.target}"


@dataclass(frozen=True, kw_only=True)
class Thermal:
    """A thermal unit.

    Parameters
    ----------
    name
        Unique among the thermal units.
    power_min, power_max
        Limits on its output.
    cost
        The cost of an hour, as a polynomial in its output.
    subsystem
        Where it feeds in, if the case has subsystems.
    """

    name: str
    power_max: Varying
    cost: VaryingCurve
    power_min: Varying = 0.0
    subsystem: str | None = None

    def __post_init__(self) -> None:
        with located(f"thermal {self.name!r}"):
            store(self, fields.label, "name")
            store(self, varying, "power_min", "power_max")
            store(self, varying_curve, "cost")
            store_optional(self, fields.label, "subsystem")
            require_order(self, "power_min", "power_max")

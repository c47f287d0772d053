"""A case's balances of power, seen alike whether it has subsystems or is all one."""

from typing import NamedTuple

from polymoment_hydro.case.parts import Case
from polymoment_hydro.case.periods import at, in_period


class Region(NamedTuple):
    """In one period. The one region of a case without subsystems has no name."""

    name: str | None
    demand: float
    deficit_cost: float | None
    other_generation: float


def regions(case: Case, period: int) -> list[Region]:
    default = in_period(case.horizon.deficit_cost, period)
    if case.horizon.demand is not None:
        return [Region(None, case.horizon.demand[period], default, 0)]
    return [
        Region(
            s.name,
            s.demand,
            default if s.deficit_cost is None else s.deficit_cost,
            s.other_generation,
        )
        for s in (at(subsystem, period) for subsystem in case.subsystems)
    ]


def total_demand(case: Case) -> list[float]:
    return [sum(region.demand for region in regions(case, t)) for t in range(case.periods)]


def may_fall_short(case: Case) -> bool:
    return any(region.deficit_cost is not None for region in regions(case, 0))

"""What a case uses beyond the paper's model."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from polymoment_hydro.case.parts import Case
from polymoment_hydro.case.periods import by_period

_ADDITIONS = {
    "spill_raises_tailrace",
    "area",
    "evaporation",
    "withdrawal",
    "outflow_penalty",
    "withdrawal_penalty",
    "final_value",
}


def additions(case: Case) -> Iterator[str]:
    """What the case adds to the paper's model, in words."""
    yield from (key for key in ("subsystems", "risk", "cuts") if getattr(case, key))
    if any(scenario.follows for scenario in case.scenarios):
        yield "a scenario tree"
    parts: list[Any] = [case.horizon, *case.plants, *case.thermals]
    for part in parts:
        yield from (f"{key} by period" for key, _ in by_period(part))
        yield from (
            f.name
            for f in fields(part)
            if f.name in _ADDITIONS and getattr(part, f.name) != f.default
        )


def is_plain(case: Case) -> bool:
    """Whether format 1 holds it, so that it is saved as that for older readers."""
    has_diversion = any(plant.diverted for plant in case.plants)
    return not (
        any(additions(case)) or has_diversion or case.notes or case.horizon.start or case.currency
    )


def values_the_future(case: Case) -> bool:
    return bool(case.cuts) or any(plant.final_value for plant in case.plants)

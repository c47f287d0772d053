"""A hydro plant and its reservoir."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from numpy.polynomial.polynomial import polyval

from polymoment_hydro.case import fields
from polymoment_hydro.case.fields import store, store_optional
from polymoment_hydro.case.periods import (
    Varying,
    VaryingCurve,
    at,
    by_period,
    every,
    require_order,
    signed,
    varying,
    varying_curve,
    widest,
)
from polymoment_hydro.errors import CaseError, located

_FULLNESS, _USE = 0.65, 0.7


@dataclass(frozen=True, kw_only=True)
class Plant:
    """A hydro plant and its reservoir.

    Its power is ``productivity * turbined * (forebay - tailrace - head_loss)``.

    Parameters
    ----------
    name
        Unique among the plants.
    volume_min, volume_max, volume_initial
        Limits on the total volume at a period's end, and its value at the start.
    turbined_min, turbined_max, power_min, power_max
        Limits on the turbined flow and on the output.
    productivity
        MW for one unit of flow and one metre of head.
    forebay
        The upper level, as a polynomial in the mean of a period's start and end volumes.
    tailrace
        The lower level, as a polynomial in the outflow (turbined plus spilled).
    downstream
        The plant that receives the outflow, if any.
    volume_final
        A floor on the volume at the end of the last period.
    final_value
        The cost of each hm³ by which the last volume is below the first, and the gain if above.
    spill_max
        A limit on the spilled flow. Without it, only the water at hand limits spill.
    outflow_min
        A floor on the outflow.
    head_loss
        Head lost in the conduits.
    subsystem
        Where it feeds in, if the case has subsystems.
    spill_raises_tailrace
        False where the spillway discharges elsewhere, so that the tailrace takes the turbined flow.
    area, evaporation
        The lake's km², as a polynomial in the mean volume, and the mm that it loses in a period.
    withdrawal
        A flow taken out of the lake; negative for one that is put in.
    outflow_penalty, withdrawal_penalty
        The cost of each hm³ by which `outflow_min` or `withdrawal` is missed. Without one, it
        cannot be.
    diverted
        Water leaves the river above it, so that a low natural inflow is no slip to warn of.
    """

    name: str
    volume_min: Varying
    volume_max: Varying
    volume_initial: float
    turbined_max: Varying
    power_max: Varying
    productivity: Varying
    forebay: VaryingCurve
    tailrace: VaryingCurve
    downstream: str | None = None
    volume_final: float | None = None
    final_value: float = 0.0
    turbined_min: Varying = 0.0
    spill_max: Varying | None = None
    outflow_min: Varying = 0.0
    power_min: Varying = 0.0
    head_loss: Varying = 0.0
    subsystem: str | None = None
    spill_raises_tailrace: bool = True
    area: Sequence[float] | None = None
    evaporation: Varying = 0.0
    withdrawal: Varying = 0.0
    outflow_penalty: Varying | None = None
    withdrawal_penalty: Varying | None = None
    diverted: bool = False

    def __post_init__(self) -> None:
        with located(f"plant {self.name!r}"):
            self._store_values()
            self._check_limits()

    def _store_values(self) -> None:
        store(self, fields.label, "name")
        store(self, varying, "volume_min", "volume_max")
        store(self, fields.nonnegative, "volume_initial", "final_value")
        store(self, varying, "turbined_min", "turbined_max", "outflow_min")
        store(self, varying, "power_min", "power_max", "productivity", "head_loss")
        store(self, varying_curve, "forebay", "tailrace")
        store(self, signed, "evaporation", "withdrawal")
        store(self, fields.flag, "spill_raises_tailrace", "diverted")
        store_optional(self, fields.label, "downstream", "subsystem")
        store_optional(self, fields.nonnegative, "volume_final")
        store_optional(self, fields.numbers, "area")
        store_optional(self, varying, "spill_max", "outflow_penalty", "withdrawal_penalty")

    def _check_limits(self) -> None:
        for kind in ("volume", "turbined", "power"):
            require_order(self, f"{kind}_min", f"{kind}_max")
        varies = dict(by_period(self))
        # Limits that vary hold at the periods' ends, and the first volume may lie outside them all.
        for low, high in (("volume_min", "volume_initial"), ("volume_initial", "volume_max")):
            if low not in varies and high not in varies:
                require_order(self, low, high)
        require_order(at(self, -1), "volume_final", "volume_max")
        if any(every(self.evaporation)) and self.area is None:
            raise CaseError(
                "evaporation needs an area; give the lake's km² as a polynomial in volume"
            )
        if self.spill_max is not None and self.outflow_penalty is None:
            _check_outflow(widest(self))


def usual_levels(plant: Any, low: float, high: float) -> tuple[float, float]:
    """Of a plant in one period: the forebay with its lake 65% of the way from ``low`` to ``high``,
    as is customary, and the tailrace at 70% of the turbines' flow.
    """
    upper = polyval(low + _FULLNESS * (high - low), plant.forebay)
    return float(upper), float(polyval(_USE * plant.turbined_max, plant.tailrace))


def _check_outflow(plant: Plant) -> None:
    least, turbined, spilled = (
        max(every(v)) for v in (plant.outflow_min, plant.turbined_max, plant.spill_max)
    )
    if fields.exact(least) > fields.exact(turbined) + fields.exact(spilled):
        raise CaseError(
            f"outflow_min ({least:.12g}) is above turbined_max + spill_max "
            f"({turbined + spilled:.12g}); lower it or raise spill_max"
        )

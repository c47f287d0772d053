"""A dispatch in a planner's terms. Each array has a row for each scenario, a column a period."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from polymoment_hydro.case.calendar import HOURS_PER_MONTH
from polymoment_hydro.case.cascade import all_upstream
from polymoment_hydro.case.parts import HM3_PER_HOUR, Case
from polymoment_hydro.case.periods import at, widest
from polymoment_hydro.case.plant import Plant, usual_levels
from polymoment_hydro.results.dispatch import Dispatch

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Quantities:
    case: Case
    dispatch: Dispatch

    @cached_property
    def _plants(self) -> dict[str, Plant]:
        return {plant.name: plant for plant in self.case.plants}

    @cached_property
    def probabilities(self) -> Array:
        return np.array([scenario.probability for scenario in self.dispatch.scenarios])

    def mean(self, rows: Array | Sequence[Sequence[float | None]]) -> Array:
        """A price that is None leaves the mean to the scenarios that have one."""
        values = np.ma.masked_invalid(np.array(rows, dtype=float))
        return np.asarray(np.ma.filled(np.ma.average(values, 0, self.probabilities), np.nan))

    def of_plant(self, name: str, quantity: str) -> Array:
        rows = [getattr(s.plants[name], quantity) for s in self.dispatch.scenarios]
        return np.array(rows, dtype=float)

    def flow(self, name: str, quantity: str, unit: str = "m3/s") -> Array:
        """``quantity`` is ``turbined``, ``spilled``, or ``inflow`` for the natural inflow."""
        flows = self._inflow(name) if quantity == "inflow" else self.of_plant(name, quantity)
        return flows * (self.case.hm3_per_hour / HM3_PER_HOUR[unit])

    def _inflow(self, name: str) -> Array:
        """A dispatch of other scenarios than the case's has none."""
        basin = name, *all_upstream(self.case.cascade, name)
        tables = dict(zip((s.name for s in self.case.scenarios), self.case.inflows, strict=True))
        unknown = dict.fromkeys(basin, (np.nan,) * self.case.periods)
        chosen = (tables.get(scenario.name, unknown) for scenario in self.dispatch.scenarios)
        return np.array([np.sum([table[plant] for plant in basin], axis=0) for table in chosen])

    def volumes(self, name: str) -> Array:
        """In hm³, with one more column in front for the start."""
        return np.insert(self.of_plant(name, "volume"), 0, self._plants[name].volume_initial, 1)

    def storage(self, name: str) -> Array:
        """The same in percent of the useful volume, or NaN where there is none."""
        plant = widest(self._plants[name])
        useful = plant.volume_max - plant.volume_min
        return np.asarray(100 * (self.volumes(name) - plant.volume_min) / (useful or np.nan))

    def head(self, name: str) -> Array:
        """The net head, in m."""
        volumes, turbined = self.volumes(name), self.of_plant(name, "turbined")
        means = (volumes[:, 1:] + volumes[:, :-1]) / 2
        below = turbined + self._plants[name].spill_raises_tailrace * self.of_plant(name, "spilled")
        plants = enumerate(at(self._plants[name], t) for t in range(self.case.periods))
        return np.transpose(
            [
                polyval(means[:, t], p.forebay) - polyval(below[:, t], p.tailrace) - p.head_loss
                for t, p in plants
            ]
        )

    def plants_in(self, subsystem: str | None) -> list[str]:
        """With None, those of the whole system."""
        return [p.name for p in self.case.plants if subsystem in (None, p.subsystem)]

    def stored_energy(self, names: Iterable[str]) -> Array:
        """In MWmonth, from the start on: what these lakes' useful water gives on its way down."""
        total = np.zeros((len(self.probabilities), self.case.periods + 1))
        for name in names:
            total += self._energy[name] * (
                self.volumes(name) - widest(self._plants[name]).volume_min
            )
        return total

    def most_energy(self, names: Iterable[str]) -> float:
        plants = (widest(self._plants[name]) for name in names)
        return float(sum(self._energy[p.name] * (p.volume_max - p.volume_min) for p in plants))

    @cached_property
    def _energy(self) -> dict[str, float]:
        """The MWmonth of one hm³, at each plant and all below it."""
        own = {}
        for plant in map(widest, self.case.plants):
            upper, lower = usual_levels(plant, plant.volume_min, plant.volume_max)
            runs = plant.turbined_max > 0 and plant.power_max > 0
            power = runs * plant.productivity * max(upper - lower - plant.head_loss, 0)
            own[plant.name] = power / self.case.hm3_per_hour / HOURS_PER_MONTH
        below = {name: sorted(nx.descendants(self.case.cascade, name)) for name in own}
        return {name: own[name] + sum(own[other] for other in below[name]) for name in own}

    @property
    def costs(self) -> Array | None:
        """One for each scenario, unless the result was saved without them."""
        costs = [scenario.cost for scenario in self.dispatch.scenarios]
        return np.array(costs, dtype=float) if costs and None not in costs else None

    def quantile(self, values: Array, share: float) -> float:
        return float(np.quantile(values, share, weights=self.probabilities, method="inverted_cdf"))

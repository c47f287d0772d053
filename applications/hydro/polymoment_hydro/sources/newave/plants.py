"""The chosen plants of a deck, over the months of a horizon."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from polymoment_hydro.case.parts import HM3_PER_HOUR
from polymoment_hydro.case.plant import Plant
from polymoment_hydro.errors import located
from polymoment_hydro.sources.newave import levels
from polymoment_hydro.sources.newave.columns import compact
from polymoment_hydro.sources.newave.deck import Deck
from polymoment_hydro.sources.newave.easing import Lake
from polymoment_hydro.sources.newave.fitting import Fit
from polymoment_hydro.sources.newave.inflows import withdrawals
from polymoment_hydro.sources.newave.registry import Record
from polymoment_hydro.sources.newave.rivers import next_chosen, plants_below
from polymoment_hydro.sources.windows import Month

PENALTIES = {"VAZMIN": 4000.0, "DESVIO": 8000.0}
"""For each MWh that the missing water would give, where penalid.dat has none."""
_LEAST_PRODUCTIVITY = 0.1
"""In MW for each m³/s, so that a breach at a dam without machines has a price too."""
_USUAL = 5, 95
"""The percentiles of a plant's history between which its tailrace is fitted closely."""


class Built(NamedTuple):
    plant: Plant
    forebay_error: float
    tailrace_error: float


@dataclass(frozen=True)
class Hydro:
    deck: Deck
    records: Mapping[int, Record]
    names: Mapping[int, str]
    """Of the chosen plants, by code."""
    months: Sequence[Month]
    """Without a study's start they are in year 0, before every dated change."""

    @cached_property
    def families(self) -> Mapping[int, levels.Families]:
        return levels.read_families(self.deck.folder)

    @cached_property
    def _withdrawals(self) -> Mapping[int, list[float]]:
        return withdrawals(self.deck, self.names, self.months)

    @cached_property
    def _penalties(self) -> Mapping[tuple[str, int], float]:
        lines = self.deck.folder.lines("penalid", header=2)
        return {
            (keyword, line.whole(34, 39)): line.real(13, 23)
            for line in reversed(lines)
            if (keyword := line.word(0, 8).upper()) in PENALTIES
        }

    def _series(self, code: int, keyword: str, default: float) -> list[float]:
        return [self.records[code].at(keyword, month, default) for month in self.months]

    def lake(self, code: int, final_share: float) -> Lake:
        """It must end with this share of the useful volume that it starts with."""
        record = self.records[code]
        (low, high), percent = record.volumes, record.entry.initial_percent
        ceilings = np.clip(self._series(code, "VMAXT", high), low, high)
        return Lake(
            below=next_chosen(self.deck.entries, code, self.names),
            empty=low,
            initial=record.volume_at(percent),
            final=min(record.volume_at(final_share * percent), float(ceilings[-1])),
            floors=np.clip(self._series(code, "VMINT", low), low, ceilings),
            ceilings=ceilings,
            area=levels.area(record),
            evaporation=np.array([record.evaporation(month.month) for month in self.months]),
            withdrawal=np.array(self._withdrawals[code]),
        )

    def build(
        self, code: int, lake: Lake, history: Sequence[float], subsystem: str | None
    ) -> Built:
        record, spill_max = self.records[code], max(*history, lake.flood)
        capacity = record.available("vazao")
        forebay, lakes = self._forebay(code)
        tailrace = self._tailrace(code, history, capacity + spill_max, min(lakes))
        least = self._series(code, "VAZMINT", record.values["vazao_minima_historica"])
        with located("hidr.dat"):
            plant = Plant(
                name=self.names[code],
                downstream=None if lake.below is None else self.names[lake.below],
                subsystem=subsystem,
                turbined_max=compact(
                    [min(q, capacity) for q in self._series(code, "TURBMAXT", capacity)]
                ),
                spill_max=spill_max,
                power_max=record.available("potencia"),
                productivity=record.productivity,
                head_loss=record.head_loss,
                forebay=[[level] for level in lakes]
                if len(set(lakes)) > 1
                else forebay.coefficients,
                tailrace=tailrace.coefficients,
                spill_raises_tailrace=self._spill_counts(code) or len(tailrace.coefficients) == 1,
                outflow_min=compact(least),
                outflow_penalty=self._penalty(code, "VAZMIN") if any(least) else None,
                withdrawal_penalty=self._penalty(code, "DESVIO")
                if lake.withdrawal.max() > 0
                else None,
                **_water(lake),
            )
        return Built(plant, forebay.error, tailrace.error)

    def _forebay(self, code: int) -> tuple[Fit, list[float]]:
        """Its curve, and its lowest level in each month. CMONT sets a run-of-river plant's."""
        record = self.records[code]
        fit, (low, high) = levels.forebay(record), record.volumes
        lowest = float(np.polynomial.polynomial.polyval(low, fit.coefficients))
        if low < high:
            return fit, [lowest]
        lakes = self._series(code, "CMONT", lowest)
        return Fit(lakes[:1], 0.0), lakes

    def _spill_counts(self, code: int) -> bool:
        return bool(self.records[code].values["influencia_vertimento_canal_fuga"])

    def _tailrace(self, code: int, history: Sequence[float], most: float, lowest: float) -> Fit:
        record, turbined = self.records[code], self.records[code].available("vazao")
        families = self.families.get(code) or levels.registry_families(record)
        if not families or not turbined:
            return Fit([record.mean_tailrace(self.months[0])], 0.0)
        low, high = np.percentile(history, _USUAL).clip(0).tolist()
        flows = levels.Outflows(min(low, turbined / 4), max(high, turbined), most)
        if not self._spill_counts(code):
            flows = flows._replace(high=turbined, most=turbined)
        below = next(iter(self._below(code)), None)
        lake_below = np.mean([below.first_forebay(month) for month in self.months]) if below else 0
        return levels.tailrace(families, float(lake_below), flows, lowest - record.head_loss)

    def _below(self, code: int) -> list[Record]:
        records = (self.records.get(each) for each in plants_below(self.deck.entries, code))
        return [r for r in records if r and r.entry.exists and not r.entry.is_fictitious]

    def _penalty(self, code: int, keyword: str) -> float:
        """For each hm³: the deck's price of the energy that it gives here and all the way down."""
        record = self.records[code]
        price = self._penalties.get((keyword, record.entry.ree), PENALTIES[keyword])
        chain = sum(each.mean_productivity(self.months[0]) for each in (record, *self._below(code)))
        return float(round(price * max(chain, _LEAST_PRODUCTIVITY) / HM3_PER_HOUR["m3/s"]))


def _water(lake: Lake) -> dict[str, Any]:
    evaporates = lake.evaporation.any() and any(lake.area)
    return {
        "volume_min": _limit(lake.floors.tolist(), lake.initial, min),
        "volume_max": _limit(lake.ceilings.tolist(), lake.initial, max),
        "volume_initial": lake.initial,
        "volume_final": lake.final,
        "area": lake.area if evaporates else None,
        "evaporation": compact(lake.evaporation.tolist()) if evaporates else 0,
        "withdrawal": compact(lake.withdrawal.tolist()),
    }


def _limit(series: list[float], initial: float, loosest: Any) -> float | Sequence[float]:
    """One number would bind the first volume as well."""
    return compact(series) if loosest(series[0], initial) == series[0] else series

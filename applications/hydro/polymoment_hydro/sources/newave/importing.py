"""A case from a deck's plants and flows, with stand-ins for the rest of the power system."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from polymoment_hydro.case import fields
from polymoment_hydro.case.parts import HOURS_PER_MONTH, Case, Horizon, Plant, Scenario, Thermal
from polymoment_hydro.errors import CaseError, located
from polymoment_hydro.sources.newave import notes
from polymoment_hydro.sources.newave.deck import Deck, Entry, read_deck
from polymoment_hydro.sources.newave.plants import build_plant, gauge_of, record_of
from polymoment_hydro.sources.newave.rivers import case_names, find_plant, next_chosen, plants_above
from polymoment_hydro.sources.spelling import MONTH_NAMES, Years, month_number
from polymoment_hydro.sources.windows import Month, windows

_LOAD_SHARE = 0.8
_IDLE_PRICE, _FULL_PRICE = 7.5, 27.5  # a MWh; about those of the bundled parana4

Series = Mapping[Month, float]


@dataclass(frozen=True)
class ImportedCase:
    """A case made from a deck.

    Attributes
    ----------
    case
        It has a feasible dispatch: hold every volume, spill the inflow, and run the thermal unit.
    assumed, unused
        Sentences on what the import assumed, and on what in the deck it did not use.
    """

    case: Case
    assumed: tuple[str, ...]
    unused: tuple[str, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        """Both lists under headings, to print or to give to `save_case` as comments."""
        return (
            "Assumed:",
            *(f"- {note}" for note in self.assumed),
            "Not used:",
            *(f"- {note}" for note in self.unused),
        )


def import_newave(
    deck: str | os.PathLike[str],
    *,
    plants: Sequence[str | int] | None = None,
    above: str | int | None = None,
    years: Years,
    start_month: int | str = 5,
    periods: int = 12,
) -> ImportedCase:
    """Make a case from a NEWAVE deck. It needs the extra ``polymoment[newave]``.

    Parameters
    ----------
    deck
        A folder with confhd.dat, hidr.dat and vazoes.dat, each of up to 16 MiB.
    plants, above
        One of the two: the plants to take, or one to take with all that exist upstream of it.
        Give a plant's name, whatever its accents and letter case, or its number.
    years
        The years in which scenarios start: numbers, ranges such as ``"1931-2020"``, or ``"all"``.
    start_month
        1 to 12, or a name in English or Portuguese. May opens the dry season.
    periods
        The number of months.

    Returns
    -------
    ImportedCase
        The case, what was assumed, and what was not used.

    Raises
    ------
    CaseError
        If the deck is unreadable, or lacks a plant or a year.
    """
    if (plants is None) == (above is None):
        raise CaseError("give exactly one of plants and above")
    start, length = month_number("start_month", start_month), fields.count("periods", periods)
    source = read_deck(Path(deck))
    codes, unbuilt = _choose(source, plants, above)
    every_name = case_names(source.entries)
    names = {code: every_name[code] for code in codes}
    months = _history(source, codes)
    flows = {code: _series(source, source.entries[code], months) for code in codes}
    scenarios = [
        Scenario(
            name=str(year),
            natural_inflow={names[code]: [flows[code][m] for m in window] for code in codes},
        )
        for year, window in windows(months, years, start, length).items()
    ]
    built = [_plant(source, code, names, flows[code]) for code in codes]
    case = _case(Path(deck).resolve().name or "newave", built, scenarios, length)
    assumed = (*_assumptions(case, start), *notes.plant_notes(source, names))
    return ImportedCase(case, assumed, tuple(notes.unused(source, names, unbuilt)))


def _choose(
    deck: Deck, plants: Sequence[str | int] | None, above: str | int | None
) -> tuple[list[int], list[Entry]]:
    """The codes to import, and the plants passed over because they do not exist yet."""
    if above is not None:
        *upstream, outlet = plants_above(deck.entries, find_plant(deck.entries, above))
        unbuilt = [deck.entries[code] for code in upstream if not deck.entries[code].exists]
        return [*(code for code in upstream if deck.entries[code].exists), outlet], unbuilt
    codes = [find_plant(deck.entries, name) for name in fields.entries("plants", plants, "names")]
    if not codes:
        raise CaseError("plants is empty; give at least one")
    return list(dict.fromkeys(codes)), []


def _history(deck: Deck, codes: Sequence[int]) -> set[Month]:
    """Rows past the declared end of the history are not observations."""
    ends = [year for code in codes if (year := deck.entries[code].last_year)]
    months = {month for month in deck.flows if not ends or month.year <= min(ends)}
    if not months:
        raise CaseError(f"confhd.dat ends the history in {min(ends)}, before vazoes.dat starts")
    return months


def _series(deck: Deck, entry: Entry, months: set[Month]) -> Series:
    gauge = gauge_of(deck, entry)
    return {month: float(deck.flows[month][gauge - 1]) for month in months}


def _plant(deck: Deck, code: int, names: Mapping[int, str], flows: Series) -> Plant:
    entry, below = deck.entries[code], next_chosen(deck.entries, code, names)
    record, downstream = record_of(deck, entry), None if below is None else names[below]
    with located("hidr.dat"):
        return build_plant(entry, record, names[code], downstream, spill_max=max(flows.values()))


def _case(name: str, plants: list[Plant], scenarios: list[Scenario], periods: int) -> Case:
    demand = max(1, round(_LOAD_SHARE * sum(plant.power_max for plant in plants)))
    curvature = float(f"{(_FULL_PRICE - _IDLE_PRICE) / (2 * demand):.3g}")
    return Case(
        name=name,
        flow_unit="m3/s",
        horizon=Horizon(hours=[HOURS_PER_MONTH] * periods, demand=[demand] * periods),
        thermals=[Thermal(name="thermal", power_max=demand, cost=[0, _IDLE_PRICE, curvature])],
        plants=plants,
        scenarios=scenarios,
    )


def _assumptions(case: Case, start: int) -> Iterator[str]:
    yield (
        f"The years are equally likely, each as {case.periods} months of {HOURS_PER_MONTH} hours "
        f"from {MONTH_NAMES[start - 1]}."
    )
    yield (
        f"Demand is {case.horizon.demand[0]:.0f} MW, {_LOAD_SHARE:.0%} of the plants' capacity. "
        f"One thermal unit can meet all of it, at a marginal cost from {_IDLE_PRICE} to "
        f"{_FULL_PRICE} a MWh. Replace both with your own before you rely on a cost."
    )
    yield (
        "Reservoirs start at the volumes in confhd.dat, whatever the starting month, "
        "and must end no lower."
    )
    yield "Each plant can spill the largest monthly flow in its history."
    yield "Water passes unregulated through the plants left out."

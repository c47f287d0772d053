"""A case from a deck: the whole system, or some plants with a stand-in for the rest."""

import os
from collections.abc import Sequence
from pathlib import Path

from polymoment_hydro.case import fields
from polymoment_hydro.case.spelling import Years, month_number
from polymoment_hydro.errors import CaseError
from polymoment_hydro.sources.newave import power_system
from polymoment_hydro.sources.newave.assembly import ImportedCase, Study, assemble
from polymoment_hydro.sources.newave.columns import PAST
from polymoment_hydro.sources.newave.cvar import risk_of
from polymoment_hydro.sources.newave.deck import Deck, Entry, read_deck
from polymoment_hydro.sources.newave.inflows import history_months
from polymoment_hydro.sources.newave.plants import Hydro
from polymoment_hydro.sources.newave.registry import read_records, require_records
from polymoment_hydro.sources.newave.rivers import (
    case_names,
    find_plant,
    plants_above,
    plants_below,
)
from polymoment_hydro.sources.windows import Month, windows

_MAY = 5
_FINAL_SHARE = 0.9
"""Of its first useful volume, what each lake of the whole system must end with."""


def import_newave(
    deck: str | os.PathLike[str],
    *,
    plants: Sequence[str | int] | None = None,
    above: str | int | None = None,
    all: bool = False,
    years: Years,
    start_month: int | str | None = None,
    periods: int = 12,
    load_factor: float = 1,
    risk: bool = False,
    branching: Sequence[int] | None = None,
) -> ImportedCase:
    """Make a case from a NEWAVE deck. It needs the extra ``polymoment[newave]``.

    Parameters
    ----------
    deck
        A folder with confhd.dat, hidr.dat and vazoes.dat, each of up to 16 MiB.
    plants, above, all
        One of the three: the plants to take; one to take with all that exist upstream of it; or
        the whole system, with its thermal units, loads and links. Give a plant's name, whatever
        its accents and letter case, or its number.
    years
        The years in which scenarios start: numbers, ranges such as ``"1931-2020"``, or ``"all"``.
    start_month
        1 to 12, or a name in English or Portuguese. By default the whole system starts with the
        deck's study, and chosen plants in May, which opens the dry season.
    periods
        The number of months.
    load_factor
        Multiplies every load.
    risk
        Whether to take the nested CVaR of cvar.dat.
    branching
        Makes the years into a tree, as `scenario_tree` does.

    Returns
    -------
    ImportedCase
        The case, what was assumed, and what was not used.

    Raises
    ------
    CaseError
        If the deck is unreadable, or lacks a plant or a year.
    """
    if (plants is not None) + (above is not None) + bool(all) != 1:
        raise CaseError("give exactly one of plants, above and all")
    length, factor = fields.count("periods", periods), fields.positive("load_factor", load_factor)
    source = read_deck(Path(deck))
    if start_month is None:
        start_month = source.settings.start.month if all and source.settings.start else _MAY
    first = _first_month(source, month_number("start_month", start_month))
    codes, unbuilt = _choose(source, plants, above)
    records, names = read_records(source), case_names(source.entries)
    require_records(source, records, codes)
    known = history_months(source, codes)
    chosen_years = windows(known, years, first.month, length)
    months = [first.after(k) for k in range(length)]
    hydro = Hydro(source, records, {code: names[code] for code in codes}, months)
    system = (power_system.of_the_deck if all else power_system.stand_in)(hydro, factor)
    study = Study(
        chosen_years,
        _FINAL_SHARE if all else 1,
        risk_of(source, months) if risk else None,
        branching,
    )
    return assemble(hydro, system, study, unbuilt)


def _first_month(deck: Deck, month: int) -> Month:
    """The first of that name in the study, from which the dated data are taken."""
    study = deck.settings.start
    return study.after((month - study.month) % 12) if study else Month(PAST, month)


def _choose(
    deck: Deck, plants: Sequence[str | int] | None, above: str | int | None
) -> tuple[list[int], list[Entry]]:
    """The codes to import, and the plants passed over because they do not exist yet."""
    entries = deck.entries
    if plants is not None:
        codes = [find_plant(entries, name) for name in fields.entries("plants", plants, "names")]
        if not codes:
            raise CaseError("plants is empty; give at least one")
        return list(dict.fromkeys(codes)), []
    if above is None:
        real = (code for code, entry in entries.items() if not entry.is_fictitious)
        codes, named = sorted(real, key=lambda code: _place(deck, code)), None
    else:
        codes = plants_above(entries, named := find_plant(entries, above))
    taken = [code for code in codes if entries[code].exists or code == named]
    return taken, [entries[code] for code in codes if code not in taken]


def _place(deck: Deck, code: int) -> tuple[int, int]:
    """River by river, and each from its sources down."""
    path = [code, *plants_below(deck.entries, code)]
    return path[-1], -len(path)

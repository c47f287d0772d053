"""The water that reaches each plant, and what is taken from it."""

from collections.abc import Collection, Mapping, Sequence

from polymoment_hydro.errors import CaseError
from polymoment_hydro.sources.newave.columns import Line, added, block, nearest_year
from polymoment_hydro.sources.newave.deck import Deck
from polymoment_hydro.sources.newave.rivers import next_chosen
from polymoment_hydro.sources.windows import Month

History = Mapping[Month, float]


def history_months(deck: Deck, codes: Collection[int]) -> set[Month]:
    """Rows past the declared end of the history are not observations."""
    ends = [year for code in codes if (year := deck.entries[code].last_year)]
    months = {month for month in deck.flows if not ends or month.year <= min(ends)}
    if not months:
        raise CaseError(f"confhd.dat ends the history in {min(ends)}, before vazoes.dat starts")
    return months


def gauge_of(deck: Deck, code: int) -> int:
    """NEWAVE's is the one in confhd.dat, whose flows allow for diversions and pumping.

    The natural gauge in hidr.dat would count diverted water twice, and serves only in its stead.
    """
    entry = deck.entries[code]
    for gauge in (entry.gauge, int(deck.registry[code]["posto"])):
        if any(0 < gauge <= len(row) and row[gauge - 1] for row in deck.flows.values()):
            return gauge
    raise CaseError(f"vazoes.dat has no flows for {entry.name} (gauge {entry.gauge}); leave it out")


def history_of(deck: Deck, code: int, months: Collection[Month]) -> History:
    gauge = gauge_of(deck, code)
    return {month: float(deck.flows[month][gauge - 1]) for month in months}


def withdrawals(
    deck: Deck, chosen: Collection[int], months: Sequence[Month]
) -> dict[int, list[float]]:
    """Those at a plant that is left out are taken from the next one down."""
    rows: dict[int, dict[int, list[Line]]] = {}
    for line in block(deck.folder.lines("dsvagua", header=2)):
        rows.setdefault(line.whole(5, 9), {}).setdefault(line.year(line.word(0, 4)), []).append(
            line
        )
    taken: dict[int, list[list[float]]] = {code: [] for code in chosen}
    for code, years in rows.items():
        if code in deck.entries and not deck.entries[code].is_fictitious:
            lake = code if code in chosen else next_chosen(deck.entries, code, chosen)
            if lake is not None:
                taken[lake].append([_withdrawn(years, month) for month in months])
    return {code: added(series, len(months)) for code, series in taken.items()}


def _withdrawn(years: Mapping[int, Sequence[Line]], month: Month) -> float:
    lines, start = years[nearest_year(years, month.year)], 2 + 7 * month.month
    return -sum(line.real(start, start + 7) for line in lines) if month.year >= min(years) else 0

"""What an import assumed, and what in the deck it did not use."""

from collections.abc import Iterator, Mapping, Sequence

from polymoment.toolkit import read_text
from polymoment_hydro.sources.newave.deck import MAX_BYTES, REQUIRED, Deck, Entry
from polymoment_hydro.sources.newave.plants import (
    gauge_of,
    has_percent_loss,
    record_of,
    tailrace_curve,
)

_CONTENTS = {
    "clast.dat": "thermal costs",
    "conft.dat": "thermal units",
    "dsvagua.dat": "withdrawals",
    "exph.dat": "new machines",
    "polinjus.csv": "tailrace curves",
    "sistema.dat": "demand, deficit cost and interchange",
    "term.dat": "thermal limits",
}


def plant_notes(deck: Deck, names: Mapping[int, str]) -> Iterator[str]:
    """A sentence for each choice that concerns only some of the plants, with their names."""
    concerned: dict[str, list[str]] = {}
    for code, name in names.items():
        for choice in _choices(deck, deck.entries[code]):
            concerned.setdefault(choice, []).append(name)
    for choice, plants in concerned.items():
        yield f"{choice}: {', '.join(plants)}."


def _choices(deck: Deck, entry: Entry) -> Iterator[str]:
    record, gauge = record_of(deck, entry), gauge_of(deck, entry)
    if gauge != entry.gauge:
        yield "Inflows are from the natural gauge in hidr.dat, not the artificial one in confhd.dat"
    if gauge != record["posto"]:
        yield "Inflows are from the gauge in confhd.dat, as the one in hidr.dat is empty"
    if not tailrace_curve(record):
        yield "The tailrace stays at its mean level, as hidr.dat has no curve for it"
    elif record["numero_polinomios_jusante"] > 1:
        yield "The first of several tailrace curves is used"
    if not record["influencia_vertimento_canal_fuga"]:
        yield "Spill raises the tailrace, although hidr.dat says that it does not"
    if has_percent_loss(record):
        yield "A head loss in percent is taken off the productivity"
    if entry.status != "EX":
        yield "All machines in hidr.dat run, although confhd.dat says that not all exist yet"


def unused(deck: Deck, names: Mapping[int, str], unbuilt: Sequence[Entry]) -> Iterator[str]:
    """A sentence for each part of the deck that the case leaves out."""
    if unbuilt:
        yield f"Plants upstream that do not exist yet: {', '.join(e.name for e in unbuilt)}."
    if others := len(deck.entries) - len(names) - len(unbuilt):
        yield f"The other plants in confhd.dat ({others}), real or fictitious."
    yield "In hidr.dat: evaporation, outage rates, least historical flows and diversions."
    if changes := _modifications(deck, names):
        yield f"In modif.dat, these changes to the chosen plants: {', '.join(changes)}."
    if "dger.dat" in deck.files:
        yield "In dger.dat: all but the history's first year and number of gauges."
    read = (*REQUIRED, "dger.dat", *(["modif.dat"] if changes else []))
    files = [
        f"{path.name} ({_CONTENTS[name]})" if name in _CONTENTS else path.name
        for name, path in deck.files.items()
        if name not in read and path.suffix.lower() in (".dat", ".csv")
    ]
    if files:
        yield f"Whole files: {', '.join(files)}."


def _modifications(deck: Deck, names: Mapping[int, str]) -> list[str]:
    """The keywords under the chosen plants. Only they are needed, so any version's will do."""
    if "modif.dat" not in deck.files:
        return []
    codes, is_chosen, found = set(map(str, names)), False, set()
    for line in read_text(deck.files["modif.dat"], MAX_BYTES).split("\n")[2:]:
        keyword, argument, *_ = [*line.upper().split(), "", ""]
        if keyword == "USINA":
            is_chosen = argument in codes
        elif is_chosen and keyword.isalpha():
            found.add(keyword)
    return sorted(found)

"""What an import assumed, and what in the deck it did not use."""

from collections.abc import Iterator, Mapping, Sequence

from polymoment_hydro.sources.newave.deck import Entry
from polymoment_hydro.sources.newave.easing import Lake
from polymoment_hydro.sources.newave.inflows import gauge_of
from polymoment_hydro.sources.newave.levels import registry_families
from polymoment_hydro.sources.newave.plants import PENALTIES, Built, Hydro

_CONTENTS = {
    "agrint": "limits on groups of links",
    "clast": "thermal costs",
    "conft": "thermal units",
    "curva": "security curves",
    "cvar": "risk aversion",
    "exph": "new machines",
    "ghmin": "minimum generation",
    "patamar": "load blocks",
    "re": "electrical limits",
    "sistema": "demand, deficit cost and interchange",
    "term": "thermal limits",
}
_ALWAYS_READ = (
    "caso",
    "arquivos",
    "confhd",
    "hidr",
    "vazoes",
    "dger",
    "modif",
    "polinjus",
    "penalid",
)
_WORST_NAMED = 5


def plant_notes(
    hydro: Hydro, asked: Mapping[int, Lake], lakes: Mapping[int, Lake]
) -> Iterator[str]:
    """A sentence for each choice that concerns only some of the plants, with their names."""
    concerned: dict[str, list[str]] = {}
    for code, name in hydro.names.items():
        for choice in (*_choices(hydro, code), *_easings(asked[code], lakes[code])):
            concerned.setdefault(choice, []).append(name)
    for choice, plants in concerned.items():
        yield f"{choice}: {', '.join(plants)}."


def _choices(hydro: Hydro, code: int) -> Iterator[str]:
    record = hydro.records[code]
    if gauge_of(hydro.deck, code) != record.entry.gauge:
        yield "Inflows are from the gauge in hidr.dat, as the one in confhd.dat is empty"
    if code not in hydro.families and not registry_families(record):
        yield "The tailrace stays at its mean level, as the deck has no curve for it"
    if record.has_percent_loss:
        yield "A head loss in percent is taken off the productivity"
    if record.entry.status != "EX":
        yield "The machines of hidr.dat and modif.dat run from the start, and no more come"


def _easings(asked: Lake, lake: Lake) -> Iterator[str]:
    if lake.final < asked.final:
        yield "The final volume is lowered to what the driest year is sure to leave"
    if (lake.floors < asked.floors).any():
        yield "VMINT is lowered to what the driest year is sure to leave"
    if (lake.evaporation < asked.evaporation).any():
        yield "Evaporation is cut in months when the river runs dry"


def curve_notes(built: Sequence[Built]) -> Iterator[str]:
    tailraces = sorted(((b.tailrace_error, b.plant.name) for b in built), reverse=True)
    worst = ", ".join(f"{name} {error:.2f} m" for error, name in tailraces[:_WORST_NAMED])
    yield (
        "Level curves are refitted, so that they rise and leave a head wherever the plant can be. "
        f"Forebays are within {max(b.forebay_error for b in built):.3f} m of the deck's. At the "
        f"usual flows, tailraces are within {tailraces[len(built) // 2][0]:.2f} m at the median "
        f"plant, and at worst: {worst}."
    )
    yield "Tailraces are at the first level of the lake below. Areas are linear in the volume."


def penalty_note(hydro: Hydro) -> str:
    prices = "the prices in penalid.dat"
    if "penalid" not in hydro.deck.folder:
        prices = f"{PENALTIES['VAZMIN']:.0f} and {PENALTIES['DESVIO']:.0f}"
    return (
        f"Minimum flows and withdrawals may fall short, at {prices} for each MWh that the water "
        "would give at the plant and all below it."
    )


def unused(hydro: Hydro, unbuilt: Sequence[Entry], also_read: Sequence[str]) -> Iterator[str]:
    """A sentence for each part of the deck that the case leaves out."""
    deck, folder = hydro.deck, hydro.deck.folder
    if unbuilt:
        yield f"Plants that do not exist yet: {', '.join(e.name for e in unbuilt)}."
    if others := len(deck.entries) - len(hydro.names) - len(unbuilt):
        yield f"The other plants in confhd.dat ({others}), real or fictitious."
    yield "Load blocks: each month has one mean load. Flow limits that depend on the head."
    records = [hydro.records[code] for code in hydro.names]
    changes = {keyword for record in records for keyword in record.unapplied}
    if deck.settings.start is None:
        changes |= {keyword for record in records for keyword in record.dated}
        yield "Dated data, as there is no dger.dat to say when the study starts."
    if changes:
        yield f"In modif.dat, these changes to the chosen plants: {', '.join(sorted(changes))}."
    read = {folder.names[stem] for stem in (*_ALWAYS_READ, *also_read)}
    files = [
        f"{path.name} ({_CONTENTS[stem]})"
        if (stem := path.stem.lower()) in _CONTENTS
        else path.name
        for name, (path, *_) in folder.files.items()
        if name not in read and path.suffix.lower() in (".dat", ".csv")
    ]
    if files:
        yield f"Whole files: {', '.join(files)}."
    if missing := [folder.names[stem] for stem in ("modif", *also_read) if stem not in folder]:
        yield f"Files that the deck lacks: {', '.join(missing)}."

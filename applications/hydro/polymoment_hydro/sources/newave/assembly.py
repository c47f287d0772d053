"""Putting the chosen plants, their power system and the years together, with notes on it all."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from polymoment_hydro.case.calendar import HOURS_PER_MONTH
from polymoment_hydro.case.parts import Case
from polymoment_hydro.case.scenario import Scenario
from polymoment_hydro.case.slips import losing_reaches
from polymoment_hydro.case.spelling import MONTH_NAMES
from polymoment_hydro.case.system import Horizon
from polymoment_hydro.case.valuation import Risk
from polymoment_hydro.sources.branching import scenario_tree
from polymoment_hydro.sources.newave import notes, power_system
from polymoment_hydro.sources.newave.deck import Entry
from polymoment_hydro.sources.newave.easing import eased
from polymoment_hydro.sources.newave.inflows import history_months, history_of
from polymoment_hydro.sources.newave.plants import Hydro
from polymoment_hydro.sources.windows import Month


@dataclass(frozen=True)
class ImportedCase:
    """A case made from a deck.

    Attributes
    ----------
    case
        Its limits are eased where need be, so that there is water enough for a dispatch.
    assumed, unused
        Sentences on what the import assumed, and on what in the deck it did not use. The case's
        own notes repeat them.
    """

    case: Case
    assumed: tuple[str, ...]
    unused: tuple[str, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        """Both lists under headings, to print."""
        return (
            "Assumed:",
            *(f"- {note}" for note in self.assumed),
            "Not used:",
            *(f"- {note}" for note in self.unused),
        )


@dataclass(frozen=True)
class Study:
    """What the user chose, beyond the plants and their loads."""

    years: Mapping[int, Sequence[Month]]
    final_share: float
    risk: Risk | None
    branching: Sequence[int] | None


def assemble(
    hydro: Hydro,
    system: power_system.PowerSystem,
    study: Study,
    unbuilt: Sequence[Entry],
) -> ImportedCase:
    deck, names, first = hydro.deck, hydro.names, hydro.months[0]
    years, final_share, known = study.years, study.final_share, history_months(deck, names)
    history = {code: history_of(deck, code, known) for code in names}
    natural = {
        c: np.array([[history[c][m] for m in year] for year in years.values()]) for c in names
    }
    asked = {code: hydro.lake(code, final_share) for code in names}
    lakes = eased(asked, natural)
    built = [
        hydro.build(code, lakes[code], list(history[code].values()), system.subsystem_of.get(code))
        for code in names
    ]
    assumed = (
        *_assumptions(hydro, study),
        system.note,
        notes.penalty_note(hydro),
        *notes.curve_notes(built),
        *notes.plant_notes(hydro, asked, lakes),
    )
    unused = tuple(
        notes.unused(hydro, unbuilt, ("dsvagua", *system.files, *["cvar"] * bool(study.risk)))
    )
    scenarios = [
        Scenario(name=str(year), natural_inflow={names[c]: natural[c][k] for c in names})
        for k, year in enumerate(years)
    ]
    case = Case(
        name=deck.folder.path.resolve().name or "newave",
        flow_unit="m3/s",
        horizon=Horizon(
            hours=[HOURS_PER_MONTH] * len(hydro.months),
            demand=system.demand,
            start=f"{first.year}-{first.month:02}"
            if deck.settings.start
            else MONTH_NAMES[first.month - 1],
        ),
        thermals=system.thermals,
        subsystems=system.subsystems,
        links=system.links,
        plants=[each.plant for each in built],
        scenarios=scenarios
        if study.branching is None
        else scenario_tree(scenarios, study.branching),
        risk=study.risk,
        currency="R$",
        notes=(*assumed, *(f"Not used. {sentence}" for sentence in unused)),
    )
    return ImportedCase(_with_diversions(case), assumed, unused)


def _with_diversions(case: Case) -> Case:
    """The deck's flows are surely natural, so a reach that loses much has a diversion."""
    losing = losing_reaches(case)
    plants = [replace(p, diverted=True) if p.name in losing else p for p in case.plants]
    return replace(case, plants=plants) if losing else case


def _assumptions(hydro: Hydro, study: Study) -> Iterator[str]:
    yield (
        f"The years are equally likely, each as {len(hydro.months)} months of {HOURS_PER_MONTH} "
        f"hours from {MONTH_NAMES[hydro.months[0].month - 1]}."
    )
    if study.branching is not None:
        yield f"The {len(study.years)} years are clustered into a tree of mean flows."
    yield (
        "Reservoirs start at the volumes in confhd.dat, whatever the starting month, and must end "
        f"with {study.final_share:.0%} of that useful volume. Run-of-river plants keep one volume."
    )
    yield "Each plant can spill the largest monthly flow in its history."
    yield "Water passes unregulated through the plants left out, less their withdrawals."

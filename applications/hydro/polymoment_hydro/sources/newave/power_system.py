"""What the plants feed: the deck's own system, or a stand-in for it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from polymoment_hydro.case.system import Link, Subsystem, Thermal
from polymoment_hydro.errors import CaseError
from polymoment_hydro.sources.newave.grid import read_grid
from polymoment_hydro.sources.newave.plants import Hydro
from polymoment_hydro.sources.newave.thermals import read_thermals

_LOAD_SHARE = 0.8
_IDLE_PRICE, _FULL_PRICE = 7.5, 27.5  # a MWh; about those of the bundled parana4


class PowerSystem(NamedTuple):
    thermals: Sequence[Thermal]
    note: str
    demand: Sequence[float] | None = None
    subsystems: Sequence[Subsystem] = ()
    links: Sequence[Link] = ()
    subsystem_of: Mapping[int, str] = {}
    files: Sequence[str] = ()


def of_the_deck(hydro: Hydro, load_factor: float) -> PowerSystem:
    deck, study = hydro.deck, hydro.deck.settings.start
    deck.folder.require("dger", "sistema", "conft", "term", "clast")
    if study is None:
        raise CaseError(
            f"{deck.folder['dger']}: cannot read the study's first month (lines 6 and 7)"
        )
    grid = read_grid(deck, hydro.months, load_factor)
    names = {number: subsystem.name for number, subsystem in grid.subsystems.items()}
    return PowerSystem(
        thermals=list(read_thermals(deck, study, hydro.months, names)),
        note=(
            f"Loads are {load_factor:g} times the deck's. A deficit costs the price of its first "
            "level. Generation that NEWAVE does not simulate is free, and may be curtailed."
        ),
        subsystems=list(grid.subsystems.values()),
        links=grid.links,
        subsystem_of={code: grid.subsystem_of(deck.entries[code]) for code in hydro.names},
        files=("sistema", "c_adic", "ree", "conft", "term", "clast", "expt", "manutt"),
    )


def stand_in(hydro: Hydro, load_factor: float) -> PowerSystem:
    capacity, share = (
        sum(hydro.records[c].available("potencia") for c in hydro.names),
        load_factor * _LOAD_SHARE,
    )
    demand = max(1, round(share * capacity))
    curvature = float(f"{(_FULL_PRICE - _IDLE_PRICE) / (2 * demand):.3g}")
    return PowerSystem(
        thermals=[Thermal(name="thermal", power_max=demand, cost=[0, _IDLE_PRICE, curvature])],
        note=(
            f"Demand is {demand} MW, {share:.0%} of the plants' capacity. One thermal unit can "
            f"meet all of it, at a marginal cost from {_IDLE_PRICE} to {_FULL_PRICE} a MWh. "
            "Replace both with your own before you rely on a cost."
        ),
        demand=[demand] * len(hydro.months),
    )

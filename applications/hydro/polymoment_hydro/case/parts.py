"""A dispatch case as immutable values that check themselves when they are built.

Volumes are in hm³, power in MW and levels in m. Flows, and coefficients that multiply a flow,
are in the case's `flow_unit`. Polynomials are coefficients in ascending powers. Lists and
NumPy arrays are accepted, and stored as tuples of float. Any limit, cost or level may be a list
with one entry for each period.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from itertools import accumulate

import networkx as nx

from polymoment_hydro.case import fields as checked
from polymoment_hydro.case.cascade import build_cascade, incremental_inflows
from polymoment_hydro.case.fields import FlowTable, store, store_optional
from polymoment_hydro.case.periods import by_period, require_periods
from polymoment_hydro.case.plant import Plant
from polymoment_hydro.case.system import Horizon, Link, Subsystem, Thermal
from polymoment_hydro.errors import CaseError, located, suggest

HM3_PER_HOUR = {"m3/s": 0.0036, "hm3/h": 1.0}
HOURS_PER_MONTH = 730
_PROBABILITY_TOLERANCE = 1e-6


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """One possible course of the inflows.

    Parameters
    ----------
    name
        Unique among the scenarios.
    probability
        Give it for every scenario, or for none to make them equally likely.
    natural_inflow, incremental_inflow
        Exactly one of the two: for each plant's name, a flow for each period. Natural inflow is
        the total at the site; incremental inflow leaves out what passes the plants upstream.
    """

    name: str
    probability: float | None = None
    natural_inflow: Mapping[str, Sequence[float]] | None = None
    incremental_inflow: Mapping[str, Sequence[float]] | None = None

    def __post_init__(self) -> None:
        with located(f"scenario {self.name!r}"):
            store(self, checked.label, "name")
            store_optional(self, checked.positive, "probability")
            store_optional(self, checked.flow_table, "natural_inflow", "incremental_inflow")
            if (self.natural_inflow is None) == (self.incremental_inflow is None):
                raise CaseError("give exactly one of natural_inflow and incremental_inflow")


_PARTS: dict[str, type] = {
    "thermals": Thermal,
    "plants": Plant,
    "scenarios": Scenario,
    "subsystems": Subsystem,
    "links": Link,
}


@dataclass(frozen=True, kw_only=True)
class Case:
    """A two-stage hydrothermal dispatch problem.

    Parameters
    ----------
    name
        Shown in results.
    flow_unit
        ``"m3/s"`` or ``"hm3/h"``.
    horizon
        The periods and their demand.
    thermals, plants, scenarios
        Any number of thermal units, and at least one plant and one scenario.
    subsystems, links
        Regions with their own demand, in place of the horizon's, and the lines between them.
    notes
        Sentences on what the case assumes. Results and reports repeat them.

    Raises
    ------
    CaseError
        If a value is malformed, or the parts do not fit together.
    """

    name: str
    flow_unit: str
    horizon: Horizon
    thermals: Sequence[Thermal] = ()
    plants: Sequence[Plant]
    scenarios: Sequence[Scenario]
    subsystems: Sequence[Subsystem] = ()
    links: Sequence[Link] = ()
    notes: Sequence[str] = ()

    def __post_init__(self) -> None:
        store(self, checked.label, "name", "flow_unit")
        _check_flow_unit(self.flow_unit)
        if not isinstance(self.horizon, Horizon):
            raise CaseError(f"horizon must be a Horizon, got a {type(self.horizon).__name__}")
        store(self, checked.sentences, "notes")
        for key, kind in _PARTS.items():
            store(self, partial(checked.instances, kind=kind), key)
            checked.require_unique(key, (part.name for part in getattr(self, key)))
        for key in ("plants", "scenarios"):
            if not getattr(self, key):
                raise CaseError(f"the case has no {key}; give at least one")
        _check_probabilities(self.scenarios)
        _check_lengths(self)
        _check_subsystems(self)
        plants = list(self.cascade)  # building the graph checks the rivers
        for scenario in self.scenarios:
            with located(f"scenario {scenario.name!r}"):
                _check_inflows(scenario, plants, self.periods)

    @property
    def periods(self) -> int:
        """The number of periods."""
        return len(self.horizon.hours)

    @property
    def hm3_per_hour(self) -> float:
        """The volume, in hm³, that one unit of flow moves in an hour."""
        return HM3_PER_HOUR[self.flow_unit]

    @cached_property
    def probabilities(self) -> tuple[float, ...]:
        """The probability of each scenario: as given, or else all equal."""
        equal = 1 / len(self.scenarios)
        return tuple(equal if s.probability is None else s.probability for s in self.scenarios)

    @cached_property
    def cascade(self) -> nx.DiGraph:
        """The frozen graph of plant names, with an edge from each plant to the next one down."""
        return build_cascade({plant.name: plant.downstream for plant in self.plants})

    @cached_property
    def grid(self) -> nx.DiGraph:
        """The frozen graph of subsystem names, with each `Link` as the ``link`` of an edge."""
        grid = nx.DiGraph()
        grid.add_nodes_from(subsystem.name for subsystem in self.subsystems)
        grid.add_edges_from((link.source, link.target, {"link": link}) for link in self.links)
        return nx.freeze(grid)

    @property
    def calendar(self) -> tuple[str, ...]:
        """Each period's first month, such as ``"2023-10"``; with no start, its number."""
        if self.horizon.start is None:
            return tuple(str(t + 1) for t in range(self.periods))
        year, month = map(int, self.horizon.start.split("-"))
        hours = accumulate(self.horizon.hours[:-1], initial=0.0)
        # Months differ in length, so a start within four days of one counts as that month.
        months = (12 * year + month - 1 + int((h + 96) // HOURS_PER_MONTH) for h in hours)
        return tuple(f"{m // 12}-{m % 12 + 1:02}" for m in months)

    @cached_property
    def inflows(self) -> tuple[dict[str, tuple[float, ...]], ...]:
        """For each scenario, a read-only dict of incremental inflows by plant.

        The first period is decided before the scenario is known, so its inflow is the
        probability-weighted mean in all of them.
        """
        # In fractions, so that the mean of 5.1 and 5.1, or 8.3 less 3.2, is 5.1.
        tables = [_incremental(scenario, self.cascade) for scenario in self.scenarios]
        weighted = list(zip(map(checked.exact, self.probabilities), tables, strict=True))
        total = sum(weight for weight, _ in weighted)
        first = {
            plant: Fraction(sum(weight * table[plant][0] for weight, table in weighted), total)
            for plant in self.cascade
        }
        return tuple(
            FlowTable((p, tuple(map(float, (mean, *table[p][1:])))) for p, mean in first.items())
            for table in tables
        )


def _given_inflow(scenario: Scenario) -> tuple[str, Mapping[str, Sequence[float]]]:
    key = "incremental_inflow" if scenario.natural_inflow is None else "natural_inflow"
    return key, getattr(scenario, key)


def _incremental(scenario: Scenario, cascade: nx.DiGraph) -> Mapping[str, Sequence[Fraction]]:
    table = {p: tuple(map(checked.exact, flows)) for p, flows in _given_inflow(scenario)[1].items()}
    return table if scenario.natural_inflow is None else incremental_inflows(cascade, table)


def _check_lengths(case: Case) -> None:
    places = {"horizon": case.horizon} | {
        f"{key.removesuffix('s')} {part.name!r}": part
        for key in _PARTS
        for part in getattr(case, key)
    }
    for place, part in places.items():
        for key, series in by_period(part):
            with located(place):
                require_periods(key, series, case.periods)


def _check_subsystems(case: Case) -> None:
    names = [subsystem.name for subsystem in case.subsystems]
    if bool(names) == (case.horizon.demand is not None):
        mend = "give it to the subsystems alone" if names else "add the missing 'demand'"
        raise CaseError(f"horizon: demand belongs either here or to subsystems; {mend}")
    places = [(f"plant {plant.name!r}", plant.subsystem) for plant in case.plants]
    places += [(f"thermal {unit.name!r}", unit.subsystem) for unit in case.thermals]
    places += [(f"link {k.name!r}", end) for k in case.links for end in (k.source, k.target)]
    for place, name in places:
        if name not in names and (names or name is not None):
            problem = "it has no subsystem" if name is None else f"{name!r} is not a subsystem"
            raise CaseError(f"{place}: {problem}; {suggest(name or '', names)}")
    for name, links in case.grid.degree:
        if not links and not any(name == used for _, used in places):
            raise CaseError(f"subsystem {name!r} has no plant, thermal unit or link; give it one")


def _check_flow_unit(unit: str) -> None:
    if unit not in HM3_PER_HOUR:
        # Both are listed: the nearest spelling may be the wrong unit.
        raise CaseError(f"flow_unit {unit!r} is unknown; use 'm3/s' or 'hm3/h'")


def _check_probabilities(scenarios: Sequence[Scenario]) -> None:
    given = [s.probability for s in scenarios if s.probability is not None]
    if not given:
        return
    for scenario in scenarios:
        if scenario.probability is None:
            raise CaseError(
                f"scenario {scenario.name!r} has no probability; give one to every scenario, "
                "or to none for equal ones"
            )
    if abs(sum(given) - 1) > _PROBABILITY_TOLERANCE:
        raise CaseError(
            f"the scenarios' probabilities sum to {sum(given):.12g}; make them sum to 1, "
            "or leave them all out for equal ones"
        )


def _check_inflows(scenario: Scenario, plants: Sequence[str], periods: int) -> None:
    key, table = _given_inflow(scenario)
    missing = [plant for plant in plants if plant not in table]
    for name, flows in table.items():
        if name not in plants:
            raise CaseError(f"{key} names {name!r}, which is not a plant; {suggest(name, missing)}")
        require_periods(f"{key}.{name}", flows, periods)
    if missing:
        raise CaseError(f"{key} lacks {', '.join(map(repr, missing))}; give flows for every plant")

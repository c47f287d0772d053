"""A dispatch case as immutable values that check themselves when they are built.

Volumes are in hm³, power in MW and levels in m. Flows, and coefficients that multiply a flow,
are in the case's `flow_unit`. Polynomials are coefficients in ascending powers. Lists and
NumPy arrays are accepted, and stored as tuples of float. Any limit, cost or level may be a list
with one entry for each period.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from itertools import product

import networkx as nx

from polymoment_hydro.case import fields as checked
from polymoment_hydro.case.calendar import months_from
from polymoment_hydro.case.cascade import build_cascade
from polymoment_hydro.case.fields import ByPlant, store, store_optional
from polymoment_hydro.case.periods import by_period, require_periods
from polymoment_hydro.case.plant import Plant
from polymoment_hydro.case.scenario import (
    Scenario,
    check_agreement,
    check_inflows,
    check_probabilities,
    incremental,
)
from polymoment_hydro.case.system import Horizon, Link, Subsystem, Thermal
from polymoment_hydro.case.tree import Node, build_tree
from polymoment_hydro.case.valuation import Cut, Risk
from polymoment_hydro.errors import CaseError, located, suggest

HM3_PER_HOUR = {"m3/s": 0.0036, "hm3/h": 1.0}

_PARTS: dict[str, type] = {
    "thermals": Thermal,
    "plants": Plant,
    "scenarios": Scenario,
    "subsystems": Subsystem,
    "links": Link,
}


@dataclass(frozen=True, kw_only=True)
class Case:
    """A hydrothermal dispatch problem, on a tree of scenarios.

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
    risk
        What is minimized in place of the expected cost.
    cuts
        The cost after the horizon is the greatest of these.
    currency
        Such as ``"R$"``. It is only shown.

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
    risk: Risk | None = None
    cuts: Sequence[Cut] = ()
    currency: str | None = None

    def __post_init__(self) -> None:
        store(self, checked.label, "name", "flow_unit")
        _check_flow_unit(self.flow_unit)
        if not isinstance(self.horizon, Horizon):
            raise CaseError(f"horizon must be a Horizon, got a {type(self.horizon).__name__}")
        if not isinstance(self.risk, Risk | None):
            raise CaseError(f"risk must be a Risk, got a {type(self.risk).__name__}")
        store(self, checked.sentences, "notes")
        store(self, partial(checked.instances, kind=Cut), "cuts")
        store_optional(self, checked.label, "currency")
        for key, kind in _PARTS.items():
            store(self, partial(checked.instances, kind=kind), key)
            checked.require_unique(key, (part.name for part in getattr(self, key)))
        for key in ("plants", "scenarios"):
            if not getattr(self, key):
                raise CaseError(f"the case has no {key}; give at least one")
        check_probabilities(self.scenarios)
        _check_lengths(self)
        _check_subsystems(self)
        _check_scenarios(self)
        _check_cuts(self)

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
    def tree(self) -> Node:
        """The root of the scenario tree."""
        return build_tree(self.scenarios, dict(enumerate(self.probabilities)), self.periods)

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
        """Each period's first month, as ``"2023-10"`` or ``"Oct"``; with no start, its number."""
        return months_from(self.horizon.start, self.horizon.hours)

    @cached_property
    def inflows(self) -> tuple[dict[str, tuple[float, ...]], ...]:
        """For each scenario, a read-only dict of incremental inflows by plant.

        The first period is decided before the scenario is known, so its inflow is the
        probability-weighted mean in all of them.
        """
        # In fractions, so that the mean of 5.1 and 5.1, or 8.3 less 3.2, is 5.1.
        tables = [incremental(scenario, self.cascade) for scenario in self.scenarios]
        weighted = list(zip(map(checked.exact, self.probabilities), tables, strict=True))
        total = sum(weight for weight, _ in weighted)
        first = {
            plant: Fraction(sum(weight * table[plant][0] for weight, table in weighted), total)
            for plant in self.cascade
        }
        flows = [{plant: [mean] for plant, mean in first.items()} for _ in tables]
        for node in self.tree.walk():
            shared = slice(max(node.periods.start, 1), node.periods.stop)
            for k, plant in product(node.scenarios, first):
                flows[k][plant] += tables[node.scenarios[0]][plant][shared]
        return tuple(ByPlant((p, tuple(map(float, r))) for p, r in f.items()) for f in flows)


def _check_lengths(case: Case) -> None:
    places: dict[str, object] = {"horizon": case.horizon} | (
        {"risk": case.risk} if case.risk else {}
    )
    places |= {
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


def _check_scenarios(case: Case) -> None:
    named = {scenario.name: scenario for scenario in case.scenarios}
    plants = list(case.cascade)  # building the graph checks the rivers
    for scenario in case.scenarios:
        with located(f"scenario {scenario.name!r}"):
            check_inflows(scenario, plants, case.periods)
    for follower in (case.scenarios[k] for k in case.tree.scenarios):  # likewise the tree
        with located(f"scenario {follower.name!r}"):
            if follower.follows is not None:
                check_agreement(follower, named[follower.follows], case.cascade)


def _check_cuts(case: Case) -> None:
    for k, cut in enumerate(case.cuts, 1):
        for name in cut.slopes:
            if name not in case.cascade:
                mend = suggest(name, case.cascade)
                raise CaseError(f"cut {k}: slopes names {name!r}, which is not a plant; {mend}")

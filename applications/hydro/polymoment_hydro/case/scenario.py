"""A scenario of inflows, and the checks that it fits a case."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import networkx as nx

from polymoment_hydro.case import fields as checked
from polymoment_hydro.case.cascade import incremental_inflows
from polymoment_hydro.case.fields import store, store_optional
from polymoment_hydro.case.periods import require_periods
from polymoment_hydro.errors import CaseError, located, suggest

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
    follows, until
        For a tree: another scenario, whose inflows and decisions this one has up to and including
        period `until`, counted from 1. Its own flows are still given whole, and its probability
        is that of the whole path.
    """

    name: str
    probability: float | None = None
    follows: str | None = None
    until: int | None = None
    natural_inflow: Mapping[str, Sequence[float]] | None = None
    incremental_inflow: Mapping[str, Sequence[float]] | None = None

    def __post_init__(self) -> None:
        with located(f"scenario {self.name!r}"):
            store(self, checked.label, "name")
            store_optional(self, checked.positive, "probability")
            store_optional(self, checked.flow_table, "natural_inflow", "incremental_inflow")
            if (self.natural_inflow is None) == (self.incremental_inflow is None):
                raise CaseError("give exactly one of natural_inflow and incremental_inflow")
            store_optional(self, checked.label, "follows")
            store_optional(self, checked.count, "until")
            if (self.follows is None) != (self.until is None):
                raise CaseError("follows and until go together; give both, or neither")


def given_inflow(scenario: Scenario) -> tuple[str, Mapping[str, Sequence[float]]]:
    key = "incremental_inflow" if scenario.natural_inflow is None else "natural_inflow"
    return key, getattr(scenario, key)


def incremental(scenario: Scenario, cascade: nx.DiGraph) -> Mapping[str, Sequence[Fraction]]:
    table = {p: tuple(map(checked.exact, flows)) for p, flows in given_inflow(scenario)[1].items()}
    return table if scenario.natural_inflow is None else incremental_inflows(cascade, table)


def check_probabilities(scenarios: Sequence[Scenario]) -> None:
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


def check_inflows(scenario: Scenario, plants: Sequence[str], periods: int) -> None:
    key, table = given_inflow(scenario)
    missing = [plant for plant in plants if plant not in table]
    for name, flows in table.items():
        if name not in plants:
            raise CaseError(f"{key} names {name!r}, which is not a plant; {suggest(name, missing)}")
        require_periods(f"{key}.{name}", flows, periods)
    if missing:
        raise CaseError(f"{key} lacks {', '.join(map(repr, missing))}; give flows for every plant")


def check_agreement(follower: Scenario, leader: Scenario, cascade: nx.DiGraph) -> None:
    """Refuse a scenario whose inflows part from those that it follows before it does."""
    own, other = incremental(follower, cascade), incremental(leader, cascade)
    for t in range(follower.until or 0):
        scale = max(abs(flows[t]) for flows in other.values())
        for plant in nx.topological_sort(cascade):
            if not math.isclose(own[plant][t], other[plant][t], abs_tol=1e-9 * scale):
                mend = f"set until = {t}" if t else "take out follows and until"
                raise CaseError(
                    f"it follows {leader.name!r} until period {follower.until}, but the inflow of "
                    f"{plant!r} differs in period {t + 1}; make them equal, or {mend}"
                )

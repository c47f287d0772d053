"""A dispatch case as immutable values that check themselves when they are built.

Volumes are in hm³, power in MW and levels in m. Flows, and coefficients that multiply a flow,
are in the case's `flow_unit`. Polynomials are coefficients in ascending powers. Lists and
NumPy arrays are accepted, and stored as tuples of float.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial

import networkx as nx

from polymoment_hydro.case import fields as checked
from polymoment_hydro.case.cascade import build_cascade, incremental_inflows
from polymoment_hydro.case.fields import FlowTable, require_order, store, store_optional
from polymoment_hydro.errors import CaseError, located, suggest

HM3_PER_HOUR = {"m3/s": 0.0036, "hm3/h": 1.0}
HOURS_PER_MONTH = 730
_PROBABILITY_TOLERANCE = 1e-6


@dataclass(frozen=True, kw_only=True)
class Horizon:
    """The periods of the plan.

    Parameters
    ----------
    hours, demand
        The length and the mean load (MW) of each period.
    deficit_cost
        The cost of one MWh unserved. Without it, demand must be met.
    """

    hours: Sequence[float]
    demand: Sequence[float]
    deficit_cost: float | None = None

    def __post_init__(self) -> None:
        with located("horizon"):
            store(self, partial(checked.numbers, each=checked.positive), "hours")
            store(self, partial(checked.numbers, each=checked.nonnegative), "demand")
            store_optional(self, checked.nonnegative, "deficit_cost")
            _require_periods("demand", self.demand, len(self.hours))


@dataclass(frozen=True, kw_only=True)
class Thermal:
    """A thermal unit.

    Parameters
    ----------
    name
        Unique among the thermal units.
    power_min, power_max
        Limits on its output.
    cost
        The cost of an hour, as a polynomial in its output.
    """

    name: str
    power_max: float
    cost: Sequence[float]
    power_min: float = 0.0

    def __post_init__(self) -> None:
        with located(f"thermal {self.name!r}"):
            store(self, checked.label, "name")
            store(self, checked.nonnegative, "power_min", "power_max")
            store(self, checked.numbers, "cost")
            require_order(self, "power_min", "power_max")


@dataclass(frozen=True, kw_only=True)
class Plant:
    """A hydro plant and its reservoir.

    Its power is ``productivity * turbined * (forebay - tailrace - head_loss)``.

    Parameters
    ----------
    name
        Unique among the plants.
    volume_min, volume_max, volume_initial
        Limits on the total volume, and its value at the start.
    turbined_min, turbined_max, power_min, power_max
        Limits on the turbined flow and on the output.
    productivity
        MW for one unit of flow and one metre of head.
    forebay
        The upper level, as a polynomial in the mean of a period's start and end volumes.
    tailrace
        The lower level, as a polynomial in the outflow (turbined plus spilled).
    downstream
        The plant that receives the outflow, if any.
    volume_final
        A floor on the volume at the end of the last period.
    spill_max
        A limit on the spilled flow. Without it, only the water at hand limits spill.
    outflow_min
        A floor on the outflow.
    head_loss
        Head lost in the conduits.
    """

    name: str
    volume_min: float
    volume_max: float
    volume_initial: float
    turbined_max: float
    power_max: float
    productivity: float
    forebay: Sequence[float]
    tailrace: Sequence[float]
    downstream: str | None = None
    volume_final: float | None = None
    turbined_min: float = 0.0
    spill_max: float | None = None
    outflow_min: float = 0.0
    power_min: float = 0.0
    head_loss: float = 0.0

    def __post_init__(self) -> None:
        with located(f"plant {self.name!r}"):
            self._store_values()
            self._check_limits()

    def _store_values(self) -> None:
        store(self, checked.label, "name")
        store(self, checked.nonnegative, "volume_min", "volume_max", "volume_initial")
        store(self, checked.nonnegative, "turbined_min", "turbined_max", "outflow_min")
        store(self, checked.nonnegative, "power_min", "power_max", "productivity", "head_loss")
        store(self, checked.numbers, "forebay", "tailrace")
        store_optional(self, checked.label, "downstream")
        store_optional(self, checked.nonnegative, "volume_final", "spill_max")

    def _check_limits(self) -> None:
        require_order(self, "volume_min", "volume_max")
        require_order(self, "volume_min", "volume_initial")
        require_order(self, "volume_initial", "volume_max")
        require_order(self, "volume_final", "volume_max")
        require_order(self, "turbined_min", "turbined_max")
        require_order(self, "power_min", "power_max")
        if self.spill_max is None:
            return
        if checked.exact(self.outflow_min) > sum(
            map(checked.exact, (self.turbined_max, self.spill_max))
        ):
            raise CaseError(
                f"outflow_min ({self.outflow_min:.12g}) is above turbined_max + spill_max "
                f"({self.turbined_max + self.spill_max:.12g}); lower it or raise spill_max"
            )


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

    def __post_init__(self) -> None:
        store(self, checked.label, "name", "flow_unit")
        _check_flow_unit(self.flow_unit)
        if not isinstance(self.horizon, Horizon):
            raise CaseError(f"horizon must be a Horizon, got a {type(self.horizon).__name__}")
        for key, kind in (("thermals", Thermal), ("plants", Plant), ("scenarios", Scenario)):
            store(self, partial(checked.instances, kind=kind), key)
            checked.require_unique(key, (part.name for part in getattr(self, key)))
        for key in ("plants", "scenarios"):
            if not getattr(self, key):
                raise CaseError(f"the case has no {key}; give at least one")
        _check_probabilities(self.scenarios)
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
        _require_periods(f"{key}.{name}", flows, periods)
    if missing:
        raise CaseError(f"{key} lacks {', '.join(map(repr, missing))}; give flows for every plant")


def _require_periods(key: str, series: Sequence[float], periods: int) -> None:
    if len(series) != periods:
        raise CaseError(
            f"{key} has length {len(series)}, but hours has length {periods}; "
            "give one entry for each period"
        )

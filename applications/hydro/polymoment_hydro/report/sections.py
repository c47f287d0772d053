"""The report's sections on a dispatch. Means are over the scenarios, by their probabilities."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from polymoment.toolkit import number
from polymoment_hydro import plots
from polymoment_hydro.case.periods import widest
from polymoment_hydro.case.regions import may_fall_short, total_demand
from polymoment_hydro.plots.system import per
from polymoment_hydro.report import figures
from polymoment_hydro.report.markup import element, folded, image, table
from polymoment_hydro.results.quantities import Array, Quantities
from polymoment_hydro.results.summary import money

_MOST_DRAWN = 12
"""Only so many plants have figures, which would make the page of a whole country slow."""
_MOST_UNFOLDED = 4
_SHARES = {"Least": 0, "10%": 0.1, "Median": 0.5, "90%": 0.9, "Most": 1}


def storage(found: Quantities) -> Iterator[str]:
    case, dispatch = found.case, found.dispatch
    lakes = {name: found.plants_in(name) for name in case.grid} | {
        "whole system": found.plants_in(None)
    }
    most = {name: energy for name in lakes if (energy := found.most_energy(lakes[name]))}
    if not most:
        return
    yield element(
        "p",
        "Stored energy is what the useful water would give at its plant and all below, at their "
        "usual heads. Means here and below are weighted by the scenarios' probabilities.",
    )
    yield image(figures.wide(plots.stored_energy, case, dispatch), "Stored energy in each period")
    if len(parts := list(most)[:-1]) > 1:
        yield image(figures.stored_energy(case, dispatch, parts), "Stored energy by subsystem")
    means = {name: found.mean(found.stored_energy(lakes[name])) for name in most}
    shares = {name: 100 * means[name] / most[name] for name in most}
    for title, rows in (("Mean at the end (%)", shares), ("In MWmonth", means)):
        body = ([name, *_cells(row)] for name, row in rows.items())
        yield table([title, "start", *case.calendar], body)


def prices(found: Quantities) -> Iterator[str]:
    case, scenarios = found.case, found.dispatch.scenarios
    if all(price is None for s in scenarios for price in s.marginal_cost):
        yield element("p", "There are no prices: the local solver gave no multipliers.")
        return
    yield element(
        "p",
        "The marginal cost is what one more MWh of demand costs, given the scenario. "
        "The water value, shown with each plant, is what one more hm³ there saves.",
    )
    yield image(
        figures.wide(plots.marginal_cost, case, found.dispatch), "Marginal cost in each period"
    )
    means = {n: found.mean([s.subsystems[n].marginal_cost for s in scenarios]) for n in case.grid}
    if means:
        yield _by_month(found, f"Mean marginal cost ({per(case, 'MWh')})", means)


def generation(found: Quantities) -> Iterator[str]:
    picture = figures.wide(plots.generation, found.case, found.dispatch)
    yield image(picture, "Generation and demand in each period")


def interchange(found: Quantities) -> Iterator[str]:
    scenarios = found.dispatch.scenarios
    if means := {n: found.mean([s.links[n] for s in scenarios]) for n in scenarios[0].links}:
        yield _by_month(found, "Mean flow (MW); negative the other way", means)


def costs(found: Quantities) -> Iterator[str]:
    case, scenarios, values = found.case, found.dispatch.scenarios, found.costs
    if values is None or len(values) == 1:
        return
    yield image(figures.wide(plots.costs, case, found.dispatch), "The scenarios' costs")
    quantiles = [money(case, found.quantile(values, share), "z,.0f") for share in _SHARES.values()]
    yield table(["", *_SHARES], [["Cost of a scenario", *quantiles]])
    dearest = (scenarios[k] for k in np.argsort(-values, kind="stable"))
    rows = ([s.name, f"{s.probability:.2%}", money(case, s.cost, "z,.0f")] for s in dearest)
    yield folded("Each scenario", [table(["Scenario", "Probability", "Cost"], rows)])


def first_period(found: Quantities) -> Iterator[str]:
    case, first = found.case, found.dispatch.scenarios[0]
    yield element("p", "These decisions are common to all scenarios.")
    power = {"hydro plants": sum(plant.power[0] for plant in first.plants.values())}
    power["thermal units"] = sum(series[0] for series in first.thermal.values())
    if case.subsystems:
        power["other generation"] = sum(s.other_generation[0] for s in first.subsystems.values())
    if may_fall_short(case):
        power["deficit"] = first.deficit[0]
    power["demand"] = total_demand(case)[0]
    yield table(["Balance", "Power (MW)"], ([n, *_cells([p], 2)] for n, p in power.items()))
    series = {name: _series(found, name) for name in case.cascade}
    rows = ([name, *_cells((s[0] for s in each.values()), 2)] for name, each in series.items())
    header = ["Plant", *next(iter(series.values()))]
    yield folded("Hydro plants", [table(header, rows)], is_open=len(series) <= _MOST_DRAWN)
    if first.thermal:
        units = ([name, *_cells(output[:1], 2)] for name, output in first.thermal.items())
        html = [table(["Thermal unit", "Power (MW)"], units)]
        yield folded("Thermal units", html, is_open=len(first.thermal) <= _MOST_DRAWN)


def plants(found: Quantities) -> Iterator[str]:
    ranked = sorted(map(widest, found.case.plants), key=lambda plant: -plant.power_max)
    for plant in ranked[:_MOST_DRAWN]:
        picture = figures.plant(found.case, found.dispatch, plant.name)
        html = image(picture, f"Storage, flows, head and power of {plant.name}")
        yield _plant(found, plant, html, is_open=len(ranked) <= _MOST_UNFOLDED)
    if others := sorted(ranked[_MOST_DRAWN:], key=lambda plant: plant.name.casefold()):
        yield folded(f"{len(others)} smaller ones, by name", (_plant(found, p) for p in others))


def _plant(found: Quantities, plant: Any, *html: str, is_open: bool = False) -> str:
    where = f", {plant.subsystem}" if plant.subsystem else ""
    means = _by_month(found, "Mean", _series(found, plant.name), digits=1)
    return folded(
        f"{plant.name} ({plant.power_max:,.0f} MW{where})", [*html, means], is_open=is_open
    )


def _series(found: Quantities, name: str) -> dict[str, Array]:
    series = {
        "Natural inflow (m³/s)": found.flow(name, "inflow"),
        "Turbined (m³/s)": found.flow(name, "turbined"),
        "Spilled (m³/s)": found.flow(name, "spilled"),
        "End storage (%)": found.storage(name)[:, 1:],
        "Head (m)": found.head(name),
        "Power (MW)": found.of_plant(name, "power"),
        f"Water value ({per(found.case, 'hm³')})": found.of_plant(name, "water_value"),
    }
    return {title: found.mean(rows) for title, rows in series.items()}


def _by_month(found: Quantities, title: str, rows: Mapping[str, Array], digits: int = 0) -> str:
    body = (
        [name, *_cells(row, digits if not abs(row).max() > 1000 else 0)]
        for name, row in rows.items()
    )
    return table([title, *found.case.calendar], body)


def _cells(values: Iterable[float], digits: int = 0) -> list[str]:
    return [number(value, f"z,.{digits}f").replace("none", "–") for value in values]

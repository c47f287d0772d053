"""What the report says, section by section."""

from collections.abc import Iterator, Sequence

import numpy as np

from polymoment import Status
from polymoment.toolkit import number, percent
from polymoment_hydro.case.parts import Case
from polymoment_hydro.case.regions import may_fall_short, total_demand
from polymoment_hydro.case.warnings import case_warnings
from polymoment_hydro.report import figures
from polymoment_hydro.report.markup import (
    bullets,
    document,
    element,
    facts,
    image,
    links,
    section,
    table,
)
from polymoment_hydro.results.dispatch import Dispatch

_MOST_LISTED = 40


def render_report(case: Case, dispatch: Dispatch) -> str:
    """The whole page."""
    parts = [
        ("warnings", "Warnings", _listed(dispatch.warnings or case_warnings(case))),
        ("shortfalls", "What is lacking", _listed((*dispatch.shortfalls, *dispatch.breaches))),
        ("subsystems", "Subsystems", _subsystems(case, dispatch)),
        ("first-period", "First period", _first_period(case, dispatch)),
        ("cascade", "Cascade", _cascade(case)),
        ("generation", "Generation and demand", _generation(case, dispatch)),
        ("prices", "Prices", _prices(case, dispatch)),
        ("plants", "Plants", _plants(case, dispatch)),
        ("notes", "Assumed or left out", _listed(dispatch.notes or case.notes)),
    ]
    filled = [(anchor, title, html) for anchor, title, part in parts if (html := list(part))]
    contents = links((anchor, title) for anchor, title, _ in filled)
    body = [*_headline(case, dispatch), contents, *(section(*part) for part in filled)]
    return document(f"{dispatch.case}: hydrothermal dispatch", body)


def _headline(case: Case, dispatch: Dispatch) -> Iterator[str]:
    counts = {
        "plant": len(case.plants),
        "thermal unit": len(case.thermals),
        "period": case.periods,
        "scenario": len(case.scenarios),
    }
    size = ", ".join(f"{n} {noun}{'' if n == 1 else 's'}" for noun, n in counts.items())
    yield element("h1", dispatch.case)
    yield element("p", f"{size}. The search took {dispatch.seconds:,.1f} s.")
    shown = {"Status": str(dispatch.status)}
    if dispatch.status != Status.INFEASIBLE:
        safety = "safe" if dispatch.bound_is_safe else "not safe"
        shown["Expected cost"] = number(dispatch.cost, "z,.2f")
        shown[f"Lower bound ({safety})"] = number(dispatch.bound, "z,.2f")
        shown["Gap"] = percent(dispatch.gap)
    yield facts(shown.items())
    if dispatch.message:
        yield element("p", dispatch.message)
    if not dispatch.scenarios:
        yield element("p", "There is no dispatch to show.")


def _listed(items: Sequence[object]) -> Iterator[str]:
    if items:
        more = [f"and {len(items) - _MOST_LISTED:,} more, which result.json lists"]
        yield bullets([*map(str, items[:_MOST_LISTED]), *more * (len(items) > _MOST_LISTED)])


def _subsystems(case: Case, dispatch: Dispatch) -> Iterator[str]:
    if not (case.subsystems and dispatch.scenarios):
        return

    def means(series: Sequence[Sequence[float | None]]) -> list[str]:
        weights = [s.probability for s in dispatch.scenarios]
        return [number(x, "z,.0f") for x in np.average(np.array(series, dtype=float), 0, weights)]

    costs = {
        p.name: [s.subsystems[p.name].marginal_cost for s in dispatch.scenarios]
        for p in case.subsystems
    }
    flows = {link.name: [s.links[link.name] for s in dispatch.scenarios] for link in case.links}
    for title, rows in (("Mean marginal cost (per MWh)", costs), ("Mean interchange (MW)", flows)):
        if rows:
            yield table(
                [title, *case.calendar], ([name, *means(row)] for name, row in rows.items())
            )


def _first_period(case: Case, dispatch: Dispatch) -> Iterator[str]:
    if not dispatch.scenarios:
        return
    first, flow = dispatch.scenarios[0], case.flow_unit.replace("3", "³")
    yield element("p", "These decisions are common to all scenarios.")
    power = [("hydro plants", sum(plant.power[0] for plant in first.plants.values()))]
    power += [(name, series[0]) for name, series in first.thermal.items()]
    if case.subsystems:
        power.append(
            ("other generation", sum(s.other_generation[0] for s in first.subsystems.values()))
        )
    if may_fall_short(case):
        power.append(("deficit", first.deficit[0]))
    power.append(("demand", total_demand(case)[0]))
    yield table(["Balance", "Power (MW)"], ([name, _amount(value)] for name, value in power))
    header = ["Power (MW)", f"Turbined ({flow})", f"Spilled ({flow})", "End volume (hm³)"]
    rows = (
        [name, *(_amount(s[0]) for s in (p.power, p.turbined, p.spilled, p.volume, p.water_value))]
        for name, p in first.plants.items()
    )
    yield table(["Plant", *header, "Water value (per hm³)"], rows)


def _cascade(case: Case) -> Iterator[str]:
    yield element("p", "Water flows down the page. In brackets: capacity and useful storage.")
    yield image(figures.cascade(case), "The plants along their rivers")


def _generation(case: Case, dispatch: Dispatch) -> Iterator[str]:
    if dispatch.scenarios:
        yield element("p", "Means are over the scenarios, weighted by their probabilities.")
        yield image(figures.generation(case, dispatch), "Generation and demand in each period")


def _prices(case: Case, dispatch: Dispatch) -> Iterator[str]:
    if not dispatch.scenarios:
        return
    if all(price is None for s in dispatch.scenarios for price in s.marginal_cost):
        yield element("p", "There are no prices: the local solver gave no multipliers.")
        return
    yield element(
        "p",
        "The marginal cost is what one more MWh of demand costs, given the scenario. "
        "The water value, shown with each plant, is what one more hm³ there saves.",
    )
    yield image(figures.marginal_cost(case, dispatch), "Marginal cost in each period")


def _plants(case: Case, dispatch: Dispatch) -> Iterator[str]:
    if not dispatch.scenarios:
        return
    anchors = {plant.name: f"plant-{k}" for k, plant in enumerate(case.plants, 1)}
    if len(anchors) > 4:
        yield links((anchors[name], name) for name in sorted(anchors, key=str.casefold))
    for name, anchor in anchors.items():
        description = f"Storage, turbined flow, spilled flow and water value of {name}"
        picture = image(figures.plant(case, dispatch, name), description)
        yield section(anchor, name, [picture], heading="h3")


def _amount(value: float | None) -> str:
    return number(value, "z,.2f")

"""The report's order, and the sections that lead it: the verdict, and what to beware of."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from polymoment import Status
from polymoment.toolkit import percent
from polymoment_hydro.case.features import values_the_future
from polymoment_hydro.case.parts import HM3_PER_HOUR, Case
from polymoment_hydro.case.periods import every
from polymoment_hydro.case.regions import may_fall_short
from polymoment_hydro.case.warnings import case_warnings
from polymoment_hydro.report import figures, sections
from polymoment_hydro.report.markup import (
    bullets,
    document,
    element,
    facts,
    folded,
    image,
    links,
    section,
    table,
)
from polymoment_hydro.results.dispatch import Dispatch, Shortfall
from polymoment_hydro.results.quantities import Quantities
from polymoment_hydro.results.summary import money, size

_MOST_LISTED = 40
_FEW = 8
_NO_DEFICIT = 1e-3
"""In MW: what a solver leaves of zero."""


def render_report(case: Case, dispatch: Dispatch) -> str:
    """The whole page."""
    found = Quantities(case, dispatch)
    of_a_dispatch = [
        ("storage", "Storage", sections.storage),
        ("prices", "Prices", sections.prices),
        ("generation", "Generation and demand", sections.generation),
        ("interchange", "Interchange", sections.interchange),
        ("costs", "Spread of costs", sections.costs),
        ("first-period", "First period", sections.first_period),
        ("breaches", "Minimums that are missed", _breaches),
        ("plants", "Plants", sections.plants),
    ]
    parts = [
        ("warnings", "Warnings", _listed(dispatch.warnings or case_warnings(case))),
        ("shortfalls", "What is lacking", _listed(dispatch.shortfalls)),
        *(
            (anchor, title, part(found))
            for anchor, title, part in of_a_dispatch
            if dispatch.scenarios
        ),
        ("cascade", "Cascade", _cascade(case)),
        (
            "notes",
            "Assumed or left out",
            _listed([*_assumptions(case), *(dispatch.notes or case.notes)]),
        ),
    ]
    filled = [(anchor, title, html) for anchor, title, part in parts if (html := list(part))]
    contents = links((anchor, title) for anchor, title, _ in filled)
    body = [*_headline(found), contents, *(section(*part) for part in filled)]
    return document(f"{dispatch.case}: hydrothermal dispatch", body)


def _headline(found: Quantities) -> Iterator[str]:
    case, dispatch = found.case, found.dispatch
    start = f", from {case.horizon.start}" if case.horizon.start else ""
    yield element("h1", dispatch.case)
    yield element("p", f"{size(case)}{start}. The search took {dispatch.seconds:,.1f} s.")
    shown = {"Status": str(dispatch.status)}
    if dispatch.status != Status.INFEASIBLE:
        safety = "safe" if dispatch.bound_is_safe else "not safe"
        shown["Cost with risk" if case.risk else "Expected cost"] = money(case, dispatch.cost)
        shown[f"Lower bound ({safety})"] = money(case, dispatch.bound)
        shown["Gap"] = percent(dispatch.gap)
    yield facts(shown.items())
    yield (
        facts(_outlook(found))
        if dispatch.scenarios
        else element("p", "There is no dispatch to show.")
    )
    if dispatch.message:
        yield element("p", dispatch.message)


def _outlook(found: Quantities) -> Iterator[tuple[str, str]]:
    case, scenarios = found.case, found.dispatch.scenarios
    if case.risk:
        yield "Expected cost", money(case, found.dispatch.expected_cost)
    yield "First marginal cost, per MWh", money(case, scenarios[0].marginal_cost[0])
    if most := found.most_energy(case.cascade):
        first, *_, last = found.mean(found.stored_energy(case.cascade)) / most
        yield "Stored energy, start to mean end", f"{first:z.0%} → {last:z.0%}"
    if may_fall_short(case):
        falls_short = np.array([max(s.deficit) > _NO_DEFICIT for s in scenarios])
        yield "Chance of a deficit", f"{found.probabilities @ falls_short:.1%}"


def _listed(items: Sequence[object]) -> Iterator[str]:
    if items:
        more = [f"and {len(items) - _MOST_LISTED:,} more, which result.json lists"]
        yield bullets([*map(str, items[:_MOST_LISTED]), *more * (len(items) > _MOST_LISTED)])


def _breaches(found: Quantities) -> Iterator[str]:
    case, groups = found.case, defaultdict[tuple[str, str], list[Shortfall]](list)
    for breach in found.dispatch.breaches:
        groups[breach.plant or "", breach.kind].append(breach)
    to_m3s, rows = case.hm3_per_hour / HM3_PER_HOUR["m3/s"], []
    for (plant, kind), each in groups.items():
        months = dict.fromkeys(case.calendar[breach.period - 1] for breach in each)
        rows.append(
            (to_m3s * max(b.amount for b in each), plant, kind, len(months), next(iter(months)))
        )
    if rows:
        header = ["Plant", "Minimum", "Most missed (m³/s)", "Periods", "First in"]
        body = (
            [p, kind, f"{most:,.1f}", str(n), first]
            for most, p, kind, n, first in sorted(rows, reverse=True)
        )
        yield element(
            "p", "Each is paid for at its penalty. The table of shortfalls lists them all."
        )
        yield folded(
            f"{len(rows)} in some scenario", [table(header, body)], is_open=len(rows) <= _FEW
        )


def _cascade(case: Case) -> Iterator[str]:
    html = [
        element("p", "Water flows down the page. In brackets: capacity and useful storage."),
        image(figures.cascade(case), "The plants along their rivers"),
    ]
    yield folded("The rivers", html, is_open=len(case.plants) <= 3 * _FEW)


def _assumptions(case: Case) -> Iterator[str]:
    forks = sorted({node.periods.stop for node in case.tree.walk() if node.children})
    if forks:
        when = ", ".join(
            case.calendar[t] if case.horizon.start else f"period {t + 1}" for t in forks
        )
        yield f"The scenarios branch in {when}. From its last branching on, each knows its future."
    if case.risk:
        alpha, weight = (_span(every(value)) for value in (case.risk.alpha, case.risk.lambda_))
        yield f"At each branching, the mean of the worst {alpha} has a weight of {weight}."
    if values_the_future(case):
        yield "Costs include the value of the water that is left at the end."
    elif any(
        plant.volume_final is None and plant.volume_min != plant.volume_max for plant in case.plants
    ):
        yield "Water has no value at the end, so a lake with no final volume is drawn down."


def _span(shares: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{100 * end(shares):.4g}%" for end in (min, max)))

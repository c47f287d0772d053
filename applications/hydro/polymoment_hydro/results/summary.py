"""A dispatch as a few lines of text."""

from polymoment.toolkit import aligned, number, percent
from polymoment_hydro.case.parts import Case
from polymoment_hydro.results.dispatch import Dispatch, ScenarioDispatch

_MOST_SHORTFALLS = 12


def summary(case: Case, dispatch: Dispatch) -> str:
    safety = "safe" if dispatch.bound_is_safe else "not safe"
    lines = [f"{dispatch.case}: {dispatch.status} after {dispatch.seconds:.1f} s", dispatch.message]
    if dispatch.status != "infeasible":
        lines += [
            "",
            f"expected cost  {number(dispatch.cost, ',.2f')}",
            f"lower bound    {number(dispatch.bound, ',.2f')} ({safety})",
            f"gap            {percent(dispatch.gap)}",
        ]
    lines += [f"  {shortfall}" for shortfall in dispatch.shortfalls[:_MOST_SHORTFALLS]]
    if (more := len(dispatch.shortfalls) - _MOST_SHORTFALLS) > 0:
        lines.append(f"  and {more} more, which --json lists")
    if dispatch.scenarios:
        lines += ["", *aligned(_first_period(case, dispatch.scenarios[0]))]
    return "\n".join(lines)


def _first_period(case: Case, scenario: ScenarioDispatch) -> list[list[str]]:
    unit = case.flow_unit
    rows = [["first period", "power MW", f"turbined {unit}", f"spilled {unit}", "end volume hm3"]]
    for name, plant in scenario.plants.items():
        values = plant.power, plant.turbined, plant.spilled, plant.volume
        rows.append([name, *(f"{series[0]:z,.2f}" for series in values)])
    rows += [[name, f"{power[0]:z,.2f}"] for name, power in scenario.thermal.items()]
    if case.horizon.deficit_cost is not None:
        rows.append(["deficit", f"{scenario.deficit[0]:z,.2f}"])
    return rows

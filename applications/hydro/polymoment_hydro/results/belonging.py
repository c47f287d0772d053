"""The check that a dispatch, perhaps loaded from a file, belongs to a case."""

from polymoment import InputError
from polymoment_hydro.case.parts import Case
from polymoment_hydro.results.dispatch import Dispatch


def check_pair(case: Case, dispatch: Dispatch) -> None:
    """Refuse a dispatch whose plants, thermal units or periods are not the case's."""
    if not isinstance(case, Case) or not isinstance(dispatch, Dispatch):
        given = f"a {type(case).__name__} and a {type(dispatch).__name__}"
        raise InputError(f"expected a Case and a Dispatch, not {given}")
    plants, thermals = {p.name for p in case.plants}, {unit.name for unit in case.thermals}
    for scenario in dispatch.scenarios:
        for parts, same in (
            ("plants", scenario.plants.keys() == plants),
            ("thermal units", scenario.thermal.keys() == thermals),
            ("subsystems", scenario.subsystems.keys() == {s.name for s in case.subsystems}),
            ("links", scenario.links.keys() == {link.name for link in case.links}),
            ("periods", len(scenario.deficit) == case.periods),
        ):
            if not same:
                raise InputError(
                    f"the dispatch of {dispatch.case!r} has other {parts} than the case "
                    f"{case.name!r}; give the case that was solved"
                )

"""Medium-term hydrothermal dispatch, with a bound that no dispatch beats."""

from typing import TYPE_CHECKING

from polymoment.toolkit import lazy_names

if TYPE_CHECKING:
    from polymoment_hydro.case import Case as Case
    from polymoment_hydro.case import Horizon as Horizon
    from polymoment_hydro.case import Plant as Plant
    from polymoment_hydro.case import Scenario as Scenario
    from polymoment_hydro.case import Thermal as Thermal
    from polymoment_hydro.case_file import load_case as load_case
    from polymoment_hydro.dispatch import Dispatch as Dispatch
    from polymoment_hydro.errors import CaseError as CaseError
    from polymoment_hydro.solving import solve as solve

__all__, __getattr__, __dir__ = lazy_names(
    __name__,
    {
        "case": "Case Horizon Plant Scenario Thermal",
        "case_file": "load_case",
        "dispatch": "Dispatch",
        "errors": "CaseError",
        "solving": "solve",
    },
)

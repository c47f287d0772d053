"""Medium-term hydrothermal dispatch, with a bound that no dispatch beats."""

from typing import TYPE_CHECKING

from polymoment.toolkit import lazy_names

if TYPE_CHECKING:
    from polymoment_hydro import paper as paper
    from polymoment_hydro import plots as plots
    from polymoment_hydro.case import Case as Case
    from polymoment_hydro.case import Horizon as Horizon
    from polymoment_hydro.case import Plant as Plant
    from polymoment_hydro.case import Scenario as Scenario
    from polymoment_hydro.case import Thermal as Thermal
    from polymoment_hydro.case_file import load_case as load_case
    from polymoment_hydro.case_writer import save_case as save_case
    from polymoment_hydro.checks import case_warnings as case_warnings
    from polymoment_hydro.dispatch import Dispatch as Dispatch
    from polymoment_hydro.errors import CaseError as CaseError
    from polymoment_hydro.history import read_history as read_history
    from polymoment_hydro.newave import import_newave as import_newave
    from polymoment_hydro.result_file import load_result as load_result
    from polymoment_hydro.result_folder import check_folder as check_folder
    from polymoment_hydro.result_folder import save_results as save_results
    from polymoment_hydro.solving import solve as solve

__all__, __getattr__, __dir__ = lazy_names(
    __name__,
    {
        "case": "Case Horizon Plant Scenario Thermal",
        "case_file": "load_case",
        "case_writer": "save_case",
        "checks": "case_warnings",
        "dispatch": "Dispatch",
        "errors": "CaseError",
        "history": "read_history",
        "newave": "import_newave",
        "result_file": "load_result",
        "result_folder": "check_folder save_results",
        "solving": "solve",
    },
    submodules=["paper", "plots"],
)

"""The tables of a case file that point to other files: the history, and the future's cost."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from polymoment_hydro.case import fields as checked
from polymoment_hydro.case.calendar import HOURS_PER_MONTH
from polymoment_hydro.case.plant import Plant
from polymoment_hydro.case.scenario import Scenario
from polymoment_hydro.case.spelling import MONTH_NAMES, month_number
from polymoment_hydro.case.system import Horizon
from polymoment_hydro.case.valuation import Cut
from polymoment_hydro.case_file.toml_text import check_keys, check_path
from polymoment_hydro.errors import CaseError, located
from polymoment_hydro.sources.branching import scenario_tree
from polymoment_hydro.sources.cuts import read_cuts
from polymoment_hydro.sources.history import read_history

logger = logging.getLogger(__name__)

_REQUIRED_HISTORY_KEYS = ("file", "years", "start_month")
_HISTORY_KEYS = (
    *_REQUIRED_HISTORY_KEYS,
    *("months_per_period", "inflow", "flow_unit", "sheet", "decimal", "columns", "keep_zeros"),
    *("branching", "seed"),
)


class History(NamedTuple):
    scenarios: Sequence[Scenario]
    start: str
    notes: Sequence[str]


def history_from(
    options: dict[str, Any], folder: Path, horizon: Horizon, plants: Sequence[Plant], unit: str
) -> History:
    with located("history"):
        check_keys(options, _HISTORY_KEYS, _REQUIRED_HISTORY_KEYS)
        file, notes = options.pop("file"), list[str]()
        branching, seed = options.pop("branching", None), options.pop("seed", 0)
        if "months_per_period" not in options:
            _require_monthly(horizon)
        scenarios = read_history(
            [_beside(folder, each) for each in (file if isinstance(file, list) else [file])],
            plants=[plant.name for plant in plants],
            periods=len(horizon.hours),
            case_flow_unit=unit,
            on_note=notes.append,
            **options,
        )
        for note in notes:
            logger.warning(note)
        if branching is not None:
            scenarios = scenario_tree(scenarios, branching, seed=seed)
        month = month_number("start_month", options["start_month"])
        return History(scenarios, MONTH_NAMES[month - 1], notes)


def cuts_from(options: dict[str, Any], folder: Path, plants: Sequence[Plant]) -> Sequence[Cut]:
    with located("future_cost"):
        check_keys(options, ("file", "sheet", "decimal"), ("file",))
        file = _beside(folder, options.pop("file"))
        return read_cuts(file, plants=[plant.name for plant in plants], **options)


def _beside(folder: Path, file: object) -> Path:
    name = checked.label("file", file)
    check_path(name)
    return folder / name.replace("\\", "/")  # so that a case from Windows opens anywhere


def _require_monthly(horizon: Horizon) -> None:
    for period, hours in enumerate(horizon.hours, 1):
        if abs(hours / HOURS_PER_MONTH - 1) > 0.1:
            raise CaseError(
                f"period {period} lasts {hours:.12g} hours, which is not a month; "
                "set months_per_period to the number of months that each period takes"
            )

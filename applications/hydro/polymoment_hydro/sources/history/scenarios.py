"""One scenario for each chosen year of a history."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean

from polymoment_hydro.case import fields
from polymoment_hydro.case.parts import HM3_PER_HOUR, Scenario
from polymoment_hydro.errors import CaseError, located, suggest
from polymoment_hydro.sources.history.decimals import MARKS
from polymoment_hydro.sources.history.flows import Flows
from polymoment_hydro.sources.history.layout import find_layout
from polymoment_hydro.sources.history.sheets import read_sheets
from polymoment_hydro.sources.spelling import Years
from polymoment_hydro.sources.windows import Month, windows


def read_history(
    file: str | os.PathLike[str],
    *,
    plants: Sequence[str],
    years: Years,
    start_month: int | str,
    periods: int = 12,
    months_per_period: int = 1,
    inflow: str = "natural",
    flow_unit: str = "m3/s",
    case_flow_unit: str = "m3/s",
    sheet: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> tuple[Scenario, ...]:
    """Make equally likely scenarios from a table with a row a month and a column a plant.

    Parameters
    ----------
    file
        CSV or xlsx, of up to 16 MiB and two million cells.
    plants
        Their names. Headings match whatever their accents, letter case and punctuation.
    years
        The years in which scenarios start: numbers, ranges such as ``"1931-2020"``, or ``"all"``.
    start_month
        1 to 12, or a name in English or Portuguese.
    periods, months_per_period
        The length of a scenario. A period's flow is the plain mean of its months.
    inflow
        ``"natural"`` or ``"incremental"``: what the file holds.
    flow_unit, case_flow_unit
        The unit of the file, and that of the scenarios: ``"m3/s"`` or ``"hm3/h"``.
    sheet
        The worksheet, if several hold these plants.
    decimal
        ``","`` or ``"."``, if the flows do not show which is the decimal mark.
    columns
        The heading of each plant that the file names otherwise.

    Returns
    -------
    tuple of Scenario
        One for each year, named after it.

    Raises
    ------
    CaseError
        If the file is unreadable, ambiguous, or lacks a flow. The message names the line.
    """
    step = fields.count("months_per_period", months_per_period)
    length = fields.count("periods", periods) * step
    is_natural = fields.choice("inflow", inflow, ("natural", "incremental")) == "natural"
    scale = _hm3_per_hour("flow_unit", flow_unit) / _hm3_per_hour("case_flow_unit", case_flow_unit)
    mark = None if decimal is None else fields.choice("decimal", decimal, MARKS)
    title = None if sheet is None else fields.label("sheet", sheet)
    headings = _headings(plants, {} if columns is None else columns)
    with located(str(file)):
        layout = find_layout(read_sheets(Path(file), title), headings)
        flows = Flows(layout, mark, flow_unit, is_natural)
        tables = {
            str(year): {plant: _means(flows, plant, months, step, scale) for plant in headings}
            for year, months in windows(flows.months, years, start_month, length).items()
        }
    if is_natural:
        return tuple(Scenario(name=name, natural_inflow=table) for name, table in tables.items())
    return tuple(Scenario(name=name, incremental_inflow=table) for name, table in tables.items())


def _hm3_per_hour(key: str, unit: str) -> float:
    return HM3_PER_HOUR[fields.choice(key, unit, tuple(HM3_PER_HOUR))]


def _headings(plants: Sequence[str], columns: Mapping[str, str]) -> dict[str, str]:
    names = [fields.label("a plant's name", n) for n in fields.entries("plants", plants, "names")]
    if not names:
        raise CaseError("there are no plants; give at least one")
    if not isinstance(columns, Mapping):
        raise CaseError('columns must map plants to headings, as in { dam = "UHE Dam" }')
    for plant in columns:
        if plant not in names:
            raise CaseError(f"columns names {plant!r}, not a plant; {suggest(str(plant), names)}")
    return {name: fields.label(f"columns.{name}", columns.get(name, name)) for name in names}


def _means(
    flows: Flows, plant: str, months: Sequence[Month], step: int, scale: float
) -> list[float]:
    series = [flows.flow(plant, month) for month in months]
    return [scale * fmean(series[k : k + step]) for k in range(0, len(series), step)]

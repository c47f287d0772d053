"""One scenario for each chosen year of a history."""

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from statistics import fmean

from polymoment_hydro.case import fields
from polymoment_hydro.case.parts import HM3_PER_HOUR
from polymoment_hydro.case.scenario import Scenario
from polymoment_hydro.case.spelling import Years
from polymoment_hydro.errors import CaseError, located, suggest
from polymoment_hydro.sources.decimals import MARKS
from polymoment_hydro.sources.history.flows import Meaning
from polymoment_hydro.sources.history.record import Record
from polymoment_hydro.sources.windows import Month, windows

logger = logging.getLogger(__name__)

File = str | os.PathLike[str]


def read_history(
    file: File | Sequence[File],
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
    columns: Mapping[str, str | int] | None = None,
    keep_zeros: bool = False,
    on_note: Callable[[str], object] | None = None,
) -> tuple[Scenario, ...]:
    """Make equally likely scenarios from monthly or daily flows, in a layout that it finds.

    Parameters
    ----------
    file
        Text, xlsx, xls or ods; or several files, which divide the plants or the years among them.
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
        The heading, or the gauge's number, of each plant that the file names otherwise.
    keep_zeros
        Whether zeros up to the last December are flows. By default they are taken for padding.
    on_note
        Told of what was left out. By default that is logged as a warning.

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
    files = _files(file)
    record = Record(files, title, headings, Meaning(mark, flow_unit, is_natural))
    source, known = ", ".join(map(str, files)), record.months()
    if not fields.flag("keep_zeros", keep_zeros) and (padding := record.padding()):
        known = {month for month in known if month < padding}
        (on_note or logger.warning)(
            f"{', '.join(f.name for f in files)}: the zeros from {padding} on are taken for "
            "padding, and left out; if they are flows, set keep_zeros = true"
        )
        source += f" (less its zeros from {padding} on)"
    with located(source):
        chosen = windows(known, years, start_month, length)
    tables = {
        str(year): {plant: _means(record, plant, months, step, scale) for plant in headings}
        for year, months in chosen.items()
    }
    if is_natural:
        return tuple(Scenario(name=name, natural_inflow=table) for name, table in tables.items())
    return tuple(Scenario(name=name, incremental_inflow=table) for name, table in tables.items())


def _files(file: File | Sequence[File]) -> list[Path]:
    listed = (
        [file] if isinstance(file, str | os.PathLike) else fields.entries("file", file, "paths")
    )
    if not listed or not all(isinstance(each, str | os.PathLike) for each in listed):
        raise CaseError(f"file must be a path or a list of paths, got {file!r}")
    return list(map(Path, listed))


def _hm3_per_hour(key: str, unit: str) -> float:
    return HM3_PER_HOUR[fields.choice(key, unit, tuple(HM3_PER_HOUR))]


def _headings(plants: Sequence[str], columns: Mapping[str, str | int]) -> dict[str, str]:
    names = [fields.label("a plant's name", n) for n in fields.entries("plants", plants, "names")]
    if not names:
        raise CaseError("there are no plants; give at least one")
    if not isinstance(columns, Mapping):
        raise CaseError('columns must map plants to headings, as in { dam = "UHE Dam" }')
    for plant in columns:
        if plant not in names:
            raise CaseError(f"columns names {plant!r}, not a plant; {suggest(str(plant), names)}")
    given = {plant: str(h) if isinstance(h, Integral) else h for plant, h in columns.items()}
    return {name: fields.label(f"columns.{name}", given.get(name, name)) for name in names}


def _means(
    record: Record, plant: str, months: Sequence[Month], step: int, scale: float
) -> list[float]:
    series = [record.flow(plant, month) for month in months]
    return [scale * fmean(series[k : k + step]) for k in range(0, len(series), step)]

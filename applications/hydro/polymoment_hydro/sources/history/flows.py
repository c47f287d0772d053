"""The flows in a history's cells, read only where a scenario needs them."""

from collections import Counter

from polymoment_hydro.errors import CaseError, located
from polymoment_hydro.sources.history.dates import rows_by_month
from polymoment_hydro.sources.history.decimals import find_mark, read_number
from polymoment_hydro.sources.history.layout import Layout
from polymoment_hydro.sources.history.sheets import Row, text_of
from polymoment_hydro.sources.spelling import slug
from polymoment_hydro.sources.windows import Month

_UNITS = {"m3_s": "m3/s", "hm3_h": "hm3/h", "hm3": "hm3", "l_s": "l/s", "mwmed": "MWmed"}


class Flows:
    """The months of a history, and each plant's flow in them."""

    def __init__(self, layout: Layout, decimal: str | None, unit: str, is_natural: bool) -> None:
        rows = layout.data_rows()
        if not any(map(layout.has_flows, rows)):
            raise CaseError(f"there are no flows below the header on line {layout.header.line}")
        self._layout, self._is_natural = layout, is_natural
        self._columns = {plant: found[0] for plant, found in layout.columns.items()}
        self._usual_width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
        self._header_width = max(k for k, c in enumerate(layout.header.cells, 1) if c != "")
        dated = rows_by_month(rows, layout.dates)
        self.months = {month: row for month, row in dated.items() if layout.has_flows(row)}
        self._mark = decimal or find_mark(
            (row.line, row.cell(k)) for row in rows for k in self._columns.values()
        )
        for row in (layout.header, layout.below[0]):
            self._check_unit(row, unit)

    def flow(self, plant: str, month: Month) -> float:
        row, column = self.months[month], self._columns[plant]
        if self._layout.sheet is None:
            self._check_width(row)
        with located(f"line {row.line}, column {self._layout.heading(column)!r}"):
            flow = read_number(row.cell(column), self._mark)
            if flow < 0 and self._is_natural:
                raise CaseError(
                    f"a natural flow cannot be {flow:.12g}; if it marks a gap, fill it in, "
                    'and if the flows are incremental, set inflow = "incremental"'
                )
        return flow

    def _check_width(self, row: Row) -> None:
        """In a text file, a separator too many or too few moves flows to other plants."""
        overflows = any(cell != "" for cell in row.cells[self._header_width :])
        expected = self._header_width if overflows else self._usual_width
        if len(row.cells) != expected:
            raise CaseError(
                f"line {row.line} has {len(row.cells)} cells where {expected} are expected; give "
                "each column a heading and a cell, and with decimal commas separate by semicolons"
            )

    def _check_unit(self, row: Row, unit: str) -> None:
        for column in self._columns.values():
            text = text_of(row.cell(column))
            stated = next((u for key, u in _UNITS.items() if f"_{key}_" in f"_{slug(text)}_"), unit)
            if stated != unit:
                raise CaseError(
                    f"line {row.line}: {text!r} is in {stated}, but the history's flow_unit is "
                    f"{unit!r}; give flows in m3/s or hm3/h, and set flow_unit to match"
                )

"""The plants' flows over all the files of a history, and the months in which they are known."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import takewhile
from pathlib import Path

from polymoment_hydro.errors import CaseError, located
from polymoment_hydro.sources.history.flows import Flows, Meaning
from polymoment_hydro.sources.history.matching import find_tables, lacking, only_gauge
from polymoment_hydro.sources.sheets import read_sheets
from polymoment_hydro.sources.windows import Month

_DECEMBER = 12


class Record:
    """Files may divide the plants among them, or the years."""

    def __init__(
        self,
        files: Sequence[Path],
        sheet: str | None,
        headings: Mapping[str, str],
        meaning: Meaning,
    ) -> None:
        self._sources: dict[str, dict[Month, Flows]] = {plant: {} for plant in headings}
        found, faults = set[str](), dict[str, str]()
        for file in files:
            with located(str(file)):
                for flows in _flows_in(file, sheet, headings, meaning, faults):
                    self._add(flows)
                    found.update(flows.plants)
        for plant in headings:
            if plant not in found:
                raise CaseError(faults[plant])

    def _add(self, flows: Flows) -> None:
        for plant in flows.plants:
            for month in flows.months(plant):
                other = self._sources[plant].setdefault(month, flows)
                if other is flows or not flows.has_number(plant, month):
                    continue
                if other.has_number(plant, month):
                    raise CaseError(
                        f"{plant!r} has flows for {month} here and in another table of "
                        f"{other.file}; keep one, or choose a sheet"
                    )
                self._sources[plant][month] = flows

    def flow(self, plant: str, month: Month) -> float:
        return self._sources[plant][month].flow(plant, month)

    def months(self) -> set[Month]:
        """Those in which each plant has a cell, and some a number. The rest are judged if used."""
        known = set.intersection(*(set(months) for months in self._sources.values()))
        numbered = [self._numbered(plant) for plant in self._sources]
        return {month for month in known if any(month in months for months in numbered)}

    def _numbered(self, plant: str) -> set[Month]:
        return {m for m, flows in self._sources[plant].items() if flows.has_number(plant, m)}

    def padding(self) -> Month | None:
        """The first of the zeros that fill out a last year.

        A river that runs dry earlier may do so again, unless all the others end with it.
        """
        zeros = {plant: self._zeros(plant) for plant in self._sources}
        starts = {start for start, _ in zeros.values()}
        is_common = len(zeros) > 1 and len(starts) == 1
        return min((s for s, is_new in zeros.values() if s and (is_new or is_common)), default=None)

    def _zeros(self, plant: str) -> tuple[Month | None, bool]:
        """Where the zeros at its end start, and whether it has no others."""
        sources, latest = self._sources[plant], sorted(self._numbered(plant), reverse=True)
        run = list(takewhile(lambda month: sources[month].is_zero(plant, month), latest))
        if not 0 < len(run) < len(latest) or run[0].month != _DECEMBER:
            return None, False
        return run[-1], not any(sources[m].is_zero(plant, m) for m in latest[len(run) :])


def _flows_in(
    file: Path,
    sheet: str | None,
    headings: Mapping[str, str],
    meaning: Meaning,
    faults: dict[str, str],
) -> Iterator[Flows]:
    """``faults`` learns why a plant is not in this file."""
    matches = find_tables(read_sheets(file, sheet), headings, meaning.is_natural)
    for match in matches:
        gauges = {plant: found[0] for plant, found in match.fits.items() if found}
        is_alone = len(matches) == 1 and [*headings] == [*headings.values()][:1]
        if is_alone and (only := only_gauge(match)):
            gauges = dict.fromkeys(headings, only)
        for plant, heading in headings.items():
            if plant not in gauges:
                faults.setdefault(plant, f"{file}: {lacking(match, plant, heading)}")
        if gauges:
            yield Flows(str(file), match.table, gauges, meaning)

"""A deck's subsystems and links, from sistema.dat, c_adic.dat and ree.dat."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from polymoment_hydro.case.spelling import slug
from polymoment_hydro.case.system import Link, Subsystem
from polymoment_hydro.errors import CaseError
from polymoment_hydro.sources.newave.columns import Line, Table, added, block, compact, tables
from polymoment_hydro.sources.newave.deck import Deck, Entry
from polymoment_hydro.sources.windows import Month


@dataclass(frozen=True)
class Grid:
    subsystems: Mapping[int, Subsystem]
    links: Sequence[Link]
    of_ree: Mapping[int, int]

    def subsystem_of(self, entry: Entry) -> str:
        """Before there were REEs, that column of confhd.dat held the subsystem."""
        number = self.of_ree.get(entry.ree, 0) if self.of_ree else entry.ree
        if number not in self.subsystems:
            raise CaseError(
                f"confhd.dat: {entry.name} is in REE {entry.ree}, which has no subsystem; "
                "add it to ree.dat"
            )
        return self.subsystems[number].name


def read_grid(deck: Deck, months: Sequence[Month], load_factor: float) -> Grid:
    deficits, limits, loads, others = _blocks(deck)
    loads += block(deck.folder.lines("c_adic"))
    subsystems = {}
    # The first number in the block is the count of deficit levels, and has no name after it.
    for line in (line for line in deficits if line.word(0, 4).isdigit() and line.word(5, 15)):
        number, is_node = line.whole(0, 4), line.whole(16, 18) == 1
        load = [round(load_factor * mw, 3) for mw in _total(loads, number, months)]
        other = _total(others, number, months)
        subsystems[number] = Subsystem(
            name=slug(line.word(5, 15)),
            # A negative entry in either table belongs in the other.
            demand=compact([max(d, 0) - min(g, 0) for d, g in zip(load, other, strict=True)]),
            other_generation=compact(
                [max(g, 0) - min(d, 0) for d, g in zip(load, other, strict=True)]
            ),
            deficit_cost=None if is_node else line.real(18, 26),
        )
    rees = (line for line in block(deck.folder.lines("ree")) if line.word(0, 4).isdigit())
    links = list(_links(limits, subsystems, months))
    return Grid(subsystems, links, {line.whole(0, 4): line.whole(16, 21) for line in rees})


def _blocks(deck: Deck) -> list[list[Line]]:
    rest, blocks = deck.folder.lines("sistema"), []
    for _ in range(4):
        blocks.append(block(rest))
        rest = rest[len(blocks[-1]) + 1 :]
    if not any(tables(blocks[2])):
        raise CaseError(
            f"{deck.folder['sistema']}: it has no loads after its second 999; copy the file again"
        )
    return blocks


def _total(lines: Sequence[Line], subsystem: int, months: Sequence[Month]) -> list[float]:
    own = (table for table in tables(lines) if table.heading.whole(0, 4) == subsystem)
    return added((table.series(months) for table in own), len(months))


def _links(
    lines: Sequence[Line], subsystems: Mapping[int, Subsystem], months: Sequence[Month]
) -> Iterator[Link]:
    """Each pair has two tables: from the first to the second, and back."""
    pairs: dict[tuple[int, int], list[Table]] = {}
    for table in tables(lines):
        ends = table.heading.whole(0, 4), table.heading.whole(4, 8)
        if not set(ends) <= set(subsystems):
            raise table.heading.fault(
                "an end of this link is no subsystem; list it in the first block"
            )
        pairs.setdefault(ends[::-1] if ends[::-1] in pairs else ends, []).append(table)
    for (source, target), (forward, *back) in pairs.items():
        yield Link(
            source=subsystems[source].name,
            target=subsystems[target].name,
            flow_max=compact(forward.series(months)),
            reverse_max=compact(back[0].series(months)) if back else 0,
        )

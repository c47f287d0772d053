"""Reading the files of a deck into plain values."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polymoment.toolkit import read_text
from polymoment_hydro.errors import CaseError, located
from polymoment_hydro.sources.windows import Month

MAX_BYTES = 16 * 2**20
REQUIRED = ("confhd.dat", "hidr.dat", "vazoes.dat")

_WIDTHS = (320, 600)  # the plants in hidr.dat, and the gauges in vazoes.dat
_RECORD_BYTES = (792, 832)
_FIRST_YEAR = 1931


@dataclass(frozen=True)
class Entry:
    """A plant's line in confhd.dat."""

    code: int
    name: str
    gauge: int
    downstream: int
    initial_percent: float
    status: str
    last_year: int | None

    @property
    def is_fictitious(self) -> bool:
        return self.name.upper().startswith("FICT")

    @property
    def exists(self) -> bool:
        return self.status in ("EX", "EE")


@dataclass(frozen=True)
class Deck:
    """A deck's files by lower-case name, its plants by code, and its gauges' flows by month."""

    files: Mapping[str, Path]
    entries: Mapping[int, Entry]
    registry: Mapping[int, Mapping[str, Any]]
    flows: Mapping[Month, NDArray[np.int32]]


def read_deck(folder: Path) -> Deck:
    newave = _inewave()
    files = _files(folder)
    confhd = read_text(files["confhd.dat"], MAX_BYTES)
    with located(str(files["confhd.dat"])):
        entries = _entries(newave, confhd)
    with located(str(files["hidr.dat"])):
        registry = _registry(newave, _read(files["hidr.dat"]))
    first_year, width = _history_settings(newave, files.get("dger.dat"))
    with located(str(files["vazoes.dat"])):
        flows = _flows(_read(files["vazoes.dat"]), first_year, width or len(registry))
    return Deck(files, entries, registry, flows)


def _inewave() -> Any:
    try:
        from inewave import newave
    except ImportError:
        raise CaseError(
            "reading a NEWAVE deck needs inewave; run: pip install 'polymoment[newave]'"
        ) from None
    return newave


def _files(folder: Path) -> dict[str, Path]:
    if not folder.is_dir():
        raise CaseError(f"{folder}: not a folder; give the folder of the deck, unzipped")
    files: dict[str, Path] = {}
    for path in sorted(filter(Path.is_file, folder.iterdir())):
        other = files.setdefault(path.name.lower(), path)
        if other != path and path.name.lower() in (*REQUIRED, "dger.dat"):
            raise CaseError(f"{folder}: it holds both {other.name} and {path.name}; keep one")
    if missing := [name for name in REQUIRED if name not in files]:
        raise CaseError(f"{folder}: the deck lacks {', '.join(missing)}, in either letter case")
    return files


def _read(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise CaseError(f"the file is over the limit of {MAX_BYTES:,} bytes")
        return path.read_bytes()
    except OSError as error:
        raise CaseError(f"cannot read the file: {error.strerror}") from None


def _entries(newave: Any, text: str) -> dict[int, Entry]:
    lines = text.split("\n")
    # inewave would stop at an empty line, and drop the plants after it.
    body = [(k, line) for k, line in enumerate(lines[2:], 3) if len(line.strip()) > 2]
    if not body:
        raise CaseError("it lists no plants below its two lines of header")
    table = newave.Confhd.read("\n".join([*lines[:2], *(line for _, line in body), ""])).usinas
    entries: dict[int, Entry] = {}
    for (number, line), row in zip(body, table.to_dict("records"), strict=True):
        entry = _entry(row)
        if entry is None:
            raise CaseError(f"line {number}: cannot read {line.strip()!r}; align it to the header")
        if entries.setdefault(entry.code, entry) is not entry:
            raise CaseError(f"line {number}: plant {entry.code} is listed twice; keep one line")
    return entries


def _entry(row: Mapping[str, Any]) -> Entry | None:
    keys = ("codigo_usina", "posto", "codigo_usina_jusante", "volume_inicial_percentual")
    code, gauge, downstream, percent = (_number(row[key]) for key in keys)
    status = str(row["usina_existente"]).upper()
    # The status is a check on the columns: shifted by one, 100.00 would read as 0.
    if not code or not gauge or status not in ("EX", "EE", "NE", "NC") or not 0 <= percent <= 100:
        return None
    last_year = int(_number(row["ano_fim_historico"])) or None
    name = str(row["nome_usina"])
    return Entry(int(code), name, int(gauge), int(downstream), percent, status, last_year)


def _number(field: Any) -> float:
    """A blank field is zero, as in Fortran."""
    return 0.0 if field is None or np.isnan(field) else float(field)


def _registry(newave: Any, data: bytes) -> dict[int, Mapping[str, Any]]:
    if len(data) not in {count * size for count in _WIDTHS for size in _RECORD_BYTES}:
        raise CaseError(
            f"its {len(data):,} bytes are not 320 or 600 records of 792 or 832 bytes; "
            "copy the file again"
        )
    return dict(newave.Hidr.read(data).cadastro.to_dict("index"))


def _history_settings(newave: Any, path: Path | None) -> tuple[int, int | None]:
    """The history's first year, and its number of gauges if the deck states it."""
    if path is None:
        return _FIRST_YEAR, None
    general = newave.Dger.read(read_text(path, MAX_BYTES))
    year = general.ano_inicial_historico
    if year is None or not 1800 < year < 2200:
        raise CaseError(f"{path}: cannot read the history's first year (ANO INICIAL HIST, line 21)")
    return int(year), dict(enumerate(_WIDTHS)).get(general.tamanho_registro_arquivo_historico)


def _flows(data: bytes, first_year: int, likely_width: int) -> dict[Month, NDArray[np.int32]]:
    """The file is a bare matrix. NumPy reads it at once; inewave keeps its width in a global."""
    fits = [width for width in _WIDTHS if len(data) % (4 * width) == 0]
    if not fits:
        raise CaseError(
            f"its {len(data):,} bytes are not whole months of 320 or 600 gauges; "
            "copy the file again"
        )
    width = likely_width if likely_width in fits else fits[0]
    rows = np.frombuffer(data, "<i4").reshape(-1, width)
    # Months of zeros only pad the last year.
    flows = {Month(first_year, 1).after(k): row for k, row in enumerate(rows) if row.any()}
    if not flows:
        raise CaseError("it holds no flows")
    return flows

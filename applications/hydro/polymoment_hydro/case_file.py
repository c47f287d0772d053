"""Reading a case from a TOML file."""

import os
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import MISSING, fields
from difflib import get_close_matches
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar

from polymoment.toolkit import decode
from polymoment_hydro.case import Case, Horizon, Plant, Scenario, Thermal
from polymoment_hydro.errors import CaseError, located, suggest

BUNDLED = ("furnas", "hs2", "hs4", "parana4")
FORMAT = 1
MAX_BYTES = 16 * 2**20

_REQUIRED_KEYS = ("format", "flow_unit", "horizon", "plant", "scenario")
_KEYS = (*_REQUIRED_KEYS, "name", "thermal")

_Part = TypeVar("_Part", Horizon, Thermal, Plant, Scenario)


def load_case(source: str | os.PathLike[str], *, max_bytes: int = MAX_BYTES) -> Case:
    """Read a case from a TOML file, or take a bundled one.

    Parameters
    ----------
    source
        A path, or a name in `BUNDLED`. A file of that name takes precedence.
    max_bytes
        The size of the largest file accepted; 16 MiB by default.

    Returns
    -------
    Case
        The checked case. Without a `name` key it is named after the file.

    Raises
    ------
    CaseError
        If the file cannot be read or is not a valid case. The message names the file.

    Examples
    --------
    >>> load_case("hs4").periods
    6
    """
    path = Path(source)
    with located(str(path)):
        return _build_case(_parse(decode(_read(path, max_bytes))), path.stem)


def _read(path: Path, max_bytes: int) -> bytes:
    try:
        # A folder of results named after a bundled case must not hide that case.
        if str(path) in BUNDLED and not path.is_file():
            return (files("polymoment_hydro") / "cases" / f"{path}.toml").read_bytes()
        if path.is_dir():
            raise CaseError("this is a folder; give the path of a case file")
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise CaseError(_not_found(path)) from None
    except OSError as error:
        raise CaseError(f"cannot read the file: {error.strerror}") from None
    if len(data) > max_bytes:
        raise CaseError(
            f"the file is over the limit of {max_bytes:,} bytes; "
            "if it is a case, read it with a larger max_bytes in load_case"
        )
    return data


def _not_found(path: Path) -> str:
    message = f"no such file, nor one of the bundled cases ({', '.join(BUNDLED)})"
    nearest = get_close_matches(path.stem.lower(), BUNDLED, n=1)
    return f"{message}; did you mean {nearest[0]!r}?" if nearest else message


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise CaseError(f"not valid TOML: {error}") from None
    except RecursionError:
        raise CaseError("lists or tables are nested too deeply for a case") from None


def _build_case(document: Mapping[str, Any], default_name: str) -> Case:
    # The version comes first: a newer file's keys are not typing mistakes.
    _check_format(document.get("format"))
    _check_keys(document, _KEYS, _REQUIRED_KEYS)
    if not isinstance(document["horizon"], dict):
        raise CaseError("horizon must be one table; head it with [horizon]")
    return Case(
        name=document.get("name", default_name),
        flow_unit=document["flow_unit"],
        horizon=_build_part(Horizon, document["horizon"], "horizon"),
        thermals=_build_parts(Thermal, document, "thermal"),
        plants=_build_parts(Plant, document, "plant"),
        scenarios=_build_parts(Scenario, document, "scenario"),
    )


def _check_format(version: object) -> None:
    if type(version) is not int or version < FORMAT:
        found = "missing" if version is None else repr(version)
        raise CaseError(f"format is {found}; start the file with the line format = {FORMAT}")
    if version > FORMAT:
        raise CaseError(
            f"format {version} is newer than format {FORMAT}, which this version reads; "
            "upgrade polymoment"
        )


def _build_parts(kind: type[_Part], document: Mapping[str, Any], key: str) -> list[_Part]:
    tables = document.get(key, [])
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise CaseError(f"{key} must be a list of tables; head each with [[{key}]]")
    return [
        _build_part(kind, table, f"{key} {table['name']!r}" if "name" in table else f"{key} {i}")
        for i, table in enumerate(tables, 1)
    ]


def _build_part(kind: type[_Part], table: Mapping[str, Any], place: str) -> _Part:
    known = [field.name for field in fields(kind)]
    required = [field.name for field in fields(kind) if field.default is MISSING]
    with located(place):
        _check_keys(table, known, required)
    return kind(**table)


def _check_keys(table: Collection[str], known: Collection[str], required: Collection[str]) -> None:
    for key in table:
        if key not in known:
            raise CaseError(f"unknown key {key!r}; {suggest(key, known)}")
    if missing := [key for key in required if key not in table]:
        raise CaseError(f"add the missing {', '.join(map(repr, missing))}")

"""Saving a dispatch to a folder: the result file, its tables and its report."""

import json
import os
import secrets
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from polymoment import InputError
from polymoment_hydro.case.parts import Case
from polymoment_hydro.results.belonging import check_pair
from polymoment_hydro.results.dispatch import Dispatch
from polymoment_hydro.results.reader import RESULT_NAME
from polymoment_hydro.results.tables import TABLES, csv_text

_REPORT_NAME, _WORKBOOK_NAME = "report.html", "result.xlsx"


def save_results(case: Case, dispatch: Dispatch, folder: str | os.PathLike[str]) -> None:
    """Write result.json, the tables as CSV and xlsx, and report.html, over an earlier run's.

    A table with no rows is written too, so none is left from an earlier run. Other files in the
    folder are not touched.

    Parameters
    ----------
    case, dispatch
        A case and its solution.
    folder
        It is made if need be.

    Raises
    ------
    InputError
        If the dispatch is not of this case, or the files cannot be written.
    """
    from polymoment_hydro.report.page import render_report  # matplotlib is slow to import
    from polymoment_hydro.report.workbook import workbook

    check_pair(case, dispatch)
    check_folder(folder)
    texts: dict[str, str | bytes] = {
        name: csv_text(rows(case, dispatch)) for name, rows in TABLES.items()
    }
    texts[_WORKBOOK_NAME] = workbook(case, dispatch)
    texts[_REPORT_NAME] = render_report(case, dispatch)
    # Last, so that a new result.json never stands beside an old table.
    texts[RESULT_NAME] = json.dumps(dispatch.to_dict(), indent=1, allow_nan=False) + "\n"
    write_together(Path(folder), texts)


def check_folder(folder: str | os.PathLike[str]) -> None:
    """Refuse a folder that `save_results` could not write to. Nothing is made or changed.

    Parameters
    ----------
    folder
        It need not exist yet.

    Raises
    ------
    InputError
        If it is a file or cannot be written to, or a result in it cannot be replaced.
    """
    path = Path(folder)
    with _writing(path):
        nearest = next(p for p in (path, *path.absolute().parents) if p.exists() or p.is_symlink())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is not a folder; choose another place for the results")
        tempfile.TemporaryFile(dir=nearest).close()
    for target in (path / name for name in (*TABLES, _WORKBOOK_NAME, _REPORT_NAME, RESULT_NAME)):
        with _writing(target):
            if target.exists():
                target.open("r+b").close()  # Windows locks a table that is open in Excel


def write_together(folder: Path, texts: Mapping[str, str | bytes]) -> None:
    """Rename only once every draft is whole, so that a full disk leaves the earlier run intact."""
    drafts = {name: folder / f".{secrets.token_hex(8)}.tmp" for name in texts}
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    try:
        for name, draft in drafts.items():
            with _writing(folder / name):
                text = texts[name]
                draft.write_bytes(text.encode(errors="replace") if isinstance(text, str) else text)
        for name, draft in drafts.items():
            with _writing(folder / name):
                draft.replace(folder / name)
    finally:
        for draft in drafts.values():
            if draft.exists():
                draft.unlink()


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write the results: {error.strerror}") from None

"""Reading and writing problems."""

import gzip
import logging
import os
from pathlib import Path

from polymoment.errors import InputError, TooLargeError
from polymoment.formats.boxqp import read_boxqp
from polymoment.formats.gams import read_gams
from polymoment.formats.mps import read_mps
from polymoment.formats.poema import read_poema
from polymoment.formats.qplib import read_qplib
from polymoment.formats.readings import read_lp, read_pip
from polymoment.formats.writer import lp_text, pip_text
from polymoment.model.problem import Problem, statement_of
from polymoment.toolkit import read_text, write_atomically

logger = logging.getLogger(__name__)

MAX_BYTES = 16 * 2**20
_READERS = {
    ".lp": read_lp,
    ".pip": read_pip,
    ".mps": read_mps,
    ".qps": read_mps,
    ".qplib": read_qplib,
    ".gms": read_gams,
    ".json": read_poema,
    ".in": read_boxqp,
}
_WRITERS = {".lp": lp_text, ".pip": pip_text}


def read(path: str | os.PathLike[str]) -> Problem:
    """Read LP, PIP, MPS, QPLIB, scalar GAMS (.gms), POEMA (.json) or BoxQP (.in), gzipped or not.

    Raises
    ------
    InputError
        With the file, the line and the cause. Nothing in a file is skipped in silence.
    """
    file = Path(path)
    reader = _READERS.get(_ending(file))
    if reader is None:
        raise InputError(
            f"{file}: the name must end in one of {', '.join(_READERS)}, to tell the format"
        )
    text = read_text(file, MAX_BYTES)
    try:
        draft = reader(text)
        problem = draft.problem()
    except InputError as error:
        is_large = isinstance(error, TooLargeError) or isinstance(error.__cause__, TooLargeError)
        raise (TooLargeError if is_large else InputError)(f"{file}: {error}") from None
    for warning in draft.warnings:
        logger.warning("%s: %s", file, warning)
    return problem


def write(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write a problem as PIP, or as LP if it is quadratic, with the digits of a float.

    The name ends in .pip or .lp, and then perhaps in .gz.
    """
    statement_of(problem)
    file = Path(path)
    if (writer := _WRITERS.get(_ending(file))) is None:
        raise InputError(f"{path}: only PIP and LP are written; end the name in .pip or .lp")
    data = writer(problem).encode()
    write_atomically(file, gzip.compress(data, mtime=0) if file.suffix.lower() == ".gz" else data)


def _ending(file: Path) -> str:
    name = file.name.lower().removesuffix(".gz").removesuffix(".txt")  # which Notepad adds unasked
    return Path(name).suffix

"""Reading and writing problems."""

import os
from pathlib import Path

import sympy as sp

from polymoment.errors import InputError, TooLargeError
from polymoment.formats.boxqp import read_boxqp
from polymoment.formats.draft import Draft
from polymoment.formats.gams import read_gams
from polymoment.formats.pip import read_pip
from polymoment.formats.pip_writer import pip_text
from polymoment.formats.poema import read_poema
from polymoment.model.problem import Problem, problem_of, statement_of
from polymoment.model.statement import Statement
from polymoment.presolve.objective_variable import find_objective_variable
from polymoment.toolkit import read_text, write_atomically

MAX_BYTES = 16 * 2**20
_READERS = {
    ".gms": read_gams,
    ".pip": read_pip,
    ".lp": read_pip,
    ".json": read_poema,
    ".in": read_boxqp,
}


def read(path: str | os.PathLike[str]) -> Problem:
    """Read scalar GAMS (.gms), PIP or LP (.pip, .lp), POEMA (.json) or BoxQP (.in).

    Raises
    ------
    InputError
        With the file, the line and the cause. Nothing in a file is skipped in silence.
    """
    file = Path(path)
    name = file.name.lower().removesuffix(".txt")  # which Notepad adds unasked
    reader = _READERS.get(Path(name).suffix)
    if reader is None:
        raise InputError(
            f"{file}: the name must end in one of {', '.join(_READERS)}, to tell the format"
        )
    text = read_text(file, MAX_BYTES)
    try:
        return _problem(reader(text))
    except InputError as error:
        is_large = isinstance(error, TooLargeError) or isinstance(error.__cause__, TooLargeError)
        raise (TooLargeError if is_large else InputError)(f"{file}: {error}") from None


def _problem(draft: Draft) -> Problem:
    nested, variables = draft.nested(), list(draft.variables)
    if draft.has_objective_variable and (found := find_objective_variable(nested)):
        nested = found.nested
        del variables[found.index]
    symbols = tuple(sp.Symbol(variable.name) for variable in variables)
    start = {i: v.start for i, v in enumerate(variables) if v.start is not None}
    return problem_of(Statement(symbols, nested, draft.maximizes, draft.namer.is_exact, start))


def write(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write a problem as PIP, with coefficients to the digits of a float."""
    statement_of(problem)
    if Path(path).suffix.lower() not in (".pip", ".lp"):
        raise InputError(f"{path}: only PIP is written; end the name in .pip")
    write_atomically(path, pip_text(problem))

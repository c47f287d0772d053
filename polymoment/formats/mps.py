"""MPS in free or fixed columns, with the quadratic sections of CPLEX, Gurobi and Mosek.

HiGHS has a reader, but it takes no quadratic rows, and its errors name no line.
"""

import logging
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from polymoment.algebra.polynomial import Monomial, Polynomial, Rational
from polymoment.errors import InputError
from polymoment.formats.draft import Draft, Variable
from polymoment.formats.tokens import LineError, at_line, to_limit, to_rational

logger = logging.getLogger(__name__)

_QUADRATIC = ("QUADOBJ", "QSECTION", "QMATRIX", "QCMATRIX")
_UNSUPPORTED = (
    "SOS",
    "SETS",
    "INDICATORS",
    "CSECTION",
    "PWLOBJ",
    "GENCONS",
    "LAZYCONS",
    "USERCUTS",
)
_SECTIONS = (
    *(
        "NAME",
        "OBJSENSE",
        "OBJSENS",
        "OBJNAME",
        "ROWS",
        "COLUMNS",
        "RHS",
        "RANGES",
        "BOUNDS",
        "ENDATA",
    ),
    *_QUADRATIC,
    *_UNSUPPORTED,
)
_WITH_VALUE = ("UP", "LO", "FX", "LI", "UI")

Lines = list[tuple[int, list[str]]]


@dataclass
class _Row:
    kind: str
    terms: list[tuple[Monomial, Rational]] = field(default_factory=list)
    right: Rational = 0
    span: Rational | None = None

    @property
    def ends(self) -> tuple[Rational, Rational]:
        span = self.span if self.span is not None else 0 if self.kind == "E" else math.inf
        if self.kind == "L" or (self.kind == "E" and span < 0):
            return -math.inf if abs(span) == math.inf else self.right - abs(span), self.right
        return self.right, math.inf if abs(span) == math.inf else self.right + abs(span)


def read_mps(text: str) -> Draft:
    reader = _Reader()
    # PuLP gives the sense only as a comment.
    reader.draft.maximizes = bool(re.match(r"\s*\*SENSE:\s*Max", text, re.IGNORECASE))
    for start, heading, lines in _sections(text):
        with at_line(start):
            reader.section(heading, [(start, heading[1:]), *lines])
    return reader.finished()


def _sections(text: str) -> list[tuple[int, list[str], Lines]]:
    sections: list[tuple[int, list[str], Lines]] = []
    for number, line in enumerate(text.split("\n"), 1):
        if not (words := line.split()) or line.startswith("*"):
            continue
        # A line of data starts with a space, or else has more words than a heading.
        is_short = len(words) < 3 or words[0].upper() == "NAME"
        if not line[0].isspace() and words[0].upper() in _SECTIONS and is_short:
            sections.append((number, [words[0].upper(), *words[1:]], []))
        elif not sections or sections[-1][1][0] in ("NAME", "ENDATA"):
            raise LineError(
                f"line {number}: expected a section, such as ROWS, but found {words[0][:40]!r}"
            )
        else:
            sections[-1][2].append((number, words))
    if not sections or sections[-1][1][0] != "ENDATA":
        raise InputError("the last line, ENDATA, is missing; if the file is whole, add it")
    return sections


class _Reader:
    def __init__(self) -> None:
        self.draft = Draft()
        self._rows: dict[str, _Row] = {}
        self._objective_name: str | None = None
        self._variables: dict[str, Variable] = {}
        self._used: set[str] = set()
        self._bounded: dict[str, set[str]] = {}
        self._sets: dict[str, str] = {}
        self._is_integer = False

    def section(self, heading: Sequence[str], lines: Lines) -> None:
        """The first of the lines is the rest of the heading's own."""
        kind = heading[0]
        if kind in _UNSUPPORTED and lines[1:]:
            raise InputError(f"the section {kind} is not supported")
        if kind in _QUADRATIC:
            return self._quadratic(kind, heading[1:], lines[1:])
        readers: dict[str, Callable[[Sequence[str]], None]] = {
            "OBJSENSE": self._sense,
            "OBJSENS": self._sense,
            "OBJNAME": self._name_objective,
            "ROWS": self._row,
            "COLUMNS": self._column,
            "RHS": self._right,
            "RANGES": self._range,
            "BOUNDS": self._bound,
        }
        for number, words in lines[not kind.startswith("OBJ") :] if kind in readers else ():
            with at_line(number):
                if words:
                    readers[kind](words)
        return None

    def _sense(self, words: Sequence[str]) -> None:
        if not re.fullmatch("(MIN|MAX)(IMI[SZ]E)?", " ".join(words).upper()):
            raise InputError("the sense must be MIN or MAX")
        self.draft.maximizes = words[0].upper().startswith("MAX")

    def _name_objective(self, words: Sequence[str]) -> None:
        self._objective_name = words[0]

    def _row(self, words: Sequence[str]) -> None:
        if len(words) != 2 or words[0].upper() not in ("N", "L", "G", "E"):
            raise InputError("a row is N, L, G or E, and a name with no space in it")
        if words[1] in self._rows:
            raise InputError(f"two rows are named {words[1]}; rename one")
        self._rows[words[1]] = _Row(words[0].upper())

    def _column(self, words: Sequence[str]) -> None:
        if len(words) == 3 and words[1].upper() == "'MARKER'":
            self._is_integer = words[2].upper() == "'INTORG'"
            return
        variable = self._variable(words[0])
        variable.is_integer |= self._is_integer
        for row, value in self._pairs(words[1:]):
            row.terms.append(((variable.index,), to_rational(value)))

    def _right(self, words: Sequence[str]) -> None:
        for row, value in self._pairs(self._in_set("RHS", words, len(words) % 2)):
            row.right = to_rational(value) if row.kind == "N" else to_limit(value)

    def _range(self, words: Sequence[str]) -> None:
        for row, value in self._pairs(self._in_set("RANGES", words, len(words) % 2)):
            row.span = to_limit(value)

    def _bound(self, words: Sequence[str]) -> None:
        kind = words[0].upper()
        if kind not in (*_WITH_VALUE, "FR", "MI", "PL", "BV") or not 2 <= len(words) <= 4:
            raise InputError(f"the bound {' '.join(words)[:60]!r} is not supported")
        name, *rest = self._in_set("BOUNDS", words[1:], len(words) > 2 + (kind in _WITH_VALUE))
        value = to_limit("".join(rest)) if kind in _WITH_VALUE else 0
        lower = {"LO": value, "LI": value, "FX": value, "FR": -math.inf, "MI": -math.inf, "BV": 0}
        upper = {"UP": value, "UI": value, "FX": value, "FR": math.inf, "PL": math.inf, "BV": 1}
        variable = self._variable(name, is_used=False)
        variable.lower, variable.upper = (
            lower.get(kind, variable.lower),
            upper.get(kind, variable.upper),
        )
        variable.is_integer |= kind in ("LI", "UI", "BV")
        self._bounded.setdefault(name, set()).add("lower" if kind in lower else "upper")

    def _quadratic(self, kind: str, owner: Sequence[str], lines: Lines) -> None:
        """QUADOBJ and QSECTION give a triangle of Q in ½xᵀQx, QMATRIX all of it, and QCMATRIX all
        of Q in xᵀQx.
        """
        row = self._named(owner[0]) if owner else self._objective
        is_triangle, cells = kind in ("QUADOBJ", "QSECTION"), dict[tuple[int, int], Rational]()
        for number, words in lines:
            with at_line(number):
                if len(words) != 3:
                    raise InputError("expected two names and a number")
                i, j = (self._variable(name).index for name in words[:2])
                cells[i, j] = cells.get((i, j), 0) + to_rational(words[2])
        for (i, j), value in cells.items():
            if i != j and value and bool(cells.get((j, i))) == is_triangle:
                names = " and ".join(self.draft.variables[k].name for k in (i, j))
                raise InputError(
                    f"{kind} must give {names} in {'one order' if is_triangle else 'both orders'}"
                )
            is_halved = kind == "QMATRIX" or (is_triangle and i == j)
            row.terms.append(((min(i, j), max(i, j)), value / 2 if is_halved else value))

    def _in_set(self, section: str, words: Sequence[str], has_name: int) -> Sequence[str]:
        """The words after the name of their set, which may be left out."""
        if has_name and self._sets.setdefault(section, words[0]) != words[0]:
            raise InputError(f"{section} has a second set, {words[0]}; keep one")
        return words[has_name:]

    def _pairs(self, words: Sequence[str]) -> Iterator[tuple[_Row, str]]:
        if len(words) % 2:
            raise InputError("expected pairs of a row and a number; a name may hold no space")
        return zip(map(self._named, words[::2]), words[1::2], strict=True)

    def _named(self, name: str) -> _Row:
        if name not in self._rows:
            raise InputError(f"{name} is not a row; add it to ROWS")
        return self._rows[name]

    @property
    def _objective(self) -> _Row:
        if self._objective_name:
            return self._named(self._objective_name)
        free = (row for row in self._rows.values() if row.kind == "N")
        return next(free, None) or self._rows.setdefault("", _Row("N"))

    def _variable(self, name: str, *, is_used: bool = True) -> Variable:
        """Pyomo leaves out of COLUMNS a variable that has only quadratic terms."""
        if name not in self._variables:
            self._variables[name] = self.draft.add_variable(name, lower=0)
        if is_used:
            self._used.add(name)
        return self._variables[name]

    def finished(self) -> Draft:
        if unknown := [name for name in self._variables if name not in self._used]:
            raise InputError(f"BOUNDS names {unknown[0]}, which is not a column; add it to COLUMNS")
        self._apply_defaults()
        self.draft.objective = Polynomial.collect(self._objective.terms).shifted(
            -self._objective.right
        )
        for row in self._rows.values():
            if row.kind != "N":
                self.draft.add_range(Polynomial.collect(row.terms), *row.ends)
        return self.draft

    def _apply_defaults(self) -> None:
        """Programs disagree on these two, so the user is told."""
        variables, bounded = self.draft.variables, self._bounded
        binary = [v for v in variables if v.is_integer and v.name not in bounded]
        negative = [v for v in variables if v.upper < 0 and "lower" not in bounded[v.name]]
        for variable in binary:
            variable.upper = 1
        for variable in negative:
            variable.lower = -math.inf
        if binary:
            logger.warning(
                "an integer column with no bound, as %s, is taken for binary", binary[0].name
            )
        if negative:
            logger.warning(
                "a column with a negative upper bound alone, as %s, has no lower", negative[0].name
            )

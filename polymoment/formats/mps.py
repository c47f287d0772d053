"""MPS in free or fixed columns, with the quadratic sections of CPLEX, Gurobi and Mosek.

HiGHS has a reader, but it takes no quadratic rows, and its errors name no line.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from polymoment.algebra.polynomial import Monomial, Polynomial, Rational
from polymoment.errors import InputError
from polymoment.formats.draft import Draft, Variable
from polymoment.formats.mps_lines import (
    QUADRATIC,
    Section,
    fixed_fields,
    has_fixed_columns,
    sections_of,
)
from polymoment.formats.tokens import at_line, line_of, to_limit, to_rational, without_d_exponent

_WITH_VALUE = ("UP", "LO", "FX", "LI", "UI")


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
    try:
        return _read(text, str.split)
    except InputError as fault:
        if not has_fixed_columns(text):
            raise
        try:
            return _read(text, fixed_fields)
        except InputError as other:
            is_further = (line_of(other) or math.inf) > (line_of(fault) or math.inf)
            raise (other if is_further else fault) from None


def _read(text: str, fields: Callable[[str], list[str]]) -> Draft:
    reader = _Reader()
    # PuLP gives the sense only as a comment.
    reader.draft.maximizes = bool(re.match(r"\s*\*SENSE:\s*Max", text, re.IGNORECASE))
    sections, reader.draft.warnings = sections_of(text, fields)
    for section in sections:
        with at_line(section.line):
            reader.section(section)
    return reader.finished()


def _number(text: str) -> Rational:
    return to_rational(without_d_exponent(text))


def _limit(text: str) -> Rational:
    return to_limit(without_d_exponent(text))


class _Reader:
    def __init__(self) -> None:
        self.draft = Draft()
        self._rows: dict[str, _Row] = {}
        self._objective_name: str | None = None
        self._variables: dict[str, Variable] = {}
        self._used: set[str] = set()
        self._bounded: dict[str, set[str]] = {}
        self._sets: dict[str, str] = {}
        self._given: dict[tuple[str, str, str], Rational] = {}
        self._is_integer = False

    def section(self, section: Section) -> None:
        if section.kind in QUADRATIC:
            return self._quadratic(section)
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
        own = [(section.line, section.arguments)] if section.kind.startswith("OBJ") else []
        for number, words in own + section.lines:
            with at_line(number):
                if words:
                    readers[section.kind](words)
        return None

    def _sense(self, words: Sequence[str]) -> None:
        if not re.fullmatch("(MIN|MAX)(IMI[SZ]E)?", " ".join(words).upper()):
            raise InputError("the sense must be MIN or MAX")
        self.draft.maximizes = words[0].upper().startswith("MAX")

    def _name_objective(self, words: Sequence[str]) -> None:
        self._objective_name = words[0]

    def _row(self, words: Sequence[str]) -> None:
        if len(words) != 2 or words[0].upper() not in ("N", "L", "G", "E"):
            raise InputError("a row is N, L, G or E, and a name, with spaces only in fixed columns")
        if words[1] in self._rows:
            raise InputError(f"two rows are named {words[1]}; rename one")
        self._rows[words[1]] = _Row(words[0].upper())

    def _column(self, words: Sequence[str]) -> None:
        if "'MARKER'" in map(str.upper, words[1:-1]):
            if words[-1].upper() not in ("'INTORG'", "'INTEND'"):
                raise InputError(
                    f"the marker {words[-1]} is not supported; only 'INTORG' and 'INTEND' are"
                )
            self._is_integer = words[-1].upper() == "'INTORG'"
            return
        variable = self._variable(words[0])
        variable.is_integer |= self._is_integer
        for name, value in self._pairs(words[1:]):
            if not _number(value):  # SCIP writes some zeros twice
                continue
            if (key := ("COLUMNS", words[0], name)) in self._given:
                raise InputError(f"{words[0]} is in the row {name} twice; keep one entry")
            self._given[key] = _number(value)
            self._rows[name].terms.append(((variable.index,), self._given[key]))

    def _right(self, words: Sequence[str]) -> None:
        owner, pairs = self._in_set(words)
        for name, text in pairs:
            value = _number(text) if self._rows[name].kind == "N" else _limit(text)
            if self._counts("RHS", owner, (name, "right side"), value):
                self._rows[name].right = value

    def _range(self, words: Sequence[str]) -> None:
        owner, pairs = self._in_set(words)
        for name, text in pairs:
            if self._counts("RANGES", owner, (name, "range"), _limit(text)):
                self._rows[name].span = _limit(text)

    def _bound(self, words: Sequence[str]) -> None:
        kind = words[0].upper()
        if kind not in (*_WITH_VALUE, "FR", "MI", "PL", "BV") or not 2 <= len(words) <= 4:
            raise InputError(f"the bound {' '.join(words)[:60]!r} is not supported")
        has_set = len(words) > 2 + (kind in _WITH_VALUE)
        name, *rest = words[1 + has_set :]
        value = _limit("".join(rest)) if kind in _WITH_VALUE else 0
        if not self._counts("BOUNDS", words[1] if has_set else "", (name, f"{kind} bound"), value):
            return
        lower = {"LO": value, "LI": value, "FX": value, "FR": -math.inf, "MI": -math.inf, "BV": 0}
        upper = {"UP": value, "UI": value, "FX": value, "FR": math.inf, "PL": math.inf, "BV": 1}
        variable = self._variable(name, is_used=False)
        variable.lower, variable.upper = (
            lower.get(kind, variable.lower),
            upper.get(kind, variable.upper),
        )
        variable.is_integer |= kind in ("LI", "UI", "BV")
        self._bounded.setdefault(name, set()).add("lower" if kind in lower else "upper")

    def _counts(self, section: str, owner: str, entry: tuple[str, str], value: Rational) -> bool:
        """Only a section's first set does. Programs disagree on what a second one may add."""
        (name, what), key = entry, (section, *entry)
        if not owner or self._sets.setdefault(section, owner) == owner:
            if self._given.setdefault(key, value) != value:
                raise InputError(f"{name} has a second {what}; keep one")
            return True
        if key not in self._given:
            raise InputError(
                f"{section} has a second set, {owner}, and only it gives {name} its {what}, "
                "which some programs take and others do not; keep one set"
            )
        warning = f"of the sets in {section}, only the first, {self._sets[section]}, is read"
        self.draft.warnings += [warning] * (warning not in self.draft.warnings)
        return False

    def _quadratic(self, section: Section) -> None:
        """QUADOBJ and QSECTION give a triangle of Q in ½xᵀQx, QMATRIX all of it, and QCMATRIX all
        of Q in xᵀQx.
        """
        kind, cells = section.kind, self._cells(section)
        row = self._named(section.arguments[0]) if section.arguments else self._objective
        if kind == "QCMATRIX" and row is self._objective:
            raise InputError(
                "programs disagree on whether QCMATRIX is halved in the objective; "
                "write it as QMATRIX, which is"
            )
        is_triangle = kind in ("QUADOBJ", "QSECTION")
        pairs = [(i, j) for (i, j), value in cells.items() if i != j and value]
        if odd := next(((i, j) for i, j in pairs if bool(cells.get((j, i))) == is_triangle), None):
            names = " and ".join(self.draft.variables[k].name for k in odd)
            if kind != "QUADOBJ":
                orders = "one order" if is_triangle else "both orders"
                raise InputError(f"{kind} must give {names} in {orders}")
            self.draft.warnings.append(
                f"line {section.line}: QUADOBJ gives {names} in both orders, which are added, as "
                "HiGHS and SCIP add them; for the whole of a symmetric Q, call it QMATRIX"
            )
        for (i, j), value in cells.items():
            is_halved = kind == "QMATRIX" or (is_triangle and i == j)
            row.terms.append(((min(i, j), max(i, j)), value / 2 if is_halved else value))

    def _cells(self, section: Section) -> dict[tuple[int, int], Rational]:
        cells: dict[tuple[int, int], Rational] = {}
        for number, words in section.lines:
            with at_line(number):
                if len(words) != 3:
                    raise InputError("expected two names and a number")
                i, j = (self._variable(name).index for name in words[:2])
                cells[i, j] = cells.get((i, j), 0) + _number(words[2])
        return cells

    def _in_set(self, words: Sequence[str]) -> tuple[str, list[tuple[str, str]]]:
        """The name of a set, which may be left out, and its entries."""
        has_name = len(words) % 2
        if len(words) == 1 and words[0] not in self._sets.values():
            raise InputError(f"expected a row and a number, but found only {words[0][:40]!r}")
        return words[0] if has_name else "", self._pairs(words[has_name:])

    def _pairs(self, words: Sequence[str]) -> list[tuple[str, str]]:
        """Each a row's name and a number."""
        if len(words) % 2:
            raise InputError(
                "expected pairs of a row and a number; a name may hold spaces only in fixed columns"
            )
        for name in words[::2]:
            self._named(name)
        return list(zip(words[::2], words[1::2], strict=True))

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
                self.draft.add_range(Polynomial.of_decimals(row.terms), *row.ends)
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
        self.draft.warnings += [
            f"an integer column with no bound, as {v.name}, is taken for binary" for v in binary[:1]
        ] + [
            f"a column with a negative upper bound alone, as {v.name}, has no lower"
            for v in negative[:1]
        ]

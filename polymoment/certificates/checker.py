"""Check a certificate in exact arithmetic.

This file is all that has to be trusted. It does its own algebra on the standard library's
fractions, on purpose: it must share no code with what made the certificate.
"""

import json
import os
import re
from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path
from typing import Any

from polymoment.errors import CertificateError, InputError
from polymoment.toolkit import read_text

ONE_CLAIM, MANY_CLAIMS = 1, 2
"""The formats."""
KIND = "polymoment certificate"
MAX_BYTES = 64 * 2**20
MAX_PRODUCTS = 10**7
"""The most products of terms in one multiplication."""

Terms = dict[tuple[int, ...], Fraction]
_ONE: Terms = {(): Fraction(1)}


def verify(path: str | os.PathLike[str]) -> str:
    """Check a saved certificate, and return the statement that it proves.

    Raises
    ------
    CertificateError
        If the file is no certificate, or does not prove its statement.
    """
    text = read_text(Path(path), MAX_BYTES)
    try:
        return check(json.loads(text))
    except InputError as error:
        raise CertificateError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise CertificateError(f"{path}: not valid JSON: {error}") from None


def check(document: Any) -> str:
    _require(isinstance(document, dict) and document.get("kind") == KIND, "this is no certificate")
    version = document.get("format")
    _require(
        version in (ONE_CLAIM, MANY_CLAIMS),
        f"format {version!r} is unknown to this version; upgrade polymoment",
    )
    try:
        claims = [document] if version == ONE_CLAIM else list(document["claims"])
        _require(bool(claims), "it claims nothing")
        return "\n".join(_Proof(claim).checked_statement() for claim in claims)
    except KeyError as error:
        raise CertificateError(f"rejected: the field {error} is missing") from None
    except (TypeError, ValueError, IndexError) as error:
        raise CertificateError(f"rejected: {error}") from None


class _Proof:
    """The claim target = Σ ⟨gram, b bᵀ ⊗ G⟩ + Σ τ·h, with semidefinite Gram matrices."""

    def __init__(self, document: dict[str, Any]) -> None:
        self.document, self.names = document, list(map(_name, document["variables"]))
        _require(len(set(self.names)) == len(self.names), "two variables have one name")
        _require(document["sense"] in ("min", "max"), "the sense is neither min nor max")
        self.objective = self.terms(document["objective"])
        self.bound = None if document["bound"] is None else _number(document["bound"])
        self.constraints = [
            (c["relation"], self.terms(c["polynomial"])) for c in document["constraints"]
        ]
        _require(all(r in (">=0", "=0") for r, _ in self.constraints), "a relation is unknown")
        self.matrices = [[list(map(self.terms, row)) for row in m] for m in document["matrices"]]
        _require(all(map(_is_symmetric, self.matrices)), "a matrix inequality is not symmetric")

    def terms(self, pairs: Any) -> Terms:
        return _sum(
            {tuple(sorted(_index(i, self.names) for i in monomial)): _number(coefficient)}
            for coefficient, monomial in pairs
        )

    def constraint(self, number: Any, relation: str) -> Terms:
        found, polynomial = self.constraints[_index(number, self.constraints)]
        _require(found == relation, f"constraint {number} is used as {relation}, which it is not")
        return polynomial

    def square(self, term: Any) -> Terms:
        matrix = [[_ONE]]
        if term["matrix"] is not None:
            matrix = self.matrices[_index(term["matrix"], self.matrices)]
        labels = [(b, i) for b in map(self.terms, term["basis"]) for i in range(len(matrix))]
        gram = [list(map(_number, row)) for row in term["gram"]]
        _require(len(gram) == len(labels) and _is_symmetric(gram), "a Gram matrix is misshapen")
        _require(_is_semidefinite(gram), "a Gram matrix is not positive semidefinite")
        total: Terms = {}
        for (left, i), row in zip(labels, gram, strict=True):
            for j, entry in enumerate(matrix[i]):
                right = _sum(
                    _times(b, {(): g}) for (b, k), g in zip(labels, row, strict=True) if k == j
                )
                total = _sum([total, _times(_times(left, right), entry)])
        for number in term["factors"]:
            total = _times(total, self.constraint(number, ">=0"))
        return total

    def checked_statement(self) -> str:
        sign = Fraction(1 if self.document["sense"] == "min" else -1)
        target: Terms = {(): Fraction(-1)}
        if self.bound is not None:
            target = _times(_sum([self.objective, {(): -self.bound}]), {(): sign})
        multiples = [
            _times(self.terms(term["polynomial"]), self.constraint(term["constraint"], "=0"))
            for term in self.document["multipliers"]
        ]
        total = _sum([*map(self.square, self.document["squares"]), *multiples])
        _require(total == target, "the two sides of the identity differ")
        return self.statement()

    def statement(self) -> str:
        lines = [f"    {self.text(p)} {relation[:-1]} 0" for relation, p in self.constraints if p]
        for matrix in self.matrices:
            rows = ", ".join("[" + ", ".join(map(self.text, row)) + "]" for row in matrix)
            lines.append(f"    [{rows}] is positive semidefinite")
        names = ", ".join(self.names)
        if self.bound is None:
            return "\n".join([f"No real {names} satisfy", *lines])
        relation = ">=" if self.document["sense"] == "min" else "<="
        claim = f"    {self.text(self.objective)} {relation} {self.bound}"
        if not (names or lines):
            return f"It holds that\n{claim}"
        return "\n".join(
            [f"For all real {names}" + (" with" if lines else ""), *lines, "it holds that", claim]
        )

    def text(self, polynomial: Terms) -> str:
        parts = []
        for monomial, coefficient in sorted(polynomial.items(), key=lambda t: (-len(t[0]), t[0])):
            powers = [
                self.names[i] + (f"^{k}" if k > 1 else "") for i, k in Counter(monomial).items()
            ]
            size = [str(abs(coefficient))] if abs(coefficient) != 1 or not powers else []
            parts += ["-" if coefficient < 0 else "+", "*".join(size + powers)]
        return " ".join(parts).removeprefix("+ ") or "0"


def _require(condition: bool, complaint: str) -> None:
    if not condition:
        raise CertificateError(complaint)


def _name(name: Any) -> str:
    """In quotes unless it is plain, so that no name can pass for part of the statement."""
    _require(isinstance(name, str), "a variable's name is not text")
    return name if re.fullmatch(r"[^\W\d][\w#]*(\[[\w, ]+\])?", name) else json.dumps(name)


def _number(text: Any) -> Fraction:
    is_valid = isinstance(text, str) and re.fullmatch(r"-?[0-9]+(/0*[1-9][0-9]*|\.[0-9]+)?", text)
    _require(bool(is_valid), f'{str(text)[:40]!r} is not a rational in quotes, such as "-3/4"')
    return Fraction(text)


def _index(number: Any, items: list[Any]) -> int:
    _require(type(number) is int and 0 <= number < len(items), f"{number!r} refers to nothing")
    return int(number)


def _sum(parts: Iterable[Terms]) -> Terms:
    total: Terms = {}
    for part in parts:
        for monomial, coefficient in part.items():
            total[monomial] = total.get(monomial, 0) + coefficient
    return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}


def _times(left: Terms, right: Terms) -> Terms:
    _require(len(left) * len(right) <= MAX_PRODUCTS, f"a product has over {MAX_PRODUCTS:,} terms")
    return _sum({tuple(sorted(m + n)): a * b for n, b in right.items()} for m, a in left.items())


def _is_symmetric(matrix: list[list[Any]]) -> bool:
    is_square = all(len(row) == len(matrix) for row in matrix)
    return is_square and matrix == [list(column) for column in zip(*matrix, strict=True)]


def _is_semidefinite(matrix: list[list[Fraction]]) -> bool:
    """Gaussian elimination meets no negative pivot, and a zero one only in a zero row."""
    while matrix:
        (pivot, *first), *rest = matrix
        if pivot < 0 or (pivot == 0 and any(first)):
            return False
        ratios = [entry / pivot if pivot else entry for entry in first]
        matrix = [[a - row[0] * r for a, r in zip(row[1:], ratios, strict=True)] for row in rest]
    return True

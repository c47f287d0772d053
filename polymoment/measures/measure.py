"""A measure that is to be chosen, and its integrals as SymPy expressions."""

from collections.abc import Iterable, Sequence
from typing import Any, NoReturn

import sympy as sp

from polymoment.algebra.polynomial import Polynomial
from polymoment.errors import InputError
from polymoment.model.domains import check_variables
from polymoment.model.expressions import as_expression, brief
from polymoment.model.integrals import Support
from polymoment.model.problem import Problem, in_range, statement_of
from polymoment.model.relations import as_list, place


class Measure:
    """A nonnegative measure of any mass. ``mu(p)`` is the integral of the polynomial p.

    Parameters
    ----------
    variables
        Its own. Two measures may use the same symbols.
    support
        Polynomial relations in them, as for `Problem`.
    name
        How it is printed.
    """

    def __init__(
        self, variables: Iterable[Any], support: Iterable[Any] = (), *, name: str = "mu"
    ) -> None:
        self.variables = tuple(check_variables(as_list(variables), "variables"))
        with place("support"):
            self.support = support_of(name, self.variables, support)
        self._tag = _Tag(name)
        self._tag.measure = self

    def __call__(self, polynomial: Any) -> Any:
        integrand = as_expression(polynomial)
        self.table(integrand)
        return Integration(self._tag, integrand)

    def table(self, polynomial: Any) -> Polynomial:
        with place(f"{self.support.name}(...)", polynomial):
            return in_range(self.support.statement.polynomial(polynomial))

    def __add__(self, other: object) -> NoReturn:
        raise InputError("add the integrals and not the measures: write mu(p) + nu(p)")

    __radd__ = __sub__ = __rsub__ = __add__

    def __mul__(self, other: object) -> NoReturn:
        raise InputError("multiply the integral and not the measure: write 2 * mu(p)")

    __rmul__ = __mul__

    def __repr__(self) -> str:
        return f"Measure({list(self.variables)}, name={self.support.name!r})"


class _Tag(sp.Dummy):  # type: ignore[misc]
    """What stands for a measure inside an expression."""

    measure: Measure


class Integration(sp.Function):  # type: ignore[misc]
    is_real = True

    @property
    def measure(self) -> Measure:
        tag: _Tag = self.args[0]
        return tag.measure

    @property
    def is_number(self) -> bool:
        return False

    def _sympystr(self, printer: Any) -> str:
        return f"{self.args[0].name}({printer.doprint(self.args[1])})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        name = printer.doprint(sp.Symbol(self.args[0].name))
        text = rf"\int \left({printer.doprint(self.args[1])}\right) d{name}"
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"


def support_of(name: str, variables: Sequence[Any], relations: Iterable[Any]) -> Support:
    free = dict.fromkeys(variables, (None, None))
    statement = statement_of(Problem(minimize=0, subject_to=relations, bounds=free))
    if strays := [v for v in statement.variables if v not in free]:
        raise InputError(
            f"{brief(strays[0])} is not among the variables; list it, or give it a value"
        )
    if statement.program.functions:
        raise InputError("this must be polynomial; multiply the quotients and roots out")
    return Support(name, statement)

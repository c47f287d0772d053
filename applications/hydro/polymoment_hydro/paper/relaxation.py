"""The order-1 relaxation (17), and RLT products of the three kinds that (18) names."""

import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import polymoment as pm
from polymoment_hydro.dispatching.terms import at_most
from polymoment_hydro.errors import CaseError
from polymoment_hydro.paper.model import PaperModel, Range

KINDS = ("bounds", "within", "across")


@dataclass(frozen=True)
class Optimistic:
    """A solved relaxation of the paper's model.

    Attributes
    ----------
    result
        The engine's result, with the bound and the moments.
    """

    model: PaperModel
    problem: pm.Problem
    result: pm.RelaxationResult
    seconds: float

    @property
    def bound(self) -> float:
        return self.result.bound

    @property
    def has_moments(self) -> bool:
        """False if the solver gave no point at all, as it may on unscaled data."""
        try:
            return bool(self.result.moments)
        except pm.InputError:
            return False

    def lifted(self, expression: Any) -> float:
        """An expression with each of its monomials replaced by its moment."""
        return self.result.moments.expectation(expression)

    def first_order(self) -> dict[Any, float]:
        return {variable: self.lifted(variable) for variable in self.problem.variables}

    def optimism(self) -> float:
        """‖Δp‖∞: the most, in MW, by which a period's lifted hydro power is off its true one."""
        point = self.first_order()
        totals: list[Any] = [
            sum(p.power.expression for p in s.plants.values()) for s in self.model.stages
        ]
        return max(abs(self.lifted(total) - float(total.xreplace(point))) for total in totals)


def relax(
    model: PaperModel,
    extras: Collection[str] = KINDS,
    *,
    scale: bool = True,
    dense: bool = False,
    solver: str = "auto",
) -> Optimistic:
    """Solve (17): one scalar row for each constraint, and no products of equalities.

    Parameters
    ----------
    extras
        Which products to add. ``"bounds"``: of each variable's two bounds. ``"within"``: of the
        limits of one plant, period and scenario. ``"across"``: of a plant's limits with its own
        in the period before, and with those of the plant below it.
    scale
        Let the engine scale the variables and rows.
    dense
        Use one moment matrix, as the paper does. Chordal cliques give the same bound far sooner.
    """
    if unknown := set(extras) - set(KINDS):
        raise CaseError(f"extras: {unknown.pop()!r} is none of {', '.join(KINDS)}")
    start = time.monotonic()
    problem = model.problem(extra=tuple(_products(model, extras)))
    rows_only = pm.Products(1, equalities=False)
    sparsity = "dense" if dense else "correlative"
    relaxation = pm.relax(problem, 1, sparsity=sparsity, products=rows_only, scale=scale)
    result = relaxation.solve(solver, minimizers=False)
    return Optimistic(model, problem, result, time.monotonic() - start)


def _products(model: PaperModel, extras: Collection[str]) -> Iterator[Any]:
    if "bounds" in extras:
        for limit in model.variable_ranges():
            above, below = _sides(limit)
            yield at_most(0, above * below)
    for first, second in _linked(model, extras):
        yield from (at_most(0, a * b) for a, b in product(_sides(first), _sides(second)))


def _linked(model: PaperModel, extras: Collection[str]) -> Iterator[tuple[Range, Range]]:
    """Pairs among the linear limits: turbined, spilled, mean volume and end volume."""
    for stage, plant in product(model.stages, model.case.plants):
        own = stage.plants[plant.name][:4]
        if "within" in extras:
            yield from combinations(own, 2)
        if "across" in extras and stage.previous:
            yield from product(own[:3], stage.previous.plants[plant.name][:3])
        if "across" in extras and plant.downstream:
            yield from product(own[:3], stage.plants[plant.downstream][:3])


def _sides(limit: Range) -> tuple[Any, Any]:
    return limit.expression - limit.low, limit.high - limit.expression

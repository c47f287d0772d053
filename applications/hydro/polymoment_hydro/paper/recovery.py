"""The paper's three ways from a relaxation to a dispatch, and the local solve beside them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

import polymoment as pm
from polymoment_hydro.case.regions import total_demand
from polymoment_hydro.dispatching.terms import equal
from polymoment_hydro.errors import CaseError
from polymoment_hydro.paper.model import PaperModel, PaperStage, supply_cost
from polymoment_hydro.paper.relaxation import Optimistic

_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Schedule:
    """Values for the paper's variables, which need not be feasible.

    Attributes
    ----------
    broken
        The limits that it breaks, worst first, in words. If there are any, its cost means little.
    """

    model: PaperModel
    point: Mapping[Any, float]
    cost: float
    broken: tuple[str, ...]

    def value(self, expression: Any) -> float:
        return _value(expression, self.point)


def local_solution(model: PaperModel) -> Schedule:
    """Ipopt from the middle of the bounds, in the place of the paper's CONOPT."""
    result = pm.solve_locally(model.problem())
    if not result.minimizers:
        raise CaseError(
            f"Ipopt found no dispatch for {model.case.name!r}; solve tells if there is one"
        )
    return _schedule(model, result.minimizers[0])


def recover(optimistic: Optimistic, strategy: int) -> Schedule:
    """A dispatch from a relaxation.

    Parameters
    ----------
    strategy
        1 keeps the first-order flows, and lets thermal power close the balance. 2 projects the
        leading eigenvector of the moment matrix (19) onto the feasible set (20). 3 projects the
        first-order moments. If a projection fails, its target is given, with what that breaks.
    """
    if strategy not in (1, 2, 3):
        raise CaseError(f"strategy {strategy!r} is none of 1, 2 and 3")
    model = optimistic.model
    target = _leading(optimistic) if strategy == 2 else optimistic.first_order()
    if strategy == 1:
        for stage in model.stages:
            target |= _closing(model, stage, target)
        return _schedule(model, target)
    distance = sp.Add(*((variable - value) ** 2 / 2 for variable, value in target.items()))
    projected = pm.solve_locally(model.problem(distance), target).minimizers
    return _schedule(model, projected[0] if projected else target)


def _leading(optimistic: Optimistic) -> dict[Any, float]:
    """The first column of the best approximation of rank 1."""
    values, vectors = np.linalg.eigh(optimistic.result.moments.completed_matrix())
    column = values[-1] * vectors[0, -1] * vectors[1:, -1]
    return dict(zip(optimistic.problem.variables, column.tolist(), strict=True))


def _closing(model: PaperModel, stage: PaperStage, point: Mapping[Any, float]) -> dict[Any, float]:
    """The cheapest supply of what hydro leaves. The first unit takes what is past the limits."""
    if not stage.supply:
        return {}
    hydro = sum(_value(plant.power.expression, point) for plant in stage.plants.values())
    needed = total_demand(model.case)[stage.period] - hydro
    bounds = {limit.expression: (limit.low, limit.high) for limit in stage.supply}
    least, most = map(sum, zip(*bounds.values(), strict=True))
    if len(bounds) > 1 and least < needed < most:
        balance = equal(sum(bounds), needed)
        problem = pm.Problem(
            minimize=supply_cost(model.case, stage), subject_to=[balance], bounds=bounds
        )
        return pm.solve(problem).minimizers[0]
    powers = {unit: ends[needed >= most] for unit, ends in bounds.items()}
    powers[stage.supply[0].expression] += needed - sum(powers.values())
    return powers


def _schedule(model: PaperModel, point: Mapping[Any, float]) -> Schedule:
    breaches = []
    for name, expression, low, high in (*model.variable_ranges(), *model.other_ranges()):
        value = _value(expression, point)
        size = max(
            1, abs(high), *(abs(_value(term, point)) for term in sp.Add.make_args(expression))
        )
        if (share := max(low - value, value - high) / size) > _TOLERANCE:
            breaches.append((share, f"{name} is {value:.6g}, outside {low:g} to {high:g}"))
    broken = tuple(text for _, text in sorted(breaches, reverse=True))
    return Schedule(model, point, _value(model.cost, point), broken)


def _value(expression: Any, point: Mapping[Any, float]) -> float:
    return float(sp.S(expression).xreplace(point))

"""Nested CVaR, as rows of the model and as weights on the scenarios.

The measure is the greatest weighted sum of the scenarios' costs, over an envelope of weights: at
each branching a child of probability p may weigh from (1 − λ) p to (1 − λ + λ/α) p. So any weights
of the envelope give a sum that is never above the measure, which is how a split bounds it.
Rockafellar and Uryasev, Journal of Risk 2, 2000.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from polymoment_hydro.case.parts import Case
from polymoment_hydro.case.periods import at
from polymoment_hydro.case.tree import Node
from polymoment_hydro.dispatching.costs import cost_range
from polymoment_hydro.dispatching.terms import Stage, at_most, number

Floats = NDArray[np.float64]
Weights = dict[int, float]

_INWARD = 1e-9
"""Weights move this far towards the probabilities, so that none is zero."""


def add_risk(case: Case, node: Node, paths: Mapping[int, Sequence[Stage]]) -> Any:
    """Give each later stage its rows. Returns the cost from this node on, as the risk sees it."""
    stages = [paths[node.scenarios[0]][t] for t in node.periods]
    own = sp.Add(*(cost for stage in stages for cost in stage.costs))
    if not node.children:
        return own
    risk, ends = at(case.risk, node.periods.stop), _loose_range(case, node.periods.stop)
    alpha, aversion = number(risk.alpha), number(risk.lambda_)
    threshold = stages[-1].variable(("value_at_risk", None), 0, *ends)
    terms, total = [aversion * threshold], sum(number(c.probability) for c in node.children)
    for child in node.children:
        later = [paths[child.scenarios[0]][t] for t in child.periods]
        to_go = later[0].variable(("cost_to_go", None), 0, *ends)
        excess = later[0].variable(("excess", None), 0, 0, number(ends[1]) - number(ends[0]))
        worth = at_most(add_risk(case, child, paths), to_go)
        later[0].rows += [worth, at_most(to_go - threshold, excess)]
        for stage in later:
            stage.worth = worth
        chance = number(child.probability) / total
        terms.append(chance * ((1 - aversion) * to_go + aversion / alpha * excess))
    return own + sp.Add(*terms)


def _loose_range(case: Case, period: int) -> tuple[float, float]:
    """A wet branch may cost the very least, and a bound that held would take its multiplier."""
    low, high = cost_range(case, period)
    margin = 0.01 * (high - low) + 1
    return low - margin, high + margin


def measure(case: Case, tree: Node, costs: Mapping[int, float]) -> float:
    """Of these costs of whole scenarios. With no risk it is their expectation."""
    return sum(weight * costs[k] for k, weight in worst_weights(case, tree, costs).items())


def worst_weights(case: Case, tree: Node, costs: Mapping[int, float]) -> Weights:
    """Those of the envelope that make the weighted sum greatest."""

    def dearest_first(node: Node, below: Sequence[Weights]) -> Floats:
        low, high = _envelope(case, node)
        values = [sum(w * costs[k] for k, w in weights.items()) for weights in below]
        for j in np.argsort(values)[::-1]:
            low[j] += min(high[j] - low[j], max(1 - low.sum(), 0))
        return low

    return _weights(case, tree, dearest_first)


def nearest_weights(case: Case, tree: Node, wanted: Callable[[Node], float]) -> Weights:
    """Positive weights of the envelope, near those that are wanted for the nodes."""

    def clipped(node: Node, _: Sequence[Weights]) -> Floats:
        (low, high), asked = _envelope(case, node), np.array(list(map(wanted, node.children)))
        shares = (asked / asked.sum() if asked.sum() > 0 else _chances(node)).clip(low, high)
        room = (high if shares.sum() < 1 else low) - shares
        if room.sum():
            shares += room * np.clip((1 - shares.sum()) / room.sum(), 0, 1)
        return np.asarray((1 - _INWARD) * shares + _INWARD * _chances(node))

    return _weights(case, tree, clipped)


def _weights(case: Case, tree: Node, share: Callable[[Node, Sequence[Weights]], Floats]) -> Weights:
    """``share`` divides a node's weight among its children, given the weights within each."""

    def within(node: Node) -> Weights:
        if not node.children:
            total = sum(case.probabilities[k] for k in node.scenarios)
            return {k: case.probabilities[k] / total for k in node.scenarios}
        below = list(map(within, node.children))
        pairs = zip(share(node, below).tolist(), below, strict=True)
        return {k: part * w for part, weights in pairs for k, w in weights.items()}

    return {k: tree.probability * weight for k, weight in sorted(within(tree).items())}


def _envelope(case: Case, node: Node) -> tuple[Floats, Floats]:
    chances = _chances(node)
    if case.risk is None:
        return chances, chances.copy()
    risk = at(case.risk, node.periods.stop)
    return (1 - risk.lambda_) * chances, (1 - risk.lambda_ + risk.lambda_ / risk.alpha) * chances


def _chances(node: Node) -> Floats:
    probabilities = np.array([child.probability for child in node.children])
    return np.asarray(probabilities / probabilities.sum())

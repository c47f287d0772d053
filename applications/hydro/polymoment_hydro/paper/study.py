"""The whole study of one case."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from polymoment_hydro.case.parts import Case
from polymoment_hydro.dispatching.solving import solve
from polymoment_hydro.paper.model import paper_model
from polymoment_hydro.paper.recovery import Schedule, local_solution, recover
from polymoment_hydro.paper.relaxation import KINDS, Optimistic, relax
from polymoment_hydro.results.dispatch import Dispatch

SCALINGS = {"unscaled": (1, False), "100 hm3": (100, False), "automatic": (1, True)}
EXTRAS = {"none": (), "bounds": KINDS[:1], "bounds, within": KINDS[:2], "all three": KINDS}


@dataclass(frozen=True)
class Study:
    """Everything that Tables 4 and 5 hold for one case.

    Attributes
    ----------
    relaxations
        By scaling and extra constraints, such as ``("100 hm3", "all three")``.
    recovered
        By scaling, the three strategies' dispatches from the relaxation with all the extras.
    """

    case: Case
    local: Schedule
    relaxations: Mapping[tuple[str, str], Optimistic]
    recovered: Mapping[str, Sequence[Schedule]]
    ours: Dispatch


def run_study(case: Case) -> Study:
    """Run every scaling with every set of extra constraints, the recoveries, Ipopt and `solve`."""
    models = {unit: paper_model(case, unit) for unit in (1, 100)}
    local = local_solution(models[1])
    relaxations = {
        (scaling, extras): relax(models[unit], kinds, scale=scale)
        for scaling, (unit, scale) in SCALINGS.items()
        for extras, kinds in EXTRAS.items()
    }
    recovered = {
        scaling: [recover(optimistic, strategy) for strategy in (1, 2, 3)]
        for (scaling, extras), optimistic in relaxations.items()
        if extras == "all three" and optimistic.has_moments
    }
    return Study(case, local, relaxations, recovered, solve(case))

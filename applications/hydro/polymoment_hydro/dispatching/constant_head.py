"""The plan that a constant head gives: a linear program, and a good start for the true one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import polymoment as pm
from polymoment.toolkit import Deadline
from polymoment_hydro.case.parts import Case
from polymoment_hydro.case.periods import at, every
from polymoment_hydro.case.plant import Plant, usual_levels
from polymoment_hydro.case.tree import Node
from polymoment_hydro.dispatching.gap import Gap
from polymoment_hydro.dispatching.grid import add_grid, by_subsystem
from polymoment_hydro.dispatching.model import Fill, Model, build_model, grow
from polymoment_hydro.dispatching.readout import power_of, read_paths
from polymoment_hydro.dispatching.terms import Path, Solved, Stage

_HALVINGS = 60
_GAP = 1e-5


def with_constant_head(case: Case) -> Case:
    return replace(case, plants=[_levelled(plant, case.periods) for plant in case.plants])


def _levelled(plant: Plant, periods: int) -> Plant:
    low, high = min(every(plant.volume_min)), max(every(plant.volume_max))
    upper, lower = zip(
        *(usual_levels(at(plant, t), low, high) for t in range(periods)), strict=True
    )
    return replace(
        plant, forebay=[[level] for level in upper], tailrace=[[level] for level in lower]
    )


def plan(case: Case, tree: Node, deadline: Deadline) -> list[Path]:
    """A path for each scenario of the tree, heedless of risk. Empty if there is no such plan."""
    levelled = replace(with_constant_head(case), risk=None)
    return _solved(build_model(levelled, deadline, tree), deadline)


def _solved(model: Model, deadline: Deadline) -> list[Path]:
    nothing = Gap.of(model.case, _GAP).absolute
    result = pm.solve(
        model.problem, gap=_GAP, abs_gap=nothing, node_limit=1, time_limit=deadline.remaining
    )
    return read_paths(model.paths, model.problem, result) if result.minimizers else []


def run_with_true_head(
    case: Case, tree: Node, paths: Sequence[Path], deadline: Deadline
) -> list[Path]:
    """The plan's volumes and outflows on the true curves, with the rest dispatched around them.

    What a generator or the grid cannot take is spilled. Empty if that is no feasible dispatch.
    """
    fills = {k: _around(case, path) for k, path in zip(tree.scenarios, paths, strict=True)}
    stages = grow(tree, {}, fills.__getitem__, None)
    grids = _solved(Model(case, tuple(stages.values())), deadline)
    run: list[Path] = [
        list(map(_joined, [case] * len(path), path, grid))
        for path, grid in zip(paths, grids, strict=False)
    ]
    return run if all(_keeps_limits(case, solved) for path in run for solved in path) else []


def _offers(case: Case, solved: Solved) -> dict[str, float]:
    return {
        p.name: min(max(power_of(p, solved), 0), at(p, solved.period).power_max)
        for p in case.plants
    }


def _around(case: Case, path: Path) -> Fill:
    def fill(stage: Stage, _: Mapping[str, Any]) -> None:
        offers = by_subsystem(case, _offers(case, path[stage.period]))
        hydro = {
            name: stage.variable(("hydro", name), j, 0, float(most))
            for j, (name, most) in enumerate(offers.items())
        }
        add_grid(case, stage, hydro)

    return fill


def _joined(case: Case, water: Solved, grid: Solved) -> Solved:
    """Each plant gives up the same share of its offer as its subsystem does."""
    values, offers = {**water.values, **grid.values}, _offers(case, water)
    totals = by_subsystem(case, offers)
    for plant in case.plants:
        share = grid.values["hydro", plant.subsystem] / (float(totals[plant.subsystem]) or 1)
        values["turbined", plant.name] = _flow_for(plant, water, share * offers[plant.name])
    return Solved(water.period, values, {})


def _flow_for(plant: Plant, water: Solved, power: float) -> float:
    """The turbined flow, up to the planned one, that gives a power."""
    key, low = ("turbined", plant.name), 0.0
    values: dict[Any, float] = {
        (kind, plant.name): water.values[kind, plant.name] for kind in ("outflow", "mean")
    }
    trial, high = Solved(water.period, values, {}), water.values[key]
    if power_of(plant, water) <= power * (1 + 1e-15) and power:
        return high
    for _ in range(_HALVINGS):
        values[key] = (low + high) / 2
        low, high = (
            (values[key], high) if 0 < power_of(plant, trial) <= power else (low, values[key])
        )
    return low


def _keeps_limits(case: Case, solved: Solved) -> bool:
    """Turbining less than planned can break only these."""
    for plant in case.plants:
        now, (q, o) = (
            at(plant, solved.period),
            (solved.values[k, plant.name] for k in ("turbined", "outflow")),
        )
        spills_too_much = now.spill_max is not None and o - q > now.spill_max
        if q < now.turbined_min or power_of(plant, solved) < now.power_min or spills_too_much:
            return False
    return True

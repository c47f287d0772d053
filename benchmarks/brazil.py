"""The Brazilian system from a NEWAVE deck. Every dispatch is audited by the tests' own checker.

    python benchmarks/brazil.py system DECK [--years YEAR ...] [--gap G] [--limit SECONDS]
    python benchmarks/brazil.py rivers DECK [--only OUTLET ...]
    python benchmarks/brazil.py constant-head DECK [--years YEAR ...] [--load-factor X]

`rivers` imports each river alone, for its driest year and its wettest.
"""

import argparse
import math
import sys
import threading
import time
from pathlib import Path

import networkx as nx
import numpy as np
import psutil

import polymoment_hydro as hydro
from harness import heading, machine, row
from polymoment.toolkit import Deadline
from polymoment_hydro.dispatching import constant_head
from polymoment_hydro.dispatching.costs import path_cost
from polymoment_hydro.dispatching.readout import scenario_dispatches

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from audit import audit


def whole(arguments: argparse.Namespace) -> hydro.Case:
    options = {"years": arguments.years, "load_factor": arguments.load_factor}
    return hydro.import_newave(arguments.deck, all=True, **options).case


def watch_memory(peak: list[float]) -> None:
    """Of this process and its workers together."""
    while True:
        processes = psutil.Process(), *psutil.Process().children(recursive=True)
        try:
            peak[0] = max(peak[0], sum(p.memory_full_info().pss for p in processes) / 1e9)
        except psutil.Error:
            continue
        time.sleep(1)


def system(arguments: argparse.Namespace) -> None:
    case, peak, seen = whole(arguments), [0.0], set()
    threading.Thread(target=watch_memory, args=(peak,), daemon=True).start()
    heading("seconds", "cost (millions)", "gap")

    def show(state) -> None:
        if state.value is not None and (gap := f"{100 * state.gap:.2g}%") not in seen:
            seen.add(gap)
            row([f"{state.seconds:.0f}", f"{state.value / 1e6:,.0f}", gap])

    dispatch = hydro.solve(case, gap=arguments.gap, time_limit=arguments.limit, progress=show)
    print(
        f"\n{dispatch.status}: {dispatch.gap:.4%} in {dispatch.seconds:.0f} s and "
        f"{peak[0]:.1f} GB. The least head is {audit(case, dispatch):.1f} m."
    )


def rivers(arguments: argparse.Namespace) -> None:
    cascade = whole(arguments).cascade
    heading("outlet", "plants", "year", "first dispatch (s)", "gap", "s", "least head (m)")
    for outlet in arguments.only or [name for name in cascade if not cascade.out_degree(name)]:
        history = hydro.import_newave(arguments.deck, above=outlet, years="all").case.scenarios
        ranked = sorted(history, key=lambda scenario: sum(scenario.natural_inflow[outlet]))
        for year in (ranked[0].name, ranked[-1].name):
            case, states = hydro.import_newave(arguments.deck, above=outlet, years=year).case, []
            found = hydro.solve(case, gap=1e-3, time_limit=60, progress=states.append)
            first = next((s.seconds for s in states if s.value is not None), found.seconds)
            size = len(nx.ancestors(cascade, outlet)) + 1
            gap, head = (found.gap, audit(case, found)) if found.scenarios else (math.nan, math.nan)
            row(
                [
                    outlet,
                    size,
                    year,
                    f"{first:.1f}",
                    f"{gap:.3%}",
                    f"{found.seconds:.1f}",
                    f"{head:.1f}",
                ]
            )


def with_constant_head(arguments: argparse.Namespace) -> None:
    case = whole(arguments)
    planned = constant_head.plan(case, case.tree, Deadline())
    run = constant_head.run_with_true_head(case, case.tree, planned, Deadline())
    flat, true = constant_head.with_constant_head(case), hydro.solve(case, gap=0.01)
    heading("plan", "hydro (mean MW)", "deficit (mean MW)", "cost (millions)")
    for name, scenarios, cost in (
        ("constant head, as promised", scenario_dispatches(flat, planned), expected(case, planned)),
        ("constant head, as it runs", scenario_dispatches(case, run), expected(case, run)),
        ("true head", true.scenarios, true.cost),
    ):
        power = sum(s.probability * np.mean(p.power) for s in scenarios for p in s.plants.values())
        deficit = sum(s.probability * np.mean(s.deficit) for s in scenarios)
        row([name, f"{power:,.0f}", f"{deficit:z,.0f}", f"{cost / 1e6:,.0f}"])


def expected(case: hydro.Case, paths: list) -> float:
    return float(np.dot(case.probabilities, [path_cost(case, path) for path in paths]))


if __name__ == "__main__":
    runs = {"system": system, "rivers": rivers, "constant-head": with_constant_head}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("run", choices=runs)
    parser.add_argument("deck", type=Path)
    parser.add_argument("--years", nargs="+", default=["2020"])
    parser.add_argument("--load-factor", type=float, default=1.15)
    parser.add_argument("--gap", type=float, default=1e-3)
    parser.add_argument("--limit", type=float, default=600)
    parser.add_argument("--only", nargs="+", default=[])
    print(machine())
    given = parser.parse_args()
    runs[given.run](given)

"""Time single relaxations, from SymPy expressions to a bound, beside the Python peers.

    pip install ".[peers]"
    python benchmarks/relaxations.py [dense] [sparse] [solvers] [--limit SECONDS]

Each tool first solves a tiny problem, so that imports and compilation are not counted.
"""

import argparse
import math
from collections.abc import Callable, Iterator
from statistics import geometric_mean
from time import perf_counter
from typing import Any

from harness import heading, machine, measure, row
from problems import DENSE, PUBLISHED, SPARSE, Instance, dense_quartic

Figures = Iterator[dict[str, Any]]


def relaxation_of(instance: Instance, sparsity: str) -> Any:
    import polymoment as pm

    relations = [g >= 0 for g in instance.inequalities]
    problem = pm.Problem(minimize=instance.objective, subject_to=relations)
    return pm.relax(problem, instance.order, sparsity=sparsity)


def ours(instance: Instance, sparsity: str = "dense", solver: str = "auto") -> Figures:
    """Our solve includes finding and checking a minimizer, which the peers' does not."""
    start = perf_counter()
    relaxation = relaxation_of(instance, sparsity)
    if sparsity == "dense":
        relaxation.to_picos()
    yield {"build": (built := perf_counter()) - start, "block": max(relaxation.block_sizes)}
    result = relaxation.solve(solver)
    yield {"solve": perf_counter() - built, "bound": result.bound, "value": result.value}
    yield {"solver": result.solver}


def ncpol2sdpa(instance: Instance) -> Figures:
    from ncpol2sdpa import SdpRelaxation

    start = perf_counter()
    relaxation = SdpRelaxation(list(instance.variables))
    relaxation.get_relaxation(instance.order, instance.objective, instance.inequalities)
    yield {"build": (built := perf_counter()) - start}
    relaxation.solve(solver="cvxpy")  # its PICOS interface fails with PICOS 2.6
    yield {"solve": perf_counter() - built, "bound": relaxation.primal}


def sum_of_squares_py(instance: Instance) -> Figures:
    from SumOfSquares import poly_opt_prob

    start = perf_counter()
    variables, objective, inequalities, order = instance
    problem = poly_opt_prob(list(variables), objective, ineqs=inequalities, deg=order)
    yield {"build": (built := perf_counter()) - start}
    problem.solve()
    yield {"solve": perf_counter() - built, "bound": problem.value}


def warmed_up(
    tool: Callable[..., Figures], make: Any, size: tuple[int, ...], *options: str
) -> Figures:
    list(tool(dense_quartic(2, 2), *options))
    if tool is ours and "auto" in options:
        list(ours(dense_quartic(2, 2), "dense", "scs"))
    instance = make(*size)
    yield {}
    yield from tool(instance, *options)


def seconds(figures: dict[str, Any], limit: float) -> float:
    """A run that timed out or failed counts as the limit."""
    return figures["build"] + figures["solve"] if "solve" in figures else limit


def shown(figures: dict[str, Any], key: str, style: str = ".3g") -> str:
    return format(figures[key], style) if key in figures else "-"


def dense(limit: float) -> None:
    heading("n, order", "tool", "build s", "solve s", "MB", "bound", "build ratio", "total ratio")
    ratios = []
    for size in DENSE:
        tools = {
            "polymoment": (ours, "dense", "auto"),
            "ncpol2sdpa": (ncpol2sdpa,),
            "SumOfSquares.py": (sum_of_squares_py,),
        }
        runs = {}
        for name, (tool, *options) in tools.items():
            run = runs[name] = measure(warmed_up, tool, dense_quartic, size, *options, limit=limit)
            base = runs["polymoment"]
            build = run.get("build", limit) / base["build"]
            total = seconds(run, limit) / seconds(base, limit)
            failure = "time-out" if run.get("timed_out") else run.get("error")
            bound = failure or shown(run, "bound", ".7f")
            times = shown(run, "build"), shown(run, "solve"), shown(run, "megabytes", ".0f")
            row([size, name, *times, bound, f"{build:.0f}", f"{total:.0f}"])
        ours_seconds, *peers = (seconds(run, limit) for run in runs.values())
        ratios.append(min(peers) / ours_seconds)
    print(f"\nOver the faster peer: {geometric_mean(ratios):.1f} times in geometric mean, and")
    print(f"{min(ratios):.1f} at least. A time-out counts as {limit:g} s.")


def sparse(limit: float) -> None:
    heading("function", "n", "block", "bound", "published", "best point", "s", "their s", "MB")
    runs = {}
    for (name, size), (bound, their_seconds) in PUBLISHED.items():
        run = measure(warmed_up, ours, SPARSE[name], (size,), "both", limit=limit)
        values = shown(run, "bound", ".6f"), bound, shown(run, "value", ".6f")
        costs = f"{seconds(run, limit):.2f}", their_seconds, shown(run, "megabytes", ".0f")
        row([name, size, shown(run, "block", "d"), *values, *costs])
        runs[name, size] = run
    print()
    for name in (name for name, size in runs if size == 1000):
        small, large = runs[name, 100], runs[name, 1000]
        time = seconds(large, limit) / seconds(small, limit)
        memory = large.get("megabytes", math.nan) / small["megabytes"]
        print(f"{name}, 100 to 1000 variables: time x{time:.1f}, memory x{memory:.1f}")


def solvers(limit: float) -> None:
    """A solver is stopped once it is slower than auto, and counts only if its bound is as good."""
    names = ["clarabel", "scs", "interior", "lowrank", "qics", "cvxopt"]
    heading("problem", "auto", *names, "auto / best")
    rows = [(dense_quartic, size, "dense") for size in DENSE]
    for make, size, sparsity in [*rows, *((SPARSE[name], (n,), "both") for name, n in PUBLISHED)]:
        auto = measure(warmed_up, ours, make, size, sparsity, "auto", limit=limit)
        taken, good = seconds(auto, limit), auto["bound"] - 1e-5 * max(1, abs(auto["bound"]))
        cells, best = [], taken
        for name in names:
            run = measure(warmed_up, ours, make, size, sparsity, name, limit=max(1.1 * taken, 1))
            if run.get("bound", -math.inf) >= good:
                best = min(best, seconds(run, limit))
                cells.append(f"{seconds(run, limit):.2f}")
            else:
                cells.append("slower" if run.get("timed_out") else "no bound")
        chosen = f"{taken:.2f} {auto['solver']}"
        row([f"{make.__name__} {size}", chosen, *cells, f"{taken / best:.2f}"])


if __name__ == "__main__":
    parts = {"dense": dense, "sparse": sparse, "solvers": solvers}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help="dense, sparse or solvers; all by default")
    parser.add_argument("--limit", type=float, default=60, help="seconds for each run")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"{unknown.pop()} is none of {', '.join(parts)}")
    print(machine())
    for part in arguments.parts or parts:
        parts[part](arguments.limit)

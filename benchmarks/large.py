"""Time large relaxations: dense blocks, symmetry and a long chain.

    python benchmarks/large.py [blocks] [symmetry] [chain] [--release FOLDER]

FOLDER is a checkout of an earlier release, which then solves the dense problems in the same run.
"""

import argparse
import sys
from collections.abc import Iterator
from time import perf_counter
from typing import Any

from harness import heading, machine, measure, row
from problems import dense_quartic, rosenbrock, symmetric_quartic

_LIMIT = 120


def whole_run(
    make: Any, size: tuple[int, ...], options: dict[str, Any], source: str | None
) -> Iterator[dict[str, Any]]:
    """From SymPy expressions to a bound and a checked minimizer."""
    if source:
        sys.path.insert(0, source)
    import polymoment as pm

    assert pm.__file__.startswith(source or "")

    def solved(objective: Any, relations: list[Any]) -> Any:
        problem = pm.Problem(minimize=objective, subject_to=relations)
        return pm.relax(problem, 2, **options).solve(time_limit=_LIMIT)

    small, large = (
        (instance.objective, [g >= 0 for g in instance.inequalities])
        for instance in (make(4, *size[1:]), make(*size))
    )
    solved(*small)
    yield {}
    start = perf_counter()
    result = solved(*large)
    yield {"seconds": perf_counter() - start, "solver": result.solver}
    yield {"bound": result.bound, "gap": result.gap, "is_safe": result.bound_is_safe}


def timed(label: str, make: Any, *size: int, source: str | None = None, **options: Any) -> float:
    run = measure(whole_run, make, size, options, source, limit=5 * _LIMIT)
    if "bound" not in run:
        sys.exit(f"{label}: {run.get('error', 'no answer in time')}")
    bound = f"{run['bound']:.7f}{'' if run['is_safe'] else ' (not safe)'}"
    costs = f"{run['seconds']:.2f}", f"{run['megabytes']:.0f}"
    row([label, run["solver"], bound, f"{run['gap']:.1e}", *costs])
    return run["seconds"]


def blocks(release: str | None) -> None:
    timed("quartic, 40 variables", dense_quartic, 40, 2)
    ours = timed("quartic, 32 variables", dense_quartic, 32, 2)
    if release:
        theirs = timed("the same, by the release", dense_quartic, 32, 2, source=release)
        print(f"{theirs / ours:.1f} times as fast")


def symmetry(release: str | None) -> None:
    for seed in range(3):
        data = symmetric_quartic, 30, seed
        folded = timed(f"symmetric quartic {seed}", *data, symmetry="auto")
        print(f"{timed('dense', *data) / folded:.1f} times as fast")
        if release:
            theirs = timed("dense, by the release", *data, source=release)
            print(f"{theirs / folded:.1f} times as fast")


def chain(_: str | None) -> None:
    short, long = (timed(f"Rosenbrock, {n}", rosenbrock, n, sparsity="both") for n in (1000, 10000))
    print(f"{long / short:.1f} times as long")


if __name__ == "__main__":
    parts = {"blocks": blocks, "symmetry": symmetry, "chain": chain}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help="all by default")
    parser.add_argument("--release", metavar="FOLDER")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"{unknown.pop()} is none of {', '.join(parts)}")
    print(machine())
    heading("problem", "solver", "bound", "gap", "s", "MB")
    for part in arguments.parts or parts:
        parts[part](arguments.release)

"""How a split hydro solve scales with the scenarios and the workers.

    python benchmarks/scenarios.py solve CASE.toml [--gap G] [--limit S]
    python benchmarks/scenarios.py scaling CASE.toml [--gap G]
    python benchmarks/scenarios.py years CASE.toml HISTORY.csv YEAR ... [--gap G] [--limit S]

`scaling` solves a tenth of the case's scenarios and all of them on two workers, and all on one.
`years` solves the case once, with its scenarios taken from a history, from May of each year.
Memory is the peak sum over the process and its workers.
"""

import argparse
import multiprocessing
import time
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import psutil

import polymoment_hydro as hydro
from harness import heading, machine, row


def _solve(case: hydro.Case, options: dict[str, float], sender) -> None:
    states = []
    dispatch = hydro.solve(case, split=True, progress=states.append, **options)
    apart = sum(b.seconds - a.seconds for a, b in pairwise(states) if a.tasks[0] < a.tasks[1])
    sender.send((replace(dispatch, scenarios=()), apart))


def measure(case: hydro.Case, **options: float) -> tuple[float, float]:
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_solve, args=(case, options, sender))
    process.start()
    peak = 0.0
    while process.is_alive() and not receiver.poll():
        peak = max(peak, _megabytes(psutil.Process(process.pid)))
        time.sleep(0.25)
    sender.close()
    dispatch, apart = receiver.recv()
    process.join()
    figures = f"{100 * dispatch.gap:.4f}%", f"{dispatch.seconds:.0f}", f"{apart:.0f}", f"{peak:.0f}"
    sizes = len(case.plants), len(case.scenarios), options["workers"]
    row([*sizes, dispatch.status, f"{dispatch.cost:,.0f}", *figures])
    return dispatch.seconds, peak


def _megabytes(process: psutil.Process) -> float:
    try:
        return sum(p.memory_info().rss for p in (process, *process.children(recursive=True))) / 1e6
    except psutil.NoSuchProcess:
        return 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("mode", choices=["solve", "scaling", "years"])
    parser.add_argument("case")
    parser.add_argument("history", nargs="?", type=Path)
    parser.add_argument("years", nargs="*", type=int)
    parser.add_argument("--gap", type=float, default=1e-4)
    parser.add_argument("--limit", type=float, default=900)
    arguments = parser.parse_args()
    case = hydro.load_case(arguments.case)
    options = {"gap": arguments.gap, "time_limit": arguments.limit}
    print(machine())
    heading(
        "plants", "scenarios", "workers", "status", "cost", "gap", "s", "s on the workers", "MB"
    )
    if arguments.mode == "solve":
        measure(case, workers=2, **options)
    elif arguments.mode == "years":
        names = [plant.name for plant in case.plants]
        scenarios = hydro.read_history(
            arguments.history,
            plants=names,
            years=arguments.years,
            start_month=5,
            periods=case.periods,
        )
        measure(replace(case, scenarios=scenarios), workers=2, **options)
    else:
        few = measure(replace(case, scenarios=case.scenarios[::10]), workers=2, **options)
        many, alone = measure(case, workers=2, **options), measure(case, workers=1, **options)
        time_ratio, memory_ratio = many[0] / few[0], many[1] / few[1]
        print(f"\nTen times the scenarios: time x{time_ratio:.1f}, memory x{memory_ratio:.1f}")
        print(f"Two workers are {alone[0] / many[0]:.2f} times as fast as one")

"""Solves beside other work: alone, beside one busy process, and two side by side.

python benchmarks/busy.py
PYTHONPATH=FOLDER:FOLDER/applications/hydro python benchmarks/busy.py  # another checkout
"""

import argparse
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from harness import heading, machine, row

HS4 = "import sys; from polymoment_hydro.cli import main; sys.exit(main(['solve', 'hs4']))"
DENSE = """
import polymoment as pm
from problems import dense_quartic
quartic = dense_quartic({size}, 2)
problem = pm.Problem(minimize=quartic.objective, subject_to=[quartic.inequalities[0] >= 0])
assert pm.relax(problem, 2).solve({solver!r}).status == "optimal"
"""
SOLVES = {
    "`polymoment-hydro solve hs4`": HS4,
    "Order 2, dense in 10 variables, by Clarabel": DENSE.format(size=10, solver="clarabel"),
    "Order 2, dense in 22 variables": DENSE.format(size=22, solver="auto"),
}
BUSY = "import os\nparent = os.getppid()\nwhile os.getppid() == parent: sum(range(10**6))"


@contextmanager
def started(code: str) -> Iterator[subprocess.Popen[bytes]]:
    """In a session of its own, as from another terminal: Linux shares the cores out by session."""
    process = subprocess.Popen(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parent,
        env={name: value for name, value in os.environ.items() if "_THREADS" not in name},
        stdout=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def alone(code: str) -> float:
    start = time.perf_counter()
    with started(code) as process:
        if process.wait():
            sys.exit("a solve failed")
    return time.perf_counter() - start


def beside_a_busy_process(code: str) -> float:
    with started(BUSY):
        return alone(code)


def side_by_side(code: str) -> float:
    with ThreadPoolExecutor(2) as threads:
        return max(threads.map(alone, [code, code]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    print(machine())
    heading("Solve", "Alone, s", "Beside a busy process", "Two side by side")
    for name, code in SOLVES.items():
        # The settings take turns, so that a drift in the machine's speed touches them alike.
        settings = alone, beside_a_busy_process, side_by_side
        rounds = [[setting(code) for setting in settings] for _ in range(repeats)]
        base, *others = map(statistics.median, zip(*rounds, strict=True))
        row([name, f"{base:.1f}", *(f"{seconds / base:.2f} ×" for seconds in others)])


if __name__ == "__main__":
    main()

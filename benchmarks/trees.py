"""What foresight and risk do to a study. Every dispatch is audited by the tests' own checker.

    python benchmarks/trees.py CASE HISTORY [--branching N ...] [--gap G] [--limit S]

The history's years, from May, become a tree. Its paths are solved with foresight after the first
period, then as the tree, and then with ever more weight on the worst quarter.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import polymoment_hydro as hydro
from harness import heading, machine, row

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from audit import audit


def studies(case: hydro.Case) -> dict[str, hydro.Case]:
    apart = [replace(scenario, follows=None, until=None) for scenario in case.scenarios]
    risks = (hydro.Risk(alpha=0.25, lambda_=weight) for weight in (0.15, 0.35, 0.7))
    averse = {f"tree, λ = {risk.lambda_}": replace(case, risk=risk) for risk in risks}
    return {"foresight": replace(case, scenarios=apart), "tree": case, **averse}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("case")
    parser.add_argument("history")
    parser.add_argument("--branching", nargs="+", type=int, default=[3, 1, 1, 3, 1, 1, 3])
    parser.add_argument("--gap", type=float, default=5e-4)
    parser.add_argument("--limit", type=float, default=300)
    given = parser.parse_args()
    base = hydro.load_case(given.case)
    years = hydro.read_history(
        given.history, plants=list(base.cascade), years="all", start_month=5, periods=base.periods
    )
    paths = hydro.scenario_tree(years, given.branching)
    print(f"{machine()}; {len(paths)} paths from {len(years)} years")
    heading("study", "status", "cost", "safe bound", "gap", "expected cost", "s")
    for name, study in studies(replace(base, scenarios=paths)).items():
        found = hydro.solve(study, gap=given.gap, time_limit=given.limit)
        audit(study, found)
        assert found.bound_is_safe
        cost, bound, mean = (f"{x:,.0f}" for x in (found.cost, found.bound, found.expected_cost))
        row([name, found.status, cost, bound, f"{found.gap:.4%}", mean, f"{found.seconds:.0f}"])

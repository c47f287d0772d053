import os
import sys
import time

import pytest

import polymoment as pm
from polymoment.toolkit import Deadline, run_tasks
from textbook import BOUNDS, PROBLEMS, a, b


def test_a_worker_that_dies_costs_only_its_task(tmp_path):
    def work(task):
        with (tmp_path / task).open("a") as attempts:
            attempts.write("x")
        if task == "always" or (task == "once" and (tmp_path / task).read_text() == "x"):
            os._exit(1)
        return os.environ["OPENBLAS_NUM_THREADS"]

    tasks = ["a", "once", "always", "b"]
    with pm.LocalProcesses(2) as executor:
        assert dict(run_tasks(work, tasks, executor, Deadline())) == {0: "1", 1: "1", 3: "1"}
    assert [len((tmp_path / task).read_text()) for task in tasks] == [1, 2, 3, 1]


def test_a_worker_that_grows_is_kept():
    def work(megabytes):
        sys.ballast = b"x" * (megabytes * 10**6)
        time.sleep(1.1 if megabytes else 0)  # loky looks at the memory once a second
        return os.getpid()

    with pm.LocalProcesses(1) as executor:
        assert len(set(executor.map(work, [0, 400, 0]))) == 1


def test_the_hierarchy_runs_on_an_executor():
    with pm.LocalProcesses(2) as executor:
        table = pm.hierarchy(PROBLEMS[4], BOUNDS[4], executor=executor)
    assert [run.bound for run in table] == pytest.approx(list(BOUNDS[4].values()), abs=1e-4)


def test_numbers_in_place_of_variables():
    family = pm.Problem(maximize=b * a - a**2, subject_to=[a <= b / 4], bounds={b: (0, 1)})
    problem = family.subs({b: 8})
    assert (problem.variables, problem.objective) == ((a,), 8 * a - a**2)
    assert pm.solve(problem).value == pytest.approx(12)


def test_a_local_solve_stays_in_its_valley_and_claims_no_bound():
    problem = pm.Problem(minimize=3 * a**4 + 4 * a**3 - 12 * a**2)  # minima at 1 and -2
    result = pm.solve_locally(problem, {a: 1.5})
    assert (result.status, result.value, result.bound) == (
        "feasible",
        pytest.approx(-5),
        -float("inf"),
    )


def test_the_node_limit():
    result = pm.solve(PROBLEMS[1], node_limit=1)
    assert (result.status, "node limit" in result.message) == ("feasible", True)
    assert result.bound <= -4

"""Solves that a user's sweep might send to its workers."""

import highspy
import numpy as np
import sympy as sp

import polymoment as pm
import polymoment_hydro as hydro
from textbook import PROBLEMS


def max_cut(size, seed=0):
    x, random = sp.symbols(f"x:{size}", integer=True), np.random.default_rng(seed)
    edges = [(a, b) for i, a in enumerate(x) for b in x[:i] if random.random() < 0.5]
    cut = sp.Add(*(a + b - 2 * a * b for a, b in edges))
    return pm.Problem(maximize=cut, bounds=dict.fromkeys(x, (0, 1)))


def knapsack():
    """HiGHS's own search takes part in it."""
    x, random = sp.symbols("x:30", integer=True), np.random.default_rng(0)
    weights = random.integers(20, 100, (3, 30))
    values = weights.sum(axis=0) + random.integers(0, 30, 30)
    rows = [row @ x <= row.sum() // 2 for row in weights]
    return pm.Problem(maximize=values @ x, subject_to=rows, bounds=dict.fromkeys(x, (0, 1)))


def own_highs_works(threads):
    """The user's own integer program, after which HiGHS keeps so many threads."""
    highs, random = highspy.Highs(), np.random.default_rng(0)
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    x = highs.addBinaries(12)
    for row in random.integers(20, 100, (3, 12)):
        highs.addConstr((row * x).sum() <= int(row.sum()) // 2)
    highs.maximize((random.integers(20, 100, 12) * x).sum())
    return highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


def status_of(kind):
    """Each is optimal. They use HiGHS, a forked step and worker processes."""
    if kind == "integer":
        return str(pm.solve(knapsack()).status)
    if kind == "hierarchy":
        return pm.hierarchy(PROBLEMS[2], [2], time_limit=60)[0].status
    return str(hydro.solve(hydro.load_case("furnas"), split=True, workers=1).status)


KINDS = ["integer", "hierarchy", "split"]

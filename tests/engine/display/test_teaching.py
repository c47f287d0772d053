"""Displays, plots, `explain` and the lessons."""

import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp

import polymoment as pm
from polymoment.cli import main
from textbook import PROBLEMS, a, b

LESSONS = sorted((Path(__file__).parents[3] / "docs" / "lessons").glob("*.py"))
DISC = pm.Problem(minimize=a * b, subject_to=[a**2 + b**2 <= 2], bounds={a: (-3, None)})


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def words(shown):
    return " ".join(str(shown).split())


def test_a_problem_and_its_sdp_in_a_terminal():
    assert words(DISC) == "minimize a*b subject to a**2 + b**2 <= 2 bounds a in [-3, inf]"
    sdp = words(pm.relax(DISC))
    assert sdp.startswith("minimize y_11 subject to 1 a b 1 | 1 y_10 y_01 | a | y_10 y_20 y_11 |")
    assert "-y_02 - y_20 + 2 >= 0 from (-a**2 - b**2 + 2)" in sdp


def test_a_labelled_matrix_is_still_a_sympy_matrix():
    matrix = pm.relax(DISC).moment_matrix()
    assert r"& 1 & a & b \\ \hline 1 & 1 & y_{10} & y_{01}" in matrix._repr_latex_()
    assert str(matrix[:1, :2]) == "Matrix([[1, y_10]])"
    assert matrix.det().has(sp.Symbol("y_20"))


def test_products_show_their_factors():
    (product,) = pm.relax(pm.Problem(minimize=a, bounds={a: (1, 3)}), products=2).products()
    assert product.factors == (a - 1, 3 - a)
    assert words(product) == "(a - 1)(3 - a) gives 4*y_1 - y_2 - 3 >= 0"


def test_a_certificate_shows_its_squares_without_the_noise():
    # ab + 1 = (a + b)²/2 + (2 - a² - b²)/2
    shown = words(pm.relax(DISC).solve().certificate())
    assert shown.count("**2 + 2)") == shown.count(")**2") == 1
    assert "0.5 (-a**2 - b**2 + 2)" in shown


def test_everything_has_a_form_for_jupyter_and_large_things_are_summarized():
    x = sp.symbols("x:30")
    large = pm.Problem(
        minimize=sp.expand(sum(x) ** 2),
        subject_to=[v**2 <= 1 for v in x],
        bounds=dict.fromkeys(x, (-1, 1)),
    )
    for problem in (
        large,
        PROBLEMS[2],
        pm.Problem(minimize=a, subject_to=[pm.psd([[1, a], [a, 1]])]),
    ):
        relaxation = pm.relax(problem, products=2)
        result = relaxation.solve()
        parts = relaxation.basis(), relaxation.moment_matrix(), relaxation.products()
        for shown in (problem, relaxation, *parts, result, result.moments, result.certificate()):
            latex = shown._repr_latex_()
            assert latex.count("{") == latex.count("}")
            assert 0 < len(repr(shown)) < 5000


def test_small_values_are_not_shown_as_zero():
    mixed = pm.Problem(maximize=a / 10**8 + b, bounds={a: (0, 10**8)}, binary=[b])
    assert "a = 1e+08, b = 1" in words(pm.solve(mixed))
    tiny = pm.Problem(maximize=a, subject_to=[a**2 <= 1e-10])
    assert "a | 1e-05 1e-10 |" in words(pm.relax(tiny).solve().moments)


def test_names_stay_text_in_jupyter():
    odd = sp.Symbol("<b>$x")
    assert not {"<", "$"} & set(pm.Problem(minimize=odd**2)._repr_latex_().strip("$"))
    table = pm.hierarchy(pm.Problem(minimize=odd**2), [1], {"sparsity": [(odd,)]})
    assert "<b>" not in table._repr_html_()


def test_explain(tmp_path, capsys):
    pm.write(PROBLEMS[2], tmp_path / "a.pip")
    assert main(["explain", str(tmp_path / "a.pip"), "--order", "2"]) == 0
    shown = words(capsys.readouterr().out)
    for step in (
        "(1, a, b, a**2, a*b, b**2)",
        "y_40",
        "status optimal",
        "ranks 1, 3, 3",
        "The proof",
    ):
        assert step in shown


def test_the_plot_of_bounds():
    bounds, best = pm.plots.bounds(pm.hierarchy(PROBLEMS[2], [1, 2])).lines
    assert bounds.get_xydata() == pytest.approx(np.array([[1, -3], [2, -2]]), abs=1e-5)
    assert best.get_ydata()[0] == pytest.approx(-2)


def test_the_projection_of_two_blobs_is_their_hull():
    problem = pm.Problem(minimize=0, subject_to=[a**2 >= 1, a**2 <= 4, b**2 <= 1])
    outline = pm.plots.projection(problem, [1]).collections[-1].get_paths()[0].vertices
    assert (abs(outline) / [2, 1]).max(axis=1) == pytest.approx(1, abs=0.02)


def test_the_other_plots():
    result = pm.relax(PROBLEMS[2], 2).solve()
    stars = pm.plots.feasible_set(PROBLEMS[2], result).lines[-1].get_xydata()
    assert sorted(stars.round().tolist()) == [[1, 2], [2, 2], [2, 3]]
    *_, largest, threshold = pm.plots.spectrum(result.moments).lines
    assert (largest.get_ydata() > threshold.get_ydata()[0]).sum() == 3
    x = sp.symbols("x:4")
    chain = pm.relax(
        pm.Problem(minimize=x[0] * x[1] + x[1] * x[2] + x[2] * x[3]), sparsity="correlative"
    )
    assert len(pm.plots.sparsity(chain).patches) == 3
    assert np.isfinite(pm.plots.blocks(chain).images[0].get_array().filled(np.nan)).sum() == 19
    with pytest.raises(pm.InputError, match="one or two variables"):
        pm.plots.feasible_set(PROBLEMS[1])


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_each_lesson_runs_and_checks_its_answer(lesson):
    assert "assert " in lesson.read_text(encoding="utf-8").partition("## Answer")[2]
    runpy.run_path(str(lesson))


def test_importing_and_help_load_nothing_heavy():
    code = "import sys, polymoment, polymoment.cli, polymoment_hydro.cli; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stdout.split()
    heavy = {"casadi", "clarabel", "cvxopt", "matplotlib", "numpy", "picos", "qics", "scs", "sympy"}
    assert "polymoment.cli" in loaded
    assert heavy.isdisjoint(loaded)

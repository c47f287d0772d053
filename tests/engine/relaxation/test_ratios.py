"""Known answers are from GloptiPoly 3's paper, GLOBALLib's ex8_1_6 and TSSOS's manual."""

import pytest
import sympy as sp

import polymoment as pm

x, y = sp.symbols("x y")
WELLS = -sum(1 / (c + (x - a) ** 2 + (y - a) ** 2) for a, c in ((4, 0.1), (1, 0.2), (8, 0.2)))


def test_one_ratio_at_order_one():
    problem = pm.Problem(minimize=(x**2 - 2 * x) / (x**2 + 2 * x + 1))
    relaxation = pm.relax(problem, 1)
    assert relaxation.block_sizes == [2] and str(relaxation.moment_matrix()[0, 0]) == "mu1_0"
    for result in (relaxation.solve(), pm.solve(problem)):
        assert (result.status, result.bound) == ("optimal", pytest.approx(-1 / 3, abs=1e-4))
        assert result.minimizers == [{x: pytest.approx(0.5)}]


def test_three_wells():
    assert pm.solve(pm.Problem(minimize=WELLS)).value == pytest.approx(-10.0860015)
    boxed = pm.Problem(minimize=WELLS, subject_to=[x * (10 - x) >= 0, y * (10 - y) >= 0])
    result = pm.relax(boxed, 4).solve()
    assert (result.status, result.bound_is_safe) == ("optimal", True)
    assert result.bound <= result.value == pytest.approx(-10.0860015)
    (low,) = pm.hierarchy(boxed, [1])
    assert low.bound < -10.1 and not low.is_flat


def test_a_sparse_chain_of_fifty():
    v = sp.symbols("v:51")
    terms = (
        1 / (100 * (v[i + 1] ** 2 - v[i] ** 2) ** 2 + (v[i] ** 2 - 1) ** 2 + 1) for i in range(50)
    )
    problem = pm.Problem(maximize=sum(terms), subject_to=[u**2 <= 16 for u in v])
    relaxation = pm.relax(problem, 2, sparsity="correlative")
    assert (max(relaxation.block_sizes), len(relaxation.cliques)) == (6, 50)
    result = relaxation.solve(gap=1e-3)
    assert (result.status, result.bound) == ("optimal", pytest.approx(50, rel=1e-3))


@pytest.mark.parametrize(
    ("objective", "least"),
    [
        (x + 4 / x + y, 3),
        (1 / (x - 4) - y**2, -2),  # its denominator is negative
        (sp.sqrt(x) * y, -(3**0.5)),  # no sum of ratios, so the root gets a variable
    ],
)
def test_other_kinds(objective, least):
    problem = pm.Problem(minimize=objective, subject_to=[(x - 1) * (3 - x) >= 0, y**2 <= 1])
    result = pm.relax(problem, 2).solve()
    assert (result.status, result.value) == ("optimal", pytest.approx(least))
    assert set(result.minimizers[0]) == {x, y}
    with pytest.raises(pm.CertificateError):
        result.exact_certificate()


def test_a_denominator_that_changes_sign_gives_no_bound():
    assert pm.relax(pm.Problem(minimize=1 / x, subject_to=[x**2 <= 1]), 2).solve().bound == -float(
        "inf"
    )

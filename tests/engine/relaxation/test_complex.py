"""Complex variables, against published values and a Hermitian SDP written out in PICOS."""

import cmath
import json
import math
from itertools import pairwise, product

import numpy as np
import picos
import pytest
import sympy as sp
from sympy import Abs, I, conjugate

import polymoment as pm

z, w, t = sp.symbols("z w t")
CIRCLE = pm.Problem(minimize=z + conjugate(z), subject_to=[sp.Eq(Abs(z) ** 2, 1)], complex=[z])


def test_josz_and_molzahns_example():
    problem = pm.Problem(
        minimize=3 - Abs(z) ** 2 - I / 2 * z * conjugate(w) ** 2 + I / 2 * w**2 * conjugate(z),
        subject_to=[
            sp.Eq(Abs(z) ** 2 - z**2 / 4 - conjugate(z) ** 2 / 4, 1),
            sp.Eq(Abs(z) ** 2 + Abs(w) ** 2, 3),
            sp.Eq(w, conjugate(w)),
            sp.re(w) >= 0,
        ],
        complex=[z, w],
    )
    least = 7 / 3 * (1 - math.sqrt(2 / 3))
    assert pm.relax(problem).order == 2 and pm.relax(problem).solve().bound < least - 0.1
    for result in (pm.relax(problem, 3).solve(), pm.solve(problem)):
        assert result.status == "optimal" and result.bound_is_safe
        assert least - 1e-4 < result.bound <= least
        best = {w: math.sqrt(7 / 3), z: -1j * math.sqrt(2 / 3)}
        assert result.minimizers == [pytest.approx(best, abs=1e-6)]


def test_the_circle_at_order_one(tmp_path):
    relaxation = pm.relax(CIRCLE)
    assert relaxation.basis() == (1, z) and relaxation.cliques == [((z,), 1)]
    result = relaxation.solve()
    assert result.status == "optimal" and result.bound == pytest.approx(-2, abs=1e-6)
    assert json.loads(json.dumps(result.to_dict()))["minimizers"] == [{"z": pytest.approx([-1, 0])}]
    identity = result.certificate().identity
    assert abs(sp.N((identity.lhs - identity.rhs).subs(z, 0.3 + 2 * I))) < 1e-6
    result.exact_certificate().save(tmp_path / "proof.json")
    assert "re(z)" in pm.verify(tmp_path / "proof.json")


def test_a_product_on_the_sphere():
    """With no conditions of normality the hierarchy only closes in on it."""
    sphere = sp.Eq(Abs(z) ** 2 + Abs(w) ** 2, 1)
    problem = pm.Problem(minimize=z * w + conjugate(z * w), subject_to=[sphere], complex=[z, w])
    result = pm.solve(problem)
    assert result.status == "optimal" and result.value == pytest.approx(-1)
    low, high = (pm.relax(problem, order).solve().bound for order in (2, 4))
    assert low + 0.1 < high <= -1


def test_roots_of_unity_are_extracted():
    problem = pm.Problem(maximize=sp.re(I * z**3), subject_to=[sp.Eq(Abs(z), 1)], complex=[z])
    result = pm.relax(problem, 4).solve()
    angles = sorted(cmath.phase(m[z]) for m in result.minimizers)
    assert angles == pytest.approx([-5 * math.pi / 6, -math.pi / 6, math.pi / 2], abs=1e-6)
    assert result.moments.ranks() == [1, 2, 3, 3, 3]
    assert result.moments.expectation(z**3) == pytest.approx(-1j, abs=1e-5)
    assert result.moments.matrix().values[3, 0] == pytest.approx(-1j, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_order_two_is_the_textbooks(seed):
    random, exponents = (
        np.random.default_rng(seed),
        [e for e in product(range(3), repeat=2) if sum(e) < 3],
    )
    half = random.integers(-3, 4, (6, 6)) + 1j * random.integers(-3, 4, (6, 6))
    weights, moments = half + half.conj().T, picos.HermitianVariable("M", 6)
    low = [e for e in exponents if sum(e) < 2]

    def shifted(step):
        rows = [exponents.index((a + step[0], b + step[1])) for a, b in low]
        return moments[rows, rows]

    reference = picos.Problem()
    reference += [moments >> 0, moments[0, 0] == 1]
    reference += 2 * shifted((0, 0)) - shifted((1, 0)) - shifted((0, 1)) >> 0
    reference.minimize = (picos.Constant(weights.conj()) ^ moments).sum.real
    reference.solve(solver="cvxopt")
    basis = [z**a * w**b for a, b in exponents]
    objective = sum(
        complex(weights[i, j].conjugate()) * basis[i] * conjugate(basis[j])
        for i, j in np.ndindex(6, 6)
    )
    problem = pm.Problem(
        minimize=objective, subject_to=[Abs(z) ** 2 + Abs(w) ** 2 <= 2], complex=[z, w]
    )
    assert pm.relax(problem, 2).solve().bound == pytest.approx(reference.value, abs=1e-5)


@pytest.mark.parametrize("sparsity", ["correlative", "term", "both"])
def test_sparsity_on_a_chain_of_phases(sparsity):
    v = sp.symbols("v:12")
    objective = sum(sp.re((3 + 4 * I) * a * conjugate(b)) for a, b in pairwise(v))
    problem = pm.Problem(minimize=objective, subject_to=[Abs(a) <= 1 for a in v], complex=v)
    relaxation = pm.relax(problem, 1, sparsity=sparsity)
    result = relaxation.solve()
    assert max(relaxation.block_sizes) <= 5 and result.status == "optimal"
    assert -55 - 1e-5 < result.bound <= -55


def test_a_complex_equation_a_real_variable_and_a_modulus():
    problem = pm.Problem(
        minimize=t + Abs(z - 1), subject_to=[sp.Eq(z**2, 2 * I), t >= sp.im(z)], complex=[z]
    )
    assert problem.variables == (t, z) and len(problem.constraints) == 3
    result = pm.solve(problem, start={z: 1 + 1j})
    assert result.value == pytest.approx(math.sqrt(5) - 1)
    assert result.minimizers == [pytest.approx({t: -1, z: -1 - 1j})]
    assert pm.solve(problem.subs({z: 1 + 1j})).value == pytest.approx(2)


def test_a_hermitian_matrix():
    disc = pm.psd([[1, z], [conjugate(z), 4]])
    problem = pm.Problem(minimize=sp.im(z), subject_to=[disc], complex=[z])
    assert pm.relax(problem).solve().bound == pytest.approx(-2, abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"minimize": z * conjugate(w)}, r"the objective: this is not real"),
        ({"minimize": 0, "subject_to": [z >= 0]}, r"constraint 1.*not real.*im\(z\)"),
        ({"minimize": Abs(z), "bounds": {z: (0, 1)}}, "z is complex"),
        ({"minimize": sp.exp(z)}, "not polynomial"),
        ({"minimize": sp.re(t), "complex": []}, r"complex=\["),
    ],
)
def test_bad_problems(arguments, message):
    with pytest.raises(pm.InputError, match=message):
        pm.Problem(**{"complex": [z, w]} | arguments)


def test_options_for_real_variables_are_refused():
    with pytest.raises(pm.InputError, match="symmetry is for real variables"):
        pm.relax(CIRCLE, symmetry="auto")

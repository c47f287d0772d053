import math

import pytest
import sympy as sp

import polymoment as pm
from polymoment.model.feasibility import is_feasible

x = sp.Symbol("x")


@pytest.mark.parametrize(
    ("constraint", "inside", "outside"),
    [
        (x >= 1, 1 - 1e-9, 1 - 1e-6),
        (1e-12 * x >= 1e-12, 1 - 1e-9, 1 - 1e-6),
        (sp.Eq(1e12 * x**2, 2e12), math.sqrt(2), 1.41421),
        (sp.expand((x - 10**6) ** 2) <= 1, 1e6 + 1, 1e6 + 1.1),
    ],
)
def test_the_tolerance_ignores_row_scale_and_shift(constraint, inside, outside):
    program = pm.Problem(minimize=x, subject_to=[constraint])._program
    assert is_feasible(program, [inside], [math.inf])
    assert not is_feasible(program, [outside], [math.inf])
    assert not is_feasible(program, [math.nan], [math.inf])

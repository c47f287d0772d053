"""A seeded slice of the hunt for false answers, and that its judges can find one."""

import math
from dataclasses import replace
from fractions import Fraction

import pytest
import sympy as sp

import polymoment as pm
from hunting.kinds import COMPARED, SOLVED, generate
from hunting.oracle import Known


@pytest.mark.parametrize("kind", SOLVED)
def test_no_answer_is_false(kind):
    count, seconds = (3, 30) if kind == "tree" else (8, 1)  # a tree takes over a second
    verdicts = [generate(kind, seed).hunt(seconds) for seed in range(count)]
    assert [verdict.faults for verdict in verdicts] == [[]] * count
    assert any(verdict.is_proved for verdict in verdicts)


@pytest.mark.parametrize("kind", COMPARED)
def test_relaxations_and_files_agree_with_other_code(kind):
    count = 80 if kind == "relaxation" else 32
    verdicts = [generate(kind, seed).hunt(seconds=1) for seed in range(count)]
    assert [verdict.faults for verdict in verdicts] == [[]] * count
    assert sum(verdict.is_proved for verdict in verdicts) >= count * 5 / 8


@pytest.mark.parametrize("seed", [90, 426])
def test_a_box_that_shrinks_to_a_sliver_still_gives_the_textbooks_value(seed):
    assert generate("symmetry", seed).hunt(seconds=1).faults == []


def test_a_variable_with_one_value_can_give_more_than_the_textbook_but_not_too_much():
    """Two rows leave x = -1, so the minimum is that of 2y² - y + 4 at y² = 1/3."""
    known = generate("chebyshev", 408)
    result = pm.relax(known.problem(), known.order, **known.options).solve(minimizers=False)
    assert known.value() - 1e-6 <= result.bound <= 14 / 3 - 3**-0.5


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"bound": math.nextafter(2, 3)}, "false bound"),
        ({"status": "infeasible"}, "false infeasible"),
        ({"value": 2.01}, "false optimal"),
        ({"minimizers": [{sp.Symbol("x"): 2 - 1e-12}]}, "false point"),
    ],
)
def test_the_oracle_catches_each_kind_of_fault(changes, fault):
    x = sp.Symbol("x")
    known = Known(x, Fraction(2), [x - 2], bounds={x: (0, 5)})
    result = pm.solve(known.problem())
    assert not known.judge(result).faults
    assert fault in known.judge(replace(result, **changes)).faults

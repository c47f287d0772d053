"""Programs and files from each release keep working. It wrote its own folder in released/."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

import polymoment as pm
import polymoment_hydro as hydro
from audit import audit
from surface import surface

RELEASED = Path(__file__).with_name("released")
SAME_DEFAULTS = {"keyword_only start_month=None": "keyword_only start_month=5"}
"""None is May wherever the released call was allowed."""


def positional(parameters):
    return [p for p in parameters if p.startswith("positional")]


def is_kept(parameter, parameters):
    """One that was required may have gained a default."""
    return any(parameter in (p, p.partition("=")[0], SAME_DEFAULTS.get(p)) for p in parameters)


@pytest.mark.parametrize("release", ["a347609", "6541570"])
def test_every_released_name_takes_the_same_calls(release):
    released, now = json.loads((RELEASED / release / "surface.json").read_text()), surface()
    assert len(released) > 200 and released.keys() <= now.keys()
    for name, old in released.items():
        assert all(is_kept(parameter, now[name]) for parameter in old), name
        assert positional(now[name])[: len(positional(old))] == positional(old), name
        assert all("=" in added for added in set(now[name]) - set(old)), name


@pytest.mark.parametrize(
    ("release", "changes"), [("a347609", {}), ("6541570", {"currency": "BRL"})]
)
def test_a_released_case_and_its_result_open_whole(release, changes):
    case = hydro.load_case(RELEASED / release / "case.toml")
    dispatch = hydro.load_result(result := RELEASED / release / "result.json")
    assert case == replace(hydro.load_case("furnas"), **changes)
    audit(case, dispatch)
    assert holds(json.loads(json.dumps(dispatch.to_dict())), json.loads(result.read_text()))


def holds(new, old):
    """Whether all of the old JSON is in the new, which may have more fields."""
    if isinstance(old, dict):
        return all(holds(new[key], value) for key, value in old.items() if key != "format")
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_released_certificates_verify():
    assert "x*y >= -" in pm.verify(RELEASED / "a347609" / "certificate.json")
    assert pm.verify(RELEASED / "6541570" / "certificate.json").count(">= 0") == 2


def test_a_released_lp_file_is_the_same_problem():
    """It maximizes xy with x + 2y ≤ 4 and y whole, which is 2 at (2, 1)."""
    result = pm.solve(pm.read(RELEASED / "6541570" / "problem.lp"))
    assert (result.status, result.value) == ("optimal", pytest.approx(2))

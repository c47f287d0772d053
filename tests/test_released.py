"""Programs and files from a347609 keep working. That commit wrote everything in released/."""

import json
from pathlib import Path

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


def test_every_released_name_takes_the_same_calls():
    released, now = json.loads((RELEASED / "surface.json").read_text()), surface()
    assert len(released) > 200 and released.keys() <= now.keys()
    for name, old in released.items():
        assert all(is_kept(parameter, now[name]) for parameter in old), name
        assert positional(now[name])[: len(positional(old))] == positional(old), name
        assert all("=" in added for added in set(now[name]) - set(old)), name


def test_a_released_case_and_its_result_open_whole():
    case, dispatch = (
        hydro.load_case(RELEASED / "case.toml"),
        hydro.load_result(RELEASED / "result.json"),
    )
    assert case == hydro.load_case("furnas")
    audit(case, dispatch)
    assert holds(
        json.loads(json.dumps(dispatch.to_dict())),
        json.loads((RELEASED / "result.json").read_text()),
    )


def holds(new, old):
    """Whether all of the old JSON is in the new, which may have more fields."""
    if isinstance(old, dict):
        return all(holds(new[key], value) for key, value in old.items() if key != "format")
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_a_released_certificate_verifies():
    assert "x*y >= -" in pm.verify(RELEASED / "certificate.json")

"""Prices, the reasons for infeasibility, and the example scripts."""

import re
import runpy
from dataclasses import replace
from pathlib import Path

import pytest

import polymoment_hydro as hydro
from dispatches import TOY, toy
from polymoment_hydro.cli import main

SCRIPTS = Path(__file__).parents[3] / "applications" / "hydro" / "scripts"


@pytest.fixture(scope="module")
def case():
    hs2 = hydro.load_case("hs2")
    return replace(
        hs2,
        scenarios=[
            replace(s, probability=p) for s, p in zip(hs2.scenarios, (0.2, 0.3, 0.5), strict=True)
        ],
    )


def slope(vary, step):
    return (hydro.solve(vary(step)).cost - hydro.solve(vary(-step)).cost) / (2 * step)


@pytest.mark.parametrize("period", [0, 3])
def test_marginal_costs_agree_with_finite_differences(case, period):
    def vary(step):
        demand = [d + step * (t == period) for t, d in enumerate(case.horizon.demand)]
        return replace(case, horizon=replace(case.horizon, demand=demand))

    expected = sum(s.probability * s.marginal_cost[period] for s in hydro.solve(case).scenarios)
    assert expected * case.horizon.hours[period] == pytest.approx(slope(vary, 1), rel=1e-4)


@pytest.mark.parametrize(
    ("period", "scenario", "plant"),
    [(0, 0, "capivara"), (2, 1, "agua_vermelha"), (4, 2, "capivara")],
)
def test_water_values_agree_with_finite_differences(case, period, scenario, plant):
    def vary(hm3):
        scenarios, flows = list(case.scenarios), dict(case.scenarios[scenario].natural_inflow)
        flows[plant] = [r + hm3 / 1460 * (t == period) for t, r in enumerate(flows[plant])]
        scenarios[scenario] = replace(scenarios[scenario], natural_inflow=flows)
        return replace(case, scenarios=scenarios)

    found = hydro.solve(case).scenarios[scenario]
    assert found.probability * found.plants[plant].water_value[period] == pytest.approx(
        -slope(vary, 2), rel=1e-3
    )


def flooded(**dam):
    return toy(
        dam=dam, scenarios=[hydro.Scenario(name="only", incremental_inflow={"dam": [50, 1000]})]
    )


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        # 360 hm³ at the start and 360 of inflow fall 180 short of 900.
        (toy(dam={"volume_final": 900}), ("water", "dam", 2, 180)),
        # Even from empty, 1000 m³/s less 1000/3.6 stored and 300 turbined leaves 422.2 to spill.
        (
            flooded(spill_max=100, turbined_max=300),
            ("spill capacity", "dam", 2, 1000 - 1000 / 3.6 - 300 - 100),
        ),
        (
            toy(dam={"power_max": 30}, thermals=[replace(TOY.thermals[0], power_max=250)]),
            ("power", None, 2, 20),
        ),
        (toy(thermals=[replace(TOY.thermals[0], power_min=250)]), ("load", None, 1, 50)),
    ],
)
def test_an_infeasible_case_says_where_and_by_how_much(case, expected):
    dispatch = hydro.solve(case)
    assert dispatch.status == "infeasible"
    (found,) = dispatch.shortfalls
    assert (found.kind, found.plant, found.period) == expected[:3]
    assert found.amount == pytest.approx(expected[3], rel=1e-5)
    assert str(found) in dispatch.message


def test_the_plant_that_lacks_water_is_named_in_a_cascade():
    hs4 = hydro.load_case("hs4")
    plants = [replace(p, outflow_min=2.5) if p.name == "capivara" else p for p in hs4.plants]
    shortfalls = hydro.solve(replace(hs4, plants=plants)).shortfalls
    assert {(s.kind, s.plant, s.scenario) for s in shortfalls} == {("water", "capivara", "1933")}
    inflow = sum(hs4.inflows[1]["capivara"])
    assert sum(s.amount for s in shortfalls) == pytest.approx(1460 * (6 * 2.5 - inflow), rel=1e-5)


def test_the_command_warns_and_saves(tmp_path, capfd):
    furnas = hydro.load_case("furnas")
    hydro.save_case(
        replace(furnas, plants=[replace(furnas.plants[0], productivity=0.02398)]),
        tmp_path / "a.toml",
    )
    assert main(["solve", str(tmp_path / "a.toml"), "--out", str(tmp_path / "out")]) == 0
    assert "productivity" in capfd.readouterr().err
    assert hydro.load_result(tmp_path / "out").status == "optimal"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("build_a_case", "optimal: expected cost"),
        ("dry_year", "100% +92,006,"),
        ("constant_head", r"92,006,.*[1-9]\d*\.\d% less"),
    ],
)
def test_the_scripts_run(name, expected, capsys):
    runpy.run_path(str(SCRIPTS / f"{name}.py"))
    assert re.search(expected, capsys.readouterr().out)

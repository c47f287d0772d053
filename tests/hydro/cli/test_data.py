"""`new`, `check` and `import-newave`, the last on small decks packed here byte by byte."""

import argparse
import struct
import sys
from pathlib import Path

import numpy as np
import pytest

from polymoment.toolkit import run_command
from polymoment_hydro.case.plant import Plant
from polymoment_hydro.case_file.reader import load_case
from polymoment_hydro.cli.data import add_commands
from polymoment_hydro.dispatching.solving import solve
from polymoment_hydro.errors import CaseError
from polymoment_hydro.sources.newave import import_newave

# Code, name, gauge in confhd.dat, gauge in hidr.dat, downstream, status.
PLANTS = [
    (1, "A. VERMELHA", 1, 1, 2, "EX"),
    (2, "P. ESTRELA", 2, 2, 3, "EX"),
    (3, "JUPIÁ", 3, 9, 0, "EX"),
    (4, "MAUA", 4, 4, 0, "EX"),
    (5, "FICT.MAUA", 4, 4, 6, "EX"),
    (6, "FUTURA", 6, 6, 3, "NE"),
    (7, "LONGE", 7, 7, 0, "EX"),
]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*argv):
    parser = argparse.ArgumentParser()
    add_commands(parser.add_subparsers())
    return run_command(parser, list(argv))


def record(code, name, gauge, wide):
    data = bytearray(832 if wide else 792)
    data[:12] = name.ljust(12).encode("latin-1")
    struct.pack_into("<i", data, 12, gauge)
    struct.pack_into("<2f", data, 40, 100, 500.1)
    struct.pack_into("<2d" if wide else "<2f", data, 64, 350.3, 0.01)
    for offset, layout, *numbers in [
        (152, "<3i", 2, 3, 1),  # two sets, of three machines and of one
        (176, "<2f", 100.1, 50),
        (516, "<2i", 200, 100),
        (536, "<2fi2f", 0.009, 2, 1, 300, 0.001),
        (696, "<i", 1),
        (732, "<i", 1 if code == 2 else 2),  # the loss is in percent, or in metres
    ]:
        struct.pack_into(layout, data, offset + 40 * wide, *numbers)
    return bytes(data)


def write_deck(width=320, wide=False, rename=str.lower, encoding="latin-1"):
    """Gauge g has the flow 100 g + k in the k-th month from January 1931."""
    lines = [
        f" {code:4} {name:12} {gauge:4}  {below:4}    1  25.00   {status}      0     1931     1933"
        for code, name, gauge, _, below, status in PLANTS
    ]
    registry = b"".join(record(code, name, gauge, wide) for code, name, _, gauge, *_ in PLANTS)
    flows = np.zeros((60, width), "<i4")  # a size that fits 320 gauges as well as 600
    flows[:40, :9] = 100 * np.arange(1, 10) + np.arange(40)[:, None]
    files = {
        "confhd.dat": "\r\n".join([" NUM", " XXXX", lines[0], "", *lines[1:]]).encode(encoding),
        "hidr.dat": registry.ljust(width * (832 if wide else 792), b"\0"),
        "vazoes.dat": flows.tobytes(),
        "modif.dat": b"\n\n USINA 1\n VAZMIN 34\n USINA 7\n VOLMAX 3\n",
        "term.dat": b"",
    }
    Path("deck").mkdir()
    for name, data in files.items():
        Path("deck", rename(name)).write_bytes(data)
    return "deck"


def test_a_new_case_is_clean_and_solves(capsys):
    assert (run("new"), run("check", "case.toml")) == (0, 0)
    assert "warning" not in capsys.readouterr().out
    assert solve(load_case("case.toml"), gap=0.01).status == "optimal"


def test_new_replaces_a_file_only_by_force(capsys):
    Path("mine.toml").write_text("mine")
    assert (run("new", "mine.toml"), Path("mine.toml").read_text()) == (2, "mine")
    assert "--force" in capsys.readouterr().err
    assert run("check", "mine.toml") == 2
    assert (run("new", "mine.toml", "--force"), run("check", "mine.toml")) == (0, 0)


def test_check_warns_and_succeeds(capsys):
    run("new")
    path = Path("case.toml")
    path.write_text(path.read_text().replace("0.0088", "0.000088"))
    assert run("check", "case.toml") == 0
    assert "warning: plant 'upper': productivity" in capsys.readouterr().out


@pytest.mark.parametrize("form", [(), (600, True, str.upper, "utf-8")])
def test_named_plants_are_linked_through_those_left_out(form):
    imported = import_newave(
        write_deck(*form), plants=["Água Vermelha", "jupia"], years=[1932], periods=2
    )
    assert imported.case.plants[0] == Plant(
        name="agua_vermelha",
        downstream="jupia",
        volume_min=100,
        volume_max=500.1,
        volume_initial=200.025,
        volume_final=200.025,
        turbined_max=700,
        spill_max=135,
        power_max=350.3,
        productivity=0.009,
        head_loss=2,
        outflow_min=34,
        outflow_penalty=imported.case.plants[0].outflow_penalty,
        forebay=[350.3, 0.01],
        tailrace=[300, 0.001],
    )
    flows = {"agua_vermelha": (116, 117), "jupia": (316, 317)}
    assert imported.case.scenarios[0].natural_inflow == flows


def test_a_basin_follows_fictitious_twins_and_skips_unbuilt_plants():
    imported = import_newave(write_deck(), above=3, years="all", start_month="fev")
    links = {plant.name: plant.downstream for plant in imported.case.plants}
    assert links == {
        "agua_vermelha": "p_estrela",
        "p_estrela": "jupia",
        "maua": "jupia",
        "jupia": None,
    }
    assert [scenario.name for scenario in imported.case.scenarios] == ["1931", "1932"]
    assert "FUTURA" in imported.unused[0]


def test_a_loss_in_percent_and_an_abbreviated_name():
    (plant,) = import_newave(write_deck(), plants=["Porto Estrela"], years=1931).case.plants
    assert (plant.productivity, plant.head_loss) == pytest.approx((0.00882, 0))


def test_dger_gives_the_first_year():
    Path(write_deck(), "dger.dat").write_text("\n" * 20 + "ANO INICIAL HIST.    1930   0\n")
    case = import_newave("deck", plants=[1], years=1931, start_month=1, periods=1).case
    assert case.scenarios[0].natural_inflow == {"agua_vermelha": (112,)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"plants": ["Jupira"]}, "did you mean 'jupia'"),
        ({"plants": ["FICT.MAUA"]}, "fictitious"),
        ({"years": 1933, "start_month": 2}, "to December 1933"),
        ({"above": 3}, "exactly one"),
    ],
)
def test_faulty_choices(options, message):
    with pytest.raises(CaseError, match=message):
        import_newave(write_deck(), **{"plants": [1], "years": 1931} | options)


@pytest.mark.parametrize(
    ("name", "message"),
    [("hidr.dat", "792 or 832"), ("vazoes.dat", "whole months"), ("confhd.dat", "line 10")],
)
def test_files_cut_short(name, message):
    path = Path(write_deck(), name)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(CaseError, match=f"{name}: .*{message}"):
        import_newave("deck", plants=[1], years=1931)


def test_without_inewave(monkeypatch):
    monkeypatch.setitem(sys.modules, "inewave", None)
    with pytest.raises(CaseError, match=r"polymoment\[newave\]"):
        import_newave(write_deck(), plants=[1], years=1931)


def test_the_command_writes_a_feasible_case_with_its_notes(capsys):
    argv = f"import-newave {write_deck()} --plants 1,jupia --years 1931-1932 --periods 2".split()
    assert (run(*argv), run(*argv)) == (0, 2)
    assert "term.dat" in capsys.readouterr().out
    assert "# Assumed:" in Path("case.toml").read_text(encoding="utf-8")
    assert solve(load_case("case.toml"), gap=0.01).status == "optimal"

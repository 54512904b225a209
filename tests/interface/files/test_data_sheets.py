"""A data sheet in a file of its own does what it does inside a network's file."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

from relaylife import load

SHEET = """
frequency = "868 MHz"
sensitivity = "-100 dBm"
steps = [{ output = "0 dBm", draw = "10 mA" }, { output = "20 dBm", draw = "90 mA" }]
"""
SHARED = {"alpha": 3, "friction": "5 J/m", "voltage": "3 V", "distance": "600 m"}
FLAGS = [f"--{key}={value}" for key, value in (SHARED | {"transmitter-battery": "9 Wh"}).items()]
RELAYS = [{"id": "A", "position": "90 m", "battery": "7 Wh"}]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sheet.toml").write_text(SHEET)
    Path("relays.csv").write_text("id,position,battery\nA,90 m,7 Wh\n")


def network_file(path, radio):
    nodes = {"transmitter": {"battery": "9 Wh"}, "relays": RELAYS}
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(json.dumps(SHARED | nodes | {"radio": radio}))
    return path


def test_every_way_to_name_a_sheet_gives_the_same_network():
    inline = load(network_file("inline.json", tomllib.loads(SHEET)))
    Path("headed.toml").write_text(f"[radio]{SHEET}")
    Path("sheet.json").write_text(json.dumps(tomllib.loads(SHEET)))
    for radio in ("sheet.toml", "headed.toml", Path("sheet.json")):
        table = load("relays.csv", radio=radio, transmitter_battery="9 Wh", **SHARED)
        assert (table, table.stated["radio"]) == (inline, inline.stated["radio"])
    assert load(network_file("other.json", "1 W at 9 m"), radio="sheet.toml") == inline
    assert load(network_file("below/named.json", "../sheet.toml")) == inline


def test_the_commands_take_a_table_with_a_sheet(cli):
    given = ["relays.csv", "--radio", "sheet.toml", *FLAGS]
    inline = network_file("inline.json", tomllib.loads(SHEET))
    for command in (["solve"], ["evaluate"], ["what-if"], ["size", "--target", "20 h"]):
        ours, theirs = cli(*command, *given), cli(*command, inline)
        assert (ours.code, ours.out.splitlines()[:2]) == (0, theirs.out.splitlines()[:2])
    cli("solve", *given, "--output", "plan.csv")
    Path("sheet.toml").unlink()  # A plan does not need it any more.
    assert load("plan.csv") == load(inline)


def test_a_sheet_turns_measured_losses_into_lengths_and_gives_terrain_its_frequency():
    Path("sites.csv").write_text("id,position\nS,300 m\n")
    Path("links.csv").write_text("from,to,loss\ntransmitter,S,100 dB\nS,receiver,120 dB\n")
    given = SHARED | {"radio": "sheet.toml", "transmitter_battery": "9 Wh"}
    network = load("relays.csv", sites="sites.csv", links="links.csv", **given)
    ranges = [step["range"] for step in network.power_steps]
    assert [link["length"] for link in network.links] == pytest.approx(ranges)

    header = "ncols 20\nnrows 20\nxllcorner 10\nyllcorner 45\ncellsize 0.001"
    np.savetxt("flat.asc", np.full((20, 20), 300), "%d", header=header, comments="")
    Path("drones.csv").write_text("id,lat,lon,battery\nA,45.0075,10.0075,7 Wh\n")
    given |= {"transmitter_position": "45.007,10.007", "receiver_position": "45.01,10.01"}
    given |= {"distance": None, "height": "2 m", "margin": "3 dB", "climb": "9 J/m"}
    assert load("drones.csv", terrain="flat.asc", **given).frequency == 868e6


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "--radio names a data sheet, which cannot be used. Cannot read 'bad.toml'"),
        ("steps = [", "not valid TOML"),
        (f"alpha = 2\n[radio]{SHEET}", "also has 'alpha'"),
        (SHEET + "gain = 3", "gain"),
        (SHEET.replace('"90 mA"', "90"), "radio.steps[1].draw, 90, has no unit"),
    ],
)
def test_a_bad_sheet_is_refused_with_its_cause(text, cause, cli):
    if text:
        Path("bad.toml").write_text(text)
    ran = cli("solve", "relays.csv", "--radio", "bad.toml", *FLAGS)
    assert ran.code == 2 and cause in ran.err


def test_no_output_replaces_the_sheet(cli):
    Path("sheet.json").write_text(text := json.dumps(tomllib.loads(SHEET)))
    named = network_file("named.json", "sheet.json")
    for given in (["relays.csv", "--radio", "sheet.json", *FLAGS], [named]):
        ran = cli("solve", *given, "--output", "sheet.json", "--force")
        assert (ran.code, Path("sheet.json").read_text()) == (2, text)
        assert "would overwrite the input" in ran.err

"""`relaylife fit`."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from relaylife import load


def test_the_fit_is_least_squares_and_its_lines_paste_into_a_network(cli):
    rng = np.random.default_rng(0)
    distances = rng.uniform(0.02, 3, 400).round(4)
    levels = (-30 - 27 * np.log10(1000 * distances) + rng.normal(0, 6, 400)).round(1)
    rows = [f"{d};{level};7".replace(".", ",") for d, level in zip(distances, levels, strict=True)]
    Path("walk.csv").write_text("\n".join(["A walk", "Distance (km);RSSI (dBm);SNR", *rows, "1;;"]))
    flags = ("--reference", "1 km", "--output-power", "14 dBm", "--antenna-gain", "2 dBi")
    ran, line = (
        cli("fit", "walk.csv", *flags, "--json"),
        stats.linregress(np.log10(distances), levels),
    )
    found = ran.json()
    assert (found["alpha"], found["strength"]) == pytest.approx((-line.slope / 10, line.intercept))
    assert found["alpha_error"] == pytest.approx(line.stderr / 10)
    assert "1 row with a blank cell" in ran.err
    for share, margin in found["margins"].items():
        covered = levels >= line.intercept + line.slope * np.log10(distances) - margin
        assert 100 * covered.mean() == pytest.approx(int(share), abs=2)

    lines = cli("fit", "walk.csv", *flags, "--plot", "fit.svg").out
    assert tomllib.loads(lines)["margin"] == f"{found['margins']['95']:.2f} dB"
    assert "95% of places" in Path("fit.svg").read_text("utf-8")
    Path("n.toml").write_text(
        f"distance = 9\nfriction = 0\ntransmitter = {{battery = 1}}\nrelays = []\n{lines}"
        'sensitivity = -120\nantenna_gain = 2\nsteps = [{output = 14, draw = "1 W"}]'
    )
    reach = load("n.toml").power_steps[0]["range"]
    assert line.intercept + line.slope * np.log10(reach / 1000) == pytest.approx(-120, abs=0.01)


@pytest.mark.parametrize(
    ("table", "flags", "words"),
    [
        ("distance,rssi\n1,-40\n1,-42\n9,-60", (), "at 2 distances, and a fit needs at least 3"),
        ("distance,rssi", (), "at 0 distances"),
        ("", (), "no column for the distance"),
        ("distance,snr\n1,2", (), "no column for the strength"),
        ("d,ED RSSI,GW RSSI\n1,2,3", (), "'ED RSSI' and 'GW RSSI' could both be the strength"),
        ("d,ED RSSI,GW RSSI\n1,2,3", ("--columns", "strength=GW RSSI"), "at 1 distance,"),
        ("distance,rssi\n-1,-40", (), "row 2, column 'distance'"),
        ("distance,rssi (mW)\n1,4", (), "not a level in dBm"),
        ("distance,rssi\n1,4", ("--antenna-gain", 2), "only with --output-power"),
    ],
)
def test_tables_that_are_refused(table, flags, words, cli):
    ran = cli("fit", "-", *flags, stdin=table)
    assert (ran.code, words in ran.err) == (2, True), ran.err


def test_a_loss_taken_for_a_strength_is_warned_of(cli):
    assert "not a loss" in cli("fit", "-", stdin="distance,level\n1,40\n10,60\n100,80").err

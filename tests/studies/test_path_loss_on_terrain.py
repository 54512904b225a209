"""`fit --terrain`, on walks that follow a known law, less the diffraction of known ridges."""

import tomllib
from pathlib import Path

import numpy as np
import pyproj
import pytest

from relaylife import load
from relaylife.formulations.physics.diffraction import diffraction
from relaylife.studies.path_loss import Weak, fit_path_loss

STEPS = np.arange(3, 100)
RIDGES = 500 + 25 * np.sin(np.arange(100) / 4).round(2)
FLAGS = ["--transmitter-position", "47,11", "--terrain", "hills.asc", "--frequency", "868 MHz"]
HEIGHTS = ["--transmitter-height", "10 m", "--receiver-height", "1.5"]


def walk(ridges=RIDGES, extra="", column=""):
    """Write ridges east of 47° N, 11° E, and a reading at each cell's centre across them."""
    header = "ncols 100\nnrows 3\nxllcenter 11\nyllcenter 46.999\ncellsize 0.001\n"
    Path("hills.asc").write_text(header + f"{' '.join(map(str, ridges))}\n" * 3)
    rows = [f"latitude,longitude,rssi{column}"]
    for k in STEPS.tolist():
        length = pyproj.Geod(ellps="WGS84").inv(11, 47, 11 + k / 1000, 47)[2]
        loss = diffraction(RIDGES[: k + 1], length, 10.0, 1.5, 868e6)
        slant = np.hypot(length, RIDGES[k] + 1.5 - RIDGES[0] - 10)
        rows.append(f"47,{11 + k / 1000},{-20 - 24 * np.log10(slant) - loss}{extra}")
    Path("walk.csv").write_text("\n".join(rows))


def test_the_law_comes_back_and_its_keys_paste_into_a_terrain_network(cli):
    walk(extra=",520", column=",altitude")
    found = cli("fit", "walk.csv", *FLAGS, *HEIGHTS, "--json", "--plot", "fit.svg").json()
    assert (found["alpha"], found["strength"]) == pytest.approx((2.4, -20), abs=0.01)
    assert found["shadowing"] < 0.05 < 10 < found["mean_diffraction"]
    assert cli("fit", "walk.csv", *FLAGS[:2], "--json").json()["alpha"] > 3

    lines = cli("fit", "walk.csv", *FLAGS, *HEIGHTS, "--output-power", "14 dBm").out
    assert tomllib.loads(lines)["frequency"] == "868 MHz"
    Path("n.toml").write_text(
        'terrain = {files = ["hills.asc"]}\nfriction = 0\nheight = 2\nrelays = []\n'
        "transmitter = {latitude = 47, longitude = 11, battery = 1}\n"
        f"receiver = {{latitude = 47, longitude = 11.005}}\n{lines}"
        'sensitivity = -120\nsteps = [{output = 14, draw = "1 W"}]'
    )
    network = load("n.toml")
    assert (network.frequency, network.power_steps[0]["range"]) == pytest.approx(
        (868e6, 10 ** (100 / 24)), rel=0.01
    )


def test_readings_behind_a_large_void_are_left_out_and_feet_are_converted(cli):
    walk(np.where(np.arange(100) == 80, -9999, RIDGES / 0.3048))
    ran = cli("fit", "walk.csv", *FLAGS, *HEIGHTS, "--terrain-unit", "ft", "--json")
    assert ran.json()["alpha"] == pytest.approx(2.4, abs=0.01)
    assert "20 rows with a large void" in ran.err


def test_altitudes_far_from_the_ground_stop_unless_they_are_ignored(cli):
    walk(extra=",1700", column=",altitude")
    assert "--columns altitude=-" in cli("fit", "walk.csv", *FLAGS, *HEIGHTS).err
    assert cli("fit", "walk.csv", *FLAGS, *HEIGHTS, "--columns", "altitude=-").code == 0


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (FLAGS, "--height"),
        ([*FLAGS, *HEIGHTS[:2]], "--receiver-height"),
        ([*FLAGS[:4], *HEIGHTS], "--frequency"),
        ([*FLAGS[:5], "868", *HEIGHTS], "Write its unit"),
        ([*FLAGS[2:], *HEIGHTS], "a walk in degrees"),
        ([FLAGS[0], "47,11,510", *FLAGS[2:], *HEIGHTS], "as LAT,LON."),
        ([FLAGS[0], "47,10.9", *FLAGS[2:], *HEIGHTS], "off the elevation model"),
        ([*FLAGS[:2], *HEIGHTS], "only with --terrain"),
    ],
)
def test_flags_that_do_not_go_together(flags, words, cli):
    walk()
    ran = cli("fit", "walk.csv", *flags)
    assert ran.code == 2 and words in ran.err


@pytest.mark.parametrize("weak", Weak)
def test_the_receivers_limit_holds_for_the_signal_that_diffraction_leaves(weak):
    rng, fits = np.random.default_rng(1), []
    for _ in range(4):
        distances = rng.uniform(50, 3000, 400)
        losses = rng.uniform(0, 30, 400) * (distances / 3000) ** 0.5
        levels = -20 - 25 * np.log10(distances) - losses + rng.normal(0, 5, 400)
        heard = levels > -125
        logged = np.where(heard, levels, rng.normal(-125, 1, 400) if weak is Weak.FLOOR else np.nan)
        rows = heard if weak is Weak.MISSING else ...
        fits.append(fit_path_loss(distances[rows], logged[rows], 1000, losses[rows]))
    assert {fit.weak for fit in fits} == {weak}
    found = np.mean([(fit.alpha * 10, fit.strength, fit.shadowing, fit.limit) for fit in fits], 0)
    assert found == pytest.approx([25, -95, 5, -125], abs=0.9)

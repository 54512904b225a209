"""The fit of `relaylife fit`, on logs whose law is known."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from relaylife import InputError, load
from relaylife.studies.path_loss import Weak, fit_path_loss

ALPHA, SHADOWING, LIMIT = 3.0, 6.0, -112
WALK = np.linspace(20, 3000, 300)


def signals(rng, distances=WALK, shadowing=SHADOWING):
    return -20 - 10 * ALPHA * np.log10(distances) + rng.normal(0, shadowing, len(distances))


def table(distances, strengths):
    rows = (f"{d},{s}".removesuffix("nan") for d, s in zip(distances, strengths, strict=True))
    return "\n".join(["distance,rssi", *rows])


def tobit(distances, strengths, limit):
    """Alpha and the shadowing of the textbook censored regression, by expectation-maximisation."""
    gains, lost = -10 * np.log10(distances), np.isnan(strengths)
    filled, variances = np.where(lost, limit, strengths), np.zeros(len(gains))
    for _ in range(300):
        alpha, level = np.polyfit(gains, filled, 1)
        line = level + alpha * gains
        shadowing = np.sqrt(np.mean((filled - line) ** 2 + variances))
        z = (limit - line[lost]) / shadowing
        mills = stats.norm.pdf(z) / stats.norm.cdf(z)
        filled[lost] = line[lost] - shadowing * mills
        variances[lost] = shadowing**2 * (1 - z * mills - mills**2)
    return alpha, shadowing


def test_a_plain_log_gets_least_squares_and_its_lines_paste_into_a_network(cli):
    rng = np.random.default_rng(0)
    distances = rng.uniform(0.02, 3, 400).round(4)
    levels = (-30 - 27 * np.log10(1000 * distances) + rng.normal(0, 6, 400)).round(1)
    rows = [f"{d};{level};7".replace(".", ",") for d, level in zip(distances, levels, strict=True)]
    Path("walk.csv").write_text("\n".join(["A walk", "Distance (km);RSSI (dBm);SNR", *rows]))
    flags = ("--reference", "1 km", "--output-power", "14 dBm", "--antenna-gain", "0 dBd")
    found = cli("fit", "walk.csv", *flags, "--json").json()
    line = stats.linregress(np.log10(distances), levels)
    assert (found["alpha"], found["strength"]) == pytest.approx((-line.slope / 10, line.intercept))
    assert found["alpha_error"] == pytest.approx(line.stderr / 10)
    assert found["reference_loss"] == pytest.approx(14 + 2 * 2.15 - line.intercept)
    for share, margin in found["margins"].items():
        covered = levels >= line.intercept + line.slope * np.log10(distances) - margin
        assert 100 * covered.mean() == pytest.approx(int(share), abs=2)

    lines = cli("fit", "walk.csv", *flags).out
    assert tomllib.loads(lines)["margin"] == f"{found['margins']['95']:.2f} dB"
    Path("n.toml").write_text(
        f"distance = 9\nfriction = 0\ntransmitter = {{battery = 1}}\nrelays = []\n{lines}"
        'sensitivity = -120\nantenna_gain = 2.15\nsteps = [{output = 14, draw = "1 W"}]'
    )
    reach = load("n.toml").power_steps[0]["range"]
    assert line.intercept + line.slope * np.log10(reach / 1000) == pytest.approx(-120, abs=0.01)


def test_lost_packets_give_the_censored_regression_and_are_drawn(cli):
    levels = signals(np.random.default_rng(1))
    levels[levels < LIMIT] = np.nan
    found = cli("fit", "-", "--json", "--plot", "fit.svg", stdin=table(WALK, levels)).json()
    expected = tobit(WALK, levels, LIMIT)
    assert (found["alpha"], found["shadowing"]) == pytest.approx(expected, rel=0.015)
    assert found["lost"] == np.isnan(levels).sum() == 300 - found["readings"]
    assert found["limit"] == pytest.approx(LIMIT, abs=1)
    assert all(word in Path("fit.svg").read_text("utf-8") for word in ("95% of places", "lost"))


def blank(rng):
    levels = signals(rng)
    return WALK, np.where(levels + rng.normal(0, 1, 300) < LIMIT, np.nan, levels)


def collisions(rng):
    return WALK, np.where(rng.random(300) < 0.1, np.nan, blank(rng)[1])


def unlogged(rng):
    heard = ~np.isnan(levels := blank(rng)[1])
    return WALK[heard], levels[heard]


def floored(rng):
    distances = np.geomspace(20, 2500, 150)
    return distances, np.maximum(signals(rng, distances), rng.normal(LIMIT, 1, 150))


def halts(rng):
    """The packets from one place share its shadowing."""
    places = np.geomspace(20, 3000, 10)
    return places.repeat(20), signals(rng, places).repeat(20) + rng.normal(0, 1, 200)


@pytest.mark.parametrize(
    ("log", "weak"),
    [
        (blank, Weak.LOST),
        (collisions, Weak.LOST),
        (unlogged, Weak.MISSING),
        (floored, Weak.FLOOR),
        (halts, None),
    ],
)
def test_alpha_its_error_and_the_shadowing_are_right_on_average(log, weak):
    rng = np.random.default_rng(2)
    logs = [log(rng) for _ in range(12)]
    fits = [fit_path_loss(distances, levels.round(), 1) for distances, levels in logs]
    errors = np.array([(fit.alpha - ALPHA) / fit.alpha_error for fit in fits])
    assert abs(errors.mean()) < 0.8 and 0.5 < errors.std() < 1.6
    assert np.mean([fit.shadowing for fit in fits]) == pytest.approx(SHADOWING, rel=0.1)
    assert sum(fit.weak is weak for fit in fits) >= 9


def test_good_logs_are_not_refused_and_keep_least_squares():
    rng, kept = np.random.default_rng(3), 0
    for places, packets in [(4, 1), (6, 1), (30, 1), (3, 20), (5, 10), (100, 1)] * 5:
        distances = np.geomspace(20, 3000, places).repeat(packets)
        levels = signals(rng, distances, 4).round()
        slope = stats.linregress(np.log10(distances), levels).slope
        kept += fit_path_loss(distances, levels, 1).alpha == pytest.approx(-slope / 10)
    assert kept >= 28


def test_a_deep_floor_stops_and_blanking_it_gives_the_law(cli):
    levels = np.maximum(signals(np.random.default_rng(4), shadowing=3), -105).round()
    ran = cli("fit", "-", stdin=table(WALK, levels))
    assert (ran.code, "stop falling at about -105 dBm" in ran.err) == (2, True)
    levels[levels < int(re.search(r"below (-\d+) dBm", ran.err)[1])] = np.nan
    found = cli("fit", "-", "--json", stdin=table(WALK, levels)).json()
    assert found["alpha"] == pytest.approx(ALPHA, abs=0.2)


@pytest.mark.parametrize("row", [45, 89])
def test_a_reading_that_was_cut_short_is_named(row):
    distances = np.geomspace(20, 1500, 90)
    levels = signals(np.random.default_rng(5), distances, 3)
    levels[row] = -1
    with pytest.raises(InputError, match=r"reading of -1 dBm .* 1 in all"):
        fit_path_loss(distances, levels, 1)


def test_a_stray_that_tilts_the_line_is_named():
    distances = np.geomspace(20, 1000, 30)
    levels = signals(np.random.default_rng(5), distances, 3)
    with pytest.raises(InputError, match=r"-80 dBm at 4000 m .* 2 in all"):
        fit_path_loss(np.append(distances, [4000, 5000]), np.append(levels, [-80, -85]), 1)
    assert fit_path_loss(distances, levels, 1).alpha == pytest.approx(ALPHA, abs=0.25)


@pytest.mark.parametrize(
    ("distances", "levels", "words"),
    [
        ([1, 1, 9, 20], [-40, -42, -60, np.nan], "at 2 distances, and a fit needs at least 3"),
        ([1, 10, 100], [-80, -60, -40], "alpha is -2"),
        ([100, 110, 120, 130], [-80, -86, -79, -88], "leave alpha open"),
    ],
)
def test_logs_that_show_no_law(distances, levels, words, cli):
    ran = cli("fit", "-", stdin=table(distances, levels))
    assert (ran.code, words in ran.err) == (2, True), ran.err


def test_a_negative_loss_stops_and_a_farther_reference_mends_it(cli):
    log, power = table([100, 300, 1000], [-60, -79, -100]), ("--output-power", "14 dBm")
    assert "such as '100 m'" in cli("fit", "-", *power, stdin=log).err
    found = cli("fit", "-", *power, "--reference", "100 m", "--json", stdin=log).json()
    assert found["reference_loss"] == pytest.approx(74, abs=0.1)

"""The chance that a chain holds, against closed forms and against simulated link budgets."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

from relaylife import Network, Plan, load, replan, solve
from relaylife.files.saving import save_plan

from networks import unit_line
from plans import plan_for

SIGMA, ALPHA, TRIALS = 6.0, 3.0, 100_000
RANGES = np.array([0.3, 0.5, 0.9])
RADIOS = {
    "amplifier": {},
    "range": {"max_range": 0.9},
    "steps": {"power_steps": [{"range": reach, "power": reach} for reach in RANGES]},
}


def even(hops, **keys):
    places = np.arange(1, hops) / hops
    return plan_for(unit_line([1] * hops, places, 1, shadowing=SIGMA, **keys), places)


def test_21_hops_at_95_per_cent_each():
    plan = even(21, margin=SIGMA * norm.ppf(0.95))
    assert (plan.chance, round(plan.chance, 2)) == (pytest.approx(0.95**21), 0.34)
    assert even(21, margin=plan.margin_for_95).chance == pytest.approx(0.95)


def loss(length):
    return 10 * ALPHA * np.log10(length)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("radio", RADIOS)
@pytest.mark.parametrize("ways", ["one way", "two ways", "measured"])
def test_against_simulated_link_budgets(seed, radio, ways):
    rng = np.random.default_rng(seed)
    shares = rng.uniform(1, 3, 5)
    out = back = shares / shares.sum()
    places, margins = np.cumsum(out)[:-1], rng.uniform(2, 8, 5)
    keys = {"two_way": ways != "one way", **RADIOS[radio]}
    if ways == "measured":  # Each direction has a length of its own.
        out, back = rng.uniform(0.1, 0.4, (2, 5))
        names = ["transmitter", *"abcd", "receiver"]
        keys["sites"] = [{"id": n, "position": p} for n, p in zip("abcd", places, strict=True)]
        keys["links"] = [
            {"from": names[a], "to": names[b], "length": length}
            for k in range(5)
            for a, b, length in ((k, k + 1, out[k]), (k + 1, k, back[k]))
        ]
    keys |= {"margin": margins[1:], "transmitter_margin": margins[0], "shadowing": SIGMA}
    line = {"distance": 1, "friction": 1, "transmitter_battery": 1, "batteries": [1] * 4}
    network = Network(alpha=ALPHA, positions=places, **line, **keys)

    # The loss that each sender's output overcomes.
    longest = np.maximum(out, np.append(0, back[:-1])) if keys["two_way"] else out
    budgets = loss(longest) + margins
    if radio == "range":
        budgets[:] = loss(0.9)
    elif radio == "steps":
        budgets = np.array([min(b for b in loss(RANGES) if b >= need) for need in budgets])
    shadows = rng.normal(0, SIGMA, (TRIALS, 5))
    holds = (loss(out) + shadows <= budgets).all(axis=1)
    if keys["two_way"]:
        holds &= ((loss(back) + shadows)[:, :-1] <= budgets[1:]).all(axis=1)
    assert 0.05 < holds.mean() < 0.995
    error = 4 * holds.std() / math.sqrt(TRIALS)
    assert plan_for(network, places).chance == pytest.approx(holds.mean(), abs=error)


@pytest.mark.parametrize("two_way", [False, True])
def test_a_hop_of_no_length_always_holds(two_way):
    network = unit_line([1] * 3, [0, 0], 1, shadowing=SIGMA, two_way=two_way)
    assert plan_for(network, [0, 0]).chance == 0.5


def test_without_alpha_no_spare_is_guessed():
    assert even(2, alpha=None, power="d**2", max_range=5).chance == 0.25


def test_shadowing_changes_no_plan_and_outlives_a_replan():
    network = unit_line([1, 1, 1], [0.25, 0.75], 0.5)
    plain, shadowed = solve(network), solve(network.replace(shadowing=SIGMA))
    assert plain.positions.tolist() == shadowed.positions.tolist()
    assert (plain.chance, plain.margin_for_95, "chance" in plain.to_dict()) == (None, None, False)
    assert (shadowed.chance, replan(shadowed, 1, failed="R1").chance) == (0.125, 0.25)
    assert solve(network.replace(shadowing=SIGMA, max_range=0.1)).to_dict()["chance"] is None


def test_it_is_saved_and_shown(cli):
    plan = even(21, margin=SIGMA * norm.ppf(0.95))
    for name in ("plan.json", "plan.csv", "plan.xlsx"):
        save_plan(plan, name)
        summary = cli("evaluate", name).out
        assert "34% that the chain of 21 hops holds" in summary
        assert "a margin of 16.89 dB" in summary
    saved = json.loads(Path("plan.json").read_text())
    assert (saved["chance"], saved["margin_for_95"]) == (plan.chance, plan.margin_for_95)
    assert Plan.from_dict(saved | {"chance": 1}).chance == plan.chance


def test_the_keys_that_fit_prints_are_read(cli):
    Path("walk.csv").write_text("distance (m),rssi\n20,-52\n50,-68\n100,-71\n200,-86\n400,-89\n")
    rest = 'distance = "90 m"\nfriction = 0\nradio = "1 W at 90 m"\nrelays = []\n'
    rest += 'transmitter = { battery = "1 Wh" }\n'
    Path("n.toml").write_text(rest + cli("fit", "walk.csv").out)
    assert plan_for(load("n.toml"), []).chance == pytest.approx(0.95, abs=0.001)

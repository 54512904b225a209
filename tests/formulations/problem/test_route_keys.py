"""The keys of a route: checked, kept by every format, and honoured or refused by every method."""

import json
import math
import pickle
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import relaylife
from relaylife import InputError, Network, build_model, evaluate, example, load, solve
from relaylife.files.loading import read
from relaylife.files.saving import save_plan
from relaylife.solvers.methods import METHODS

from networks import small_document, unit_line
from plans import in_space
from routes import SMOOTH, random_route

LINE = unit_line([9, 5, 7], [0.2, 0.9], 2, idle_power=0.3)
ONE_KEY = {
    "sections": {"sections": [{"from": 0.25, "to": 0.8, "standing": False}]},
    "obstacles": {"obstacles": [{"at": 0.5, "loss": 3}]},
    "margin": {"margin": [2, -1]},
    "power_steps": {"power_steps": [{"range": 0.3, "power": 0.1}, {"range": 1, "power": 0.4}]},
    "harvest": {"harvest": 0.1},
    "speed": {"speed": 0.05},
    "deadline": {"speed": 1, "deadline": 0.02},
    "home": {"home": ["start", 0.1]},
    "limits": {"limits": [(0, 0.25), None]},
    "reserve": {"reserve": [1, 2]},
}


@pytest.mark.parametrize("key", ONE_KEY)
def test_nothing_ignores_a_key(key):
    network = LINE.replace(**ONE_KEY[key])
    best = {goal: solve(network, goal, gap=0.01) for goal in ("first-death", "transmission")}
    assert best["first-death"].lifetime != pytest.approx(solve(LINE).lifetime, rel=1e-3)
    for method in METHODS:
        variant = {name: True for name in ("redeploy",) if name in method.options}
        variant |= {"grid": 10} if "grid" in method.options else {}
        try:
            plan = solve(network, method.objective.name, method.name, gap=0.01, **variant)
        except InputError as error:
            assert re.search(f"not cover .*{key}.*Use ", str(error))
            continue
        assert variant.get("redeploy") or plan.lifetime <= best[plan.objective].upper_bound
        assert best[plan.objective].lifetime <= plan.upper_bound
    with pytest.raises(InputError, match=f"A certificate does not cover .*{key}"):
        relaylife.certify(best["first-death"])


@pytest.mark.parametrize("formulation", ["epigraph", "convex", "direct"])
def test_the_pyomo_models_take_the_smooth_keys(formulation):
    keys = [key for key in SMOOTH if formulation != "direct" or key != "harvest"]
    for seed in range(16 if formulation == "epigraph" else 3):
        network = Network.from_dict(random_route(seed, 3, keys) | {"alpha": 2})
        if (best := solve(network)).lifetime < math.inf:
            plan = solve(network, method="ipopt", formulation=formulation, starts=2)
            tolerance = 1e-4 if formulation == "direct" else 1e-6
            assert plan.lifetime == pytest.approx(best.lifetime, rel=tolerance), seed
    with pytest.raises(InputError, match=r"not cover sections and obstacles.*'auto'"):
        build_model(example("mine"), formulation)


def test_a_constraint_on_a_route_is_proved():
    network = LINE.replace(margin=[2, -1], speed=0.5, home="start", limits=[None, (0.85, 1)])
    model = build_model(network)
    model.position[0].setub(0.25)
    plan, same = relaylife.solve_model(model), solve(network.replace(limits=[(0, 0.25), (0.85, 1)]))
    assert (plan.status, plan.lifetime) == ("optimal", pytest.approx(same.lifetime))


def test_off_the_line_the_keys_change_constants_and_cap_a_move():
    ends = {"transmitter_position": [0, 0], "receiver_position": [0.6, 0.8], "distance": None}
    for change in (ONE_KEY["margin"], ONE_KEY["deadline"], {"speed": 0.2, "home": "start"}):
        plane = LINE.replace(**ends, positions=np.outer(LINE.positions, [0.6, 0.8]), **change)
        plan = solve(plane)
        assert plan.status == "optimal"
        assert plan.lifetime == pytest.approx(solve(LINE.replace(**change)).lifetime)
    for key in ("sections", "harvest", "limits"):
        with pytest.raises(InputError, match=f"{key} can only be given on a line"):
            in_space(2).replace(**{key: {"limits": [0, 1]}.get(key, ONE_KEY[key][key])})
    with pytest.raises(InputError, match="home must be 'start' in the plane"):
        in_space(2).replace(home=0)


@pytest.mark.parametrize("name", ["plan.json", "plan.csv", "plan.tsv", "plan.xlsx"])
def test_every_format_keeps_every_key(name, tmp_path):
    networks = [Network.from_dict(random_route(seed)) for seed in range(12)]
    shares = LINE.replace(reserve_share=[0.1, 0.2], reserve=1, home=[None, 0.125], units="SI")
    for network in (*networks, shares, example("mine"), example("pipeline")):
        assert pickle.loads(pickle.dumps(network)) == network == load(network.to_frame())
        save_plan(plan := solve(network), tmp_path / name)
        loaded = read(tmp_path / name)
        assert (loaded.network, loaded.warnings) == (network, [])
        if plan.lifetime:
            assert evaluate(loaded.network, loaded.plan).first_death == plan.lifetime


def test_a_key_at_its_default_is_not_written():
    idle = LINE.replace(
        margin=0, sections=[], home=None, speed=None, reserve=[1, 1], transmitter_reserve=1
    )
    assert idle.to_dict() == LINE.to_dict() | {"reserve": 1}


def test_columns_and_flags(cli):
    Path("fleet.csv").write_text(
        "id,position (m),battery (Wh),Margin (dB),harvest (mW),speed (km/h),home,limits (km),"
        "reserve (%)\n"
        "A,100,20,-2,,3.6,start,,10\n"
        "B,700,20,,30,,0.2 km,0.5 to 0.9,\n"
    )
    flags = {"--distance": "1 km", "--alpha": 2, "--friction": 9, "--transmitter-battery": "9e4 J"}
    flags |= {"--margin": "4 dB", "--speed": "2 m/s", "--deadline": "5 min"}
    flags["--sections"] = '[{from = "0.3 km", to = "400 m", absorption = "2 dB/100 m"}]'
    flags["--obstacles"] = '[{"at": "500 m", "loss": "3 dB"}]'
    flags["--power-steps"] = '[{range = "2 km", power = "15 mW"}]'
    ran = cli("solve", "fleet.csv", "--json", *(word for pair in flags.items() for word in pair))
    network = Network.from_dict(ran.json()["network"])
    assert ran.err == ""
    assert (network.margin.tolist(), network.transmitter_margin) == ([-2, 4], 4)
    assert (network.harvest.tolist(), network.speed.tolist()) == ([0, 0.03], [1, 2])
    assert (network.home, network.limits) == (("start", 200), (None, (500, 900)))
    assert (network.reserve_share.tolist(), network.deadline) == ([0.1, 0], 300)
    assert network.sections == ({"from": 300, "to": 400, "absorption": 0.02},)
    assert (network.obstacles[0]["loss"], network.power_steps[0]["power"]) == (3, 0.015)


SHEET = {
    "frequency": "868 MHz",
    "sensitivity": "-124 dBm",
    "antenna_gain": "2 dBi",
    "duty": "10%",
    "steps": [{"output": "14 dBm", "draw": "45 mA"}, {"output": "100 mW", "draw": "0.4 W"}],
}


def test_a_data_sheet_becomes_power_steps(tmp_path):
    (path := tmp_path / "n.json").write_text(json.dumps(small_document() | {"radio": SHEET}))
    steps = load(path, alpha=3, voltage=3.3).power_steps
    # Free space loses 31.218 dB over 1 m at 868 MHz.
    expected = [10 ** ((output + 4 + 124 - 31.218) / 30) for output in (14, 20)]
    assert [step["range"] for step in steps] == pytest.approx(expected, rel=1e-4)
    assert [step["power"] for step in steps] == pytest.approx([0.01485, 0.04])
    assert example("pipeline").power_steps[0]["range"] == pytest.approx(10_000)
    assert load(path, radio="1 W at 1 m").power_steps == ()


def relay(**keys):
    return {"relays": [{"position": 0.5, "battery": 1} | keys]}


CLOSED = {"sections": [{"from": 0.4, "to": 0.6, "standing": False}]}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"sections": [{"from": 0.6, "to": 0.4}]}, r"sections\[0\] runs from 0.6 to 0.4. Make"),
        ({"sections": [{"from": 0, "to": 2}]}, r"sections\[0\].to is 2, off the line"),
        ({"sections": [{"from": 0, "to": 1, "standng": False}]}, "Did you mean 'standing'"),
        ({"sections": [{"from": 0, "to": 1, "outward": -1}]}, "outward must be 0 or more"),
        ({"sections": [{"from": 0, "to": 1, "absorption": "3 dB"}]}, "dB per length"),
        ({"sections": {"from": 0, "to": 1}}, "sections must be a list"),
        ({"sections": [{"from": 0, "to": 1}] * 200_001}, "200,000 is the limit"),
        ({"obstacles": [{"at": 0.5, "loss": "3 dBm"}]}, r"obstacles\[0\].loss.*not a loss in dB"),
        ({"obstacles": [{"at": 0.5}]}, "missing 'loss'"),
        ({"margin": "50%"}, "margin.*a loss in dB"),
        ({"power_steps": [{"range": 2, "power": 1}, {"range": 1, "power": 2}]}, "does not rise"),
        ({"power_steps": [{"range": 1, "power": 2}, {"range": 2, "power": 1}]}, "does not rise"),
        ({"power_steps": [{"range": 1, "power": 2}], "amplifier": 1}, "amplifier.*Keep one"),
        ({"deadline": 60}, "A deadline needs a speed"),
        ({"home": "base"}, "home must be 'start' or a position"),
        (relay(limits=[0.7, 0.2]), r"relays\[0\].limits runs from 0.7 to 0.2"),
        (relay(limits=0.7), "limits must be two positions"),
        (relay(friction="inf") | CLOSED, "is fixed, but the section from 0.4 to 0.6"),
        (relay(friction="inf", limits=[0, 0.1]), "is fixed, but its limits"),
        (relay(reserve=2), "reserve is 2, more than a battery of 1"),
        ({"transmitter": {"battery": 1, "speed": 1}}, "never moves"),
        ({"radio": SHEET}, r"radio.steps\[0\].draw.*needs a voltage"),
        ({"radio": SHEET | {"reference_loss": "40 dB at 1 m"}}, "Give one, and not both"),
        ({"radio": SHEET | {"frequency": 868}}, "Give its unit"),
        ({"radio": SHEET | {"duty": 10}}, "share of the time"),
        ({"radio": SHEET | {"steps": SHEET["steps"][::-1]}, "voltage": 3}, "does not rise"),
    ],
)
def test_bad_input(change, words, cli):
    ran = cli("solve", "-", stdin=json.dumps(small_document() | change))
    assert ran.code == 2
    assert re.search(words, ran.err), ran.err


@pytest.mark.parametrize(
    ("target", "words"),
    [
        (370, "may not stand at 370: the section from 330 to 410 has standing = false"),
        (660, "the deadline allows 648"),
        (600, "cannot move 600 and then get home: that costs 92040 and its battery has 90000"),
    ],
)
def test_a_target_that_is_not_allowed(target, words):
    with pytest.raises(InputError, match=words):
        evaluate(example("mine").replace(batteries=90_000), [0] * 5 + [target])
    with pytest.raises(InputError, match="A schedule does not cover"):
        evaluate(example("mine"), schedule=[{"time": t, "positions": [0] * 6} for t in (0, 1)])


def test_a_plan_that_can_be_handed_in(cli):
    steps = [{"range": 30, "power": 1}, {"range": 80, "power": 2}]
    route = {"power_steps": steps, "speed": 2, "home": "start", "limits": [(20, 20), (60, 60)]}
    network = unit_line(
        [1e4, 9e3, 9e3], [0, 0], 10, distance=100, units="SI", ids=["=A", "B"], **route
    )
    Path("n.json").write_text(json.dumps(network.to_dict()))
    ran = cli("solve", "n.json", "--output", "plan.xlsx", "--plot", "plan.svg")
    assert all(heading in ran.out for heading in ("spare (dB)", "power step", "turns back (h)"))
    frame = solve(network).to_frame()[:-1]
    assert frame.spare.tolist() == pytest.approx(20 * np.log10([30 / 20, 80 / 40, 80 / 40]))
    assert frame.power_step.tolist() == [1, 2, 2]
    times = frame[["departs", "arrives", "turns_back"]][1:].to_numpy().tolist()
    assert times[0][:2] == [20, 30] and times[1] == [0, 30, 30 + (9000 - 1200) / 2]
    assert frame.moving.tolist() == [0, 400, 1200]
    book = openpyxl.load_workbook("plan.xlsx")
    assert (book.sheetnames, book.active.title) == (["plan", "summary"], "summary")
    assert book.active["B1"].value.startswith("1.08 h")
    assert {cell.data_type for row in book.active for cell in row if cell.value == "=A"} == {"s"}


def test_the_plot_shows_the_route():
    figure = relaylife.plot(solve(example("mine")))
    labels = set(figure.axes[0].get_legend_handles_labels()[1])
    assert labels >= {"no standing", "absorbing", "other friction", "obstacle"}


@pytest.mark.parametrize(
    ("heading", "bare", "with_unit"),
    [
        ("home", "0.05", "0.05 km"),
        ("limits", "0.1 to 0.5", "0.1 to 0.5 km"),
        ("reserve", "10", "10%"),
    ],
)
def test_a_bare_column_stops_beside_km_and_wh(heading, bare, with_unit, tmp_path):
    def loaded(cell):
        (tmp_path / "t.csv").write_text(f"position (km),battery (Wh),{heading}\n0.1,60,{cell}")
        flags = {"distance": 900, "alpha": 2, "friction": 1, "amplifier": 1}
        return load(tmp_path / "t.csv", **flags, transmitter_battery=9)

    with pytest.raises(InputError, match=f"'{heading}'.* has no unit"):
        loaded(bare)
    network = loaded(with_unit)
    found = network.home, network.limits, network.reserve_share
    assert found in ((50, None, 0), (None, ((100, 500),), 0), (None, None, 0.1))

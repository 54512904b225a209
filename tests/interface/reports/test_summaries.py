import dataclasses
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from relaylife import evaluate, load, plot, solve
from relaylife.cli.terminal import show
from relaylife.reports.plans import plan_summary

from networks import random_network, unit_line
from plans import every_kind, in_space, plan_for

KINDS = every_kind()


@pytest.fixture
def summary(capsys):
    def run(plan):
        show(plan_summary(plan))
        return re.sub(" +", " ", capsys.readouterr().out)

    return run


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("swapped", "New order R2, R1, R3"),
        ("unused", "Unused R2"),
        ("per-node values", "Reserve 20% and 0.125 J"),
        ("transmission", "Bottleneck transmitter; 1 of 2 relays died earlier"),
        ("schedule", "R2 4 0.5 0.27"),
        ("space", "R1 (30, -20, 0) (28, 0, 4)"),
        ("awkward ids", "\n [red] 0.5 0.5"),
        ("for ever", "never dies"),
    ],
)
def test_each_kind_says_what_is_particular_to_it(kind, words, summary):
    assert words in summary(KINDS[kind])
    assert words not in summary(KINDS["plain"])


def test_a_relay_that_strands_the_transmitter_is_the_bottleneck(summary):
    plan = plan_for(unit_line([9, 1], [0.5], 1, max_range=0.6), [0.5], "transmission")
    assert "Bottleneck R1: the nodes before are then out of range" in summary(plan)


def test_notes_are_shown(summary):
    plan = dataclasses.replace(KINDS["plain"], details={"notes": ["Try --swap."]})
    assert "Note Try --swap." in summary(plan)
    assert "Try --swap." in plan._repr_html_()


def test_a_long_table_keeps_its_bottleneck(summary):
    batteries = np.ones(201)
    batteries[100] = 0.1
    plan = solve(unit_line(batteries, np.arange(1, 201) / 201, np.inf))
    assert "(90 more)\n R100 " in summary(plan)
    assert "Bottleneck R100" in summary(plan)


@pytest.mark.parametrize("kind", KINDS)
def test_a_notebook_shows_a_row_for_each_node(kind):
    plan = KINDS[kind]
    rows = list(ElementTree.fromstring(plan._repr_html_()).iter("tr"))
    names = ["node", "transmitter", *(plan.network.ids[relay] for relay in plan.order)]
    assert [row[0].text for row in rows] == names


def test_from_an_example_to_decisions(cli):
    Path("n.toml").write_text(cli("example", "tunnel-units").out)
    sized = cli("size", "n.toml", "--target", "18 h", "-o", "plan.xlsx")
    assert "8 relays; no fewer of these will do" in sized.out
    failures = cli("what-if", "plan.xlsx", "--json").json()
    assert len(failures["held"]) == 8
    assert max(failures["replaced"]) < 18 * 3600 < failures["lifetime"]

    charge = cli("what-if", "n.toml", "--extra", "1000 mAh", "--json").json()
    assert charge["extra"] == pytest.approx([3.7 * 3600] * 6)

    beyond = cli("size", "n.toml", "--target", "1 day", "--json")
    assert (beyond.code, beyond.json()["plan"], beyond.json()["proved"]) == (1, None, True)
    answer = cli("size", "n.toml", "--target", "1 day", "--vary", "battery").out
    battery = re.search(r"a battery of (\S+ Wh)", answer)[1]
    lifetime = cli("solve", "n.toml", "--battery", battery, "--json").json()["lifetime"]
    assert 86_400 <= lifetime < 86_401


def test_what_if_names_the_relay_that_does_harm(cli):
    Path("t.csv").write_text("id,position,battery\ngood,0.5,1\nflat,0.7,0\n")
    flags = ["--distance", 1, "--alpha", 2, "--friction", 1, "--transmitter-battery", 1]
    ran = cli("what-if", "t.csv", *flags)
    assert ran.code == 1
    assert re.search("Better without +flat", ran.out)


def test_a_target_with_a_unit_needs_a_radio(cli):
    Path("t.csv").write_text("position,battery\n1,100\n")
    flags = ["--distance", 2, "--alpha", 2, "--friction", 1, "--transmitter-battery", 100]
    ran = cli("size", "t.csv", *flags, "--target", "1 min")
    assert (ran.code, "what sending costs" in ran.err) == (2, True)
    assert cli("size", "t.csv", *flags, "--target", 60).code == 0
    assert cli("size", "t.csv", *flags, "--target", "1 min", "--radio", "1 W at 1.1 m").code == 0


def typed_back(text, plan):
    """The plan's steps, from the digits that its summary prints."""
    number = r"-?[\d.]+(?:e[-+]\d+)?"
    place = rf"(\([^)]*\)|{number})"
    positions = plan.network.positions.copy()
    for relay in plan.order:
        row = re.search(rf"^ R{relay + 1} {place} {place}", text, re.MULTILINE)
        positions[relay] = eval(row[2])
    steps = [{"time": 0, "positions": positions}]
    later = text.partition("moves again")[2]
    for relay, time, _, target in re.findall(rf"R(\d+) ({number}) {place} {place}", later):
        if float(time) != steps[-1]["time"]:
            steps.append({"time": float(time), "positions": steps[-1]["positions"].copy()})
        steps[-1]["positions"][int(relay) - 1] = eval(target)
    return evaluate(plan.network, order=plan.order, schedule=steps)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"swap": True, "optional_relays": True},
        {"objective": "transmission", "method": "search", "starts": 1},
        {"objective": "transmission", "method": "dp", "grid": 21, "redeploy": True},
    ],
)
def test_printed_targets_work_when_typed_back(options, summary):
    tried = 0
    for seed in range(60):
        plan = solve(random_network(seed), **options)
        if plan.lifetime:
            again = typed_back(summary(plan), plan)
            kept = again.transmission if "objective" in options else again.first_death
            assert kept >= 0.999 * plan.lifetime, seed
            tried += 1
    assert tried > 30


@pytest.mark.parametrize("origin", [0, 5_432_100])
def test_targets_at_the_limit_of_their_range_stay_short_in_space(origin, summary):
    site = in_space(3)
    network = site.replace(
        transmitter_position=site.transmitter_position + origin,
        receiver_position=site.receiver_position + origin,
        positions=site.positions + origin,
        max_range=35.5,
        friction=100,
    )
    plan = solve(network)
    assert np.linalg.norm(np.diff(plan.positions, axis=0), axis=1).max() == pytest.approx(35.5)
    assert typed_back(summary(plan), plan).first_death >= 0.999 * plan.lifetime
    assert not re.search(r"\.\d{6}\d*[,)]", summary(plan))


def test_a_dead_link_names_its_hop(cli):
    network = unit_line([1, 1, 1], [0.25, 0.65000001], 1, max_range=0.4, units="SI")
    words = "from relay 'R1' to relay 'R2' is 0.40000001 m, which is 1e-08 m too long"
    assert words in evaluate(network).reason
    Path("n.json").write_text(json.dumps(network.to_dict()))
    assert words in cli("evaluate", "n.json").out
    assert words in cli("evaluate", "n.json", "--json").json()["reason"]
    assert "'R1' has no energy" in evaluate(unit_line([1, 0], [0.5], 1)).reason
    assert "reason" not in evaluate(unit_line([1, 1], [0.5], 1)).to_dict()


@pytest.mark.parametrize("swap", [False, True])
def test_it_says_when_leaving_a_relay_out_would_help(swap, summary):
    network = unit_line([9, 1, 9], [0, 0.5], 0, idle_power=1)
    assert "Leaving out R1 would lengthen life, to 7.2." in summary(solve(network, swap=swap))
    assert "Leaving out" not in summary(solve(network, swap=swap, optional_relays=True))
    assert "Leaving out" not in summary(solve(network.replace(batteries=9), swap=swap))


def test_a_node_on_mains_is_not_drawn_as_drained():
    batteries = plot(KINDS["per-node values"]).axes[1]
    widths = {bars.get_label(): [bar.get_width() for bar in bars] for bars in batteries.containers}
    assert widths["on mains"] == [0, 0, 1, 0]
    assert widths["sending"][2] == 0 < widths["sending"][1]


def test_radiated_power_is_not_battery_draw(cli):
    Path("n.toml").write_text(cli("example", "motes").out)
    assert (
        "Error: 'n.toml': --radio is in dBm"
        in cli("solve", "n.toml", "--radio", "14 dBm at 70 m").err
    )
    assert cli("solve", "n.toml", "--radio", "25 mW at 70 m").err == ""


def test_the_transmitter_has_flags_of_its_own(cli):
    Path("t.csv").write_text("position,battery\n1,100\n")
    flags = ["--distance", 2, "--alpha", 2, "--friction", 1, "--transmitter-battery", 100]
    flags += ["--idle-power", 9, "--max-range", 1.5]
    own = ["--transmitter-idle-power", 0, "--transmitter-max-range", 3]
    network = cli("solve", "t.csv", *flags, *own, "--json").json()["network"]
    assert network["transmitter"] == {"battery": 100, "idle_power": 0, "max_range": 3}
    assert (network["idle_power"], network["max_range"]) == (9, 1.5)


@pytest.mark.parametrize("name", ["plan.json", "plan.csv", "plan.xlsx"])
def test_a_saved_plan_keeps_its_voltage(name, cli):
    Path("n.toml").write_text(cli("example", "motes").out)
    assert cli("solve", "n.toml", "-o", name, "--certificate", "c.json").code == 0
    assert load(name, battery="1000 mAh").batteries.tolist() == [10_800] * 6
    assert cli("what-if", name, "--extra", "100 mAh", "--json").json()["extra"] == [1080] * 7
    assert cli("check", "c.json").code == 0


def test_a_plan_keeps_no_voltage_that_is_only_some_nodes(cli):
    Path("t.csv").write_text("position,battery (mAh),voltage\n1,100,3\n2,100,12\n")
    flags = ["--distance", 3, "--alpha", 2, "--friction", 1, "--transmitter-battery", "100 J"]
    cli("solve", "t.csv", *flags, "--amplifier", 1, "--voltage", 3, "-o", "plan.json")
    assert "needs a voltage" in cli("solve", "plan.json", "--battery", "5 mAh").err


def test_only_a_node_whose_battery_runs_out_is_said_to_die(summary):
    plan = solve(unit_line([float("inf"), 50, 1], [0.25, 0.75], float("inf"), max_range=0.5))
    assert plan.to_frame().dies.isna().tolist() == [True, True, False, True]
    rows = {line.split()[0]: line.split()[-1] for line in summary(plan).splitlines() if line}
    assert (rows["transmitter"], rows["R1"], rows["R2"]) == ("-", "-", "16")


def test_a_hop_that_fails_by_its_losses_is_short_of_decibels():
    network = unit_line([1, 1], [0.5], 1, max_range=0.5, obstacles=[{"at": 0.7, "loss": 12}])
    assert evaluate(network).reason.endswith("is 0.5, and with its losses 12 dB short.")


def test_no_figure_is_mere_rounding(summary):
    thirds = {
        "units": "SI",
        "speed": 1,
        "reserve": [0, 7200, 0],
        "limits": [(0.3, 0.3), None, (0.7, 0.7)],
    }
    network = unit_line([9e3] * 4, [0.1, 1 / 3, 0.9], [1, float("inf"), 1], **thirds)
    text = summary(solve(network))
    assert not re.search(r"\d{9}|e-1\d(?!\))", text), text
    assert "up to 2 Wh of a battery" in text

import dataclasses
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from relaylife import solve
from relaylife.cli.terminal import show
from relaylife.report import plan_summary

from networks import unit_line
from plans import every_kind, plan_for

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


def test_a_target_with_a_unit_warns_of_the_assumed_radio(cli):
    Path("t.csv").write_text("position,battery\n1,100\n")
    flags = ["--distance", 2, "--alpha", 2, "--friction", 1, "--transmitter-battery", 100]
    assert "1 W at 1 m" in cli("size", "t.csv", *flags, "--target", "1 min").err
    assert "1 W at 1 m" not in cli("size", "t.csv", *flags, "--target", 60).err

"""A hop that would pass through a hill of its own route is no link."""

import json
import re
from pathlib import Path

import pytest

from relaylife import InputError, Network, evaluate, solve

RIDGE = {"type": "LineString", "coordinates": [[7, 44, 300], [7, 44.003, 420], [7, 44.018, 300]]}
FLAGS = ["--alpha", 2, "--friction", "1 J/m", "--radio", "1 W at 500 m", "--route", "r.geojson"]


def over_a_hill(height, **changes):
    """A route of 2 km with a level top from 900 to 1,100 m, and a mast on it."""
    rows = [(0, 0), (900, height), (1100, height), (2000, 0)]
    route = [[at, 44 + at / 111_000, 7, 100 + up] for at, up in rows]
    shared = {"distance": 2000, "alpha": 2, "amplifier": 1e-6, "friction": float("inf")}
    nodes = {"transmitter_battery": 400, "positions": [1000], "batteries": [100]}
    return Network(**shared | nodes | changes, earth={"route": route}, stated={})


def test_both_remedies_work_and_the_plan_keeps_them(cli):
    Path("r.geojson").write_text(json.dumps(RIDGE))
    Path("t.csv").write_text("position (m),battery (Wh)\n0,10\n")
    command = ["solve", "t.csv", *FLAGS, "--transmitter-battery", "10 Wh", "--json"]
    ran = cli(*command)
    assert (ran.code, "--radio-follows-route" in ran.err) == (2, True)
    obstacle = re.search(r"\{.*\}", ran.err)[0]
    assert cli(*command, "--obstacles", obstacle).json()["positions"] == pytest.approx(
        [355], abs=30
    )
    assert cli(*command, "--radio-follows-route", "-o", "plan.csv").code == 0
    assert cli("solve", "plan.csv").code == 0
    assert "under the ground" in cli("evaluate", "plan.csv", "--no-radio-follows-route").out


@pytest.mark.parametrize(("height", "blocked"), [(9, False), (11, True), (-300, False)])
def test_ten_metres_are_forgiven(height, blocked):
    found = evaluate(over_a_hill(height, positions=[], batteries=[]))
    assert found.first_death == (0 if blocked else pytest.approx(100))


def test_a_hill_ends_the_link_when_the_relay_on_it_dies():
    network = over_a_hill(50)
    assert evaluate(network).transmission == pytest.approx(100) == solve(network).lifetime
    through = network.replace(radio_follows_route=True)
    assert evaluate(through).transmission == pytest.approx(100 + 300 / 4)
    with pytest.raises(InputError, match="the transmitter to the receiver passes 50 m under"):
        solve(network, "transmission")

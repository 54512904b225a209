"""The evaluator on an even slope, where every way and hop can be worked out by hand."""

import json
import math
import pickle

import numpy as np
import pytest

from relaylife import InputError, Network, Plan, evaluate, solve
from relaylife.formulations.scoring.evaluation import replay

CELL, RISE = 110.574276, 10.0
"""A thousandth of a degree of latitude at the equator, and how much higher each row is."""


@pytest.fixture
def slope(tmp_path):
    """The keys of a network that runs 20 cells north, up the slope, with a relay at the foot."""
    header = "ncols 11\nnrows 31\nxllcenter 9.995\nyllcenter -0.005\ncellsize 0.001\n"
    rows = [" ".join([f"{500 + RISE * (25 - row)}"] * 11) for row in range(31)]
    (tmp_path / "slope.asc").write_text(header + "\n".join(rows) + "\n")
    return {
        "earth": {"origin": [0, 10]},
        "terrain": {"files": [tmp_path / "slope.asc"]},
        "transmitter_position": [0, 0],
        "receiver_position": [0, 20 * CELL],
        "positions": [[0, 0]],
        "transmitter_battery": math.inf,
        "batteries": 100_000,
        **{"alpha": 2, "amplifier": 1e-6, "friction": 5, "climb": 40, "idle_power": 3},
        **{"frequency": 5.8e9, "height": 50, "margin": 0},
    }


FLIGHT = {"flies": True, "speed": 10, "reserve": 0, "transmitter_height": 50, "receiver_height": 50}
HALFWAY = [[0, 10 * CELL]]
DRAW = 3 + 1e-6 * ((10 * CELL) ** 2 + (10 * RISE) ** 2)


def test_a_rover_pays_for_its_run_and_its_ascent(slope):
    out = 5 * 10 * CELL + 40 * 10 * RISE
    assert evaluate(Network(**slope), HALFWAY).first_death == pytest.approx((1e5 - out) / DRAW)
    returning = evaluate(Network(**slope, home="start"), HALFWAY).first_death
    assert returning == pytest.approx((1e5 - out - 5 * 10 * CELL) / DRAW)


def test_a_drone_also_takes_off_and_lands(slope):
    cruise, take_off, landing = 2 * 10 * CELL * (5 + 3 / 10), 50 * (40 + 3 / 2.5), 50 * 3 / 1.5
    left = 1e5 - cruise - 40 * 10 * RISE - take_off - landing
    drone = Network(**slope, **FLIGHT)
    assert evaluate(drone, HALFWAY).first_death == pytest.approx(left / DRAW)
    aloft = drone.replace(airborne=True)
    assert evaluate(aloft, HALFWAY).first_death == pytest.approx((left + take_off) / DRAW)
    slow = drone.replace(climb_speed=0.5)
    assert replay(slow, HALFWAY).survey.out[1].time == pytest.approx((50 + 10 * RISE) / 0.5)
    with pytest.raises(InputError, match="deadline of 200 s"):
        evaluate(slow.replace(deadline=200), HALFWAY)


def test_a_route_over_the_slope_costs_the_same(slope):
    ends = ("transmitter_position", "receiver_position")
    route = {"route": [[0, 0, 10], [20 * CELL, 0.02, 10]]}
    keys = slope | dict.fromkeys(ends) | {"earth": route, "distance": 20 * CELL, "positions": [0]}
    across = evaluate(Network(**slope), HALFWAY).first_death
    assert evaluate(Network(**keys), [10 * CELL]).first_death == pytest.approx(across)
    muddy = Network(**keys, sections=[{"from": 0, "to": 100, "outward": 3}])
    assert evaluate(muddy, [10 * CELL]).first_death == pytest.approx(across - 5 * 200 / DRAW)


def test_a_slope_that_is_too_steep_has_no_way(slope):
    with pytest.raises(InputError, match="max_slope"):
        evaluate(Network(**slope, max_slope=0.01), HALFWAY)


def test_a_plan_is_shown_without_its_file_and_evaluated_only_with_it(slope):
    plan = solve(Network(**slope), method=lambda network: HALFWAY)
    saved = json.dumps(plan.to_dict())
    slope["terrain"]["files"][0].unlink()
    opened = Plan.from_dict(json.loads(saved))
    assert opened == plan
    assert opened.to_frame().equals(plan.to_frame())
    with pytest.raises(InputError, match=r"slope\.asc"):
        evaluate(opened.network, opened)
    with pytest.raises(InputError, match=r"slope\.asc"):  # The survey is of other antennas.
        replay(opened.network.replace(height=2), opened)


def test_the_keys_are_kept(slope):
    two = {"positions": [[0, 0], [0, CELL]], "height": [30, 50], "flies": [True, False]}
    network = Network(**slope | FLIGHT | two, transmitter_frequency=9e8, home=[[0, CELL], None])
    assert Network.from_dict(json.loads(json.dumps(network.to_dict()))) == network
    assert pickle.loads(pickle.dumps(network)) == network
    for change in ({"receiver_height": 9}, {"climb": [1, 2]}, {"max_slope": 1}, {"home": None}):
        assert (network.replace(**change) != network) and network.replace() == network


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"margin": None}, "margin must be stated"),
        ({"climb": None}, "climb must be given"),
        ({"height": None}, "height must be given"),
        ({"height": 0}, "more than 0"),
        ({"frequency": 868}, "868 MHz"),
        (FLIGHT | {"reserve": None}, "stated reserve"),
        (FLIGHT | {"speed": None}, "speed must be given"),
        (FLIGHT | {"receiver_height": None}, "receiver_height must be given"),
        ({"earth": None}, "latitude and longitude"),
        ({"positions": np.array([[0, 9000.0]])}, "elevation"),
    ],
)
def test_what_no_default_can_know_is_asked_for(slope, keys, message):
    with pytest.raises(InputError, match=message):
        evaluate(Network(**slope | keys))

import re
from pathlib import Path

import numpy as np
import pytest

from relaylife import solve

from networks import unit_line
from plans import in_space


def cut_network(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(0, 5))
    friction = np.where(rng.random(count) < 0.3, np.inf, rng.uniform(3, 30, count))
    return unit_line(
        np.ones(count + 1), rng.random(count), friction, max_range=rng.uniform(0.05, 0.19)
    )


def test_the_stretch_is_named():
    plan = solve(unit_line([1, 1, 1], [0.2, 0.9], [np.inf, 10], max_range=0.25))
    assert "from 0.45 to 0.8 cannot be bridged" in plan.reason
    assert "relay 'R2' comes no nearer" in plan.reason
    assert (
        "2 more relays with a range of 0.25 placed there, or a range of at least 0.6" in plan.reason
    )


@pytest.mark.parametrize("seed", range(25))
def test_the_range_advised_is_the_least_that_connects(seed):
    network = cut_network(seed)
    advised = float(re.search(r"at least (\S+) on every", solve(network).reason)[1])
    assert solve(network.replace(max_range=advised * (1 + 1e-9))).lifetime > 0
    assert solve(network.replace(max_range=advised * (1 - 1e-4))).status == "infeasible"


def test_later_stretches_are_counted():
    plan = solve(unit_line([1, 1], [0.35], np.inf, max_range=0.1))
    assert (
        "3 more relays with a range of 0.1 placed there (and 6 for later stretches)" in plan.reason
    )


def test_in_the_plane_the_cause_is_two_nodes_or_the_total_range():
    network = in_space(2).replace(transmitter_position=[0, 0], receiver_position=[120, 50])
    fixed = solve(network.replace(friction=np.inf, max_range=75), method="stay")
    assert "relay 'R1' and relay 'R2' stay at least 80.6226 m apart" in fixed.reason
    short = solve(network.replace(max_range=25), method="stay")
    assert "fall 30 m short of the 130 m" in short.reason
    assert "at least 2 more relays" in short.reason


def test_an_empty_relay_that_idles_does_not_hide_the_cause():
    network = unit_line([1, 0, 1, 1], [1, 1, 1], [0, np.inf, 0], idle_power=0.1, max_range=0.5)
    plan = solve(network, "transmission")
    assert plan.status == "infeasible"
    assert "from 0.5 to 1 cannot be bridged" in plan.reason
    assert solve(network.replace(max_range=1), "transmission").lifetime > 0


@pytest.mark.parametrize("seed", range(10))
def test_for_transmission_too_the_range_advised_is_the_least(seed):
    network = cut_network(seed)
    network = network.replace(batteries=np.arange(network.relay_count) % 2, idle_power=0.1)

    def best(max_range):
        return solve(network.replace(max_range=max_range), "transmission", "search", starts=1)

    advised = float(re.search(r"at least (\S+) on every", best(0.1).reason)[1])
    assert best(advised * (1 + 1e-9)).lifetime > 0
    assert best(advised * (1 - 1e-4)).status == "infeasible"


def test_rows_that_double_back_stop_until_an_order_is_chosen(cli):
    flags = ["--alpha", 2, "--friction", 9, "--transmitter-battery", 99, "--json"]
    flags += ["--transmitter-position", "0,0", "--receiver-position", "9,0"]

    def solved(rows, *more):
        Path("t.csv").write_text("x,y,battery\n" + "".join(f"{x},1,99\n" for x in rows))
        return cli("solve", "t.csv", *flags, *more)

    ran, best = solved([7, 2]), solved([2, 7]).json()["lifetime"]
    assert (ran.code, "--sort" in ran.err, "--no-sort" in ran.err) == (2, True, True)
    for remedy in ("--sort", "--swap"):
        assert solved([7, 2], remedy).json()["lifetime"] == pytest.approx(best)
    meant = solved([7, 2], "--no-sort", "-o", "plan.json").json()["lifetime"]
    assert cli("solve", "plan.json", "--json").json()["lifetime"] == meant < 0.9 * best
    assert solved([0.1, 0, 0.05]).code == 0  # Scatter within a depot.

"""`replan`: the batteries that are left, and the plan from there."""

import math

import numpy as np
import pytest

from relaylife import InputError, Network, evaluate, example, replan, solve
from relaylife.files.loading import read
from relaylife.files.saving import save_plan

from networks import tunnel, unit_line
from plans import in_space
from routes import random_route


def test_by_hand():
    """Each relay spends 1 on its move of 1/12, and keeps 1 to return. All draw 1 + 1/9."""
    places = [(1 / 3, 1 / 3), (2 / 3, 2 / 3)]
    route = {"idle_power": 1, "speed": 0.5, "home": "start", "reserve_share": 0.1}
    plan = solve(unit_line([50, 20, 20], [0.25, 0.75], 10, limits=places, **route))
    again = replan(plan, 9, failed="R2")
    network, report = again.network, again.details["replan"]
    assert (network.ids, network.home, network.reserve) == (("R1",), 0.25, 2)
    assert (network.transmitter_battery, network.batteries[0]) == pytest.approx((40, 9))
    assert report["held"] == pytest.approx((9 - 2 - 1) / (1 + 4 / 9)) == again.lifetime
    assert (report["moves"], report["outage"], report["gain"]) == ((), 0, 0)


def test_with_no_failure_the_rest_of_the_plan_still_holds_and_can_be_replanned():
    networks = [tunnel(), in_space(2), in_space(2).replace(speed=2, home="start", margin=1)]
    for network in (*networks, *(Network.from_dict(random_route(seed)) for seed in range(25))):
        plan = solve(network, swap=network.dimension == 1)
        for _ in range(2) if 0 < plan.lifetime < math.inf else ():
            again = replan(plan, 0.4 * plan.lifetime)
            assert again.details["replan"]["held"] == pytest.approx(0.6 * plan.lifetime)
            assert again.lifetime >= 0.6 * plan.lifetime * (1 - 1e-6)
            plan = again


def test_relays_that_have_died_are_left_out():
    plan = solve(unit_line([9, 0.2, 2], [0.3, 0.6], 3), "transmission")
    deaths = evaluate(plan.network, plan).death_times
    again = replan(plan, at := (deaths[1] + deaths[2]) / 2)
    assert (again.objective, again.details["replan"]["dead"]) == ("transmission", ("R1",))
    assert again.details["replan"]["held"] == pytest.approx(plan.lifetime - at)


def test_a_failure_in_the_mine(cli):
    cli_plan = cli("solve", "-", "--output", "plan.csv", stdin=cli("example", "mine").out)
    ran = cli("replan", "plan.csv", "--at", "2 h", "--failed", "M4", "--output", "again.json")
    assert (cli_plan.code, ran.code, "Outage" in ran.out) == (0, 0, True)
    again = replan(plan := solve(example("mine")), "2 h", failed=["M4"])
    report, moves = again.details["replan"], np.abs(again.positions - np.delete(plan.positions, 3))
    assert (report["held"], report["gain"]) == (0, again.lifetime)
    assert report["outage"] == pytest.approx(moves.max() / 0.4)
    assert [move["id"] for move in report["moves"]] == np.array(again.network.ids)[
        moves > 0
    ].tolist()
    assert cli("replan", "again.json", "--at", "1 h", "--json").json()["status"] == "optimal"
    for words, cause in (
        (("--at", "2 h", "--failed", "M1,M9"), "'M9', and no relay has that id"),
        (("--at", "10 h"), "past the end of this plan's life at 33477.05 s"),
        (("--at", "-1"), "at must be 0 or more"),
    ):
        ran = cli("replan", "plan.csv", *words)
        assert (ran.code, cause in ran.err) == (2, True)
    with pytest.raises(InputError, match="nothing to replan"):
        replan(solve(example("mine").replace(deadline=1)), 0)


def test_a_flag_replaces_the_homes_that_a_replan_gave_each_relay_but_not_their_reserves(tmp_path):
    network = unit_line([50, 20, 30], [0.25, 0.75], 1, home="start", reserve_share=0.1, stated={})
    save_plan(replan(solve(network), 9), tmp_path / "again.json")
    assert read(tmp_path / "again.json", {"home": "0"}).network.home == 0
    with pytest.raises(InputError, match="has fixed the reserves"):
        read(tmp_path / "again.json", {"reserve": "20%"})


def test_a_replan_pays_the_networks_own_laws():
    """The spare stays put at first. Each move costs 0.5 to set off, the way home too."""
    network = Network(
        distance=2,
        power="Max(d**2, d**4)",
        movement="0.5 + d",
        transmitter_battery=10,
        positions=[0, 0],
        batteries=[13, 20],
        home="start",
    )
    plan = solve(network, method=lambda _: ([1, 0], [0]), optional_relays=True)
    assert plan.lifetime == pytest.approx(10)
    assert replan(plan, 4, method="stay", optional_relays=False).network.batteries[0] == 7.5
    again = replan(plan, 4, failed="R1")
    # The transmitter has 6 left for a hop x, and the spare 19 - 2x for the hop of 2 - x.
    x = again.positions[0]
    assert again.lifetime == pytest.approx(6 / x**2) == pytest.approx((19 - 2 * x) / (2 - x) ** 4)

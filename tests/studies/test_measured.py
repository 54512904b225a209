"""`replan` with a state, with a margin, and when it finds no plan."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from relaylife import InputError, Network, example, in_degrees, load, replan, solve
from relaylife.files.loading import read

from networks import tunnel, unit_line
from plans import in_space

WH = 3600


def after(plan, at, **columns):
    return replan(plan, at, state=pd.DataFrame(columns))


@pytest.fixture
def mine(cli):
    cli("solve", "-", "--output", "plan.json", stdin=cli("example", "mine").out)
    return read("plan.json").plan


def test_the_new_plan_is_that_of_a_network_written_by_hand():
    """Relay 1 has overtaken relay 2. Each hop drew 1/16 for a time of 8."""
    plan = solve(unit_line([4] * 4, [0.25, 0.5, 0.75], 1))
    again = after(
        plan,
        8,
        id=["transmitter", "R1", "R2", "S"],
        role=["", "", "", "spare"],
        position=[None, 0.6, None, 0.1],
        soc=["50%", None, "25%", "80%"],
        capacity=[None, None, None, 5],
    )
    by_hand = solve(unit_line([2, 3.5, 1, 3.5, 4], [0.6, 0.5, 0.75, 0.1], 1))
    assert again.lifetime == pytest.approx(by_hand.lifetime)
    assert [again.network.ids[k] for k in again.order] == ["S", "R2", "R1", "R3"]
    assert again.details["replan"]["held"] == pytest.approx(2 / 0.5**2)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_measuring_what_the_plan_predicts_changes_nothing(dimension):
    network = in_space(dimension) if dimension > 1 else unit_line([9, 5, 7], [0.1, 0.2], 1)
    plan = solve(network.replace(home="start", reserve_share=0.1))
    predicted = replan(plan, at := plan.lifetime / 3)
    now = predicted.network
    places = now.space.columns(now.positions, "position", "{}")
    assert after(plan, at, id=now.ids, battery=now.batteries, **places).network == now


def test_in_the_plane_the_way_home_starts_at_the_measured_place():
    ends = {"transmitter_position": [0, 0], "receiver_position": [10, 0], "alpha": 2}
    relays = {"positions": [[3, 0], [7, 0]], "batteries": [90, 90], "friction": 2, "home": "start"}
    plan = solve(Network(**ends, **relays, transmitter_battery=90))
    again = after(plan, 0, id=["R1", "R2"], x=[7, 3], y=[3, None])
    assert again.network.ids == ("R2", "R1")
    assert again.network.reserve == pytest.approx([2 * 4, 2 * 5], abs=1e-4)
    again = after(plan, 0, id=["S"], role=["new"], x=[5], y=[1], battery=[50])
    assert (again.network.ids, again.network.reserve[1]) == (("R1", "S", "R2"), 0)


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_a_state_of_charge_is_of_the_full_battery_through_saved_replans(cli, suffix):
    Path("relays.csv").write_text("id,position (m),capacity (Wh),soc\nA,30,20,50%\nB,60,10,100%\n")
    Path("state.csv").write_text("id;soc\nA;0,4\n")
    radio = "--distance 100m --alpha 2 --amplifier 1e-3 --friction 9J/m --transmitter-battery 9Wh"
    cli("solve", "relays.csv", *radio.split(), "--output", f"0.{suffix}")
    cli("replan", f"0.{suffix}", "--at", "1 h", "--output", f"1.{suffix}")
    ran = cli("replan", f"1.{suffix}", "--at", "1 h", "--state", "state.csv", "--json")
    assert ran.code == 0, ran.err
    assert ran.json()["network"]["relays"][0]["battery"] == pytest.approx(8 * WH)
    cli("solve", f"1.{suffix}", "--output", "afresh.json")
    ran = cli("replan", "afresh.json", "--at", "1 h", "--state", "state.csv")
    assert (ran.code, "does not know this battery's capacity" in ran.err) == (2, True)


def test_a_relay_below_its_reserve_is_sent_home_and_one_in_a_closed_stretch_leaves_it():
    closed = [{"from": 0.6, "to": 0.7, "standing": False}]
    route = {"sections": closed, "home": "start", "reserve": 2, "idle_power": 0.1}
    plan = solve(unit_line([9] * 5, [0] * 4, 1, **route))
    again = after(plan, 0, id=["R1", "R2", "R4"], battery=[1, 2.1, None], position=[0, 0.3, 0.65])
    report = again.details["replan"]
    assert (report["dead"], report["released"], report["held"]) == (("R1",), ("R2",), 0)
    assert not 0.6 < again.positions[again.network.ids.index("R4")] < 0.7
    empty = after(plan, 0, id=["tx"], battery=[1])
    assert (empty.status, empty.details["replan"]["shortfall"]) == ("infeasible", math.inf)


def test_measured_batteries_may_outlast_the_plan():
    plan = solve(unit_line([1, 1], [0.5], 1))
    assert after(plan, 9, id=["tx", "R1"], soc=[0.5, 0.5]).lifetime == pytest.approx(2)
    with pytest.raises(InputError, match="past the end"):
        after(plan, 9, id=["R1"], soc=[0.5])


def test_a_spare_takes_after_the_relay_that_it_is_like():
    plan = solve(unit_line([1, 1, 1], [0.3, 0.6], [1, 2], idle_power=0.1))
    spare = {"id": ["S"], "role": ["spare"], "position": [0], "battery": [3]}
    with pytest.raises(InputError, match="differ in friction"):
        after(plan, 0, **spare)
    assert after(plan, 0, **spare, like=["R2"]).network.friction.tolist() == [1, 2, 2]
    assert after(plan, 0, **spare, friction=[7]).network.friction.tolist() == [1, 2, 7]


@pytest.mark.parametrize("space", ["plane", "3D", "route"])
def test_degrees_lead_back_to_the_plans_metres(space):
    network = {"plane": in_space(2), "3D": in_space(3)}.get(space)
    earth = {"origin": [47, 11]} if network else {"route": [[0, 47, 11], [500, 47.0045, 11]]}
    plan = solve((network or tunnel()).replace(earth=earth))
    place = plan.positions[:1] * 0.99
    degrees = zip(("lat", "lon", "altitude"), in_degrees(plan.network, place).T, strict=False)
    again = after(plan, 0, id=plan.network.ids[:1], **dict(degrees))
    assert again.network.positions[0] == pytest.approx(place[0], abs=1e-3)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("id,soc\nM77,50%", "'M77' is no relay of this plan"),
        ("id,position (m),battery (Wh)\nM77,5,200", "write spare in a column role"),
        ("id,role,soc,position (m)\nS,spare,50%,0", "does not know this battery's capacity"),
        ("id,role,battery (Wh)\nS,spare,50", "a spare needs its whole position"),
        ("id,soc\nM1,50%\nM1,40%", "is in row 2 too"),
        ("id,soc\nM1,0.5\nM2,40", "may or may not be in per cent"),
        ("id,soc\nM1,140%", "give 0 to 100%"),
        ("id,battery\nM1,62", "may be in per cent"),
        ("id,capacity (Wh)\nM1,62", "may be a capacity"),
        ("id,battery (Wh)\nM1,-2", "give 0 or more"),
        ("id,voltage (V)\nM1,11.8", "does not tell what is left"),
        ("id,position (km)\nM1,40", "give a position from 0"),
        ("id,position (m)\nreceiver,40", "this end elsewhere"),
        ("id,lat,lon\nM1,47,11", "places its nodes by position"),
        ("id,soc,speed (m/s)\nM1,50%,3", "only a spare takes this"),
        ("id,soc,home\nM1,50%,start", "would give home"),
        ("id,soc,status\nM1,50%,broken", "Give its id as failed"),
        ("id,soc\nM1,", "No row has"),
        ("id,position (m),soc\nM1,5,low", "this would be ignored"),
        ("id,role,soc\nM1,spare,50%", "is in use already"),
        ("id,dist (m),soc\nM1,5,50%", "this would be ignored"),
        ("soc\n50%", "no column id"),
    ],
)
def test_a_doubtful_state_stops(cli, mine, table, cause):
    Path("state.csv").write_text(table)
    ran = cli("replan", "plan.json", "--at", "1 h", "--state", "state.csv")
    assert (ran.code, cause in " ".join(ran.err.split())) == (2, True)


def test_a_new_margin_holds_from_now_on_and_leaves_a_nodes_own(tmp_path):
    relays = "[{position=0.25, battery=4}, {position=0.5, battery=4, margin=-3}]"
    text = f"distance=1\nalpha=2\nfriction=inf\nmargin=10\nrelays={relays}\ntransmitter.battery=4"
    (tmp_path / "n.toml").write_text(text)
    again = replan(solve(load(tmp_path / "n.toml")), 1.6, margin="0 dB")
    assert (again.network.transmitter_margin, *again.network.margin) == (0, 0, -3)
    assert again.network.batteries[0] == pytest.approx(4 - 1.6 * 10 / 16)


@pytest.mark.parametrize("dimension", [1, 2])
def test_the_shortfall_follows_from_the_ranges(dimension):
    """Two hops of at most 0.4 must span 1."""
    network = unit_line([9, 9, 9], [0.3, 0.6], 1, max_range=0.4, alpha=3)
    if dimension == 2:
        ends = {"transmitter_position": [0, 0], "receiver_position": [1, 0], "distance": None}
        network = network.replace(**ends, positions=[[0.3, 0.1], [0.6, 0]])
    failed = replan(plan := solve(network), 1, failed="R2")
    assert failed.details["replan"]["shortfall"] == pytest.approx(30 * np.log10(1.25), abs=2e-3)
    assert "It falls 2.91 dB short" in failed.reason
    assert replan(plan, 1, failed="R2", margin=-2.91).lifetime > 0
    assert replan(plan, 1, failed="R2", margin=-2.9).status == "infeasible"


def test_the_command_takes_a_margin_and_tells_the_shortfall(cli, mine):
    failure = ("replan", "plan.json", "--at", "1 h", "--failed", "M2,M3,M4,M5")
    ran = cli(*failure, "--json")
    shortfall = ran.json()["details"]["replan"]["shortfall"]
    margin = example("mine").margin - shortfall
    codes = [cli(*failure, "--margin", f"{margin + more} dB").code for more in (-0.01, 0.01)]
    assert (ran.code, codes) == (1, [0, 1])


def test_a_relay_that_was_not_located_pays_for_crossing_its_tolerance():
    plan = solve(unit_line([9] * 3, [0, 0], 10, tolerance=0.01))
    again = after(plan, 0, id=["R1", "R2"], battery=[5, 5], position=[0.3, None])
    assert again.network.batteries == pytest.approx([5, 5 - 2 * 10 * 0.02])


def parked():
    """One relay at the edge of the water, less its tolerance. Each hop draws its length squared."""
    water = [{"from": 40, "to": 70, "standing": False}]
    return solve(unit_line([1e4, 1e4], [0], 1, distance=100, sections=water, tolerance=3))


def test_a_relay_that_was_located_need_not_park_again():
    again = after(parked(), 0, id=["R1"], position=[39], battery=[9000])
    assert again.details["replan"]["moves"] == ()
    assert again.lifetime == again.details["replan"]["held"] == pytest.approx(9000 / 61**2)
    later = after(again, 0, id=["R1"], position=[10])
    assert later.positions.tolist() == [37]


def test_more_than_a_battery_holds_is_a_typing_error():
    with pytest.raises(InputError, match="more than the battery holds"):
        after(parked(), 0, id=["R1"], battery=[90_000])


@pytest.mark.parametrize(("left", "key"), [(0.4, "stranded"), (0.6, "released")])
def test_only_a_relay_that_can_get_home_is_sent_there(left, key):
    plan = solve(unit_line([4, 9], [0], 1, home="start", reserve=1))
    report = after(plan, 0, id=["R1"], position=[0.5], battery=[left]).details["replan"]
    assert (report[key], len(report["stranded"] + report["released"])) == (("R1",), 1)

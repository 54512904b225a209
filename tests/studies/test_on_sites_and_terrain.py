"""Replanning, failures, comparisons and studies on sites and on terrain."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
import shapely

from relaylife import (
    InputError,
    Network,
    compare,
    evaluate,
    in_degrees,
    replan,
    solve,
    study,
    what_if,
)
from relaylife.files.saving import save_plan

NORTH, EAST = 110.574276, 111.319491
"""A thousandth of a degree at the equator."""
RESERVE, HEIGHT, CLIMB, FRICTION, IDLE, SPEED = 500.0, 20.0, 30.0, 4.0, 20.0, 8.0


@pytest.fixture
def hills(tmp_path):
    """The keys of a network of four relays that start at the transmitter, and must get back."""
    rows, columns = np.mgrid[:25, :13]
    heights = 500 + 25 * np.sin(rows / 1.7) * np.cos(columns / 2.3) + 3 * rows
    header = "ncols 13\nnrows 25\nxllcenter 9.994\nyllcenter -0.002\ncellsize 0.001"
    np.savetxt(tmp_path / "hills.asc", heights, "%.1f", header=header, comments="")
    return {
        "earth": {"origin": [0, 10]},
        "terrain": {"files": [tmp_path / "hills.asc"]},
        "transmitter_position": [0, 0],
        "receiver_position": [0, 20 * NORTH],
        "positions": [[0, 0]] * 4,
        "transmitter_battery": 4e5,
        "batteries": [1.1e5, 0.9e5, 1.3e5, 1.2e5],
        **dict.fromkeys(("height", "transmitter_height", "receiver_height"), HEIGHT),
        **{"alpha": 2, "amplifier": 3e-5, "frequency": 9e8, "margin": 0, "idle_power": IDLE},
        **{"friction": FRICTION, "climb": CLIMB, "speed": SPEED, "reserve": RESERVE},
        "home": "start",
    }


class Vehicle:
    """Follows the ways of each plan step by step, from wherever it really is."""

    def __init__(self, energy, flies):
        self.energy, self.flies, self.place, self.is_on = energy, flies, np.zeros(2), False

    def along(self, way):
        """The energy and the time that a way takes, without take-off and landing."""
        assert math.dist(way.points[0, :2], self.place) < 0.01
        steps = np.diff(way.points, axis=0)
        runs, rises = np.hypot(steps[:, 0], steps[:, 1]), steps[:, 2]
        times = np.maximum.reduce([runs / SPEED, *[rises / 2.5, -rises / 1.5] * self.flies])
        energy = FRICTION * runs + CLIMB * rises.clip(0) + IDLE * times
        return energy.sum(), times.sum()

    def go(self, way):
        energy, time = self.along(way)
        take_off = HEIGHT / 2.5 * (self.flies and not self.is_on)
        self.energy -= energy + CLIMB * HEIGHT * bool(take_off) + IDLE * take_off
        self.place = way.points[-1, :2]
        return time + take_off

    def left_at_the_depot(self, way):
        assert math.hypot(*way.points[-1, :2]) < 0.01
        return self.energy - self.along(way)[0] - IDLE * HEIGHT / 1.5 * self.flies


@pytest.mark.parametrize("flies", [False, True])
def test_no_battery_is_overdrawn_through_replans_and_none_is_charged_twice(hills, flies):
    network = Network(**hills, flies=flies)
    fleet = dict(zip(network.ids, map(Vehicle, network.batteries, [flies] * 4), strict=True))
    plan, moved = solve(network, optional_relays=True), 0
    for _ in range(3):
        names, survey = [plan.network.ids[relay] for relay in plan.order], plan.survey
        times = [fleet[name].go(way) for name, way in zip(names, survey.out[1:], strict=True)]
        at, brought_home = 0.3 * plan.lifetime, []
        for node, (name, time) in enumerate(zip(names, times, strict=True), 1):
            vehicle, hop = fleet[name], (node, node + 1)
            vehicle.energy -= IDLE * (max(times) - time) * vehicle.is_on
            draw = IDLE + 3e-5 * survey.lengths[hop] ** 2 * 10 ** (survey.diffraction[hop] / 10)
            brought_home.append(vehicle.left_at_the_depot(survey.home[node]) - draw * plan.lifetime)
            vehicle.energy, vehicle.is_on = vehicle.energy - draw * at, True
        assert min(brought_home) == pytest.approx(RESERVE, abs=1e-3)
        plan = replan(plan, at, failed=names[-1:] if len(fleet) == len(plan.network.ids) else [])
        assert plan.network.terrain == network.terrain
        for name, battery in zip(plan.network.ids, plan.network.batteries, strict=True):
            assert battery == pytest.approx(fleet[name].energy)
        moved += len(plan.details["replan"]["moves"])
    assert moved


@pytest.mark.parametrize("keys", [{}, {"flies": True, "home": None}, {"spacing": 400}])
def test_with_no_failure_a_replan_loses_nothing(hills, keys):
    terrain = hills["terrain"] | {"spacing": keys.get("spacing", 0)}
    others = {key: value for key, value in keys.items() if key != "spacing"}
    plan = solve(Network(**hills | others | {"terrain": terrain}))
    again = replan(plan, 0.4 * plan.lifetime)
    assert again.details["replan"]["held"] == pytest.approx(0.6 * plan.lifetime)
    assert again.lifetime >= again.details["replan"]["held"] * (1 - 1e-9)


def test_a_drone_that_is_no_longer_needed_is_sent_home(hills):
    plan = solve(Network(**hills, flies=True))

    def all_but_the_first(network):
        return network.positions, network.order[1:]

    again = replan(plan, 10, method=all_but_the_first, optional_relays=True)
    assert (again.details["replan"]["released"], again.network.ids) == (("R1",), ("R2", "R3", "R4"))
    assert evaluate(again.network, again).first_death == again.lifetime > 0


def test_a_released_rover_gets_a_mission_home_around_a_new_landslide(hills, cli, tmp_path):
    plan = solve(Network(**hills))
    ring = [[9.9975, 0.0019], [10.0025, 0.0019], [10.0025, 0.0021], [9.9975, 0.0021]]
    slide = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
    (tmp_path / "slide.geojson").write_text(json.dumps(slide))
    again = replan(plan, 0, closed=tmp_path / "slide.geojson", optional_relays=True, gap=100)
    released = again.details["replan"]["released"]
    assert released
    save_plan(again, "again.json")
    assert cli("evaluate", "again.json", "--output", "m.waypoints", "--vehicle", "ground").code == 0
    for name in released:
        (mission,) = Path().glob(f"m-{name}.home.waypoints")
        places = np.loadtxt(mission, skiprows=1)[:, [9, 8]]
        start = in_degrees(plan.network, plan.positions)[plan.network.ids.index(name)]
        assert places[[0, -1]] == pytest.approx(np.array([start[::-1], [10, 0]]), abs=1e-7)
        assert not shapely.LineString(places).intersects(shapely.Polygon(ring))
    wall = {"rings": [[[0.0019, 9], [0.0019, 11], [0.0021, 11], [0.0021, 9], [0.0019, 9]]]}
    cut_off = replan(plan, 0, closed=wall)
    assert (cut_off.status, "No way home" in cut_off.details["notes"][-1]) == ("infeasible", True)
    with pytest.raises(InputError, match="closed needs a plan on terrain"):
        replan(solve(on_sites(0)), 0, closed=wall)


def test_a_saved_plan_is_replanned_after_its_elevation_file_has_moved(hills, cli):
    save_plan(solve(Network(**hills)), "plan.json")
    hills["terrain"]["files"][0].rename("moved.asc")
    command = ("replan", "plan.json", "--at", "60 s", "--failed", "R2", "--output", "again.json")
    assert cli(*command).code == 2
    assert cli(*command, "--terrain", "moved.asc").code == 0
    assert cli("what-if", "again.json").code == 0


def test_a_study_of_the_antennas_height_resumes_after_its_files_have_moved(hills, tmp_path):
    network, elevation = Network(**hills), hills["terrain"]["files"][0]
    spec = {"height": [5, 30], "max_hops": 4, "optional_relays": True}
    done = study(spec | {"network": network}, tmp_path / "out")
    for row in done.results():
        plan = solve(network.replace(height=row["height"], max_hops=4), optional_relays=True)
        assert row["lifetime"] == plan.lifetime
        assert row["total_movement"] >= np.hypot(*plan.positions.T).sum() > 0
    record = tmp_path / "out" / "study.json"
    assert json.loads(record.read_text())["spec"]["network"]["terrain"]["files"] == ["../hills.asc"]
    assert study(record, tmp_path / "out").summary == done.summary
    moved = Network(**hills | {"terrain": {"files": [elevation.rename(tmp_path / "moved.asc")]}})
    assert study(spec | {"network": moved}, tmp_path / "out").summary == done.summary
    with pytest.raises(InputError, match="start does not cover terrain"):
        study({"network": moved, "start": "uniform"}, tmp_path / "other")


def on_sites(seed, **keys):
    rng = np.random.default_rng(seed)
    return Network(
        distance=10,
        alpha=2,
        friction=0.2,
        transmitter_battery=4,
        positions=rng.uniform(0, 10, 3).round(1),
        batteries=rng.uniform(3, 6, 3),
        sites=[{"id": f"s{k}", "position": 2 * k + rng.random()} for k in range(5)],
        home="start",
        **keys,
    )


def every_choice(network):
    """The best subset of the relays in their order, on any sites."""
    best, found = 0.0, None
    for size in range(min(network.relay_count, (network.max_hops or 9) - 1) + 1):
        for order in map(list, itertools.combinations(network.order, size)):
            for places in itertools.combinations_with_replacement(network.sites.points, size):
                positions = network.positions.copy()
                positions[order] = places
                try:
                    lasts = evaluate(network, positions, order=order).first_death
                except InputError:
                    continue
                if lasts > best:
                    best, found = lasts, (positions, order)
    return found


_STOPS = ["transmitter", *(f"s{k}" for k in range(5)), "receiver"]
LINKS = [
    {"from": _STOPS[a], "to": _STOPS[b], "length": (b - a) * (1 + a % 3)}
    for a, b in itertools.combinations(range(7), 2)
    if b - a < 4
]


@pytest.mark.parametrize("keys", [{}, {"two_way": True}, {"max_hops": 3}, {"links": LINKS}])
def test_decisions_on_sites_agree_with_trying_every_choice(keys):
    network = on_sites(len(str(keys)), **keys)
    plan, mine = compare(network, ["exact", every_choice], optional_relays=True)
    assert (mine.status, mine.lifetime) == ("optimal", pytest.approx(plan.lifetime))
    ours, theirs = what_if(plan), what_if(plan, method=every_choice)
    assert ours.replaced == pytest.approx(theirs.replaced, rel=1e-5)
    assert ours.gain == pytest.approx(theirs.gain, abs=1e-5 * plan.lifetime)
    lost = [network.ids[plan.order[0]]]
    ours, theirs = (replan(plan, 0, failed=lost, method=m) for m in ("auto", every_choice))
    assert ours.lifetime == pytest.approx(theirs.lifetime, rel=1e-5)
    assert ours.details["replan"]["held"] == pytest.approx(what_if(plan).held[plan.order[0]])


def test_a_function_must_choose_sites():
    with pytest.raises(InputError, match=r"illegal placement: .* site"):
        solve(on_sites(0), method=lambda network: network.positions)


def test_a_function_may_beat_the_best_of_thinned_sites(hills):
    best = solve(Network(**hills))
    thinned = Network(**hills | {"terrain": hills["terrain"] | {"spacing": 400}})
    ours, mine = solve(thinned), solve(thinned, method=lambda _: best.positions)
    assert mine.lifetime == best.lifetime > ours.upper_bound
    assert mine.status == "feasible"
    assert solve(thinned, method=lambda _: ours).details["sites"] == ours.details["sites"]


def test_a_way_home_may_draw_on_the_reserve_and_survives_saving(hills, cli):
    plan = solve(Network(**hills | {"reserve": 2e4}))
    ring = [[0.0009, 9.9965], [0.0009, 10.0035], [0.0011, 10.0035], [0.0011, 9.9965]]
    slide = {"rings": [[*ring, ring[0]]]}
    last = replan(plan, plan.lifetime, closed=slide)
    assert (last.status, len(last.details["replan"]["ways_home"])) == ("infeasible", 4)
    assert "draws on the reserve" in last.details["notes"][-1]
    save_plan(last, "last.json")
    assert cli("evaluate", "last.json", "--output", "m.waypoints", "--vehicle", "ground").code == 1
    assert len(list(Path().glob("m-*.home.waypoints"))) == 4
    on_a_relay = {"centre": in_degrees(plan.network, plan.positions)[1].tolist(), "radius": 10}
    with pytest.raises(InputError, match="as failed once it is down"):
        replan(plan, 0, closed=on_a_relay)


def test_a_state_on_terrain_sends_a_drained_drone_home_and_launches_a_spare(hills, cli):
    plan = solve(Network(**hills, flies=True))
    first, last = (plan.network.ids[relay] for relay in plan.order[[0, -1]])
    Path("state.csv").write_text(
        "id,role,lat,lon,battery (J)\n"
        f"{first},,0.004,10.001,\n{last},,,,{RESERVE + 1}\nS,spare,0,10,2e5\n"
    )
    again = replan(plan, 60, state="state.csv")
    now, report = again.network, again.details["replan"]
    assert now.positions[now.ids.index(first)] == pytest.approx([EAST, 4 * NORTH], abs=0.01)
    assert last in report["released"]
    assert last not in now.ids
    assert (now.airborne[spare := now.ids.index("S")], now.home[spare]) == (None, (0, 0))
    assert spare in again.order

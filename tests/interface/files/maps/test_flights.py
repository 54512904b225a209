"""Missions for drones, checked by flying their files on paper."""

import itertools
import json
import re
import socket
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import shapely
from pymavlink import mavwp

from relaylife import InputError, load, solve
from relaylife.files.maps import drones, legs
from relaylife.files.maps.missions import write_missions
from relaylife.files.maps.staggering import Airspace, Motion, Move, nearest_approach
from relaylife.formulations.terrain.ground import Ground, heights_at

import flying
from flying import BATTERY, CELLS, RESERVE, place

pytestmark = [pytest.mark.usefixtures("cli"), pytest.mark.filterwarnings("ignore:.*mission")]
LEVEL = np.full((CELLS, CELLS), 900.0)
FAR = [{"range": 5000, "power": flying.SENDING}]


def write(plan, **flags):
    """Write the set "go", and return what was said of it."""
    with warnings.catch_warnings(record=True, action="always") as said:
        write_missions(plan, Path("go.waypoints"), [], **flags)
    return "\n".join(str(line.message) for line in said)


def holding_at(*norths, east=0):
    """The plan in which the drones hold this many metres north of the transmitter."""
    targets = np.column_stack(np.broadcast_arrays(east, norths)).astype(float)
    return solve(load("job.json"), method=lambda network: targets)


def written():
    return {file.name: file.read_bytes() for file in sorted(Path().glob("go*"))}


def link_of(tracks):
    holds = np.array([track.holds for track in tracks.values()])
    return holds[:, 1].min() - holds[:, 0].max()


@pytest.mark.parametrize("seed", [1, 2, 3, 5, 7])
def test_missions_on_random_hills_are_safe_and_hold_the_link_as_long_as_they_say(seed):
    closed = flying.random_job(seed)
    plan = solve(load("job.json"), optional_relays=True)
    said = write(plan)
    tracks = flying.check("go", closed)
    assert len(tracks) == len(plan.order) > 1
    assert min(track.times[0] for track in tracks.values()) == 0
    assert max(track.spent[-1] for track in tracks.values()) <= BATTERY - RESERVE + 1
    held = float(re.search(r"hold the link for .*?\(([\d,.]+) s", said)[1].replace(",", ""))
    assert held == pytest.approx(min(link_of(tracks), plan.lifetime), abs=0.05)
    assert held > plan.lifetime - 120 * (len(tracks) - 1)


def test_drones_on_one_way_go_in_turn_and_the_hold_is_shortened_for_it():
    flying.write_hills(LEVEL)
    closed = flying.write_job(power_steps=FAR)
    plan = holding_at(900, 930, 960, 990)
    write(plan)
    tracks = flying.check("go", closed)
    # Whoever goes first comes home first, and has hovered while three others took off.
    assert plan.lifetime - 240 < link_of(tracks) < plan.lifetime - 120
    assert BATTERY - RESERVE - 200 < max(t.spent[-1] for t in tracks.values()) <= BATTERY - RESERVE


@pytest.mark.parametrize("height", [30, 50])
def test_low_drones_that_hold_beside_their_depot_let_each_other_take_off_and_land(height):
    flying.write_hills(LEVEL)
    closed = flying.write_job(power_steps=FAR, height=height)
    plan = holding_at(-12, 8, 8, 1500, east=[0, -11, 11, 0])
    write(plan)
    tracks = flying.check("go", closed)
    assert max(track.spent[-1] for track in tracks.values()) <= BATTERY - RESERVE + 1
    assert link_of(tracks) > plan.lifetime - 300


def test_drones_in_the_air_pass_each_other_at_another_height_or_beside():
    flying.write_hills(LEVEL)
    starts = [place(0.503, north) for north in (0.7, 0.5, 0.3)]
    closed = flying.write_job(starts=starts, airborne=True, power_steps=FAR, home="start")
    network = load("job.json")
    write(solve(network, method=lambda _: network.positions[::-1]))
    tracks = flying.check("go", closed)
    assert not any(track.takes_off for track in tracks.values())
    assert np.ptp(tracks["B"].places[:-1], axis=0).tolist() == [0, 0, 0]
    write(solve(network, method=lambda _: network.positions[::-1]), band=legs.Band(60, 80))
    flying.check("go", closed, band=(60, 80))  # There is no room above or below, so they go round.


def test_drones_that_start_too_near_each_other_in_the_air_stop_everything():
    flying.write_hills(LEVEL)
    flying.write_job(starts=[place(0.503, 0.1), place(0.507, 0.1)], airborne=True, power_steps=FAR)
    with pytest.raises(InputError, match="No times and heights were found that keep"):
        write(holding_at(500, 1500))
    assert written() == {}


def test_both_files_follow_the_rules_of_the_formats():
    # The ground falls by the drones' height, so that they would hold at an altitude of 0.
    flying.write_hills(np.where(np.arange(CELLS)[:, None] < 35, 830, LEVEL))
    wall = flying.star(0.5, 0.4, 0.1, 200, np.random.default_rng(0))
    closed = flying.write_job([wall], [place(0.503, 0.1)] * 2, power_steps=FAR, speed=9.6)
    write(holding_at(0, 2400))
    flying.check("go", closed)
    for name in "AB":
        document = json.loads(text := Path(f"go-{name}.plan").read_text())
        mission, fence = document["mission"], document["geoFence"]
        assert (document["fileType"], document["version"], mission["version"]) == ("Plan", 1, 2)
        assert document["groundStation"] and "null" not in text
        assert (mission["firmwareType"], mission["vehicleType"], fence["version"]) == (0, 2, 2)
        assert document["rallyPoints"] == {"version": 2, "points": []}
        assert repr(mission["hoverSpeed"]) == "10"
        items = mission["items"]
        assert [item["doJumpId"] for item in items] == list(range(1, len(items) + 1))
        assert {(i["type"], len(i["params"]), i["autoContinue"]) for i in items} == {
            ("SimpleItem", 7, True)
        }
        assert re.fullmatch("22 178( 16)* 19( 16)+ 21", " ".join(str(i["command"]) for i in items))
        assert (items[1]["frame"], items[1]["params"][:3]) == (2, [1, 9.6, -1])
        assert {item["frame"] for item in items if item["command"] != 178} == {3}
        params = np.array([item["params"] for item in items if item["command"] != 178])
        assert (abs(params[:-1, 6]) >= 0.02).all() and (params[:, 3] > 0).all()
        assert (params[[0, -2, -1], 4:6] == mission["plannedHomePosition"][:2]).all()
        runs = flying.EARTH.line_lengths(params[:, 5], params[:, 4])
        assert max(runs) < 900 and len(items) < 300
        assert (params[:, 0] % 1 == 0).all() and 0 < params[:, 0].max() <= 65535
        shapes = [(p["version"], p["inclusion"], [*p]) for p in fence["polygons"]]
        assert shapes == [(1, False, ["version", "inclusion", "polygon"])] * (name == "B")

        loader = mavwp.MAVWPLoader()
        home, *rows = map(loader.wp, range(loader.load(f"go-{name}.waypoints")))
        assert [home.x, home.y, home.z] == pytest.approx(mission["plannedHomePosition"], abs=1e-7)
        assert [
            (r.command, r.frame, [r.param1, r.param2, r.param3, r.param4, r.x, r.y, r.z])
            for r in rows
        ] == [(item["command"], item["frame"], item["params"]) for item in items]
    assert shapely.Polygon(np.fliplr(fence["polygons"][0]["polygon"])).covers(wall)


IMPORT_BY_MAVSDK = """
import json, os, sys
import mavsdk
from mavsdk.plugins.mission_raw import MissionRaw

station = mavsdk.Mavsdk(
    mavsdk.Configuration.create_with_component_type(mavsdk.ComponentType.GROUND_STATION)
)
station.add_any_connection(f"udpout://127.0.0.1:{sys.argv[1]}")
found = MissionRaw(station.first_autopilot(60)).import_qgroundcontrol_mission("go-A.plan")
items = [[item.command, item.frame, item.x, item.y, item.z] for item in found.mission_items]
with open("imported.json", "w") as file:
    json.dump([items, [item.command for item in found.geofence_items]], file)
os._exit(0)
"""


def test_mavsdk_imports_a_plan_with_its_fence():
    from pymavlink.dialects.v20 import common

    flying.write_hills(LEVEL)
    area = flying.star(0.5, 0.4, 0.1, 7, np.random.default_rng(0))
    flying.write_job([area], [place(0.503, 0.1)], power_steps=FAR)
    write(holding_at(2000))
    link = common.MAVLink(None, 1, 1)
    heartbeat = link.heartbeat_encode(2, common.MAV_AUTOPILOT_PX4, 0, 0, 3).pack(link)
    with socket.socket(type=socket.SOCK_DGRAM) as vehicle:  # It answers whoever calls it.
        vehicle.bind(("127.0.0.1", 0))
        vehicle.settimeout(60)
        command = [sys.executable, "-c", IMPORT_BY_MAVSDK, str(vehicle.getsockname()[1])]
        with subprocess.Popen(command) as station:
            vehicle.sendto(heartbeat, vehicle.recvfrom(300)[1])
    assert station.returncode == 0
    items, fence = json.loads(Path("imported.json").read_text())
    document = json.loads(Path("go-A.plan").read_text())
    ours = [[i["command"], i["frame"], *i["params"][4:]] for i in document["mission"]["items"]]
    assert np.array(items) / [1, 1, 1e7, 1e7, 1] == pytest.approx(np.array(ours), rel=1e-7)
    assert fence == [5002] * len(document["geoFence"]["polygons"][0]["polygon"])


def test_a_legs_least_and_greatest_heights_are_those_that_fine_sampling_approaches():
    random = np.random.default_rng(0)
    north, east = 30.0 * np.mgrid[:9, :9]
    ground = Ground(random.normal(0, 40, (9, 9)), east, north, north >= 0, north >= 0)
    for a, b in random.uniform(0, 240, (40, 2, 3)):
        points = np.linspace(a, b, 20_000)
        sampled, exact = points[:, 2] - heights_at(ground, points), legs.clearances(ground, a, b)
        assert [exact.min(), exact.max()] == pytest.approx([sampled.min(), sampled.max()], abs=0.15)


def test_the_nearest_approach_is_that_which_fine_sampling_approaches():
    random, delays = np.random.default_rng(0), np.arange(-90, 90, 7)
    for ends in itertools.product([False, True], repeat=4):
        a, b = (
            Motion(np.arange(0, 80, 20.0), random.uniform(0, 200, (4, 3)), *own)
            for own in (ends[:2], ends[2:])
        )
        for delay, exact in zip(delays, nearest_approach(a, b, delays), strict=True):
            times = np.arange(-2000, 3200) / 20
            for move, begins in ((a, delay), (b, 0)):
                times = times[times >= begins] if move.takes_off else times
                times = times[times <= begins + 60] if move.lands else times
            sampled = np.linalg.norm(a.at(times - delay) - b.at(times), axis=1).min(initial=np.inf)
            assert exact == pytest.approx(sampled, abs=0.1)


@pytest.mark.parametrize(("behind", "clashes"), [(12, True), (13, False)])
def test_a_drone_that_is_under_way_may_be_ten_seconds_late(behind, clashes):
    # At 10 m/s they cross at right angles, and pass at 7.07 m for each second between them.
    times, line = np.array([0, 200.0]), np.array([[-1000, 0, 50], [1000, 0, 50.0]])
    under_way = Motion(times, line, False, True).since(105)
    crossing = Motion(times, line[:, [1, 0, 2]], False, False).since(105 - behind)
    assert Airspace(20).clashes(crossing, under_way).tolist() == [clashes]


def test_a_preferred_lane_is_found_when_others_cannot_be_flown():
    def move(lane, north):
        points = np.array([[0, north, 50], [100, north, 50.0]])
        return Move(np.array([0, 10.0]), points, False, False, lane, 0.0)

    choices = [[move(legs.Lane[name], 0) for name in ("WHOLE_BAND", "LOW", "MIDDLE", "DETOUR")]]
    slots = Airspace(20).staggered(choices, lambda s: 100 * (s[0].move.lane == legs.Lane.LOW))
    assert slots[0].move.lane == legs.Lane.LOW


def test_an_inclusion_fence_stays_one_and_too_many_areas_stop_everything():
    flying.write_hills(LEVEL)
    flying.write_job(starts=[place(0.503, 0.1)], power_steps=FAR)
    job = json.loads(Path("job.json").read_text())
    inside = flying.star(0.5, 0.4, 0.7, 150, np.random.default_rng(0))
    ring = np.fliplr(inside.exterior.coords).tolist()
    job["terrain"]["closed"] = [{"rings": [ring], "outside": True}]
    Path("job.json").write_text(json.dumps(job))
    write(holding_at(1500))
    (track,) = flying.check("go", inside.envelope.buffer(0.01) - inside).values()
    assert [polygon["inclusion"] for polygon in track.fence] == [True]

    before, random = written(), np.random.default_rng(0)
    grid = itertools.product(np.arange(0.2, 1, 0.18), np.arange(0.1, 1, 0.16))
    areas = [flying.star(east, north, 0.004, 4, random) for east, north in grid]
    flying.write_job(
        areas,
        [place(0.503, 0.13), place(0.05, 0.05)],
        power_steps=FAR,
        home=[*place(0.99, 0.05).values()],
    )
    with pytest.raises(InputError, match="could not be simplified outward to a fence of 64"):
        write(holding_at(100, 2650))
    assert written() == before


def test_ids_steer_no_path_and_keep_their_files_apart():
    flying.write_hills(LEVEL)
    flying.write_job(power_steps=FAR)
    network = load("job.json").replace(ids=["../<b>", "..\\<b>", "a", "A"])
    targets = np.array([[0, 500.0 * k] for k in range(1, 5)])
    write(solve(network, method=lambda _: targets))
    assert sorted(flying.tracks_of("go")) == sorted(network.ids)
    assert len({name.lower() for name in written()}) == 9
    assert all(re.fullmatch(r"go-[\w~]+\.\w+|go.sheet.html", name) for name in written())
    Path("go-fence.plan").write_text('{"fileType": "Plan"}')
    write(holding_at(500, 1000, 1500, 2000))
    assert [n for n in written() if "plan" in n] == [f"go-{n}.plan" for n in [*"ABCD", "fence"]]
    Path("go-A.plan").write_text(Path("go-A.plan").read_text().replace("22", "16"))
    with pytest.raises(InputError, match=r"edited or not written for it: 'go-A\.plan'"):
        write(holding_at(500, 1000, 1500, 2000))


def test_a_rover_among_drones_arrives_as_the_link_begins():
    flying.write_hills(LEVEL)
    closed = flying.write_job(starts=[place(0.503, 0.1)] * 3, power_steps=FAR)
    network = load("job.json").replace(flies=[True, True, False], speed=[10, 10, 5])
    plan = solve(network, method=lambda _: np.array([[0, 900.0], [0, 930], [0, 960]]))
    with pytest.raises(InputError, match="give --vehicle ground"):
        write(plan)
    write(plan, vehicle="ground")
    tracks, rover = flying.check("go", closed), flying.sheet_rows("go")["C"]
    assert rover["mission"] == "go-3-C.waypoints"
    begins = max(track.holds[0] for track in tracks.values())
    assert flying.seconds(rover["arrives"]) == pytest.approx(begins, abs=1.5)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"height": 25}, "height of 'A' is 25 m, and missions fly 30 to 120 m"),
        ({"separation": 0}, "separation is 0 m, and missions need at least 5 m"),
        ({"separation": 4.9}, "Solve again with --separation"),
        ({"height": 121}, "height of 'A' is 121 m"),
        ({"reserve": BATTERY - 70_000}, "leave no time to hold the link"),
    ],
)
def test_what_cannot_be_flown_writes_nothing(keys, words):
    flying.write_hills(LEVEL)
    flying.write_job(power_steps=FAR, **keys)
    with pytest.raises(InputError, match=words):
        write(holding_at(900, 930, 960, 990))
    assert written() == {}


def test_rough_ground_takes_more_waypoints_up_to_the_limit(monkeypatch):
    flying.write_hills(900 + 120.0 * (np.indices(LEVEL.shape).sum(axis=0) % 2))
    closed = flying.write_job(starts=[place(0.503, 0.1)], power_steps=FAR, margin=-99, height=120)
    plan = holding_at(300, east=100)
    write(plan, band=legs.Band(90, 120))
    (track,) = flying.check("go", closed, band=(90, 120)).values()
    monkeypatch.setattr(drones, "MOST_POINTS", len(track.places) // 2)
    with pytest.raises(InputError, match="No mission of up to 300 items was found that keeps 'A'"):
        write(plan, band=legs.Band(90, 120))


def test_a_drone_follows_a_route_and_may_land_elsewhere(cli):
    flying.random_job(1)
    corners = [place(0.503, 0.1), place(0.8, 0.5), place(0.5, 0.9)]
    line = shapely.LineString([(corner["lon"], corner["lat"]) for corner in corners])
    Path("route.geojson").write_text(shapely.to_geojson(line))
    closed = flying.write_job(starts=corners[:1] * 2, power_steps=FAR, home=200)
    network = load("job.json", route="route.geojson")
    write(solve(network, method=lambda _: np.array([900.0, 2200])))
    for track in flying.check("go", closed).values():
        assert line.buffer(8e-5).contains(shapely.LineString(track.places[:, :2]))
        assert flying.EARTH.inv(*track.places[[0, -1], :2].ravel())[2] == pytest.approx(200, abs=1)
        assert track.spent[-1] <= BATTERY - RESERVE + 1


def test_the_example_gets_its_missions(cli):
    Path("ridge.toml").write_text(cli("example", "ridge").out)
    ran = cli("solve", "ridge.toml", "-o", "go.waypoints")
    assert (ran.code, "hold the link for 23.4 min" in ran.err) == (0, True)
    assert "not the plan's times" in ran.err and max(map(len, ran.err.splitlines())) < 140
    for mission in ("go-A.plan", "go-A.waypoints"):
        ran = cli("replan", mission, "--at", "1 min")
        assert (ran.code, "is a vehicle's mission" in ran.err, len(ran.err) < 200) == (
            2,
            True,
            True,
        )
    Path("flat.toml").write_text(re.sub(r"\[terrain]\n.*", "", Path("ridge.toml").read_text()))
    assert "flies needs terrain. Give an elevation file" in cli("solve", "flat.toml").err
    elevation = load("ridge.toml").terrain["files"][0]
    assert len(flying.check("go", shapely.Polygon(), elevation)) == 4
    assert "FS_THR_ENABLE" in Path("go.sheet.html").read_text()
    ran = cli("solve", "ridge.toml", "-o", "go.waypoints", "--vehicle", "ground")
    assert (ran.code, "flies is set for A, B, C, D" in ran.err) == (2, True)

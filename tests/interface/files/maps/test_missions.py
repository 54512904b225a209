"""Missions are for ground vehicles, fit an autopilot, and are replaced as a set."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from pymavlink import mavwp

from relaylife import InputError, load, solve
from relaylife.files.maps.missions import write_missions

import sites
from sites import ALPS, FLAGS, SHARED, away, metres, saved, typed

pytestmark = [pytest.mark.usefixtures("cli"), pytest.mark.filterwarnings("ignore:.*mission")]
MAST = away(ALPS, 90, 1200)
STARTS = [away(ALPS, 80, 200), away(ALPS, 100, 500), away(ALPS, 85, 700)]


def spread_out(network):
    return np.linspace(*network.chain.start[[0, -1]], network.relay_count + 2)[1:-1]


def flat_plan(ids="ABC", **flags):
    ends = {"transmitter_position": ALPS, "receiver_position": MAST}
    network = load(sites.table(STARTS[: len(ids)]), **SHARED, **ends, **flags)
    return solve(network.replace(ids=list(ids)), method="auto" if flags else spread_out)


def plan_along(line):
    network = load(
        saved("t.csv", "id,position\nA,0"), **SHARED | {"battery": 1e6}, route=sites.route(line)
    )
    return solve(network, method=spread_out)


def write(plan, name="go.waypoints", **flags):
    write_missions(plan, Path(name), [], vehicle="ground", **flags)


def items(name):
    loader = mavwp.MAVWPLoader()
    return [loader.wp(index) for index in range(loader.load(str(name)))]


def missions():
    return {file.name: file.read_bytes() for file in sorted(Path().glob("*.waypoints"))}


def test_pymavlink_loads_a_mission_for_each_relay():
    Path("out").mkdir()
    write(flat_plan(["../../<b>", "..\\..\\$x\x07"]), "out/go.waypoints")
    files = sorted(Path().rglob("*.waypoints"))
    assert [(f.parent.name, f.name[:5]) for f in files] == [("out", "go-1-"), ("out", "go-2-")]
    for k, file in enumerate(files):
        home, target = items(file)
        assert metres((home.x, home.y), STARTS[k]) < 0.01
        assert metres((target.x, target.y), away(ALPS, 90, 400 * (k + 1))) < 0.01
        assert (target.command, target.frame, target.z) == (16, 3, 0)


def test_a_mission_follows_the_route_on_the_ground():
    corner = away(ALPS, 90, 300, 500)
    write(plan_along([(*ALPS, 500), corner, away(corner, 0, 700, 500)]))
    found = items("go-1-A.waypoints")
    legs = itertools.starmap(metres, itertools.pairwise((item.x, item.y) for item in found))
    assert [*legs] == pytest.approx([300, 200], abs=0.01)
    assert {(item.frame, item.z) for item in found} == {(0, 500)}


def test_missions_need_a_ground_vehicle_and_no_plan_in_space(cli):
    relays = sites.table([(*STARTS[0], 650)])

    def run(altitude, *more):
        ends = (
            f"--{e}-position={typed(p)}{altitude}"
            for e, p in (("transmitter", ALPS), ("receiver", MAST))
        )
        return cli("solve", relays, *FLAGS, *ends, "-o", *more)

    for ran, words in (
        (run("", "go.waypoints"), "give --vehicle ground"),
        (run(",600", "go.waypoints", "--vehicle", "ground"), "in 3D gets no missions"),
    ):
        assert (ran.code, ran.out, words in ran.err, missions()) == (2, "", True, {})
    assert run(",600", "go.gpx").code == run("", "go.waypoints", "--vehicle", "ground").code == 0
    assert list(missions()) == ["go-1-A.waypoints"]


def test_a_long_mission_is_simplified_to_the_tolerance_that_it_states():
    with pytest.warns(UserWarning, match="to within") as said:
        write(plan_along([away(ALPS, 0.1 * k, 1000) for k in range(2400)]))
    stated = float(re.search(r"within (\S+) m", str(said[-1].message))[1])
    places = np.array([(item.x, item.y) for item in items("go-1-A.waypoints")])
    assert len(places) <= 300 and metres(places[-1], away(ALPS, 119.95, 1000)) < 0.01
    cut = 1000 - min(metres(ALPS, middle) for middle in (places[:-1] + places[1:]) / 2)
    assert cut == pytest.approx(stated, abs=0.01) and stated <= 0.25


def test_a_mission_that_cannot_fit_is_refused():
    zigzag = [away(away(ALPS, 0, 40 * k), 90, 30 * (k % 2)) for k in range(700)]
    with pytest.raises(InputError, match="mission of 'A' would leave the route"):
        write(plan_along(zigzag))
    assert missions() == {}
    nearer = load(saved("t.csv", "position\n9000"), **SHARED, route="route.geojson")
    write(solve(nearer, method=spread_out))
    assert len(missions()) == 1


def test_a_set_is_replaced_whole_and_other_files_stay():
    write(flat_plan(["A", "1-A"]), "go-3.waypoints")
    saved("go-9-notes.waypoints", "Ask about the gate.")
    others = missions()
    write(flat_plan())
    write(flat_plan("BA"))
    assert missions().keys() - others == {"go-1-B.waypoints", "go-2-A.waypoints"}
    write(flat_plan(max_range=9))  # There is no plan.
    assert missions() == others


@pytest.mark.parametrize("name", ["go-1-A.waypoints", "go-3-C.waypoints", "go-1-A-old.waypoints"])
def test_a_mission_that_was_edited_or_copied_is_the_users(name):
    write(flat_plan())
    content = Path(name.replace("-old", "")).read_bytes()
    saved(name, content if "old" in name else content.replace(b"0.000\t1\n", b"2.000\t1\n"))
    before = missions()
    with pytest.raises(InputError, match=f"edited or not written for it: '{name}'"):
        write(flat_plan("AB"))
    assert missions() == before
    write(flat_plan("AB"), "other.waypoints")
    write(flat_plan("AB"), force=True)
    assert (missions()[name] == before[name]) == (name != "go-1-A.waypoints")


def test_a_full_disk_leaves_the_earlier_set(monkeypatch):
    write(flat_plan())
    before, plan, write_bytes = missions(), flat_plan("DE"), Path.write_bytes

    def full_at_the_second(path, content):
        if "-E" in path.name:
            raise OSError(28, "No space left on device")
        return write_bytes(path, content)

    monkeypatch.setattr(Path, "write_bytes", full_at_the_second)
    with pytest.raises(InputError, match="No space left"):
        write(plan)
    assert missions() == before

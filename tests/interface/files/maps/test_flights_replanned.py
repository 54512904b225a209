"""Missions for drones from the command line, and through replans."""

import collections
import dataclasses
import html
import itertools
import json
import re
from pathlib import Path

import numpy as np
import pytest
import shapely

from relaylife import load, replan, solve
from relaylife.files.maps.flights import flights_of
from relaylife.files.maps.legs import USUAL_BAND
from relaylife.files.maps.missions import write_missions
from relaylife.files.saving import save_plan

import flying
from flying import BATTERY, CELLS, RESERVE, place

pytestmark = [pytest.mark.usefixtures("cli"), pytest.mark.filterwarnings("ignore:.*mission")]
FAR = [{"range": 5000, "power": flying.SENDING}]


def missions(plan, closed):
    write_missions(plan, Path("go.plan"), [])
    return flying.check("go", closed)


def facts():
    """The paragraphs of the sheet, by their labels."""
    page = html.unescape(Path("go.sheet.html").read_text("utf-8"))
    return dict(re.findall("<b>(.*?):</b> <span>(.*?)</span>", page))


def link_begins(plan, tracks):
    return max(tracks[plan.network.ids[relay]].holds[0] for relay in plan.order)


def in_a_row(**keys):
    """What is closed, and a plan in which four drones hold close together, so that they queue."""
    flying.write_hills(np.broadcast_to(900.0 + 2 * np.arange(CELLS), (CELLS, CELLS)))
    closed = flying.write_job(power_steps=FAR, **keys)
    targets = np.array([[0, 900.0 + 30 * k] for k in range(4)])
    return closed, solve(load("job.json"), method=lambda _: targets)


def staying(network):
    return network.positions


def without_the_last(network):
    return network.positions, network.order[:-1]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_through_replans_each_drone_lands_at_its_depot_with_its_reserve(seed):
    closed, spent = flying.random_job(seed), collections.Counter()
    plan = solve(load("job.json"), optional_relays=True)
    tracks = missions(plan, closed)
    depots = {name: track.places[0] for name, track in tracks.items()}
    for failed in ([plan.network.ids[plan.order[0]]], []):
        now, before = link_begins(plan, tracks) + 100, tracks
        spent.update({name: np.interp(now, t.times, t.spent) for name, t in tracks.items()})
        plan = replan(plan, 100, failed=failed, swap=True)
        tracks = missions(plan, closed)
        assert tracks and not {*failed} & {*tracks}
        for name, track in tracks.items():
            assert spent[name] + track.spent[-1] <= BATTERY - RESERVE + 1
            assert track.places[-1] == pytest.approx(depots.setdefault(name, track.places[0]))
            assert track.takes_off or track.places[0] == pytest.approx(before[name].at([now])[0])
        if plan.positions is None:
            break


def test_a_released_drone_passes_the_others_and_early_hovering_is_paid_for():
    closed, plan = in_a_row(home=[*place(0.2, 0.05).values()])
    before = missions(plan, closed)
    again = replan(plan, 60, method=without_the_last, optional_relays=True)
    after, now = missions(again, closed), link_begins(plan, before) + 60
    spent = [np.interp(now, before[n].times, before[n].spent) + after[n].spent[-1] for n in "ABCD"]
    assert BATTERY - RESERVE - 200 < max(spent) <= BATTERY - RESERVE + 1
    for name in "ABCD":  # The altitudes count from the start, which is not the home.
        assert after[name].places[0] == pytest.approx(before[name].at([now])[0])
        assert after[name].places[-1] == pytest.approx(before[name].places[-1])
    assert after["D"].times[-1] < 300 < after["C"].times[-1]

    # D is still on its way when C is sent home too.
    last = missions(replan(again, 1, method=without_the_last, optional_relays=True), closed)
    under_way = after["D"]._replace(times=after["D"].times - link_begins(again, after) - 1)
    assert [*last] == ["A", "B", "C"]
    assert min(flying.nearest(under_way, track) for track in last.values()) >= 20
    assert abs(under_way.times[-1] - last["C"].times[-1]) >= 60
    pairs = itertools.combinations([under_way, *last.values()], 2)
    stated = int(re.search(r"exact timing (\d+) m", facts()["Flights"])[1])
    assert stated == pytest.approx(min(flying.nearest(*pair) for pair in pairs), abs=1.1)
    assert "at most 10 s early or late" in facts()["Keep to the times"]
    assert int(re.search(r"(\d+) s late", facts()["In the air already"])[1]) <= 10


def test_the_nearest_distance_counts_a_drone_that_an_earlier_replan_sent_home():
    _, plan = in_a_row()
    again = replan(plan, 60, method=without_the_last, optional_relays=True)
    flights = flights_of(replan(again, 1, failed=["A", "B"], method=staying), USUAL_BAND)
    (under_way,), c = flights.going_home, flights.of["C"].whole()
    times = np.arange(under_way.times[0], under_way.times[-1], 0.05)
    sampled = np.linalg.norm(under_way.at(times) - c.at(times), axis=1).min()
    assert flights.nearest() == pytest.approx(sampled, abs=0.1)


@pytest.mark.parametrize("takes_its_place", [False, True])
def test_a_failed_drone_must_be_down_first_above_all_if_another_would_meet_it(takes_its_place):
    closed, plan = in_a_row(starts=[place(0.503, 0.1)] * 3 + [place(0.5, 0.9)])
    again = replan(plan, 60, failed=["D"], method=staying)
    if takes_its_place:
        again = dataclasses.replace(again, positions=plan.positions[[0, 1, 3]], survey=None)
    with pytest.warns(UserWarning, match="mission") as said:
        missions(again, closed)
    label, text = next(iter(facts().items()))
    assert (label, str(said[0].message)) == ("First bring D down", f"{label}. {text}")
    assert ("DANGER OF COLLISION: its old mission meets C" in text) == takes_its_place


def test_the_start_may_be_as_late_as_the_first_reserve_allows():
    closed, plan = in_a_row()
    before = missions(plan, closed)
    again = replan(plan, 60, method=lambda n: (n.positions, n.order[:1]), optional_relays=True)
    after, now = missions(again, closed), link_begins(plan, before) + 60
    spent = [np.interp(now, before[n].times, before[n].spent) + after[n].spent[-1] for n in "ABCD"]
    spare = (BATTERY - RESERVE - max(spent)) / (flying.HOVERING + flying.SENDING)
    late = re.search(r"given as --at, and at most (\d+) s late", facts()["In the air already"])
    assert spare - 1.1 < int(late[1]) <= spare + 0.1


def test_a_replan_states_what_it_assumes_of_the_earlier_sheet_and_that_all_go_home(cli):
    _, plan = in_a_row()
    save_plan(plan, "plan.json")
    band = "--min-height", "40m", "--max-height", "110m"
    assert " ".join(band) in cli("evaluate", "plan.json", "-o", "go.plan", *band).err
    turns = [f"{name} {flying.sheet_rows('go')[name]['turns back']}" for name in "ABCD"]
    command = "replan", "plan.json", "--at", "60 s", "--margin", "90 dB", "-o", "go.plan"
    ran = cli(*command, *band)
    assert (ran.code, "Wrote the missions home" in ran.err) == (1, True)
    for text in (ran.err, str(facts())):
        assert all(words in text for words in ("All go home now", "has 40 to 110 m", *turns))
    assert "has 30 to 120 m" in cli(*command).err


@pytest.mark.parametrize("name", ["again.json", "again.csv", "again.xlsx"])
def test_a_saved_replan_gives_the_same_missions(name, cli):
    closed, plan = in_a_row()
    again = replan(plan, 60, failed=["B"], method=without_the_last, optional_relays=True)
    assert [*missions(again, closed)] == ["A", "C", "D"]
    before = {file: file.read_bytes() for file in Path().glob("go-*")}
    save_plan(again, name)
    assert str(again.to_dict()).count("hills.tif") == 1
    Path("hills.tif").rename("moved.tif")
    assert cli("evaluate", name, "-o", "go.plan").code == 2
    command = "evaluate", name, "--terrain", "moved.tif", "-o", "go.plan"
    assert cli(*command).code == 0
    assert {file: file.read_bytes() for file in Path().glob("go-*")} == before
    ran = cli(*command, "--margin", 1)
    assert (ran.code, "does not hold the flights before it" in ran.err) == (2, True)


def test_a_measured_battery_counts_and_a_spare_takes_off(cli):
    closed, plan = in_a_row()
    save_plan(plan, "plan.json")
    depot = "{lat},{lon}".format(**place(0.503, 0.1))
    rows = "id,role,battery (J),lat,lon", f"A,,{RESERVE + 9000},,", f"S,spare,{BATTERY},{depot}"
    Path("state.csv").write_text("\n".join(rows))
    command = "replan", "plan.json", "--at", "60 s", "--state", "state.csv", "-o", "go.plan"
    ran = cli(*command, "--failed", "B,C")
    assert (ran.code, "draws on the reserve of 'A'" in ran.err) == (0, True)
    tracks = flying.check("go", closed)
    assert {name: t.takes_off for name, t in tracks.items()} == {"A": False, "D": False, "S": True}
    left = flying.sheet_rows("go")["A"]["lands with"]
    assert left.endswith("Wh, under its reserve")
    assert 3600 * float(left.split()[0]) == pytest.approx(
        RESERVE + 9000 - tracks["A"].spent[-1], 1e-3
    )


def test_a_replan_after_the_missions_have_turned_back_stops(cli):
    _, plan = in_a_row()
    save_plan(plan, "plan.json")
    ran = cli("replan", "plan.json", "--at", f"{plan.lifetime - 5} s", "-o", "go.plan")
    assert (ran.code, "earlier mission has turned" in ran.err) == (2, True)


def test_the_band_and_the_start_are_flags(cli):
    closed = flying.random_job(1, height=150)
    command = "solve", "job.json", "--optional-relays", "-o", "go.plan"
    band = "--min-height", "400 ft", "--max-height", "0.2 km"
    for flags, words in (
        ((), "missions fly 30 to 120 m"),
        (("--min-height", "130 m"), "Make the second at least"),
        (("--max-height", "3 kg"), "--max-height"),
    ):
        ran = cli(*command, *flags)
        assert (ran.code, ran.out, words in ran.err) == (2, "", True)
    assert "--min-height is for missions" in cli(*command[:-1], "go.kml", *band).err
    assert cli(*command, *band, "--start", "09:30").code == 0
    assert min(t.times[0] for t in flying.check("go", closed, band=(121.92, 200)).values()) == 34200


def test_a_rover_gets_a_plan_file_with_a_fence_if_that_is_asked_for(cli):
    closed = flying.random_job(1, flies=False, home="start")
    command = "solve", "job.json", "--optional-relays", "-o", "go.plan"
    assert "give --vehicle ground" in cli(*command).err
    assert cli(*command, "--vehicle", "ground").code == 0
    document = json.loads(max(Path().glob("go-*.home.plan")).read_text())
    items = document["mission"]["items"]
    assert document["mission"]["vehicleType"] == 10
    assert {(item["command"], item["params"][6]) for item in items} == {(16, 0)}
    fences = [shapely.Polygon(np.fliplr(p["polygon"])) for p in document["geoFence"]["polygons"]]
    assert fences and all(fence.intersects(closed) for fence in fences)
    way = shapely.LineString([item["params"][5:3:-1] for item in items])
    assert not way.intersects(shapely.union_all(fences))

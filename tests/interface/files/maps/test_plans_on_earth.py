"""A plan keeps its place on Earth, and other programs read what is written of it."""

import dataclasses
import json
import math
import pickle
import re
from pathlib import Path
from xml.etree import ElementTree

import gpxpy
import numpy as np
import pytest

import relaylife
from relaylife import InputError, in_degrees, load, solve
from relaylife.files.loading import read
from relaylife.files.maps import features
from relaylife.files.maps.missions import write_missions
from relaylife.files.outputs import _may_be_replaced
from relaylife.files.saving import save_plan

import sites
from sites import ALPS, FLAGS, SHARED, away, metres, saved, typed

pytestmark = [pytest.mark.usefixtures("cli"), pytest.mark.filterwarnings("ignore:Wrote a mission")]
FIJI = (-16.8, 179.996)
STARTS = [away(FIJI, 30, 200, 20), away(FIJI, 100, 700, 35)]
RECEIVER = away(FIJI, 90, 1200, 90)
CORNER = away(ALPS, 90, 600, 520)
BEND = [(*ALPS, 500), CORNER, away(CORNER, 0, 400, 510)]
ODD_IDS = ["../../<b>&amp;$x$", "..\\..\\<b>&amp;$x$\x07"]


def spread_out(network):
    ends = network.chain.start[[0, -1]]
    return np.linspace(*ends, network.relay_count + 2)[1:-1]


def across_180(dimension=3, ids="AB"):
    ends = {
        "transmitter_position": (*FIJI, 10)[:dimension],
        "receiver_position": RECEIVER[:dimension],
    }
    network = load(sites.table([start[:dimension] for start in STARTS]), **SHARED, **ends)
    return solve(network.replace(ids=list(ids)), method=spread_out)


def on_route():
    flags = SHARED | {"route": sites.route(BEND), "climb": 30}
    return solve(load(saved("t.csv", "id,position\nA,0\nB,100"), **flags), method=spread_out)


@pytest.mark.parametrize("make", [across_180, on_route])
@pytest.mark.parametrize("suffix", [".json", ".csv", ".xlsx"])
def test_saved_plans_keep_their_place(make, suffix):
    save_plan(plan := make(), f"plan{suffix}")
    network, again, warnings, *_ = read(f"plan{suffix}")
    assert (network, again.positions.tolist(), warnings) == (
        plan.network,
        plan.positions.tolist(),
        [],
    )
    assert network != network.replace(earth=None, climb=0)
    assert load(f"plan{suffix}", alpha=2).earth == network.earth


@pytest.mark.parametrize("make", [across_180, on_route])
def test_frames_and_copies_keep_it(make):
    plan = make()
    assert load(plan.to_frame()) == pickle.loads(pickle.dumps(plan.network)) == plan.network
    assert "earth" not in plan.network.replace(earth=None, climb=0).to_dict()


def test_an_end_of_a_saved_plan_is_given_in_degrees():
    save_plan(plan := across_180(), "plan.json")
    place = away(FIJI, 200, 300, 15)
    for source in ("plan.json", plan.to_frame()):
        network = load(source, transmitter_position=typed(place))
        assert in_degrees(network, network.chain.start[:2]).ravel() == pytest.approx(
            place + STARTS[0]
        )
    with pytest.raises(InputError, match="Give LAT,LON,ALT"):
        load("plan.json", receiver_position=FIJI)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"route": "route.geojson"}, "place on Earth already"),
        ({"receiver_position": ALPS}, "cannot move an end of a saved route"),
    ],
)
def test_what_a_saved_route_refuses(flags, words):
    save_plan(on_route(), "plan.json")
    with pytest.raises(InputError, match=words):
        load("plan.json", **flags)


def test_a_plan_is_not_tried_somewhere_else():
    plan = across_180()
    with pytest.raises(InputError, match="different places on Earth"):
        relaylife.evaluate(plan.network.replace(earth={"origin": ALPS}), plan)


def test_degrees_edited_in_a_table_are_not_lost_in_silence():
    save_plan(plan := across_180(), "plan.csv")
    latitude = repr(round(float(in_degrees(plan.network, plan.positions)[0, 0]), 9))
    saved("plan.csv", Path("plan.csv").read_text().replace(latitude, "-16.81"))
    with pytest.raises(InputError, match="row 3, target_latitude and target_longitude are"):
        read("plan.csv")


def test_the_other_commands_keep_it_or_say_so(cli):
    sites.route([place[:2] for place in BEND])
    source = [saved("t.csv", "id,position\nA,0\nB,100"), "--route", "route.geojson", *FLAGS]
    ran = cli("solve", *source, "-o", "plan.json", "--certificate", "proof.json")
    network, plan, *_ = read("plan.json")
    assert f"{in_degrees(network, plan.positions)[1, 1]:.6f}"[:-1] in ran.out
    assert "A certificate holds no place on Earth" in ran.err
    assert cli("check", "proof.json").code == 0
    assert "A model holds no place on Earth" in cli("export", "plan.json", "-o", "m.gms").err
    found = [
        cli("replan", "plan.json", "--at", "1 h", "--failed", "A", "--json").json(),
        cli("size", *source, "--target", "1 h", "--json").json()["plan"],
        cli("what-if", "plan.json", "--json").json()["plan"],
        cli("compare", "plan.json", "--method", "stay", "--json").json()["plans"][0],
    ]
    relaylife.study({"network": "plan.json"}, "study")
    found.append(json.loads(Path("study/study.json").read_text())["spec"])
    assert all(each["network"]["earth"] == network.to_dict()["earth"] for each in found)


def test_geojson_has_targets_moves_and_hops():
    save_plan(plan := across_180(), "plan.geojson")
    features = json.loads(Path("plan.geojson").read_text())["features"]
    of = {
        role: [f for f in features if f["properties"]["role"] == role]
        for role in ("relay", "move", "hop")
    }
    assert [(f["properties"]["id"], f["geometry"]["type"]) for f in of["relay"]] == [
        ("A", "Point"),
        ("B", "Point"),
    ]
    for k, (target, move) in enumerate(zip(of["relay"], of["move"], strict=True)):
        place = sites.lon_lat(target["geometry"]["coordinates"])
        assert metres(place, away(FIJI, 90, 400 * (k + 1))) < 1e-3
        length = math.hypot(metres(place, STARTS[k]), place[2] - STARTS[k][2])
        assert move["properties"]["length_m"] == pytest.approx(length, abs=2e-3)
    west, east = of["hop"][1]["geometry"]["coordinates"]  # It is cut at 180°.
    assert (west[-1][0], east[0][0], west[-1][1:]) == (180, -180, east[0][1:])
    assert len(of["hop"]) == len(plan.order) + 1


@pytest.mark.parametrize("suffix", [".geojson", ".kml", ".gpx"])
def test_a_map_reads_back_with_the_relays_at_their_targets(suffix):
    save_plan(plan := across_180(ids=[ODD_IDS[0], "Zürich"]), f"plan{suffix}")
    network = read(f"plan{suffix}", SHARED).network
    assert network.ids == plan.network.ids
    assert network.positions == pytest.approx(plan.positions, abs=1e-3)


def test_gpxpy_finds_the_hops_along_the_route():
    save_plan(on_route(), "plan.gpx")
    document = gpxpy.parse(Path("plan.gpx").read_text())
    assert [point.name for point in document.waypoints] == ["transmitter", "A", "B", "receiver"]
    # gpxpy measures on a sphere.
    assert [hop.length_2d() for hop in document.tracks] == pytest.approx([1000 / 3] * 3, rel=5e-3)
    assert [move.length() for move in document.routes] == pytest.approx([333.3, 566.7], rel=5e-3)


def test_ids_stay_text_in_xml():
    plan = across_180(ids=ODD_IDS)
    for name in ("plan.kml", "plan.gpx"):
        save_plan(plan, name)
        root = ElementTree.parse(name)
        names = {element.text for element in root.iterfind(".//{*}name")}
        assert {ODD_IDS[0], ODD_IDS[1].replace("\x07", "\\x07")} <= names
        assert root.find(".//{*}b") is None


@pytest.mark.parametrize("suffix", [".geojson", ".kml", ".gpx"])
def test_only_our_own_maps_count_as_ours(suffix):
    save_plan(on_route(), f"plan{suffix}")
    content = Path(f"plan{suffix}").read_bytes()

    def is_our_map(content):
        Path("other").write_bytes(content)
        return _may_be_replaced(Path("other"))

    unmarked = re.sub(rb' id="relaylife-\w+"|"generator": "relaylife-\w+", ', b"", content)
    unmarked = re.sub(rb"relaylife-\w+", b"relaylife", unmarked)  # As version 0.2 wrote it.
    assert is_our_map(content) and is_our_map(unmarked)
    point = sites.placemark("relaylife", "Point", [ALPS])
    others = sites.kml(point), sites.gpx("<name>relaylife</name>"), sites.collection()
    assert not any(is_our_map(f'<?xml version="1.0"?>{text}'.encode()) for text in others)
    assert not is_our_map(others[-1].encode())


def test_moves_that_would_fill_a_map_are_simplified(monkeypatch):
    monkeypatch.setattr(features, "_MOST_CORNERS", 300)
    line = [away(ALPS, 0.1 * k, 1000) for k in range(900)]
    relays = saved("t.csv", "position" + "\n0" * 9)
    plan = solve(load(relays, **SHARED, route=sites.route(line)), method=spread_out)
    with pytest.warns(UserWarning, match="to within") as said:
        save_plan(plan, "plan.gpx")
    stated = float(re.search(r"within (\S+) m", str(said[0].message))[1])
    moves = gpxpy.parse(Path("plan.gpx").read_text()).routes
    assert sum(len(move.points) for move in moves) < 350
    for move, target in zip(moves, in_degrees(plan.network, plan.positions), strict=True):
        places = np.array([(point.latitude, point.longitude) for point in move.points])
        assert metres(places[-1], target) < 1e-3
        middles = (places[:-1] + places[1:]) / 2
        assert 1000 - min(metres(ALPS, middle) for middle in middles) < stated + 0.01 < 1


def test_later_moves_are_mapped_and_no_mission_holds_them():
    plan = on_route()
    steps = [{"time": 0, "positions": plan.positions}, {"time": 60, "positions": [400, 700]}]
    plan = dataclasses.replace(plan, network=plan.network.replace(climb=0), schedule=steps)
    save_plan(plan, "plan.gpx")
    assert gpxpy.parse(Path("plan.gpx").read_text()).routes[-1].name == "move of B at 60 s"
    with pytest.raises(InputError, match="a mission cannot time"):
        write_missions(plan, Path("m.waypoints"), [], vehicle="ground")


def test_outputs_are_refused_before_solving(cli):
    source = [saved("t.csv", "position\n0"), *FLAGS]
    ran = cli("solve", *source, "--distance", 9, "-o", "plan.kml")
    assert (ran.code, ran.out, "needs a place on Earth" in ran.err) == (2, "", True)
    ran = cli("solve", *source, "--route", sites.route(BEND), "-o", "route.geojson")
    assert (ran.code, "would overwrite the input" in ran.err) == (2, True)


def test_a_map_without_a_plan_has_no_targets(cli):
    source = [saved("t.csv", "position\n0"), *FLAGS, "--route", sites.route(BEND), "--max-range", 9]
    assert cli("solve", *source, "-o", "plan.geojson").code == 1
    features = json.loads(Path("plan.geojson").read_text())["features"]
    assert [f["properties"]["role"] for f in features] == ["transmitter", "receiver", "unused"]


@pytest.mark.parametrize(("make", "receiver"), [(across_180, [1200, 0]), (on_route, [600, 400])])
def test_the_plot_counts_metres_from_the_transmitter(make, receiver):
    axes = relaylife.plot(make()).axes[0]
    drawn = {line.get_label(): line.get_xydata() for line in axes.lines}
    assert drawn["receiver"][0] == pytest.approx(receiver, abs=0.1)
    assert (axes.get_xlabel(), len(axes.patches)) == ("east of the transmitter (m)", 2)


def test_evaluate_saves_a_plan_as_it_stands(cli):
    mast = away(ALPS, 90, 900)
    fleet = sites.table([away(ALPS, 85, 600), away(ALPS, 95, 300), away(ALPS, 0, 20_000)])
    ends = ("--transmitter-position", typed(ALPS), "--receiver-position", typed(mast))
    cli("solve", fleet, *FLAGS, *ends, "--swap", "--optional-relays", "-o", "plan.json")
    plan = read("plan.json").plan
    assert plan.order.tolist() == [1, 0]
    assert cli("evaluate", "plan.json", "-o", "same.json").code == 0
    assert cli("evaluate", "plan.json", "-o", "plan.waypoints", "--vehicle", "ground").code == 0
    assert read("same.json").plan == plan
    assert sorted(p.name for p in Path().glob("*.waypoints")) == [
        "plan-1-A.waypoints",
        "plan-2-B.waypoints",
    ]
    cli("evaluate", "plan.json", "--margin", "3 dB", "-o", "fainter.json")
    fainter = read("fainter.json").plan
    assert fainter.lifetime == pytest.approx(plan.lifetime / 10**0.3)
    assert (fainter.status, fainter.upper_bound) == ("feasible", math.inf)
    assert (fainter.positions == plan.positions).all()
    assert "no plan to save" in cli("evaluate", fleet, *FLAGS, *ends, "-o", "x.kml").err
    assert "is a map" in cli("evaluate", "plan.json", "x.kml").err
    assert cli("evaluate", "same.json", "plan.json", "-o", "plan.json").code == 2

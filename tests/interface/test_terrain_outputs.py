"""What a user sees of sites and terrain: summaries, pictures, maps and missions.

The ground is a plain with one ridge, so that a hop's figures can be worked out by hand. A closed
wall lies across the straight way to the ridge.
"""

import itertools
import json
import math
import re
from pathlib import Path
from xml.etree import ElementTree

import gpxpy
import numpy as np
import openpyxl
import pytest
import shapely
from pymavlink import mavwp
from rich.console import Console

from relaylife import Network, Plan, evaluate, in_degrees, load, plot, solve
from relaylife.files.maps import missions
from relaylife.files.maps.features import map_text
from relaylife.reports.plans import plan_summary

import sites
from sites import metres

SOUTH, WEST, CELL, ROWS, COLUMNS, RIDGE = 46.0, 8.0, 0.001, 21, 41, 20
BASE, FAR = (46.0102, 8.0021), (46.01, 8.038)
WALL = shapely.box(8.0097, 46.0047, 8.0103, 46.0143)
CLOSED_CELLS = shapely.box(8.0095, 46.0045, 8.0105, 46.0145)
NETWORK = f"""
alpha = 2
radio = "1 W at 2 km"
max_range = "1600 m"
margin = "0 dB"
frequency = "868 MHz"
height = "4 m"
friction = "10 J/m"
climb = "100 J/m"
speed = "2 m/s"
idle_power = "100 mW"
home = "start"
transmitter = {{ lat = {BASE[0]}, lon = {BASE[1]}, battery = "inf" }}
receiver = {{ lat = {FAR[0]}, lon = {FAR[1]} }}
relays = [{{ id = "$A$", lat = {BASE[0]}, lon = {BASE[1]}, battery = "50 Wh" }}]
[terrain]
files = ["ridge.asc"]
closed = [{{ rings = [{[[y, x] for x, y in WALL.exterior.coords]}] }}]
"""


def ground_at(longitude):
    return 500 + np.maximum(90 - 30 * abs((longitude - WEST) / CELL - RIDGE), 0)


@pytest.fixture(autouse=True)
def saved(cli):
    """The files of a network and of its plan."""
    head = f"ncols {COLUMNS}\nnrows {ROWS}\nxllcenter {WEST}\nyllcenter {SOUTH}\ncellsize {CELL}"
    heights = np.tile(ground_at(WEST + CELL * np.arange(COLUMNS)), (ROWS, 1))
    np.savetxt("ridge.asc", heights, "%.0f", header=head, comments="")
    Path("n.toml").write_text(NETWORK)
    ran = cli("solve", "n.toml", "-o", "plan.json")
    assert ran.code == 0, ran.err
    return ran.out


def saved_plan(name="plan.json"):
    return Plan.from_dict(json.loads(Path(name).read_text()) | {"network": load(name).to_dict()})


def table_with(heading, summary):
    """The rows of the table that has this heading, as lists of words."""
    table = next(part for part in summary.split("\n\n") if heading in part and "──" in part)
    return [line.split() for line in table.rpartition("─\n")[2].splitlines()]


def test_the_sheet_has_the_heights_and_a_carried_relay_has_no_way_drawn(cli):
    assert cli("evaluate", "plan.json", "-o", "crew.html").code == 0
    assert "<td>8.02</td><td>590</td><td>4</td>" in Path("crew.html").read_text()
    for climb, ways in ((100, 2), (0, 0)):
        plan = solve(load("n.toml").replace(friction=0, speed=math.inf, climb=climb))
        assert map_text(plan, ".geojson").count('"role": "move"') == ways
    assert "way out" not in plot(plan).axes[0].get_legend_handles_labels()[1]


def features(cli, source="plan.json"):
    assert cli("evaluate", source, "-o", "map.geojson").code == 0
    listed = json.loads(Path("map.geojson").read_text())["features"]
    return {each["properties"]["id"]: each for each in listed}


def waypoints(name):
    loader = mavwp.MAVWPLoader()
    return [loader.wp(index) for index in range(loader.load(name))]


def length_of(corners):
    return sum(metres(a[::-1], b[::-1]) for a, b in itertools.pairwise(corners))


def test_the_summary_names_its_sites_and_gives_the_hops_and_the_ways(saved, cli):
    assert f"optimal among the {ROWS * COLUMNS - 10} open cells of the area" in saved
    _, (_, latitude, longitude, ground, *_) = table_with("latitude", saved)
    top = float(latitude), float(longitude)
    assert (top[1], float(ground)) == (8.02, 590)

    # From the ridge the ray falls evenly to 4 m above the plain, and is lowest one cell before.
    span = metres(top, FAR)
    step = span / 18
    least = 4 + 90 / 18 - step * (span - step) / (2 * 6371e3 * 157 / 112)
    zone = math.sqrt(0.2998 / 0.868 * step * (span - step) / span)
    hop, loss, clearance, in_zones, spare = (
        float(word.replace(",", "")) for word in table_with("diffraction", saved)[1][1:]
    )
    assert (hop, loss) == (pytest.approx(math.hypot(span, 90), abs=0.1), 0)
    assert (clearance, in_zones) == pytest.approx((least, least / zone), rel=1e-3)
    assert spare == pytest.approx(20 * math.log10(1600 / hop), abs=2e-3)

    way, ascent, minutes, _, ascent_home, *_ = table_with("ascent", saved)[0][1:]
    way = float(way.replace(",", ""))
    assert way > metres(BASE, top) + 100
    assert (float(ascent), float(ascent_home)) == (90, 0)
    assert float(minutes) == pytest.approx(way / 120, rel=1e-3)
    assert max(map(len, saved.splitlines())) <= 100

    record = cli("evaluate", "plan.json", "--json").json()["chain"][1]
    assert (record["clearance"], record["way_out"]) == pytest.approx((least, way), rel=1e-3)
    assert cli("solve", "n.toml", "--json").json()["details"]["chain"][1] == record
    assert cli("evaluate", "plan.json", "-o", "plan.xlsx").code == 0
    sheet = str(list(openpyxl.load_workbook("plan.xlsx").active.values))
    for shown in (sheet, saved_plan()._repr_html_()):
        assert all(words in shown for words in ("open cells", "clearance (m)", "8.02", "590"))


def test_printed_targets_work_when_typed_back(saved):
    network, (_, row) = load("n.toml"), table_with("latitude", saved)
    typed = [[float(word.strip("(,)")) for word in row[-2:]]]
    assert evaluate(network, typed).first_death == saved_plan().lifetime
    azimuth, _, far = sites.WGS84.inv(BASE[1], BASE[0], float(row[2]), float(row[1]))
    typed = [[far * math.sin(math.radians(azimuth)), far * math.cos(math.radians(azimuth))]]
    assert evaluate(network, typed).first_death == saved_plan().lifetime
    assert in_degrees(network, typed)[0] == pytest.approx([float(row[1]), float(row[2])], abs=1e-9)


def test_a_map_has_the_corners_of_the_ways_and_no_altitudes(cli):
    found = features(cli)
    target = found["$A$"]["geometry"]["coordinates"]
    for name, step in (("move of $A$", 1), ("way home of $A$", -1)):
        corners = found[name]["geometry"]["coordinates"][::step]
        assert [*corners[0], *corners[-1]] == pytest.approx([*BASE[::-1], *target], abs=1e-8)
        line = shapely.LineString(corners)
        assert not line.has_z
        assert line.distance(CLOSED_CELLS) > 0
        assert len(line.simplify(CELL / 1000).coords) == len(corners)
        assert length_of(corners[1:]) == pytest.approx(found[name]["properties"]["length_m"])
    assert cli("evaluate", "plan.json", "-o", "map.gpx").code == 0
    routes = gpxpy.parse(Path("map.gpx").read_text()).routes
    assert [[p.longitude, p.latitude] for p in routes[1].points] == corners[::-1]


def test_missions_keep_every_corner_or_stop(cli, monkeypatch):
    found = features(cli)
    command = "evaluate", "plan.json", "-o", "go.waypoints", "--vehicle", "ground"
    assert cli(*command).code == 0
    for file, name in (("go-1-_A_", "move of $A$"), ("go-1-_A_.home", "way home of $A$")):
        items = waypoints(f"{file}.waypoints")
        corners = np.array(found[name]["geometry"]["coordinates"])
        assert np.array([(item.y, item.x) for item in items]) == pytest.approx(corners, abs=1e-7)
        assert {(item.frame, item.z) for item in items[1:]} == {(3, 0)}
    assert cli(*command).code == 0  # The missions of the way home belong to the set.
    monkeypatch.setattr(missions, "MOST_ITEMS", len(corners) - 1)
    ran = cli(*command)
    assert (ran.code, "corners" in ran.err) == (2, True)


def test_a_relay_that_flies_gets_no_mission(cli):
    flight = "--flies", "--reserve", 0, "--transmitter-height", "4 m", "--receiver-height", "4 m"
    ran = cli("solve", "n.toml", *flight, "-o", "go.waypoints", "--vehicle", "ground")
    assert (ran.code, "flies is set for $A$" in ran.err) == (2, True)
    assert cli("solve", "n.toml", *flight, "-o", "go.kml").code == 0


@pytest.mark.parametrize("name", ["plan.json", "plan.csv"])
def test_a_saved_plan_is_shown_and_exported_without_its_file(name, cli):
    assert cli("solve", "n.toml", "-o", name).code == 0
    shown, found = cli("evaluate", name).out, features(cli, name)
    Path("ridge.asc").rename("moved.asc")
    ran = cli("evaluate", name, "--plot", "plan.svg")
    assert (ran.code, ran.out, "is missing" in ran.err) == (0, shown, True)
    assert features(cli, name) == found
    texts = [element.text for element in ElementTree.parse("plan.svg").iter()]
    assert {"$A$ to receiver", "way out", "closed"} <= {*texts}
    assert any("No relief" in text for text in filter(None, texts))
    ran = cli("evaluate", name, "--terrain", "moved.asc")
    assert (ran.out, ran.err) == (shown, "")
    assert cli("evaluate", name, "--height", "5 m").code == 2


def test_ways_that_were_not_recorded_or_ground_that_has_changed_stop_an_export(cli):
    Path("ridge.asc").write_text(Path("ridge.asc").read_text().replace("590", "591"))
    assert "has changed" in cli("evaluate", "plan.json", "-o", "map.kml").err
    Path("ridge.asc").unlink()
    plan = json.loads(Path("plan.json").read_text())
    for change in ({"survey": None}, {"positions": [[1000, 0]]}):
        Path("edited.json").write_text(json.dumps(plan | change))
        assert cli("evaluate", "edited.json", "-o", "map.kml").code == 2
    assert not Path("map.kml").exists()


def test_the_picture_has_the_relief_the_closed_area_and_each_fresnel_zone():
    plan = saved_plan()
    relief, *profiles = plot(plan).axes[:3]
    image = relief.images[0]
    left, right, *_ = image.get_extent()
    brightest = image.get_array()[..., 2].mean(axis=0).argmax() / image.get_array().shape[1]
    assert left + brightest * (right - left) == pytest.approx(plan.positions[0, 0], abs=80)
    closed = next(patch for patch in relief.patches if patch.get_label() == "closed")
    drawn = in_degrees(plan.network, closed.get_path().vertices)[:, ::-1]
    assert shapely.MultiPoint(drawn).bounds == pytest.approx(WALL.bounds, abs=1e-7)

    span = math.dist(plan.positions[0], plan.network.receiver_position)
    zone = next(each for each in profiles[1].collections if "Fresnel" in each.get_label())
    along, height = zone.get_paths()[0].vertices.T
    width = np.ptp(height[np.isclose(along, span / 2)])
    assert width == pytest.approx(math.sqrt(0.2998 / 0.868 * span), rel=1e-3)


def test_an_infeasible_plan_is_drawn_with_its_reason_and_the_direct_hop():
    plan = solve(load("n.toml").replace(max_range=1000))
    figure = plot(plan)
    assert figure.get_suptitle().split() == plan.reason.split()
    assert figure.axes[1].lines[0].get_ydata().max() == pytest.approx(590, abs=5)


def test_on_a_route_ways_follow_it_and_hops_go_straight(cli):
    bend = (46.017, 8.012)
    sites.route([(*BASE, 500), (*bend, 500), (46.01, 8.02, 590), (*FAR, 500)])
    Path("r.toml").write_text(re.sub(r"\nreceiver = .*", "", NETWORK))
    ran = cli("solve", "r.toml", "--route", "route.geojson", "--max-range", "2 km", "-o", "r.json")
    assert re.search(r"optimal among the \d+ sites of the route", ran.out), ran.err
    found = features(cli, "r.json")
    assert found["move of $A$"]["geometry"]["coordinates"][1] == pytest.approx(bend[::-1])
    assert np.shape(found["transmitter to $A$"]["geometry"]["coordinates"]) == (2, 2)
    assert len(plot(saved_plan("r.json")).axes) == 5


def on_niches(**keys):
    niches = [{"id": f"N{at}", "position": at} for at in (3, 5.000004, 7)]
    fleet = {"positions": [0, 0, 0], "batteries": 36, "transmitter_battery": 36}
    return Network(distance=10, alpha=2, friction=0, sites=niches, **fleet, **keys)


def test_listed_sites_and_the_best_lifetime_for_each_number_of_relays():
    network, console = on_niches(max_range=6), Console(width=100)
    plan = solve(network, optional_relays=True)
    with console.capture() as capture:
        console.print(plan_summary(plan))
    summary = re.sub(r" +\n", "\n", capture.get())
    assert "optimal among the 3 listed sites" in summary
    assert re.findall(r"With (\d) relays? +(no link|[\d.]{1,4})", summary) == [
        ("0", "no link"),
        ("1", "1.43"),
        ("2", "2.25"),
        ("3", "4"),
    ]
    _, *rows = table_with("site", summary)
    assert [row[1] for row in rows] == ["N3", "N5.000004", "N7"]
    assert evaluate(network, [float(row[3]) for row in rows]).first_death == plan.lifetime


def test_a_plot_shows_the_sites_and_their_links():
    pairs = itertools.pairwise(["transmitter", "N3", "N7", "receiver"])
    network = on_niches(links=[{"from": a, "to": b, "length": 2} for a, b in pairs])
    axes = plot(solve(network, optional_relays=True)).axes[0]
    drawn = {artist.get_label(): artist for artist in (*axes.lines, *axes.collections)}
    assert drawn["site"].get_xdata().tolist() == [3, 5.000004, 7]
    arcs = [arc[[0, -1], 0].tolist() for arc in drawn["measured link"].get_segments()]
    assert sorted(map(sorted, arcs)) == [[0, 3], [3, 7], [7, 10]]


def test_two_way_has_one_lifetime(cli):
    assert "Transmission" in cli("evaluate", "plan.json").out
    assert "Transmission" not in cli("evaluate", "plan.json", "--two-way").out


def test_a_law_without_alpha_has_no_decibels_to_spare(cli):
    line = "distance = 2\npower = 'd**3'\nmovement = 'd'\nmax_range = 4\nrelays = []\n"
    Path("law.toml").write_text(line + "transmitter = { battery = 8 }")
    assert "spare" not in cli("evaluate", "law.toml").out
    assert table_with("spare", cli("evaluate", "law.toml", "--alpha", 3).out)[0][1] == "9.031"

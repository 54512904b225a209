"""The crew's sheet, read back as a browser would, and checked against a link budget."""

import json
import math
from datetime import datetime
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import gpxpy
import pytest
from matplotlib.collections import LineCollection
from matplotlib.patches import FancyArrowPatch

from relaylife import InputError, crew_sheet, load, plot, solve
from relaylife.files.saving import save_plan
from relaylife.quantities.display import printable

import sites
from networks import unit_line
from plans import AWKWARD_IDS, every_kind, plan_for

DRIFT = """
distance = "900 m"
alpha = 2
friction = "100 J/m"
idle_power = "5 W"
speed = "0.5 m/s"
home = "start"
margin = "3 dB"
transmitter = { battery = "inf" }
relays = [
  { id = "A", position = "0 m", battery = "200 Wh" },
  { id = "B", position = "0 m", battery = "200 Wh" },
  { id = "C", position = "0 m", battery = "200 Wh" },
]
[radio]
reference_loss = "40 dB at 1 m"
sensitivity = "-75 dBm"
steps = [{ output = "14 dBm", draw = "1 W" }, { output = "20 dBm", draw = "4 W" }]
"""
KINDS = every_kind()


class Page(HTMLParser):
    """A sheet's tags, its `rows` by node and heading, and its `facts` by label."""

    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], {}
        self.feed(text)
        headings, cells = self.texts.get("th", []), self.texts.get("td", [])
        rows = zip(*[iter(cells)] * len(headings), strict=True)
        self.rows = {row[0]: dict(zip(headings, row, strict=True)) for row in rows}
        self.facts = dict(zip(self.texts["b"], self.texts["span"], strict=True))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)

    def handle_data(self, data):
        if data.strip():
            self.texts.setdefault(self.tags[-1], []).append(data)


def read(name):
    return Page(Path(name).read_text("utf-8"))


@pytest.fixture
def drift(cli):
    Path("drift.toml").write_text(DRIFT)
    return load("drift.toml")


def test_the_outputs_close_each_link_budget_and_the_times_fit_the_speed(drift):
    plan, start = plan_for(drift, [150, 450, 600]), datetime(2027, 6, 30, 23, 50)
    rows = list(Page(crew_sheet(plan, start=start)).rows.values())
    places = [*(float(row["chainage (m)"]) for row in rows), 900]
    assert places == [0, 150, 450, 600, 900]
    for row, here, there in zip(rows, places, places[1:], strict=False):
        needed = -75 + 40 + 20 * math.log10(there - here) + 3
        assert float(row["output (dBm)"]) == min(dbm for dbm in (14, 20) if dbm >= needed)
    for row, here in zip(rows[1:], places[1:], strict=False):
        off, there, back, home = (
            (datetime.fromisoformat(row[name]) - start).total_seconds()
            for name in ("sets off", "arrives", "turns back", "is home")
        )
        assert (there, there - off, home - back) == (1200, 2 * here, 2 * here)
        assert 0 <= plan.lifetime - (back - there) < 1


@pytest.mark.parametrize("saved", ["plan.json", "plan.csv", "plan.xlsx"])
def test_a_saved_replan_gives_the_same_sheet(cli, drift, saved):
    weak = drift.replace(batteries=[7e5, 5e4, 7e5])
    save_plan(plan_for(weak, [200, 210, 560]), "first.json")
    again = ("replan", "first.json", "--at", "1 min", "--optional-relays")
    assert cli(*again, "-o", "direct.html", "--start", "06:00").code == 0
    assert cli(*again, "-o", saved).code == 0
    assert cli("evaluate", saved, "-o", "saved.html", "--start", "06:00").code == 0
    direct, later = read("direct.html"), read("saved.html")
    assert direct.rows == later.rows
    assert list(direct.rows) == ["transmitter", "A", "C"]
    assert direct.facts["Released, to go home now:"] == "B"
    assert later.facts["Released, to go home now:"] == "B"


def test_without_a_data_sheet_no_output_is_guessed():
    keys = {"units": "SI", "amplifier": 8, "idle_power": 0.25, "harvest": 3}
    network = unit_line([9, 9], [0.25], 1, **keys)
    for radio in (network, network.replace(amplifier=1, power="8 * d**2")):
        rows = Page(crew_sheet(plan_for(radio, [0.25]))).rows.values()
        assert [row["radio draws (W)"] for row in rows] == ["0.5", "4.5"]
    steps = [{"range": 0.5, "power": 4}, {"range": 1, "power": 5}]
    page = Page(crew_sheet(plan_for(network.replace(amplifier=1, power_steps=steps), [0.25])))
    assert [row["power step"] for row in page.rows.values()] == ["1", "2"]
    assert not any("dBm" in heading for heading in page.texts["th"])


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_plan_has_a_row_for_each_node_in_use(kind):
    plan = KINDS[kind]
    page = Page(crew_sheet(plan))
    names = [printable(plan.network.ids[relay]) for relay in plan.order]
    assert list(page.rows) == ["transmitter", *names]
    assert page.facts.get("Stay behind, where they are:") == ("R2" if kind == "unused" else None)
    if kind == "schedule":
        assert page.rows["R2"]["moves again"] == "to 0.27 at 4"


def test_ids_stay_text_and_all_are_listed():
    ids = ["<script>", *AWKWARD_IDS, *(f"</span><i>{k}" for k in range(12))]
    network = unit_line([1] * 19, [0.5] * 18, 1, ids=ids)
    page = Page(crew_sheet(plan_for(network, [0.5] * 18, order=[0], optional_relays=True)))
    assert not {"script", "i"} & set(page.tags)
    assert page.facts["Stay behind, where they are:"] == ", ".join(map(printable, ids[1:]))


def test_a_sheet_without_a_plan_says_why():
    plan = solve(unit_line([1, 1], [0.5], 1, max_range=0.1))
    assert Page(crew_sheet(plan)).facts["Why:"] == plan.reason


def test_bad_input_is_refused_before_anything_is_written(cli, drift):
    for flags in (["--start", "06:00"], ["--start", "06:00", "-o", "plan.json"]):
        ran = cli("solve", "drift.toml", *flags)
        assert (ran.code, ran.out, "--start is for a sheet" in ran.err) == (2, "", True)
    ran = cli("solve", "drift.toml", "--start", "noon", "-o", "crew.html")
    assert (ran.code, ran.out, "--start is 'noon'" in ran.err) == (2, "", True)
    with pytest.raises(InputError, match=r"End it in \.html"):
        crew_sheet(KINDS["plain"], "crew.pdf")
    assert [file.name for file in Path().iterdir()] == ["drift.toml"]


def test_only_an_unedited_sheet_is_replaced(cli, drift):
    save_plan(plan_for(drift, [150, 450, 600]), "plan.json")
    assert [cli("evaluate", "plan.json", "-o", "crew.html").code for _ in "12"] == [0, 0]
    Path("crew.html").write_text(Path("crew.html").read_text().replace(">A<", ">Anna<"))
    assert cli("evaluate", "plan.json", "-o", "crew.html").code == 2


@pytest.fixture
def on_a_route(drift):
    Path("route.toml").write_text(DRIFT.replace('distance = "900 m"', ""))
    ends = (47.0, 11.0, 600), sites.away((47.0, 11.0), 90, 900, 600)
    return load("route.toml", route=sites.route(ends))


def test_waypoints_say_what_the_sheet_says(cli, on_a_route):
    save_plan(plan_for(on_a_route, [300, 0, 600], order=[0, 2], optional_relays=True), "plan.json")
    for suffix in ("html", "gpx", "kml", "geojson"):
        assert cli("evaluate", "plan.json", "-o", f"out.{suffix}", "--start", "23:50").code == 0
    row = read("out.html").rows["C"]
    assert sites.metres((float(row["latitude"]), float(row["longitude"])), (47, 11)) == (
        pytest.approx(600, abs=0.1)
    )
    assert (row["altitude (m)"], row["arrives"]) == ("600", "00:10:00 on day 2")
    features = json.loads(Path("out.geojson").read_text())["features"]
    marks = ElementTree.parse("out.kml").iterfind(".//{*}Placemark")
    for found in (
        {each["properties"]["id"]: each["properties"].get("description") for each in features},
        {mark.findtext("{*}name"): mark.findtext("{*}description") for mark in marks},
        {w.name: w.description for w in gpxpy.parse(Path("out.gpx").read_text()).waypoints},
    ):
        assert {"node": "C"} | dict(part.split(": ") for part in found["C"].split("; ")) == row
        assert found["B"] == "stays behind"


def test_only_carried_relays_have_no_moves_drawn(cli, on_a_route):
    network = on_a_route.replace(friction=[0, 0, 1], speed=[math.inf, 1, math.inf])
    save_plan(plan := plan_for(network, [150, 450, 600]), "map.gpx")
    routes = gpxpy.parse(Path("map.gpx").read_text()).routes
    assert [route.name for route in routes] == ["move of B", "move of C"]
    figure = plot(plan)
    assert len(figure.findobj(FancyArrowPatch)) == 2
    (moves,) = figure.axes[1].findobj(LineCollection)
    assert [segment[1, 0] for segment in moves.get_segments()] == [450, 600]


def test_the_summary_says_that_relays_find_their_own_way(cli, drift):
    save_plan(plan_for(drift, [150, 450, 600]), "driven.json")
    save_plan(plan_for(drift.replace(speed=math.inf), [150, 450, 600]), "timeless.json")
    assert "find their own way" in cli("evaluate", "driven.json").out
    assert "Driving" not in cli("evaluate", "timeless.json").out


def test_a_convoy_with_a_tolerance(cli, drift):
    network = drift.replace(operator="transmitter", tolerance=5)
    save_plan(plan := plan_for(network, [150, 450, 600]), "plan.json")
    summary = " ".join(cli("evaluate", "plan.json").out.split())
    assert "from the transmitter; the link is up after 20.2 min, and the last is home" in summary
    assert "holds wherever each relay stops within 5 m" in summary
    assert "own way" not in summary
    page = Page(crew_sheet(plan, start="06:00"))
    relays = [page.rows[name] for name in "ABC"]
    assert {(row["sets off"], row["stop within (m)"]) for row in relays} == {("06:00:00", "5")}
    assert [row["arrives"] for row in relays] == ["06:05:00", "06:15:00", "06:20:00"]
    assert page.facts["Link:"] == f"from 06:20:10 until {page.rows['C']['turns back']}"
    assert page.facts["Driving:"].endswith(page.rows["C"]["is home"])


def test_a_node_that_sends_farther_while_the_convoy_moves_is_told_so(drift):
    """At 14 dBm a hop may be 199.5 m long. Until A has come nearer, the first one is 300 m."""
    network = drift.replace(operator="transmitter", positions=[300, 450, 600])
    rows = Page(crew_sheet(plan_for(network, [150, 450, 600]))).rows
    outputs = [(row["output (dBm)"], row["output (dBm) while driving"]) for row in rows.values()]
    assert outputs == [("14", "20"), ("20", "-"), ("14", "-"), ("20", "-")]

"""A line on the map as the route, and its heights as slopes."""

import re

import numpy as np
import pytest

from relaylife import InputError, evaluate, in_degrees, load
from relaylife.files.loading import read

import sites
from sites import ALPS, SHARED, away, collection, feature, lon_lat, metres, saved, typed

pytestmark = pytest.mark.usefixtures("cli")
CORNER = away(ALPS, 90, 600)
BEND = [ALPS, CORNER, away(CORNER, 0, 400)]
AT_START = "position\n0"


def track(*segments):
    points = ("".join(sites.gpx_point("trkpt", place) for place in each) for each in segments)
    return sites.gpx(f"<trk>{''.join(f'<trkseg>{each}</trkseg>' for each in points)}</trk>")


@pytest.mark.parametrize(
    "text",
    [
        track(BEND[:2], BEND[1:]),
        sites.gpx(f"<rte>{''.join(sites.gpx_point('rtept', place) for place in BEND)}</rte>"),
        sites.kml(sites.placemark("pipe", "LineString", BEND)),
        collection(feature("MultiLineString", [[*map(lon_lat, p)] for p in (BEND[:2], BEND[1:])])),
    ],
    ids=["track", "rte", "kml", "parts"],
)
def test_hops_are_measured_along_the_line(text):
    relays = sites.table([away(away(CORNER, 0, 100), 90, 3), away(ALPS, 90, 250)])
    network, _, warnings, _ = read(relays, SHARED | {"route": saved("line", text)})
    assert [*network.positions, network.distance] == pytest.approx([700, 250, 1000], abs=0.01)
    assert evaluate(network).first_death == pytest.approx(9e3 / (1e-6 * 450**2), rel=1e-4)
    assert metres(in_degrees(network, [900])[0], away(CORNER, 0, 300)) < 1e-6
    assert warnings == []


@pytest.mark.parametrize("start", [(78.2, 15.6), (-16.8, 178)])
def test_a_route_may_be_longer_than_a_flat_map(start):
    relay = away(start, 80, 777_777)
    network = load(sites.table([relay]), **SHARED, route=sites.route([start, away(start, 80, 2e6)]))
    assert [*network.positions, network.distance] == pytest.approx([777_777, 2e6], abs=0.01)
    assert metres(in_degrees(network, network.positions)[0], relay) < 0.01


def test_the_ends_cut_the_route_and_turn_it_round():
    relays = sites.table([away(CORNER, 0, 300), CORNER])
    ends = {"transmitter_position": "A", "receiver_position": typed(away(ALPS, 90, 100))}
    network = load(relays, **SHARED, **ends, route=sites.route(BEND))
    assert [*network.positions, network.distance] == pytest.approx([300, 800], abs=0.01)


def test_a_network_file_takes_a_route():
    text = f"distance = 900\nrelays = [{{position = 5}}, {{lat = {CORNER[0]}, lon = {CORNER[1]}}}]"
    loaded = read(saved("n.toml", text), SHARED | {"route": sites.route(BEND)})
    assert loaded.network.positions == pytest.approx([5, 600])
    assert "replaces the file's distance of 900" in loaded.warnings[0]
    with pytest.raises(InputError, match="distance is 2000, and the route on the map"):
        loaded.network.replace(distance=2000)


def test_several_lines_are_listed_and_one_is_chosen():
    lines = (sites.placemark(n, "LineString", p) for n, p in (("all", BEND), ("east", BEND[:2])))
    flags = SHARED | {"route": saved("two.kml", sites.kml("".join(lines)))}
    relays = saved("t.csv", AT_START)
    for line in (None, "west"):
        with pytest.raises(InputError, match=r"--line .*: 1 'all' \(1,000 m\), 2 'east' \(600 m\)"):
            load(relays, **flags, line=line)
    lengths = [load(relays, **flags, line=line).distance for line in ("east", 1)]
    assert lengths == pytest.approx([600, 1000])


def cost_of_move(heights, start, target):
    """What a relay spends on its way, told from how long it then lasts. A height is every 10 m."""
    places = [away(ALPS, 0, 10 * k, float(height)) for k, height in enumerate(heights)]
    flags = SHARED | {"battery": 1e6, "transmitter_battery": "inf", "friction": 20}
    relays = saved("t.csv", f"position\n{start}")
    network = read(relays, flags | {"route": sites.route(places), "climb": "0.7 kJ/m"}).network
    power = 1e-6 * (network.distance - target) ** 2
    return 1e6 - evaluate(network, [target]).first_death * power


def test_climbing_costs_and_descending_gives_nothing_back():
    hill = 500 + np.minimum(np.arange(201), 200 - np.arange(201))  # 10% up for 1 km, then down.
    assert cost_of_move(hill, 0, 800) == pytest.approx(20 * 800 + 700 * 80)
    assert cost_of_move(hill, 800, 0) == pytest.approx(20 * 800)
    assert cost_of_move(hill, 1900, 1200) == pytest.approx(20 * 700 + 700 * 70)


def test_noise_in_the_heights_is_not_climbed():
    noisy = 500 + np.random.default_rng(1).normal(0, 3, 201)
    climbed = (cost_of_move(noisy, 0, 1900) - 20 * 1900) / 700
    assert 0 < climbed < np.diff(noisy).clip(0).sum() / 10


HILL = [(*place, 500 + 20 * k) for k, place in enumerate(BEND)]


@pytest.mark.parametrize(
    ("relays", "line", "flags", "words"),
    [
        (f"lat,lon\n{typed(away(CORNER, 135, 80))}", BEND, {}, "row 2 is 80 m from .* is 50 m"),
        (f"lat,lon\n{typed(CORNER[::-1])}", BEND, {}, "row 2 looks swapped"),
        ("x,y\n1,2", BEND, {}, "--route cannot go with x and y"),
        (AT_START, BEND, {"distance": 5}, "--distance cannot go"),
        (AT_START, BEND, {"receiver_position": typed(ALPS)}, "fall on one point"),
        (AT_START, BEND, {"route": "t.csv"}, "not GPX, KML or GeoJSON"),
        (AT_START, [ALPS, (0, 0), CORNER], {}, r"point 2 is at \(0, 0\)"),
        (AT_START, [ALPS, (95, 11)], {}, "point 2: the latitude 95"),
        (AT_START, [ALPS, ALPS], {}, "no length"),
        (AT_START, [(*place, 0) for place in BEND], {"climb": 700}, "the route has none"),
        (AT_START, HILL, {"climb": 700, "friction": 0}, "one friction above 0"),
        ("position,friction\n0,1\n0,2", HILL, {"climb": 700}, "share one friction"),
        (AT_START, HILL, {"climb": -1}, "--climb must be 0 or more"),
    ],
)
def test_refused_with_the_cause(relays, line, flags, words):
    with pytest.raises(InputError, match=words):
        load(saved("t.csv", relays), **SHARED | {"route": sites.route(line)} | flags)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (track([away(place, 180, 30) for place in BEND[:2]]), "row 2 .* is 30 m from the route"),
        (track(BEND + BEND[-2::-1]), "there and back.* passes row 2 .* at 300 m .* not at 1,700"),
        (track(BEND[:2], BEND[2:]), "gap of 400 m"),
        (track([(*ALPS, 500), (*CORNER, 950)]), "25% longer"),
    ],
    ids=["beside", "twice", "gap", "steep"],
)
def test_read_with_a_warning(text, words):
    loaded = read(sites.table([away(ALPS, 90, 300)]), SHARED | {"route": saved("t.gpx", text)})
    assert re.search(words, " ".join(loaded.warnings))

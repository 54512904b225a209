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
BENDS = f"<extensions><x:Extension>{sites.gpx_point('x:rpt', CORNER)}</x:Extension></extensions>"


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
        sites.gpx(
            f"<rte>{sites.gpx_point('rtept', ALPS, BENDS)}{sites.gpx_point('rtept', BEND[2])}</rte>"
        ),
    ],
    ids=["track", "rte", "kml", "parts", "garmin"],
)
def test_hops_are_measured_along_the_line(text):
    relays = sites.table([away(away(CORNER, 0, 100), 90, 3), away(ALPS, 90, 250)])
    network, _, warnings, *_ = read(relays, SHARED | {"route": saved("line", text)})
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
    flags |= {"route": sites.route(places), "climb": 700, "radio_follows_route": True}
    network = read(relays, flags).network
    power = 1e-6 * (network.distance - target) ** 2
    return 1e6 - evaluate(network, [target]).first_death * power


def test_climbing_costs_and_descending_gives_nothing_back():
    hill = 500 + np.minimum(np.arange(201), 200 - np.arange(201))  # 10% up for 1 km, then down.
    sine = 0.1 / np.hypot(1, 0.1)
    assert cost_of_move(hill, 0, 800) == pytest.approx(800 * (20 + 700 * sine))
    assert cost_of_move(hill, 800, 0) == pytest.approx(20 * 800)
    assert cost_of_move(hill, 1900, 1200) == pytest.approx(700 * (20 + 700 * sine))


def test_noise_in_the_heights_is_not_climbed():
    noisy = 500 + np.random.default_rng(1).normal(0, 3, 201)
    climbed = (cost_of_move(noisy, 0, 1900) - 20 * 1900) / 700
    assert 0 < climbed < np.diff(noisy).clip(0).sum() / 10


HILL = [(*place, 500 + 20 * k) for k, place in enumerate(BEND)]


@pytest.mark.parametrize(
    ("relays", "line", "flags", "words"),
    [
        (f"lat,lon\n{typed(away(CORNER, 135, 80))}", BEND, {}, "within 10 m .* row 2 is 80 m from"),
        (f"lat,lon\n{typed(CORNER[::-1])}", BEND, {}, "row 2 looks swapped"),
        ("x,y\n1,2", BEND, {}, "--route cannot go with x and y"),
        (AT_START, BEND, {"distance": 5}, "--distance cannot go"),
        (AT_START, BEND, {"receiver_position": typed(ALPS)}, "fall on one point"),
        (AT_START, BEND, {"route": "t.csv"}, "not GPX, KML or GeoJSON"),
        (AT_START, [ALPS, (0, 0), CORNER], {}, r"point 2 is at \(0, 0\)"),
        (AT_START, [ALPS, (95, 11)], {}, "point 2: the latitude 95"),
        (AT_START, [ALPS, ALPS], {}, "no length"),
        (AT_START, [ALPS, (-30, 150), (5, -70)], {}, "the limit is 20,000 km"),
        (AT_START, [(*place, 0) for place in BEND], {"climb": 700}, "the route has none"),
        (AT_START, HILL, {"climb": 700, "friction": 0}, "one friction above 0"),
        (
            "position,friction\n0,1\n0,2",
            HILL,
            {"climb": 700, "friction": None},
            "share one friction",
        ),
        (AT_START, HILL, {"climb": -1}, "--climb must be 0 or more"),
    ],
)
def test_refused_with_the_cause(relays, line, flags, words):
    with pytest.raises(InputError, match=words):
        load(saved("t.csv", relays), **SHARED | {"route": sites.route(line)} | flags)


def test_a_gap_between_segments_is_named():
    loaded = read(sites.table([ALPS]), SHARED | {"route": saved("t", track(BEND[:2], BEND[2:]))})
    assert "a straight line of 400 m" in loaded.warnings[0]


def test_positions_count_along_the_slope():
    """A ramp of 3 in 4, a shaft of 80 m, and a level stretch."""
    line = sites.route([(*ALPS, 500), (*CORNER, 950), (*CORNER, 870), (*BEND[2], 870)])
    relays = sites.table([away(ALPS, 90, 200), away(CORNER, 0, 100)])
    network = load(relays, **SHARED, route=line)
    assert [*network.positions, network.distance] == pytest.approx([250, 930, 1230], abs=0.01)
    expected = [*away(ALPS, 90, 400), 800, *CORNER, 910]
    assert in_degrees(network, [500, 790]).ravel() == pytest.approx(expected, abs=1e-6)
    ends = {"transmitter_position": BEND[2], "receiver_position": away(ALPS, 90, 100)}
    part = load(relays, **SHARED, **ends, route=line)
    assert [*part.positions, part.distance] == pytest.approx([980, 300, 1105], abs=0.01)


def test_noise_in_the_heights_adds_no_length():
    heights = 500 + 0.3 * np.arange(1001) + np.random.default_rng(2).normal(0, 2, 1001)
    line = sites.route(
        [away(ALPS, 0, 1.5 * k, height) for k, height in enumerate(heights.tolist())]
    )
    length = load(sites.table([ALPS]), **SHARED, route=line).distance
    assert length == pytest.approx(np.hypot(1500, 300), rel=0.005)


@pytest.mark.parametrize(("mode", "length"), [("absolute", 750), ("relativeToGround", 600)])
def test_a_track_takes_the_mode_of_its_group(mode, length):
    fixes = [lon_lat(place) for place in ((*ALPS, 50), (*CORNER, 500))]
    body = "".join("<x:coord>{} {} {}</x:coord>".format(*fix) for fix in fixes)
    group = f"<x:altitudeMode>{mode}</x:altitudeMode><x:Track>{body}</x:Track>"
    text = sites.kml(f'<Placemark><x:MultiTrack xmlns:x="x">{group}</x:MultiTrack></Placemark>')
    network = read(sites.table([ALPS]), SHARED | {"route": saved("t.kml", text)}).network
    assert network.distance == pytest.approx(length)


def test_a_relay_off_the_route_is_told_its_nearest_point():
    flags = SHARED | {"route": sites.route([ALPS, away(ALPS, 0, 30_000)])}
    with pytest.raises(InputError, match="is 15 m from the route's point at 9,000 m") as stop:
        load(sites.table([away(away(ALPS, 0, 9000), 90, 15)]), **flags)
    nearest = re.search(r"47\.\d+,11\.\d+", str(stop.value))[0]
    network = load(saved("t.csv", f"lat,lon\n{nearest}"), **flags)
    assert network.positions == pytest.approx([9000], abs=0.2)


@pytest.mark.parametrize(
    "text",
    [
        track([*BEND, CORNER, away(ALPS, 0, 12)]),
        sites.kml(sites.placemark("", "LinearRing", [*BEND, CORNER, ALPS])),
    ],
    ids=["there and back", "ring"],
)
def test_a_round_trip_needs_its_receiver(text):
    relays, flags = sites.table([away(ALPS, 90, 500)]), SHARED | {"route": saved("line", text)}
    with pytest.raises(InputError, match=r"ends \d+ m from where it begins") as stop:
        load(relays, **flags)
    farthest = re.search(r"47\.\d+,11\.\d+", str(stop.value))[0]
    network = load(relays, **flags, receiver_position=farthest)
    assert [*network.positions, network.distance] == pytest.approx([500, 1000], abs=0.2)
    # This end is nearer the way back, which must not take the route round the far point.
    passed_twice = away(away(ALPS, 90, 550), 0, 2)
    assert load(relays, **flags, receiver_position=passed_twice).distance == pytest.approx(550)


def test_a_relay_that_the_route_passes_twice_needs_its_position():
    flags = SHARED | {"route": sites.route([*BEND, CORNER, away(CORNER, 90, 900)])}
    relays = sites.table([away(CORNER, 0, 100)])
    with pytest.raises(InputError, match=r"twice, at (700 m and at 1,300|1,300 m and at 700) m"):
        load(relays, **flags)
    assert load(relays, **flags, receiver_position=BEND[2]).positions == pytest.approx([700])
    assert load(saved("t.csv", "position\n1300"), **flags).distance == pytest.approx(2300)

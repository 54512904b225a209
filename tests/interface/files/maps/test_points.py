"""Relays and ends in latitude and longitude."""

import io
import itertools
import math
import re
import zipfile

import numpy as np
import pytest

from relaylife import InputError, evaluate, in_degrees, load
from relaylife.files.loading import read
from relaylife.files.maps import reading
from relaylife.formulations.geodesy import MAX_RADIUS

import sites
from sites import ALPS, SHARED, away, collection, feature, lon_lat, metres, saved, typed

pytestmark = pytest.mark.usefixtures("cli")
PLACES = {"base": (*ALPS, 580), "A": (47.262, 11.385, 600), "mast": (47.268, 11.404, 820)}
BY_ID = SHARED | {"transmitter_position": "base", "receiver_position": "mast"}
ENDS = SHARED | {"transmitter_position": typed(ALPS), "receiver_position": "47.268,11.404"}


@pytest.mark.parametrize("origin", [ALPS, (78.2, 15.6), (-16.8, 179.99), (89.9, 0), (0, 0.5)])
@pytest.mark.parametrize("radius", [2e3, 0.999 * MAX_RADIUS])
def test_lifetimes_are_those_on_the_ellipsoid(origin, radius):
    """Hops and moves run around the edge of the map, where it stretches most."""
    starts = [away(origin, azimuth, radius) for azimuth in (60, 100)]
    receiver = away(origin, 170, radius)
    flags = {"alpha": 6, "transmitter_battery": "inf", "battery": 10 * radius, "amplifier": 1e-20}
    ends = {"transmitter_position": origin, "receiver_position": typed(receiver)}
    network = load(sites.table(starts), friction=1, **flags, **ends)
    targets = network.positions + np.array([[0.05, -0.1], [-0.1, -0.2]]) * radius
    places = [*in_degrees(network, targets), receiver]
    lifetimes = [
        (10 * radius - metres(start, here)) / (1e-20 * metres(here, there) ** 6)
        for start, (here, there) in zip(starts, itertools.pairwise(places), strict=True)
    ]
    assert evaluate(network, targets).first_death == pytest.approx(min(lifetimes), rel=1e-3)
    assert max(map(metres, in_degrees(network, network.positions), starts)) < 1e-6


def as_geojson():
    points = (feature("Point", lon_lat(p), name=n, battery="2 Wh") for n, p in PLACES.items())
    return collection(*points, crs={"properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}})


def as_gpx():
    more = "<name>{}</name><extensions><x:battery>2 Wh</x:battery></extensions>"
    return sites.gpx("".join(sites.gpx_point("wpt", p, more.format(n)) for n, p in PLACES.items()))


def as_kml():
    data = '<ExtendedData><Data name="battery (Wh)"><value>2</value></Data></ExtendedData>'
    return sites.kml("".join(sites.placemark(n, "Point", [p], data) for n, p in PLACES.items()))


def as_kmz():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        link = "<NetworkLink><Link><href>layers/relays.kml</href></Link></NetworkLink>"
        archive.writestr("doc.kml", sites.kml(link))
        archive.writestr("__MACOSX/._doc.kml", b"\0\5\x16\7")
        unnamed = re.sub("><name>(.*?)</name>", r' id="\1">', as_kml())  # As GDAL writes a layer.
        archive.writestr("layers/relays.kml", unnamed)
    return content.getvalue()


def in_utf16():
    return ('<?xml version="1.0" encoding="UTF-16"?>' + as_gpx()).encode("utf-16")


def with_prefix():
    return re.sub(r"<(/?)(?!/|x:)", r"<\1g:", as_gpx()).replace("xmlns=", "xmlns:g=")


def after_a_comment():
    return f"<!-- Converted from <gpx> -->{as_kml()}"


def as_table():
    rows = (f"{name},{typed(place)},2" for name, place in PLACES.items())
    return "\n".join(["name,GPS Lat,GPS Lng,Elevation,Battery [Wh]", *rows])


@pytest.mark.parametrize(
    "content",
    [as_geojson, as_gpx, with_prefix, as_kml, after_a_comment, as_kmz, in_utf16, as_table],
)
def test_every_format_gives_the_same_network(content):
    flags = BY_ID | {"battery": None, "transmitter_battery": None}
    network, _, warnings, *_ = read(saved("points", content()), flags)
    assert (network.ids, network.chain.battery.tolist(), warnings) == (("A",), [7200, 7200], [])
    assert network.distance == pytest.approx(math.hypot(metres(ALPS, PLACES["mast"]), 240))
    assert in_degrees(network, network.positions)[0] == pytest.approx(PLACES["A"], abs=1e-9)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("lat;lon\n47,262;-11,385", None),
        ("lat;lon\n47.262;-11.385", None),
        ("Latitude (°N),Longitude (°W)\n47.262,11.385", None),
        ("lat_n,lon_w\n47.262,11.385", None),
        ("lat,lon\ndeg,deg\n47.262 N,W11.385", None),
        ("lat;lon\n47°15'43.2\"N;11° 23.1' W", None),
        ("lat,lon\n47.262,348.615", None),
        ("X,Y,lat,lon\n-11.385,47.262,47.262,-11.385", None),
        ("X,Y\n-11.385,47.262", "lat=Y,lon=X"),
        ("x,y,lat,lon\n5,6,47.262,-11.385", "latitude=lat,longitude=lon"),
        ("-11.385 47.262", "lon,lat"),
    ],
)
def test_ways_to_write_degrees(text, columns):
    ends = {"transmitter_position": "47.26 N 11.38 W", "receiver_position": "47,27; -11,39"}
    network, _, warnings, *_ = read(saved("t.csv", text), SHARED | ends | {"columns": columns})
    found = in_degrees(network, network.chain.start)
    assert found.ravel() == pytest.approx([47.26, -11.38, 47.262, -11.385, 47.27, -11.39], abs=1e-9)
    assert warnings == []


def test_metres_beside_degrees_are_still_metres():
    ends = {"transmitter_position": "0,0", "receiver_position": "900,0"}
    loaded = read(saved("t.csv", "x,y,lat,lon\n500,60,47.262,11.385"), SHARED | ends)
    assert (loaded.network.positions.tolist(), loaded.network.earth) == ([[500, 60]], None)
    assert "--columns latitude=" in loaded.warnings[0]


def test_a_network_file_in_degrees():
    nodes = [f"lat = {p[0]}, lon = {p[1]}, altitude = '{p[2]} m'" for p in PLACES.values()]
    text = "transmitter = {{{}}}\nrelays = [{{id = 'A', {}}}]\nreceiver = {{{}}}".format(*nodes)
    network = load(saved("n.toml", text), **SHARED)
    assert network == load(saved("t.csv", as_table()), **BY_ID, columns="Battery=-")
    with pytest.raises(InputError, match=r"relays\[0\] has a position, and there are degrees"):
        load(saved("n.toml", text.replace(nodes[1], "position = [1, 2, 3]")), **SHARED)


def test_an_id_names_an_end_in_metres_too():
    ends = {"transmitter_position": 3, "receiver_position": "1"}
    network = load(saved("t.txt", "id x y\n1 0 0\n2 50 5\n3 90 0"), **SHARED, **ends)
    assert network.chain.start.tolist() == [[90, 0], [50, 5], [0, 0]]


ONE = "id,lat,lon\nA,47.262,11.385\n"
POINT = sites.placemark("A", "Point", [PLACES["A"]])
ENTITIES = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(9))
REFUSED = [
    (ONE + "B,97.2,11.3", {}, "row 3, column 'lat': the latitude 97.2 is past 90°"),
    (ONE + "B,47.2 E,11.3 N", {}, "a latitude is N or S"),
    (ONE + "B,-47.2 S,11.3", {}, "both a minus and S"),
    (ONE + "B,,", {}, "row 3, column 'lat': the cell is blank"),
    (ONE + "B,0,0", {}, r"row 3 \('B'\) is at \(0, 0\)"),
    (ONE + f"B,{typed(away(ALPS, 9, 201e3))}", {}, r"'B'\) is 201.0 km .* up to 200 km"),
    (ONE, {"receiver_position": "11.404,47.268"}, "--receiver-position looks swapped"),
    (ONE, {"transmitter_position": "-122.4,37.8"}, "past 90°. Are latitude and longitude swapped"),
    (ONE, {"receiver_position": "mast"}, "nor the id of a point. Choose from: 'A'"),
    (ONE, {"receiver_position": "A", "transmitter_position": "A"}, "that is the transmitter"),
    (ONE, {"receiver_position": None}, "Add --receiver-position, as LAT,LON"),
    (ONE, {"receiver_position": "47.27,11.4,800"}, "--transmitter-position has no altitude"),
    (ONE, {"distance": 900}, "--distance cannot go with a map"),
    (ONE, {"climb": 700}, "heights from a route"),
    (ONE, {"line": "1"}, "--line chooses among"),
    ("lat (rad),lon (rad)\n0.82,0.19", {}, "'rad' is not degrees"),
    ("id,lat\nA,47.2", {}, "no column longitude"),
    (collection(crs={"properties": {"name": "EPSG:32632"}}), {}, "system 'EPSG:32632'"),
    (collection(feature("Point", [680e3, 5236e3])), {}, "point 1, .* another reference system"),
    (collection(feature("Point", [11.3, None, 4])), {}, "feature 1: .* no longitude and latitude"),
    (collection(feature("LineString", [[1, 2], [3, 4]])), {}, "no points, only 1 line.*--route"),
    (collection(7), {}, "no type that GeoJSON knows"),
    (sites.kml(POINT)[:-9], {}, "not valid XML"),
    (sites.kml(POINT.replace(".", ",")), {}, "over three coordinates"),
    (sites.kml("<Folder>" * 200), {}, "inside each other"),
    (f'<!DOCTYPE kml [<!ENTITY e0 "x">{ENTITIES}]>' + sites.kml("&e9;"), {}, "DOCTYPE"),
    ('<!DOCTYPE gpx [<!ENTITY e SYSTEM "t.csv">]>' + sites.gpx("&e;"), {}, "DOCTYPE"),
    (sites.gpx('<wpt lat="north" lon="1"/>'), {}, "not valid GPX"),
]


@pytest.mark.parametrize(("text", "flags", "words"), REFUSED, ids=[case[2] for case in REFUSED])
def test_refused_with_the_cause(text, flags, words):
    with pytest.raises(InputError, match=words):
        load(saved("input", text), **ENDS | flags)


@pytest.mark.parametrize("content", [as_kml, as_kmz])
def test_huge_xml_is_refused(content, monkeypatch):
    monkeypatch.setattr(reading, "MAX_XML_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        load(saved("input", content()), **BY_ID)


@pytest.mark.parametrize(
    ("whole", "lost", "words"),
    [
        (sites.kml, "<Placemark><name>B</name><address>Quay 4</address></Placemark>", "mark 'B'"),
        (sites.kml, "<Placemark><Point><coordinates/></Point></Placemark>", "placemark 3"),
        (sites.kml, "<NetworkLink><Link><href>b.kml</href></Link></NetworkLink>", "to 'b.kml'"),
        (collection, {"type": "Feature", "geometry": None, "id": "B"}, "feature 'B'"),
        (collection, feature("Point", []), "feature 3"),
    ],
)
def test_what_lacks_a_place_stops_the_relays_and_not_the_route(whole, lost, words):
    saved("b.kml", sites.kml(sites.placemark("B", "Point", [ALPS])))
    line = [ALPS, away(ALPS, 30, 700)]
    parts = [POINT, sites.placemark("", "LineString", line)]
    if whole is collection:
        parts = [feature("Point", lon_lat(ALPS), name="A"), feature("LineString", [])]
        parts[1] = feature("MultiLineString", [[], [*map(lon_lat, line)]])

    def file(*members):
        return saved("map", whole(*members) if whole is collection else whole("".join(members)))

    with pytest.raises(InputError, match=f"no coordinates for .*{words}"):
        load(file(*parts, lost), **ENDS)
    assert load(sites.table([ALPS]), **SHARED, route="map").distance == pytest.approx(700)
    assert load(file(*parts), **ENDS).ids == ("A",)


def test_points_that_share_a_name_are_numbered_unless_one_is_listed_twice():
    marks = [
        sites.placemark(name, "Point", [away(ALPS, 70, 99 * k)]) for k, name in enumerate("PQP")
    ]
    assert load(saved("a.kml", sites.kml("".join(marks))), **ENDS).ids == ("P 1", "Q", "P 3")
    with pytest.raises(InputError, match="'P 1'"):
        load(saved("a.kml", sites.kml(marks[0] * 2)), **ENDS)


@pytest.mark.parametrize("encoding", ["ISO-8859-2", "windows-1250", "UTF-8", "UTF-16"])
def test_xml_is_read_in_the_encoding_that_it_declares(encoding):
    text = f'<?xml version="1.0" encoding="{encoding}"?>{as_kml().replace(">A<", ">Żółć<")}'
    flags = BY_ID | {"battery": None, "transmitter_battery": None}
    assert load(saved("a.kml", text.encode(encoding)), **flags).ids == ("Żółć",)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lat,lon,alt\n47.262,11.385,600", "'alt' is ignored"),
        ("lat,lon,z\n47.262,11.385,600", "altitudes are ignored"),
        (sites.kml(sites.placemark("A", "Point", [PLACES["A"]], mode="relativeToGround")), "left"),
        (collection(feature("Point", [11.385, 47.262], lat=40)), "Ignored properties: 'lat'"),
        ("role,lat,lon\nreceiver,47.3,11.4\nrelay,47.262,11.385", "overrides the file's receiver"),
    ],
)
def test_what_is_left_out_is_named(text, words):
    loaded = read(saved("input", text), ENDS)
    assert words in " ".join(loaded.warnings)
    assert in_degrees(loaded.network, loaded.network.positions)[0] == pytest.approx(
        [47.262, 11.385]
    )


def points_with(altitude=None, **properties):
    places = {n: (*p[:2], p[2] if altitude is None else altitude) for n, p in PLACES.items()}
    points = (feature("Point", lon_lat(p), Name=n, **properties) for n, p in places.items())
    return saved("points.geojson", collection(*points))


def test_heights_that_are_not_above_sea_level_never_become_altitudes():
    assert read(points_with(), BY_ID).network.dimension == 3
    assert read(points_with(altitude=0), BY_ID).network.dimension == 2
    for mode in ("relativeToGround", "clampToGround"):
        other = read(points_with(altitudeMode=mode), BY_ID)
        assert other.network.dimension == 2 and mode in other.warnings[0]
    high_ends = {key: f"{ENDS[key]},900" for key in ("transmitter_position", "receiver_position")}
    for label in ("Altitude AGL (m)", "altitude_agl"):
        with pytest.raises(InputError, match="counts from the ground"):
            load(saved("agl.csv", f"lat,lon,{label}\n47.262,11.385,30"), **SHARED, **high_ends)


def in_kml(height, mode):
    return sites.kml(sites.placemark("A", "Point", [(47.262, 11.385, height)], mode=mode))


@pytest.mark.parametrize(
    ("text", "words", "mended"),
    [
        ("lat,lon,alt\n47.262,11.385,0", "has the altitude 0", ("5,0", "5,880")),
        ("lat,lon,alt\n47.262,11.385,890\n47.265,11.39,0", "row 3 has the", ("9,0", "9,880")),
        ("lat,lon,alt\n47.262,11.385,40", "seem to count from the ground", (",40", ",940")),
        (in_kml(0, "absolute"), "has the altitude 0", (",0<", ",880<")),
        (in_kml(700, "clampToGround"), "has no altitude", ("clampToGround", "absolute")),
    ],
)
def test_false_altitudes_stop_a_plan_in_space(text, words, mended):
    ends = {key: f"{ENDS[key]},900" for key in ("transmitter_position", "receiver_position")}
    with pytest.raises(InputError, match=words):
        load(saved("input", text), **SHARED, **ends)
    assert read("input", ENDS).network.dimension == 2
    assert load(saved("input", text.replace(*mended)), **SHARED, **ends).positions[:, 2].min() > 600


def test_sea_level_is_an_altitude():
    ends = {key: f"{ENDS[key]},60" for key in ("transmitter_position", "receiver_position")}
    assert load(sites.table([(47.262, 11.385, 0.01)]), **SHARED, **ends).positions[0, 2] == 0.01
    ends["receiver_position"] = f"{ENDS['receiver_position']},0"
    assert load(sites.table([(47.262, 11.385, 0)]), **SHARED, **ends).positions[0, 2] == 0
    assert load(sites.table([(47.262, 11.385, 50)]), **SHARED, **ends).chain.start[-1, 2] == 0


def test_a_swapped_end_stops_also_where_the_angles_are_alike():
    relays = "role,lat,lon\nrelay,30.101,30.302"
    ends = {"transmitter_position": "30.1,30.3", "receiver_position": "30.31,30.11"}
    with pytest.raises(InputError, match=r"--receiver-position looks swapped.* as 30.11,30.31"):
        load(saved("t.csv", relays), **SHARED, **ends)
    meant = saved("t.csv", relays + "\nreceiver,30.31,30.11")
    network = load(meant, **SHARED, transmitter_position="30.1,30.3")
    assert network.distance == pytest.approx(metres((30.1, 30.3), (30.31, 30.11)))


def test_a_hemisphere_in_its_own_column_is_refused():
    logged = saved("log.csv", "Latitude,N/S,Longitude,E/W\n47.262,S,11.385,W")
    with pytest.raises(InputError, match=r"'N/S' seems to give the hemisphere"):
        load(logged, **ENDS)


def test_properties_in_odd_places_are_not_lost():
    assert read(points_with(id=None), BY_ID).network.ids == ("A",)
    with pytest.raises(InputError, match="'status battery' looks like battery"):
        read(points_with(status={"battery": 5}), BY_ID)

    def kml_with(data):
        data = f'<ExtendedData xmlns:d="d">{data}</ExtendedData>'
        marks = (sites.placemark(name, "Point", [p], data) for name, p in PLACES.items())
        flags = BY_ID | {"battery": None, "transmitter_battery": None}
        return read(saved("points.kml", sites.kml("".join(marks))), flags).network

    assert kml_with("<d:battery>5 Wh</d:battery>").batteries.tolist() == [18_000]
    with pytest.raises(InputError, match="'battery' twice"):
        kml_with("".join(f'<Data name="battery"><value>{v}</value></Data>' for v in (1, 2)))

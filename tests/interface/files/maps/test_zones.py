"""Closed areas in each format, and what is no closed area."""

import json
import zipfile

import pytest

from relaylife import InputError
from relaylife.files.maps import zones
from relaylife.files.maps.zones import bearing_on, read_zones
from relaylife.formulations.terrain.closed import closed_part

OUTLINE = [[47.0, 11.0], [47.0, 11.3], [47.2, 11.3], [47.2, 11.0], [47.0, 11.0]]
HOLE = [[47.05, 11.1], [47.05, 11.2], [47.1, 11.2], [47.05, 11.1]]
AREA, CIRCLE = {"rings": [OUTLINE, HOLE]}, {"centre": [47.3, 11.4], "radius": 152.4}
WINDOW = (46.9, 10.9, 47.4, 11.5)


def lon_lat(ring):
    return [place[::-1] for place in ring]


def feature(geometry, **properties):
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features, **members):
    return {"type": "FeatureCollection", "features": features, **members}


def ring_in_kml(ring):
    return f"<coordinates>{' '.join(f'{lon},{lat},0' for lat, lon in ring)}</coordinates>"


POLYGON = {"type": "Polygon", "coordinates": [lon_lat(OUTLINE), lon_lat(HOLE)]}
POINT = {"type": "Point", "coordinates": [11.4, 47.3]}
ED_318 = collection(
    feature({**POLYGON, "layer": {"lower": 60, "upper": 120}}, name=[{"text": "Airfield"}]),
    feature({**POINT, "extent": {"subType": "Circle", "radius": 152.4}}),
)
IN_FEET = {"type": "Circle", "center": [11.4, 47.3], "radius": 500}
VOLUMES = [{"uomDimensions": "FT", "horizontalProjection": shape} for shape in (POLYGON, IN_FEET)]
KML = f"""<kml xmlns="http://www.opengis.net/kml/2.2"><Folder><Placemark><MultiGeometry><Polygon>
<outerBoundaryIs><LinearRing>{ring_in_kml(OUTLINE)}</LinearRing></outerBoundaryIs>
<innerBoundaryIs><LinearRing>{ring_in_kml(HOLE)}</LinearRing></innerBoundaryIs>
</Polygon></MultiGeometry></Placemark><Placemark><Point>{ring_in_kml([[47.3, 11.4]])}</Point>
<ExtendedData><Data name="Radius"><value>500 ft</value></Data></ExtendedData>
</Placemark></Folder></kml>"""
FILES = {
    "leaflet.json": collection(feature(POLYGON), feature(POINT, radius=152.4)),
    "multi.json": collection(
        feature({"type": "MultiPolygon", "coordinates": [POLYGON["coordinates"]]}),
        feature({"type": "GeometryCollection", "geometries": [POINT]}, radius="0.1524 km"),
    ),
    "ed318.json": ED_318,
    "ed318.json.zip": ED_318,
    "ed269.json": {"UASZoneList": [{"geometry": VOLUMES}]},
    "earth.kml": KML,
    "doc.kml.zip": KML,
}


@pytest.fixture
def read(tmp_path):
    def read(content, name="zones", warnings=None):
        text, path = content if isinstance(content, str) else json.dumps(content), tmp_path / name
        if name.endswith(".zip"):
            with zipfile.ZipFile(path, "w") as archive:
                archive.writestr(path.stem, text)
        else:
            path.write_text(text, "utf-8-sig")
        return bearing_on(read_zones(path, [] if warnings is None else warnings), WINDOW)

    return read


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_areas(name, read):
    area, circle = read(FILES[name], name)
    assert area == AREA and circle == {**CIRCLE, "radius": pytest.approx(152.4)}


def test_each_inclusion_fence_closes_its_own_outside(read):
    circle = {"center": [47.3, 11.4], "radius": 152.4}
    fence = {
        "polygons": [{"inclusion": True, "polygon": OUTLINE}],
        "circles": [{"inclusion": inclusion, "circle": circle} for inclusion in (False, True)],
    }
    inside = {"rings": [OUTLINE], "outside": True}
    assert read({"fileType": "Plan", "geoFence": fence}) == [
        inside,
        CIRCLE,
        {**CIRCLE, "outside": True},
    ]


def test_a_loop_is_an_area_and_other_shapes_are_mentioned(read):
    lines = [{"type": "LineString", "coordinates": lon_lat(line)} for line in (HOLE, HOLE[:3])]
    features, warnings = [feature(shape, name="Bog") for shape in (*lines, POINT, None)], []
    assert read(collection(*features), warnings=warnings) == [{"rings": [HOLE], "name": "Bog"}]
    assert "3 shapes with no inside" in warnings[0]


def test_only_zones_that_close_some_of_the_window_are_kept():
    far = {"centre": [48, 11], "radius": 1000}
    around = {"centre": [47.1, 11.2], "radius": 90_000}
    listed = [far, {**far, "outside": True}, around, {**around, "outside": True}]
    assert bearing_on(listed, WINDOW) == listed[1:3]


def test_an_area_may_cross_180_degrees_or_mask_the_whole_map():
    across = [[0, 179.9], [0, -179.9], [0.1, -179.9], [0.1, 179.9]]
    assert closed_part({"rings": [across]}, (-1, 179, 1, 181)).area == pytest.approx(0.02)
    world = [[-90, -180], [-90, 180], [90, 180], [90, -180]]
    assert closed_part({"rings": [world, OUTLINE]}, WINDOW).area == pytest.approx(0.3 - 0.06)


def polygon(*rings):
    return {"type": "Polygon", "coordinates": rings}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (polygon(lon_lat([OUTLINE[k] for k in (0, 1, 3, 2)])), "crosses itself"),
        (polygon(lon_lat(HOLE), lon_lat(OUTLINE)), "hole outside"),
        (polygon(OUTLINE), "swapped"),
        (polygon([[47, 120], [47, 121], [48, 121]]), "swapped"),
        (polygon([[650e3, 52e5], [651e3, 52e5], [651e3, 53e5]]), "not metres"),
        (polygon(lon_lat(OUTLINE[:2])), "three different corners"),
        (polygon(*lon_lat(OUTLINE)), "no longitude and latitude"),
        (collection(feature(POLYGON), crs={"properties": {"name": "EPSG:2056"}}), "in WGS 84"),
        (feature(POINT, radius=2, radius_units="km"), "only 'radius'"),
        (feature(POINT, radius=-2), "radius must be"),
        (feature(POINT), "no polygon or circle"),
        ({"fileType": "Plan", "geoFence": {"polygons": [], "circles": []}}, "no polygon or circle"),
        ({"fileType": "Plan", "geoFence": {"polygons": [{"polygon": OUTLINE}]}}, "no 'inclusion'"),
        ("<kml><NetworkLink><Link><href>z.kml</href></Link></NetworkLink></kml>", "not followed"),
        ({"relays": []}, "not GeoJSON"),
        ("lat,lon\n47,11", "not GeoJSON"),
    ],
)
def test_what_is_no_closed_area_stops(content, words, read):
    with pytest.raises(InputError, match=words):
        read(content)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ZONES", "MAX_CORNERS", "_MOST_IN_FILE"])
@pytest.mark.parametrize("name", ["ed318.json", "ed318.json.zip"])
def test_limits(limit, name, read, monkeypatch):
    monkeypatch.setattr(zones, limit, 1)
    with pytest.raises(InputError, match=r"Save only|Simplify"):
        read(ED_318, name)

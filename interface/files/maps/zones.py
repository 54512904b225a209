"""Closed areas, from GeoJSON, KML, KMZ, a .plan's fence, or drone zones in ED-269 or ED-318.

Every area in a file is closed, whatever times, heights or conditions the file gives it.
"""

import io
import itertools
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from relaylife.files.documents import ZIP, FilePath, decode, file_name, parse_document, read_bytes
from relaylife.files.maps.geojson import is_geojson, require_wgs84
from relaylife.files.maps.kml import rings_of
from relaylife.files.maps.reading import shapes_in
from relaylife.files.maps.shapes import places_from
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError, counted, described, shown, within
from relaylife.formulations.problem.earth import ANGLES
from relaylife.formulations.terrain.closed import Box, closed_part, unwrapped, widened
from relaylife.formulations.values import switch
from relaylife.quantities.angles import checked_degrees
from relaylife.quantities.units import LENGTH, Converter

Zone = dict[str, Any]
MAX_BYTES = 64 * 2**20
MAX_ZONES, MAX_CORNERS = 10_000, 500_000
"""Of those that bear on the window."""
_MOST_IN_FILE = 50_000
_LARGEST_RADIUS = 500_000.0
_NEAR = 2000.0
"""A zone within this many metres of the window may touch a cell at its edge."""
_SAVE_FEWER = "Save only the areas near the link."


def read_zones(path: FilePath, warnings: list[str]) -> list[Zone]:
    """All the areas in a file, as `terrain.closed` lists them."""
    with within(f"--closed {file_name(path)}"):
        content = read_bytes(path)
        if len(content) > MAX_BYTES:
            raise InputError(f"The file is over {MAX_BYTES / 2**20:g} MB. {_SAVE_FEWER}")
        shapes = list(itertools.islice(_zones_in(content), _MOST_IN_FILE + 1))
        if len(shapes) > _MOST_IN_FILE:
            raise InputError(f"The file has over {_MOST_IN_FILE:,} shapes. {_SAVE_FEWER}")
        zones = list(filter(None, shapes))
        if not zones:
            raise InputError(
                "The file holds no polygon or circle. Draw each area as a polygon, or leave "
                "--closed out."
            )
    if others := len(shapes) - len(zones):
        warnings.append(
            f"{file_name(path)} also has {counted(others, 'shape')} with no inside, such as a "
            "point or a line. Only polygons and circles are closed."
        )
    return zones


def bearing_on(zones: Sequence[Zone], window: Box) -> list[Zone]:
    """The zones that close any of a window."""
    box = widened(unwrapped(window, window[1]), _NEAR)

    def bears(zone: Zone) -> bool:
        return not closed_part(zone, box).is_empty

    kept = list(itertools.islice(filter(bears, zones), MAX_ZONES + 1))
    if not kept and any(map(bears, filter(None, map(_swapped, zones)))):
        raise InputError(
            "No closed area lies near the link, but one would with its latitudes and longitudes "
            "swapped. GeoJSON and KML have the longitude first. Mend the file, or leave it out."
        )
    corners = sum(len(ring) for zone in kept for ring in zone.get("rings", ()))
    if len(kept) > MAX_ZONES or corners > MAX_CORNERS:
        raise InputError(
            f"Over {MAX_ZONES:,} closed areas, or over {MAX_CORNERS:,} corners, lie near the link. "
            "Simplify them, or give a smaller --area."
        )
    return kept


def _swapped(zone: Zone) -> Zone | None:
    """The zone with its latitudes as longitudes, if it can be read so."""
    first = zone["rings"][0] if "rings" in zone else [zone["centre"]]
    if zone.get("outside") or max(abs(longitude) for _, longitude in first) > 90:
        return None
    if "rings" in zone:
        return {"rings": [np.fliplr(first)]}
    return {**zone, "centre": zone["centre"][::-1]}


def _zones_in(content: bytes) -> Iterator[Zone | None]:
    """Each area, and None for each shape that has no inside."""
    documents = _zipped_json(content) if content.startswith(ZIP) else [content]
    if documents and all(re.match(rb"[\0\s\xef\xbb\xbf\xfe\xff]*\{", each) for each in documents):
        for each in documents:
            yield from _from_json(parse_document(decode(each)))
        return
    if (shapes := shapes_in(content)) is None:
        raise InputError("This is not GeoJSON, KML or a .plan. Save the areas as one of those.")
    if shapes.unplaced:
        raise InputError(
            f"No coordinates come with {shapes.unplaced[0]}, so an area may be missing. Save the "
            "areas themselves in the file, and delete that."
        )
    for number, (name, polygon) in enumerate(shapes.polygons, 1):
        with within(f"polygon {shown(name) if name else number}"):
            yield _polygon(rings_of(polygon), name)
    yield from (_loop(line.places, line.name) for line in shapes.lines)
    yield from (_point(point.places, point.properties, point.name) for point in shapes.points)


def _zipped_json(content: bytes) -> list[bytes]:
    """The JSON files in a zip, as aviation authorities publish their zones."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        entries = [
            entry
            for entry in archive.infolist()
            if re.fullmatch(r"(?i)(?!\._).*\.(geo)?json", PurePosixPath(entry.filename).name)
        ]
        if sum(entry.file_size for entry in entries) <= MAX_BYTES:
            return [archive.open(entry).read(entry.file_size) for entry in entries]
    except Exception as error:
        raise InputError(f"The zip is damaged: {described(error)}. Download it again.") from None
    raise InputError(f"The zip holds over {MAX_BYTES / 2**20:g} MB. {_SAVE_FEWER}")


def _from_json(document: Mapping[str, Any]) -> Iterator[Zone | None]:
    if document.get("fileType") == "Plan":
        yield from _from_fence(document.get("geoFence", {}))
    elif is_geojson(document):
        yield from _from_geojson(document, {}, "")
    elif "UASZoneList" in document:
        for zone in _listed(document, "UASZoneList"):
            yield from (_from_ed269(volume, _name(zone)) for volume in _listed(zone, "geometry"))
    else:
        raise InputError("This JSON is not GeoJSON, ED-269 or a .plan. Save the areas as GeoJSON.")


def _from_ed269(volume: Any, name: str) -> Zone:
    outline = _member(volume, "horizontalProjection")
    if _member(outline, "type") != "Circle":
        return _polygon(_rings(_member(outline, "coordinates")), name)
    radius = f"{_member(outline, 'radius')} {_member(volume, 'uomDimensions')}".lower()
    return _circle(places_from([_member(outline, "center")]), radius, name)


def _from_fence(fence: Any) -> Iterator[Zone]:
    """A vehicle must keep inside every inclusion fence, so each closes its own outside."""
    for kind in ("polygon", "circle"):
        for number, item in enumerate(_listed(fence, f"{kind}s", []), 1):
            with within(f"the fence's {kind} {number}"):
                if kind == "polygon":
                    zone = _polygon([places_from(_listed(item, kind))[:, 1::-1]], "")
                else:
                    centre = places_from([_member(circle := _member(item, kind), "center")])
                    zone = _circle(centre[:, 1::-1], _member(circle, "radius"), "")
                inclusion = switch(_member(item, "inclusion"), "inclusion")
                yield {**zone, "outside": True} if inclusion else zone


def _from_geojson(part: Any, properties: Mapping[str, Any], name: str) -> Iterator[Zone | None]:
    require_wgs84(part)
    kind = part["type"].removeprefix("Multi")
    if kind == "FeatureCollection":
        for number, feature in enumerate(_listed(part, "features"), 1):
            with within(f"feature {number}"):
                yield from _from_geojson(feature, {}, "")
    elif kind == "Feature":
        own = part["properties"] if isinstance(part.get("properties"), Mapping) else {}
        geometry = part.get("geometry")
        yield from [None] if geometry is None else _from_geojson(geometry, own, _name(own))
    elif kind == "GeometryCollection":
        for geometry in _listed(part, "geometries"):
            yield from _from_geojson(geometry, properties, name)
    else:
        given = _listed(part, "coordinates")
        for each in [given] if kind == part["type"] else given:
            if kind == "Point":  # ED-318 gives a circle as a point with an extent.
                extent = {"radius": _member(part["extent"], "radius")} if "extent" in part else {}
                yield _point(places_from([each]), extent or properties, name)
            elif kind == "LineString":
                yield _loop(places_from(_as_list(each)), name)
            else:
                yield _polygon(_rings(each), name)


def _rings(coordinates: Any) -> list[Floats]:
    return [places_from(_as_list(ring)) for ring in _as_list(coordinates)]


def _member(holder: Any, key: str, default: Any = None) -> Any:
    if not isinstance(holder, Mapping) or (found := holder.get(key, default)) is None:
        raise InputError(f"{shown(holder)} has no '{key}'. Mend it.")
    return found


def _listed(holder: Any, key: str, default: Any = None) -> list[Any]:
    return _as_list(_member(holder, key, default))


def _as_list(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{shown(value)} must be a list. Mend it.")
    return value


def _name(properties: Mapping[str, Any]) -> str:
    names = (properties.get(key) for key in ("name", "Name", "identifier"))
    return next((name for name in names if isinstance(name, str)), "")


def _degrees(places: Floats) -> list[list[float]]:
    for name, column in zip(ANGLES, places.T, strict=False):
        checked_degrees(float(column[np.abs(column).argmax()]), name)
    return list(places[:, :2].tolist())


def _zone(name: str, **shape: Any) -> Zone:
    return {**shape, "name": name[:100]} if name else shape


def _polygon(rings: list[Floats], name: str) -> Zone:
    if not rings or any(len(set(map(tuple, ring[:, :2].tolist()))) < 3 for ring in rings):
        raise InputError("a polygon needs three different corners. Mend it, or delete it.")
    return _zone(name, rings=list(map(_degrees, rings)))


def _loop(places: Floats, name: str) -> Zone | None:
    """A line that ends where it began is an area. Google Earth saves a circle so."""
    closes = len(places) > 3 and np.allclose(places[0, :2], places[-1, :2], rtol=0, atol=1e-7)
    return _polygon([places], name) if closes else None


def _point(places: Floats, properties: Mapping[str, Any], name: str) -> Zone | None:
    """A point is a circle if it has a radius, as Leaflet's drawing tools save one."""
    radii = {
        key.lower(): value
        for key, value in properties.items()
        if re.match(r"(?i)_?radius", key) and value not in (None, "")
    }
    if radii and list(radii) not in (["radius"], ["radius_m"]):
        raise InputError(
            f"A point has the properties {shown(list(radii))}. Give it only 'radius', in metres or "
            "with a unit, as '2 km'."
        )
    return _circle(places, radii.popitem()[1], name) if radii else None


def _circle(centre: Floats, radius: Any, name: str) -> Zone:
    if (metres := Converter().positive(radius, LENGTH, "radius")) > _LARGEST_RADIUS:
        raise InputError(f"a radius is over {_LARGEST_RADIUS / 1000:g} km. Check its unit.")
    return _zone(name, centre=_degrees(centre)[0], radius=metres)

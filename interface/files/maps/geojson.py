"""GeoJSON, as RFC 7946 has it: longitude first, and always in WGS 84."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

from relaylife.files.maps.shapes import Shape, Shapes, above_sea_level, coordinates_of, places_from
from relaylife.files.writing import UNSEALED
from relaylife.formulations.errors import InputError, shown, within

_GEOMETRIES = ("Point", "LineString", "Polygon")
_GEOJSON_TYPES = (
    *("FeatureCollection", "Feature", "GeometryCollection"),
    *(*_GEOMETRIES, *(f"Multi{kind}" for kind in _GEOMETRIES)),
)
_WGS84 = re.compile(r"(?i)(CRS:?84h?|EPSG[:/.0-9]*[:/](4326|4979))$")


def is_geojson(document: Any) -> bool:
    """Whether parsed JSON is GeoJSON."""
    return isinstance(document, Mapping) and document.get("type") in _GEOJSON_TYPES


def read_geojson(document: Mapping[str, Any]) -> Shapes:
    """A feature's name is its property `name`, or else its own `id`."""
    shapes = Shapes()
    require_wgs84(document)
    many = document["type"] == "FeatureCollection"
    for number, feature in enumerate(_listed(document, "features") if many else [document], 1):
        with within(f"feature {number}"):
            require_wgs84(feature)
            properties = feature.get("properties") or {}
            if not isinstance(properties, Mapping):
                raise InputError(f"properties must be an object, not {shown(properties)}.")
            names = (value for key, value in properties.items() if key.lower() == "name")
            name = next((str(n) for n in (*names, feature.get("id")) if n is not None), "")
            geometry: Any = feature.get("geometry") if feature["type"] == "Feature" else feature
            grouped = is_geojson(geometry) and geometry["type"] == "GeometryCollection"
            for part in _listed(geometry, "geometries") if grouped else [geometry]:
                if not _add(shapes, part, name, properties):
                    shapes.unplaced.append(f"feature {shown(name) if name else number}")
    return shapes


def _add(shapes: Shapes, geometry: Any, name: str, properties: Mapping[str, Any]) -> bool:
    """Add a geometry. False if it is null or an empty point, and so lacks its place."""
    if geometry is None:
        return False
    require_wgs84(geometry)
    kind = geometry["type"].removeprefix("Multi")
    if kind not in ("Point", "LineString"):
        shapes.skipped.append(kind)
        return True
    given = _listed(geometry, "coordinates")
    parts = [given] if kind == geometry["type"] and given else given

    def shape(coordinates: Any) -> Shape:
        places = places_from(coordinates if isinstance(coordinates, list) else [coordinates])
        mode = str(properties.get("altitudeMode"))  # A file that was made from KML has one.
        return above_sea_level(Shape(name, places, _flat(properties)), mode)

    if kind == "Point":
        shapes.points += [shape([part]) for part in parts]
    else:
        shapes.add_lines(map(shape, parts))
    return bool(parts) or kind != "Point"


def _flat(properties: Mapping[str, Any]) -> dict[str, Any]:
    """An object's members become columns of their own, as "status battery"."""
    flat: dict[str, Any] = {}
    for key, value in properties.items():
        if isinstance(value, Mapping):
            flat |= {f"{key} {inner}": member for inner, member in value.items()}
        elif value is not None:
            flat[key] = value
    return flat


def _listed(holder: Any, key: str) -> list[Any]:
    if not isinstance(found := holder.get(key), list):
        raise InputError(f"{key} must be a list, not {shown(found)}. Mend the GeoJSON.")
    return found


def require_wgs84(part: Any) -> None:
    """Refuse what is no GeoJSON, or names another reference system as files before 2016 may."""
    if not is_geojson(part):
        raise InputError(f"{shown(part)} has no type that GeoJSON knows. Mend it.")
    system = part.get("crs")
    named = system.get("properties", system) if isinstance(system, Mapping) else system
    if isinstance(named, Mapping):
        named = f"EPSG:{named['code']}" if "code" in named else named.get("name", named)
    if system is not None and not _WGS84.search(str(named)[:200]):
        raise InputError(
            f"The GeoJSON is in the reference system {shown(named)}. Save it in WGS 84, as with "
            "ogr2ogr -t_srs EPSG:4326."
        )


def geojson_text(shapes: Shapes, title: str) -> str:
    """One collection, with a feature to a line of text."""
    features = [
        {
            "type": "Feature",
            "properties": {"id": shape.name, **shape.properties},
            "geometry": _geometry(coordinates_of(shape.places)),
        }
        for shape in (*shapes.points, *shapes.lines)
    ]
    listed = ",\n".join(json.dumps(feature, allow_nan=False) for feature in features)
    head = f'"type": "FeatureCollection", "generator": "{UNSEALED}"'
    return f'{{{head}, "description": {json.dumps(title)}, "features": [\n{listed}\n]}}\n'


def _geometry(positions: list[list[float]]) -> dict[str, Any]:
    """A line is cut where it crosses 180°, or it would be drawn the long way round the Earth."""
    if len(positions) == 1:
        return {"type": "Point", "coordinates": positions[0]}
    parts = [positions[:1]]
    for position in positions[1:]:
        last = parts[-1][-1]
        if abs(position[0] - last[0]) > 180:
            edge = math.copysign(180, last[0])
            share = (edge - last[0]) / (position[0] + 2 * edge - last[0] or 1)
            rest = [a + share * (b - a) for a, b in zip(last[1:], position[1:], strict=True)]
            parts[-1].append([edge, *rest])
            parts.append([[-edge, *rest]])
        parts[-1].append(position)
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": positions}
    return {"type": "MultiLineString", "coordinates": parts}

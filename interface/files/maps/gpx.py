"""GPX, through gpxpy: waypoints are points, and tracks and routes are lines."""

from collections.abc import Iterable, Iterator
from typing import Any

import gpxpy
import gpxpy.gpx

from relaylife.files.maps import geodesy
from relaylife.files.maps.safe_xml import checked_xml, local_name
from relaylife.files.maps.shapes import Shape, Shapes, coordinates_of, places_from
from relaylife.formulations.errors import InputError, described
from relaylife.formulations.problem.arrays import Floats

_LONGEST_PAUSE = 100.0
"""In metres. A wider gap between the segments of a track is worth a warning."""


def read_gpx(text: str) -> Shapes:
    """A waypoint's properties are its type and its extensions."""
    text = checked_xml(text)
    try:
        document = gpxpy.parse(text, version="1.1")  # 1.0 has no extensions, and is else alike.
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise InputError(f"The file is not valid GPX: {described(error)}. Mend it.") from None
    shapes = Shapes()
    for point in document.waypoints:
        properties = dict(_extensions(point)) | ({"type": point.type} if point.type else {})
        shapes.points.append(Shape(point.name or "", _places([point]), properties))
    for track in document.tracks:
        segments = [segment.points for segment in track.segments if segment.points]
        gap = geodesy.apart(
            _places(points[-1] for points in segments[:-1]),
            _places(points[0] for points in segments[1:]),
        ).max(initial=0)
        note = f"A gap of {gap:,.0f} m between two segments of the track is bridged in a line."
        places = _places(point for points in segments for point in points)
        shapes.add_lines(track.name or "", [places], note if gap > _LONGEST_PAUSE else "")
    for route in document.routes:
        shapes.add_lines(route.name or "", [_places(route.points)])
    return shapes


def _places(points: Iterable[Any]) -> Floats:
    return places_from((point.longitude, point.latitude, point.elevation) for point in points)


def _extensions(point: Any) -> Iterator[tuple[str, str]]:
    for element in (inner for extension in point.extensions for inner in extension.iter()):
        if (element.text or "").strip():
            yield local_name(element), element.text


def gpx_text(shapes: Shapes, title: str) -> str:
    """Points as waypoints, moves as routes to follow, and hops as tracks."""
    document = gpxpy.gpx.GPX()
    document.creator, document.description = "relaylife", title

    def made(kind: Any, shape: Shape) -> list[Any]:
        # GPX has no longitude of +180°.
        return [
            kind(latitude, -180 if longitude == 180 else longitude, *altitude)
            for longitude, latitude, *altitude in coordinates_of(shape.places)
        ]

    for shape in (*shapes.points, *shapes.lines):
        item: Any
        if len(shape.places) == 1:
            document.waypoints.append(item := made(gpxpy.gpx.GPXWaypoint, shape)[0])
        elif shape.properties["role"] == "move":
            document.routes.append(item := gpxpy.gpx.GPXRoute())
            item.points = made(gpxpy.gpx.GPXRoutePoint, shape)
        else:
            document.tracks.append(item := gpxpy.gpx.GPXTrack())
            item.segments = [gpxpy.gpx.GPXTrackSegment(made(gpxpy.gpx.GPXTrackPoint, shape))]
        item.name, item.type = shape.name, shape.properties["role"]
    return document.to_xml("1.1") + "\n"

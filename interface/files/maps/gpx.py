"""GPX: waypoints are points, and tracks and routes are lines."""

from collections.abc import Iterable
from typing import Any
from xml.etree.ElementTree import Element

from relaylife.files.maps.shapes import Shape, Shapes, coordinates_of, places_from
from relaylife.files.writing import UNSEALED
from relaylife.formulations import geodesy
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import within

_LONGEST_PAUSE = 100.0
"""In metres. A wider gap between the segments of a track is worth a warning."""


def read_gpx(root: Element) -> Shapes:
    """A waypoint's properties are its type and its extensions."""
    shapes = Shapes()
    for point in root.iterfind("wpt"):
        members = (*point.iterfind("extensions//*"), *point.iterfind("type"))
        properties = {each.tag: each.text for each in members if (each.text or "").strip()}
        shapes.points.append(Shape(_name(point), _places([point]), properties))
    for track in root.iterfind("trk"):
        segments = [points for each in track.iter("trkseg") if (points := each.findall("trkpt"))]
        gap = geodesy.apart(
            _places(points[-1] for points in segments[:-1]),
            _places(points[0] for points in segments[1:]),
        ).max(initial=0)
        note = f"Two segments of the track are joined by a straight line of {gap:,.0f} m."
        fixes = list(track.iter("trkpt"))
        times = [fix.findtext("time", "") for fix in fixes]
        shapes.add_lines(
            [Shape(_name(track), _places(fixes), {}, note if gap > _LONGEST_PAUSE else "", times)]
        )
    for route in root.iterfind("rte"):
        # Garmin keeps the bends that follow a point of a route in its extensions, each as an rpt.
        points = [each for each in route.iter() if each.tag in ("rtept", "rpt")]
        shapes.add_lines([Shape(_name(route), _places(points), {})])
    return shapes


def _name(element: Element) -> str:
    return element.findtext("name", "").strip()


def _places(points: Iterable[Element]) -> Floats:
    with within("not valid GPX"):
        return places_from(
            (point.get("lon"), point.get("lat"), point.findtext("ele", "").strip() or None)
            for point in points
        )


def gpx_text(shapes: Shapes, title: str) -> str:
    """Points as waypoints, moves as routes to follow, and hops as tracks."""
    import gpxpy.gpx

    document = gpxpy.gpx.GPX()
    document.creator, document.description = UNSEALED, title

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
        item.description = shape.properties.get("description")
    return document.to_xml("1.1") + "\n"

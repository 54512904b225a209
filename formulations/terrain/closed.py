"""Boxes and closed areas, in degrees.

A *zone* has `rings` of latitudes and longitudes, the first its outline and the others its holes, or
a `centre` and a `radius` in metres. With `outside`, it closes everything else instead.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from relaylife.formulations import geodesy
from relaylife.formulations.errors import InputError
from relaylife.formulations.terrain.rasters import library

Box = Sequence[float]
"""South, west, north and east, in degrees."""
_METRES_PER_DEGREE = 111_000.0
"""Of latitude, roughly: it only sizes boxes."""
_CIRCLE_SIDES = 720
"""A circle becomes a polygon that errs, by 1 cm per kilometre of radius, towards closing more."""
_SLIVER = 1e-3
"""The share of an area that may be at fault, as rounding its corners leaves it."""


def turned(longitudes: Any, near: float) -> Any:
    """The same longitudes, within 180° of `near`."""
    return longitudes - 360 * np.round((longitudes - near) / 360)


def unwrapped(box: Box, near: float) -> Box:
    """The box about the longitude `near`, with its east above its west even across 180°."""
    south, west, north, east = box
    east += 360 * (east < west)
    shift = 360 * round(((west + east) / 2 - near) / 360)
    return south, west - shift, north, east - shift


def widened(box: Box, metres: float) -> Box:
    """The box with about this many metres more on each side."""
    south, west, north, east = box
    up = metres / _METRES_PER_DEGREE
    along = min(up / math.cos(math.radians(max(abs(south), abs(north)))), 45.0)
    return max(south - up, -90.0), west - along, min(north + up, 90.0), east + along


def closed_part(zone: Mapping[str, Any], box: Box) -> Any:
    """What a zone closes of an unwrapped box, as a Shapely shape in longitude and latitude."""
    shapely = library("shapely")
    south, west, north, east = box
    if "rings" in zone:
        rings = [np.array(ring, dtype=np.float64) for ring in zone["rings"]]
    else:
        radius = zone["radius"] / (1 if zone.get("outside") else math.cos(math.pi / _CIRCLE_SIDES))
        azimuths = np.linspace(0, 360, _CIRCLE_SIDES, endpoint=False)
        rings = [geodesy.ahead(np.array(zone["centre"]), azimuths, np.array(radius))]
    for ring in rings:
        # An edge goes the short way round, unless it spans the whole map from -180° to 180°.
        if not (np.abs(np.diff(ring[:, 1], append=ring[0, 1])) == 360).any():
            ring[:, 1] = np.unwrap(ring[:, 1], period=360)
        middle = (ring[:, 1].min() + ring[:, 1].max()) / 2
        ring[:, 1] -= 360 * round((middle - (west + east) / 2) / 360)
    window = shapely.box(west, south, east, north)
    outline, *holes = (shapely.Polygon(ring[:, ::-1]) for ring in rings)
    shape = shapely.Polygon()
    if any(ring.envelope.intersects(window) for ring in (outline, *holes)):
        inside, left_out = _mended(outline), shapely.union_all([_mended(hole) for hole in holes])
        if holes and left_out.difference(inside).area > _SLIVER * left_out.area:
            raise InputError(
                f"{_named(outline)} has a hole outside its outline. If that is a second area, "
                "make it a polygon of its own."
            )
        shape = inside.difference(left_out)
    return window.difference(shape) if zone.get("outside") else window.intersection(shape)


def _mended(ring: Any) -> Any:
    """A ring without the slivers that rounding leaves. One that truly crosses itself is refused."""
    shapely = library("shapely")
    valid = shapely.make_valid(ring)
    if abs(valid.area - ring.area) > _SLIVER * valid.area:
        raise InputError(
            f"{_named(ring)} crosses itself, so its inside is unclear. List its corners in order "
            "round its edge."
        )
    return valid


def _named(ring: Any) -> str:
    longitude, latitude = ring.exterior.coords[0]
    return f"The closed area with a corner at {latitude:.6f}, {turned(longitude, 0):.6f}"

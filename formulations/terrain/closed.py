"""Boxes and closed areas, in degrees.

A *zone* has `rings` of latitudes and longitudes, the first its outline and the others its holes, or
a `centre` and a `radius` in metres. With `outside`, it closes everything else instead.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from relaylife.formulations import geodesy
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError
from relaylife.formulations.terrain.rasters import library

Box = Sequence[float]
"""South, west, north and east, in degrees."""
_METRES_PER_DEGREE = 111_000.0
"""Of latitude, roughly: it only sizes boxes."""
_ROUNDNESS, _MOST_SIDES = 0.05, 720
"""A circle becomes a polygon that errs towards closing more: by this many metres, or by 1 cm for
each kilometre of its radius."""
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
    window, shape = shapely.box(west, south, east, north), shapely.Polygon()
    rings = [_near(ring, (west + east) / 2) for ring in _rings(zone, box)]
    corners = np.vstack([np.full(2, np.nan), *rings])
    low, high = np.fmin.reduce(corners), np.fmax.reduce(corners)
    if (low <= (north, east)).all() and (high >= (south, west)).all():
        outline, *holes = (shapely.Polygon(ring[:, ::-1]) for ring in rings)
        inside, left_out = _mended(outline), shapely.union_all([_mended(hole) for hole in holes])
        if holes and left_out.difference(inside).area > _SLIVER * left_out.area:
            raise InputError(
                f"{_named(outline)} has a hole outside its outline. If that is a second area, "
                "make it a polygon of its own."
            )
        shape = inside.difference(left_out)
    return window.difference(shape) if zone.get("outside") else window.intersection(shape)


def _rings(zone: Mapping[str, Any], box: Box) -> list[Floats]:
    """A zone's rings. A circle has none if it is far from the box."""
    if "rings" in zone:
        if min(map(len, zone["rings"]), default=0) < 3:
            raise InputError("A closed area's ring has under three corners. Mend it, or delete it.")
        return [np.array(ring, dtype=np.float64) for ring in zone["rings"]]
    centre, radius = np.array(zone["centre"], dtype=np.float64), zone["radius"]
    to_corner = geodesy.apart(centre, np.array(box[:2]))[0]
    if to_corner > radius + 1.01 * _METRES_PER_DEGREE * (box[2] - box[0] + box[3] - box[1]):
        return []
    sides = min(8 + int(math.pi * math.sqrt(radius / 2 / _ROUNDNESS)), _MOST_SIDES)
    radius /= 1 if zone.get("outside") else math.cos(math.pi / sides)
    return [geodesy.ahead(centre, np.linspace(0, 360, sides, endpoint=False), np.array(radius))]


def _near(ring: Floats, longitude: float) -> Floats:
    """Turn a ring's longitudes, so that it is in one piece and lies about this longitude."""
    # An edge goes the short way round, unless it spans the whole map from -180° to 180°.
    if np.ptp(ring[:, 1]) > 180 and 360 not in np.abs(np.diff(ring[:, 1], append=ring[0, 1])):
        ring[:, 1] = np.unwrap(ring[:, 1], period=360)
    ring[:, 1] -= 360 * round(((ring[:, 1].min() + ring[:, 1].max()) / 2 - longitude) / 360)
    return ring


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

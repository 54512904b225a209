"""The closed areas, as missions need them: the room that they leave to a way, and a fence."""

import itertools
import math
from typing import Any

import numpy as np

from relaylife.formulations import geodesy
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.spaces.terrain import OnGround
from relaylife.formulations.terrain.closed import closed_part, turned, unwrapped, widened
from relaylife.formulations.terrain.rasters import library

_MOST_VERTICES = 64
"""In all the polygons of a fence together."""
_NEAR_THE_WAY = 500.0
"""In metres from the convex hull of a way, which also holds every straight return."""
_WIDE_BERTH = 30.0
"""In metres. A short cut stays this far from closed areas, unless the way itself is nearer."""
_GROWTHS = (0.25, 1, 2, 4, 8, 16, 32, 64, 128)
"""The tolerances, in metres, with which a fence is simplified, until it has few enough vertices."""


class ClosedAreas:
    """Everything that is closed in and around the window of a terrain."""

    def __init__(self, space: OnGround) -> None:
        self.shapely = shapely = library("shapely")
        self.origin = origin = np.array(space.origin)
        box = widened(unwrapped(space.terrain["window"], origin[1]), 4 * _NEAR_THE_WAY)
        zones = space.terrain.get("closed") or ()
        self.in_degrees = shapely.union_all([closed_part(zone, box) for zone in zones])
        self.on_map = shapely.transform(
            shapely.segmentize(self.in_degrees, 0.001),
            lambda degrees: geodesy.flattened(origin, degrees[:, ::-1]),
        )

    def room(self, way: Floats, leeway: float) -> Any:
        """Where on the flat map a short cut may go: within `leeway` of the way, and not closed."""
        line = self.shapely.LineString(way[:, :2])
        room = line.buffer(leeway)
        near = self.on_map.intersection(line.envelope.buffer(leeway + _WIDE_BERTH))
        if not near.is_empty:
            room = room.difference(near.buffer(min(0.9 * near.distance(line), _WIDE_BERTH)))
        self.shapely.prepare(room)
        return room

    def fence(self, places: Floats, name: str) -> list[dict[str, Any]]:
        """The polygons of a `.plan`. They close all that is closed near a way, and none of the way.

        The areas grow and lose corners, and then a corridor along the way is cut out of them again.
        If whole areas have too many corners even so, only their parts near the way are fenced.
        """
        shapely = self.shapely
        # In this plane a unit is about a metre, and edges that are straight in degrees stay so.
        scale = 111_000 * np.array([math.cos(math.radians(self.origin[0])), 1.0])
        degrees = np.column_stack([turned(places[:, 1], self.origin[1]), places[:, 0]])
        line = shapely.LineString(np.vstack([degrees[:1], degrees]) * scale)
        near = line.convex_hull.buffer(_NEAR_THE_WAY, quad_segs=2)
        parts = shapely.get_parts(shapely.transform(self.in_degrees, lambda each: each * scale))
        whole = shapely.union_all(parts[shapely.intersects(parts, near)])
        if whole.is_empty:
            return []
        corridor = line.buffer(0.9 * min(whole.distance(line), _WIDE_BERTH), quad_segs=1)
        world = whole.union(near).envelope.buffer(20 * _NEAR_THE_WAY)
        for closed, growth in itertools.product((whole, whole.intersection(near)), _GROWTHS):
            grown = closed.buffer(1.5 * growth, join_style="mitre", mitre_limit=2).simplify(growth)
            pieces = shapely.get_parts(grown.difference(corridor))
            free = world.difference(shapely.union_all(pieces[shapely.intersects(pieces, closed)]))
            for own in (part for part in shapely.get_parts(free) if part.contains_properly(line)):
                rings = [(ring, False) for ring in own.interiors]
                rings += [(own.exterior, True)] * own.disjoint(world.exterior)
                vertices = sum(len(ring.coords) - 1 for ring, _ in rings)
                if vertices <= _MOST_VERTICES and own.disjoint(closed):
                    return [_polygon(ring.coords[:-1] / scale, inside) for ring, inside in rings]
        raise InputError(
            f"The closed areas near the way of {shown(name)} could not be simplified outward to a "
            f"fence of {_MOST_VERTICES} vertices that leaves the way open. Draw them with fewer "
            "corners, or as one area, and solve again."
        )


def _polygon(degrees: Floats, inclusion: bool) -> dict[str, Any]:
    corners = np.column_stack([degrees[:, 1], turned(degrees[:, 0], 0)]).round(8)
    return {"version": 1, "inclusion": inclusion, "polygon": corners.tolist()}

"""Turn a way over terrain into a few straight legs, which stay within a band of heights.

A point in the air is metres east and north on the flat map, and its altitude in the elevation
model.
"""

import enum
import math
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.terrain.ground import Ground, cells_at, heights_at
from relaylife.formulations.terrain.rasters import library

MOST_ITEMS = 300
"""In a mission. Small autopilots store few more."""
_LONGEST_LEG = 890.0
"""In metres. Older PX4 refuses a leg of over 900 m."""
_BEND, _CUSHION = 0.1, 0.5
"""In metres. A leg is straight in the file's grid to within `_BEND`. To allow for that, and for
rounding, it keeps `_CUSHION` inside the band."""
_LANE_SHARE = 1 / 6
"""How much of the band a lane takes."""


Lane = enum.IntEnum("Lane", "NEAR_HEIGHT WHOLE_BAND LOW HIGH MIDDLE DETOUR")
"""The courses that a vehicle may take, the preferred one first. The whole band needs the fewest
waypoints. The next three are narrow, so that vehicles can pass above and below each other."""


class Band(NamedTuple):
    """The least and the greatest height above the ground at which to fly, in metres."""

    low: float
    high: float

    def lanes(self, height: float) -> dict[Lane, tuple["Band", float]]:
        """Bands for a vehicle that holds at `height`, each with the height of its waypoints."""
        half = _LANE_SHARE * (self.high - self.low) / 2
        usual = min(max(height, self.low + half), self.high - half)
        near = Band(max(usual - 2 * half, self.low), min(usual + 2 * half, self.high))
        middle = (self.low + self.high) / 2
        narrow = {Lane.LOW: self.low + half, Lane.HIGH: self.high - half, Lane.MIDDLE: middle}
        return {Lane.NEAR_HEIGHT: (near, usual), Lane.WHOLE_BAND: (self, middle)} | {
            lane: (Band(cruise - half, cruise + half), cruise) for lane, cruise in narrow.items()
        }


USUAL_BAND = Band(30.0, 120.0)


def lifted(ground: Ground, points: Floats, height: float) -> Floats:
    """The points in the air that are `height` above these."""
    flat = np.atleast_2d(points)[:, :2]
    return np.column_stack([flat, heights_at(ground, flat) + height])


def clearances(ground: Ground, a: Floats, b: Floats) -> Floats:
    """Heights of a leg above the ground, among which are its least and its greatest; or NaN.

    Between two lines of the grid, the bilinear ground under a straight leg is a parabola. So the
    extremes lie where the leg crosses those lines, or at the vertex of such a parabola.
    """
    first, middle, last = cells_at(ground, np.array([a, (a + b) / 2, b]))
    cell = math.hypot(
        ground.east[1, 0] - ground.east[0, 0], ground.north[1, 0] - ground.north[0, 0]
    )
    if not math.dist(middle, (first + last) / 2) * cell <= _BEND:
        return np.array([math.nan])
    crossings = [
        (np.arange(math.floor(min(p, q)) + 1, max(p, q)) - p) / (q - p)
        for p, q in zip(first, last, strict=True)
    ]
    cuts = np.unique(np.concatenate([[0.0, 1.0], *crossings]))
    points = a + np.append(cuts, (cuts[:-1] + cuts[1:]) / 2)[:, None] * (b - a)
    at_cuts, halfway = np.split(points[:, 2] - heights_at(ground, points), [len(cuts)])
    # With s from -1 to 1 along a piece, the height is halfway + slope * s + curve * s**2.
    slope, curve = np.diff(at_cuts) / 2, (at_cuts[:-1] + at_cuts[1:]) / 2 - halfway
    vertex = (-slope / (2 * np.where(curve == 0, 1.0, curve))).clip(-1, 1)
    return np.append(at_cuts, halfway + slope * vertex + curve * vertex**2)


def waypoints(ground: Ground, way: Floats, band: Band, cruise: float, room: Any) -> Floats:
    """Few of the way's points in the air, between which all legs are within `band` and `room`.

    Each leg goes as far as it can. Where it cannot even reach the next point, a point is added
    halfway, at the height `cruise`. If that does not help, or takes too many, there are none.
    """

    def is_clear(a: Floats, b: Floats) -> bool:
        if np.array_equal(a[:2], b[:2]):  # Straight up or down, between two heights that may be.
            return True
        if not room.covers(library("shapely").LineString([a[:2], b[:2]])):
            return False
        heights = clearances(ground, a, b)
        return bool(band.low + _CUSHION <= heights.min() and heights.max() <= band.high - _CUSHION)

    kept, ahead = [way[0]], way[1:]
    while len(ahead):
        distances = np.linalg.norm(ahead - kept[-1], axis=1)
        near = int(np.append(distances > _LONGEST_LEG, True).argmax())
        counts = np.unique(np.geomspace(1, near + 1, 32).round().astype(int) - 1)[:0:-1]
        if passed := next((k for k in counts if is_clear(kept[-1], ahead[k - 1])), 0):
            kept, ahead = [*kept, ahead[passed - 1]], ahead[passed:]
        elif math.dist(ahead[0, :2], kept[-1][:2]) > _BEND and len(kept) < MOST_ITEMS:
            ahead = np.vstack([lifted(ground, (kept[-1] + ahead[0]) / 2, cruise), ahead])
        else:
            return way[:0]
    points = np.array(kept)
    return np.asarray(points[np.append(True, np.diff(points, axis=0).any(axis=1))])

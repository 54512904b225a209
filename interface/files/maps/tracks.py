"""A line on the map, measured over the ellipsoid and along its slopes."""

import heapq
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relaylife.formulations import geodesy
from relaylife.formulations.arrays import Floats

_LONGEST_CHORD = 1000.0
"""In metres. A chord this long stays within 2 cm of the ground."""
_ABOUT_AS_NEAR, _ANOTHER_STRETCH = 5.0, 100.0
"""In metres. A track passes a place twice if a second point is within `_ABOUT_AS_NEAR` of being
the nearest, and lies over `_ANOTHER_STRETCH` from the nearest along the track."""
_SLOPE_RUN = 50.0
"""In metres. Slopes are taken over about this much, or the noise in heights would add length."""
_SHAFT_DEPTH = 10.0
"""In metres. Two points at one place are the ends of a shaft if their heights differ by more."""


class Nearest(NamedTuple):
    """For each of some places, the nearest point of a track."""

    positions: Floats
    offsets: Floats
    """How far it is from the place."""
    rivals: Floats
    """The position of another stretch that passes about as near, or NaN."""


class Track(NamedTuple):
    """The places of a line, and how far along it each is."""

    positions: Floats
    places: Floats

    @property
    def length(self) -> float:
        """In metres."""
        return float(self.positions[-1])

    @property
    def has_heights(self) -> bool:
        """Whether its places have altitudes. Either all do, or none."""
        return not math.isnan(self.places[0, 2])

    def at(self, positions: Floats) -> Floats:
        """The places at these positions."""
        legs = np.searchsorted(self.positions[1:-1], positions, side="right")
        azimuths, runs = geodesy.course(self.places[legs], self.places[legs + 1])
        lengths = np.maximum(self.positions[legs + 1] - self.positions[legs], np.finfo(float).tiny)
        shares = (positions - self.positions[legs]) / lengths
        found = geodesy.ahead(self.places[legs], azimuths, shares * runs)
        return np.column_stack([found, np.interp(positions, self.positions, self.places[:, 2])])

    def part(self, start: float, end: float, corners: "Track | None" = None) -> "Track":
        """The way from one position to another, in either direction.

        Between the two it passes the points of `corners`, by default of this track.
        """
        positions, places = corners or self
        low, high = sorted((start, end))
        inner = np.arange(
            np.searchsorted(positions, low, "right"), np.searchsorted(positions, high)
        )
        inner = inner if start < end else inner[::-1]
        first, last = self.at(np.array([start, end]))
        return Track(
            np.abs(np.concatenate([[start], positions[inner], [end]]) - start),
            np.vstack([first, places[inner], last]),
        )

    def ways(
        self, starts: Floats, ends: Floats, corners: "Track | None" = None
    ) -> Iterable[Floats]:
        """For each start and end, the places of the `part` between them."""
        return (self.part(*pair, corners).places for pair in zip(starts, ends, strict=True))

    def in_words(self) -> str:
        """What the metres count from."""
        origin = f"{self.places[0, 0]:.7f}, {self.places[0, 1]:.7f}"
        return f"positions are metres along a route of {self.length:,.1f} m from {origin}"

    def nearest(self, places: Floats) -> Nearest:
        """Where the track comes closest to each place."""
        cuts = np.union1d(self.positions, np.arange(0, self.length, _LONGEST_CHORD))
        corners = geodesy.geocentric(self.at(cuts))
        chords = np.diff(corners, axis=0)

        def closest(point: Floats) -> tuple[float, float, float]:
            shares, offsets = nearest_on_chords(point - corners[:-1], chords)
            along = np.minimum(cuts[:-1] + shares * np.diff(cuts), self.length)
            best = offsets.argmin()
            elsewhere = np.abs(along - along[best]) > _ANOTHER_STRETCH + 2 * offsets[best]
            others = np.where(elsewhere, offsets, math.inf)
            is_near = others.min() < offsets[best] + _ABOUT_AS_NEAR
            return along[best], offsets[best], along[others.argmin()] if is_near else math.nan

        points, which = np.unique(geodesy.geocentric(places), axis=0, return_inverse=True)
        return Nearest(*np.array([closest(point) for point in points])[which.ravel()].T)

    def as_earth(self) -> dict[str, Any]:
        """The `earth` of a network along this track."""
        rows = np.column_stack([self.positions, self.places])
        return {"route": rows[:, : 4 if self.has_heights else 3].tolist()}


def measured(places: Floats) -> Track:
    """The track through these places. A repeated one is dropped, and a missing height filled in."""
    runs = geodesy.apart(places[:-1], places[1:])
    is_new = (runs > 0) | (np.abs(np.diff(places[:, 2])) > _SHAFT_DEPTH)
    places, runs = places[np.append(True, is_new)], runs[is_new]
    if (known := ~np.isnan(places[:, 2])).any():
        along = np.append(0.0, np.maximum(runs, 1e-6).cumsum())
        places[:, 2] = heights = np.interp(along, along[known], places[known, 2])
        # Slopes come from the heights at both ends of the line and of each long step, and
        # elsewhere from one height in each `_SLOPE_RUN`.
        is_long = np.hypot(runs, np.diff(heights)) > _SLOPE_RUN / 2
        counts = np.append(True, is_long | (np.diff(along // _SLOPE_RUN) > 0))
        counts |= np.append(is_long, True)
        runs = np.hypot(runs, np.diff(np.interp(along, along[counts], heights[counts])))
    return Track(np.append(0.0, runs.cumsum()), places)


def simplified(
    places: Floats, tolerance: float, most: float = math.inf
) -> tuple[NDArray[np.int64], float]:
    """The indices of the places that keep a line's shape, and how far off any other is on the map.

    This is Douglas and Peucker's method. It adds the place that is farthest from the line so far,
    until that is within `tolerance` metres or `most` places are kept.
    """
    points = geodesy.geocentric(places)

    def farthest(first: int, last: int) -> tuple[float, int, int, int]:
        towards = points[first : last + 1] - points[first]
        offsets = nearest_on_chords(towards, towards[-1])[1][:-1]
        return -offsets.max(), first, first + int(offsets.argmax()), last

    stretches = [farthest(0, len(places) - 1)]
    while -stretches[0][0] > tolerance and len(stretches) + 1 < most:
        _, first, middle, last = heapq.heappop(stretches)
        heapq.heappush(stretches, farthest(first, middle))
        heapq.heappush(stretches, farthest(middle, last))
    return np.sort([0, *(last for *_, last in stretches)]), -stretches[0][0]


def nearest_on_chords(towards: Floats, chords: Floats) -> tuple[Floats, Floats]:
    """The nearest point on each chord, as a share of the chord, and its distance.

    `towards` has the vectors from the chords' starts to the points that are measured.
    """
    squares = np.maximum(np.einsum("...i,...i", chords, chords), np.finfo(float).eps)
    shares = (np.einsum("...i,...i", towards, chords) / squares).clip(0, 1)
    return shares, np.linalg.norm(towards - shares[..., None] * chords, axis=-1)


def track_of(earth: Any) -> Track:
    """The reverse of `Track.as_earth`."""
    rows = np.array(earth["route"])
    return Track(rows[:, 0], as_places(rows[:, 1:]))


def as_places(rows: Floats) -> Floats:
    """Rows of latitude, longitude and perhaps altitude, with NaN for an altitude they lack."""
    return np.pad(rows, ((0, 0), (0, 3 - rows.shape[1])), constant_values=math.nan)

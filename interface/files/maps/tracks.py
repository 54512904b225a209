"""A line on the map, measured along the ellipsoid, so that it may be of any length."""

import math
from typing import Any, NamedTuple

import numpy as np

from relaylife.files.maps import geodesy
from relaylife.formulations.problem.arrays import Floats

_LONGEST_CHORD = 1000.0
"""In metres. A chord this long stays within 2 cm of the ground."""
_ABOUT_AS_NEAR, _ANOTHER_STRETCH = 5.0, 100.0
"""In metres: the error of a satellite fix, and how far along a track is somewhere else."""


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
        """The places so far along."""
        legs = np.searchsorted(self.positions[1:-1], positions, side="right")
        azimuths, _ = geodesy.course(self.places[legs], self.places[legs + 1])
        found = geodesy.ahead(self.places[legs], azimuths, positions - self.positions[legs])
        return np.column_stack([found, np.interp(positions, self.positions, self.places[:, 2])])

    def between(self, start: float, end: float) -> Floats:
        """The places on the way from one position to another, in either direction."""
        low, high = sorted((start, end))
        inner = self.places[
            np.searchsorted(self.positions, low, "right") : np.searchsorted(self.positions, high)
        ]
        first, last = self.at(np.array([start, end]))
        return np.vstack([first, inner if start < end else inner[::-1], last])

    def nearest(self, places: Floats) -> Nearest:
        """Where the track comes closest to each place."""
        cuts = np.union1d(self.positions, np.arange(0, self.length, _LONGEST_CHORD))
        corners = geodesy.geocentric(self.at(cuts))
        chords = np.diff(corners, axis=0)
        squares = np.maximum(np.einsum("ij,ij->i", chords, chords), np.finfo(float).eps)

        def closest(point: Floats) -> tuple[float, float, float]:
            towards = point - corners[:-1]
            shares = (np.einsum("ij,ij->i", towards, chords) / squares).clip(0, 1)
            offsets = np.linalg.norm(towards - shares[:, None] * chords, axis=1)
            along = cuts[:-1] + shares * np.diff(cuts)
            best = offsets.argmin()
            elsewhere = np.abs(along - along[best]) > _ANOTHER_STRETCH + 2 * offsets[best]
            rivals = along[elsewhere & (offsets < offsets[best] + _ABOUT_AS_NEAR)]
            return min(along[best], self.length), offsets[best], next(iter(rivals), math.nan)

        points, which = np.unique(geodesy.geocentric(places), axis=0, return_inverse=True)
        return Nearest(*np.array([closest(point) for point in points])[which.ravel()].T)

    def as_earth(self) -> dict[str, Any]:
        """The `earth` of a network along this track."""
        rows = np.column_stack([self.positions, self.places])
        return {"route": rows[:, : 4 if self.has_heights else 3].tolist()}


def measured(places: Floats) -> Track:
    """The track through these places. A repeated one is dropped, and a missing height filled in."""
    positions = np.append(0.0, np.cumsum(geodesy.apart(places[:-1], places[1:])))
    positions, first = np.unique(positions, return_index=True)
    places = places[first]
    if (known := ~np.isnan(places[:, 2])).any():
        places[:, 2] = np.interp(positions, positions[known], places[known, 2])
    return Track(positions, places)


def track_of(earth: Any) -> Track:
    """The reverse of `Track.as_earth`."""
    rows = np.array(earth["route"])
    return Track(rows[:, 0], as_places(rows[:, 1:]))


def as_places(rows: Floats) -> Floats:
    """Rows of latitude, longitude and perhaps altitude, with NaN for an altitude they lack."""
    return np.pad(rows, ((0, 0), (0, 3 - rows.shape[1])), constant_values=math.nan)

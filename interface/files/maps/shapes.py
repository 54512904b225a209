"""The points and lines of a map file, whatever its format."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.problem.arrays import Floats

ABOVE_GROUND = (
    "Altitudes that count from the ground (relativeToGround) are left out, since the height of the "
    "ground is not known."
)


class Shape(NamedTuple):
    """A point, which has one place, or a line."""

    name: str
    places: Floats
    properties: Mapping[str, Any]
    note: str = ""
    """A warning for whoever uses this shape."""


@dataclass
class Shapes:
    """All that a file holds."""

    points: list[Shape] = field(default_factory=list)
    lines: list[Shape] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    """The kind of each thing that is neither, such as a polygon or a link."""

    def add_lines(self, name: str, parts: Iterable[Floats], note: str = "") -> None:
        """The parts of one line. Those that join end to start stay one, also across 180°."""
        runs: list[list[Floats]] = []
        for part in filter(len, parts):
            if not runs or ((runs[-1][-1][-1, :2] - part[0, :2]) % 360).any():
                runs.append([])
            runs[-1].append(part)
        self.lines += [Shape(name, np.vstack(run), {}, note) for run in runs]


def places_from(coordinates: Iterable[Sequence[Any]]) -> Floats:
    """Places from longitude, latitude and perhaps altitude, the order of KML and GeoJSON."""
    rows = []
    for position in coordinates:
        try:
            if not isinstance(position, list | tuple) or bool in map(type, position):
                raise TypeError
            longitude, latitude, *altitude = (float(v) for v in position[:3] if v is not None)
            if None in position[:2] or not math.isfinite(longitude + latitude + sum(altitude)):
                raise ValueError
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"{shown(position)} is no longitude and latitude, with or without an altitude. "
                "Mend it."
            ) from None
        rows.append((latitude, longitude, *(altitude or [math.nan])))
    return np.array(rows).reshape(-1, 3)


def coordinates_of(places: Floats) -> list[list[float]]:
    """The reverse of `places_from`, to a tenth of a millimetre."""
    longitudes = np.where(places[:, 1] > 180, places[:, 1] - 360, places[:, 1])
    rows = np.column_stack([longitudes.round(9), places[:, 0].round(9), places[:, 2].round(4)])
    return list((rows[:, : 2 if np.isnan(rows[:, 2]).any() else 3] + 0.0).tolist())

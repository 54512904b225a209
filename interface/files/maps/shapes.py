"""The points and lines of a map file, whatever its format."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError, shown


class Shape(NamedTuple):
    """A point, which has one place, or a line."""

    name: str
    places: Floats
    properties: Mapping[str, Any]
    note: str = ""
    """A warning for whoever uses this shape."""
    times: Sequence[str] = ()
    """When each place of a recorded track was reached, as the file has it."""


@dataclass
class Shapes:
    """All that a map file holds."""

    points: list[Shape] = field(default_factory=list)
    lines: list[Shape] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    """The kind of each thing that is neither point nor line, such as a polygon."""
    polygons: list[tuple[str, Any]] = field(default_factory=list)
    """The name and the element of each polygon in KML, which only closed areas read."""
    unplaced: list[str] = field(default_factory=list)
    """A description of each entry that may be meant as a point, and has no coordinates."""

    def add_lines(self, parts: Iterable[Shape]) -> None:
        """Add the parts of one line. Parts that meet end to start are joined, also across 180°."""
        runs: list[list[Shape]] = []
        for part in (part for part in parts if len(part.places)):
            if not runs or ((runs[-1][-1].places[-1, :2] - part.places[0, :2]) % 360).any():
                runs.append([])
            runs[-1].append(part)
        for run in runs:
            places = np.vstack([part.places for part in run])
            times = [time for part in run for time in part.times]
            self.lines.append(run[0]._replace(places=places, times=times))


def above_sea_level(shape: Shape, mode: str) -> Shape:
    """The shape without its altitudes, if KML's altitude `mode` says that they mean otherwise."""
    if not mode.startswith(("relative", "clamp")):
        return shape
    note = (
        f"Altitudes in the mode {shown(mode)} are left out, since they do not count from sea "
        "level. If they do, set the mode to absolute."
    )
    return shape._replace(
        places=shape.places * [1, 1, math.nan],
        note=note if np.nan_to_num(shape.places[:, 2]).any() else "",
    )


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

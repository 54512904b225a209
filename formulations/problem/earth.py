"""Where on Earth a network lies. Only a route's heights bear on the model; the rest is for maps."""

from typing import Any

from relaylife.formulations.arrays import Floats, ReadOnlyDict
from relaylife.formulations.errors import InputError, shown, table
from relaylife.formulations.problem.route_keys import MAX_ENTRIES
from relaylife.formulations.values import LARGEST, is_list, number

_LARGEST_OF = {"position": LARGEST, "latitude": 90, "longitude": 360, "altitude": LARGEST}
ROUTE_POINT = tuple(_LARGEST_OF)
"""The parts of a point of a route. The altitude may be left out."""
ANGLES = ROUTE_POINT[1:3]


class Earth(ReadOnlyDict):
    """A checked place, which has one of two keys.

    - "origin", off the line: the latitude and longitude from which x counts east and y north.
    - "route", on a line: its points, from the transmitter to the receiver.
    """

    ground: tuple[Floats, Floats]
    """Where `slopes.ground_of` keeps the route's smoothed heights."""


def checked_earth(given: Any, dimension: int, distance: float) -> Earth | None:
    """The place of a network of this dimension and length."""
    if given is None:
        return None
    earth = read_earth(given)
    if ("route" in earth) != (dimension == 1):
        raise InputError(
            "earth has a route for a line, and an origin for the plane or 3D. Give the one that "
            "fits the positions."
        )
    if "route" in earth and (length := earth["route"][-1][0]) != distance:
        raise InputError(
            f"distance is {distance:.15g}, and the route on the map is {length:.15g} m long. Leave "
            "distance as it is, or start again from the route's file."
        )
    return earth


def read_earth(given: Any) -> Earth:
    """A place from its keys. A long route is checked only once, however often it is copied."""
    if isinstance(given, Earth):
        return given
    if len(table(given, "earth", (), ("origin", "route"))) != 1:
        raise InputError("earth must have either an origin or a route. Give one.")
    if "origin" in given:
        return Earth(origin=_parts(given["origin"], ANGLES, "earth.origin"))
    if not is_list(points := given["route"]) or not 2 <= len(points) <= MAX_ENTRIES:
        raise InputError(f"earth.route must be a list of 2 to {MAX_ENTRIES:,} points.")
    names = ROUTE_POINT if is_list(points[0]) and len(points[0]) > 3 else ROUTE_POINT[:3]
    route = tuple(_parts(point, names, f"earth.route[{k}]") for k, point in enumerate(points))
    for k, point in enumerate(route):
        if point[0] < route[k - 1][0] if k else point[0] != 0:
            raise InputError(f"earth.route[{k}] is out of order. Its positions must rise from 0.")
    return Earth(route=route)


def _parts(point: Any, names: tuple[str, ...], field: str) -> tuple[float, ...]:
    if not is_list(point) or len(point) != len(names):
        raise InputError(f"{field} must be [{', '.join(names)}], not {shown(point)}.")
    parts = tuple(number(part, field) for part in point)
    for name, part in zip(names, parts, strict=True):
        if abs(part) > _LARGEST_OF[name]:
            raise InputError(f"{field} has the {name} {part:g}, which is out of range. Check it.")
    return parts

"""A mission as MAVLink items, and those as QGroundControl's `.plan` or as QGC WPL 110 text."""

import json
import math
from typing import Any, NamedTuple

import numpy as np

from relaylife.files.maps.flights import Flight
from relaylife.files.maps.shapes import coordinates_of
from relaylife.formulations import geodesy
from relaylife.formulations.arrays import Floats

WAYPOINTS_HEADER = "QGC WPL 110"
_ABOVE_SEA, _NO_PLACE, _ABOVE_HOME = 0, 2, 3
"""MAV_FRAME_GLOBAL, MAV_FRAME_MISSION and MAV_FRAME_GLOBAL_RELATIVE_ALT."""
_WAYPOINT, _LOITER, _LAND, _TAKE_OFF, _SET_SPEED = 16, 19, 21, 22, 178
"""MAV_CMD_NAV_WAYPOINT, _LOITER_TIME, _LAND and _TAKEOFF, and MAV_CMD_DO_CHANGE_SPEED."""
_GROUND_SPEED, _SAME_THROTTLE = 1, -1
_ANY_AUTOPILOT, _MULTIROTOR, _ROVER = 0, 2, 10
"""MAV_AUTOPILOT_GENERIC, MAV_TYPE_QUADROTOR and MAV_TYPE_GROUND_ROVER."""


class Item(NamedTuple):
    """A command with its seven parameters."""

    command: int
    frame: int
    place: tuple[float, ...] = (0.0, 0.0, 0.0)
    """Latitude, longitude and altitude."""
    settings: tuple[float, ...] = (0, 0, 0, 0)


class Mission(NamedTuple):
    """What one vehicle is to do."""

    home: Item
    items: list[Item]
    flies: bool = False
    speed: float = 0.0
    """Of a vehicle that flies."""

    def places(self) -> Floats:
        """Those that the vehicle passes, and its home if it starts there."""
        items = self.items if self.flies else [self.home, *self.items]
        return np.array([item.place for item in items if item.frame != _NO_PLACE])

    def as_waypoints(self) -> str:
        """The text of a `.waypoints` file, whose first item is the home."""
        lines = [WAYPOINTS_HEADER]
        for index, (command, frame, place, settings) in enumerate([self.home, *self.items]):
            digits = (f"{part:.{count}f}" for part, count in zip(place, (8, 8, 3), strict=True))
            row = index, int(index == 0), frame, command, *settings, *digits, 1
            lines.append("\t".join(map(str, row)))
        return "\n".join(lines) + "\n"

    def as_plan(self, fence: list[dict[str, Any]]) -> str:
        """The text of a `.plan` file. Mission Planner needs whole speeds, and no null."""
        items = [
            {
                "type": "SimpleItem",
                "command": item.command,
                "frame": item.frame,
                "params": [*item.settings, *item.place],
                "autoContinue": True,
                "doJumpId": number,
            }
            for number, item in enumerate(self.items, 1)
        ]
        speeds = ("cruiseSpeed", "hoverSpeed") if self.flies else ()
        document = {
            "checksum": "",
            "fileType": "Plan",
            "version": 1,
            "groundStation": "relaylife",
            "mission": {
                "version": 2,
                "firmwareType": _ANY_AUTOPILOT,
                "vehicleType": _MULTIROTOR if self.flies else _ROVER,
                **dict.fromkeys(speeds, max(round(self.speed), 1)),
                "plannedHomePosition": self.home.place,
                "items": items,
            },
            "geoFence": {"version": 2, "circles": [], "polygons": fence},
            "rallyPoints": {"version": 2, "points": []},
        }
        return json.dumps(document, indent=1, allow_nan=False) + "\n"


def _rounded(latitude: float, longitude: float, altitude: float = 0.0) -> tuple[float, ...]:
    return round(float(latitude), 8), round(float(longitude), 8), round(float(altitude), 3)


def driven(way: Floats) -> Mission:
    """The mission of a ground vehicle that starts at the first of these places."""
    home, *items = (
        Item(_WAYPOINT, _ABOVE_SEA if altitude else _ABOVE_HOME, _rounded(north, east, *altitude))
        for east, north, *altitude in coordinates_of(way)
    )
    return Mission(home._replace(frame=_ABOVE_SEA), items)


def flown(flight: Flight, origin: Floats) -> Mission:
    """The mission of a drone. One that is in the air already has no take-off, and may wait."""
    drone, (move, begins), back = flight
    steps = [(_WAYPOINT, 0, point) for point in move.points]
    if move.takes_off:
        steps[:2] = [(_TAKE_OFF, 0, move.points[1])]
    elif begins:
        steps[0] = (_LOITER, begins, move.points[0])
    if back:  # The loiter takes the place of a waypoint at the target.
        hold = _LOITER, round(flight.turns_back - flight.first.ends), move.points[-1]
        steps[len(steps) - (steps[-1][0] == _WAYPOINT) :] = [hold]
        steps += [(_WAYPOINT, 0, point) for point in back.move.points[1:]]
    if steps[-2][0] != _WAYPOINT:
        steps.insert(-1, (_WAYPOINT, 0, steps[-2][2]))
    steps[-1] = (_LAND, 0, steps[-1][2])
    points = np.array([*(point for *_, point in steps), drone.launch])
    degrees = geodesy.unflattened(origin, points)
    *places, launch = np.column_stack([degrees, points[:, 2] - drone.launch[2]])
    items = [
        Item(command, _ABOVE_HOME, _rounded(*place), (wait, 0, 0, yaw))
        for (command, wait, _), place, yaw in zip(
            steps, places, _headings(degrees[:-1]), strict=True
        )
    ]
    speed = float(drone.mobility.speed)
    settings = _GROUND_SPEED, speed, _SAME_THROTTLE, 0
    items.insert(int(move.takes_off), Item(_SET_SPEED, _NO_PLACE, settings=settings))
    home = Item(_WAYPOINT, _ABOVE_SEA, _rounded(launch[0], launch[1], drone.launch[2]))
    return Mission(home, items, flies=True, speed=speed)


def _headings(places: Floats) -> list[int]:
    """For each place, the course on which a vehicle comes to it, from 1 to 360 degrees.

    PX4 takes a yaw of 0 for north, and Mission Planner cannot read the null that leaves it free.
    """
    courses, lengths = geodesy.course(places[:-1], places[1:])
    headings = [next(iter(courses[lengths > 1]), 0.0)]
    for course, length in zip(courses, lengths, strict=True):
        headings.append(course if length > 1 else headings[-1])
    return [math.floor(heading - 0.5) % 360 + 1 for heading in headings]

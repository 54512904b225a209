"""Each relay that flies: its energy, and the moves among which its mission may choose."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from relaylife.files.maps.fences import ClosedAreas
from relaylife.files.maps.legs import MOST_ITEMS, Band, Lane, lifted, waypoints
from relaylife.files.maps.staggering import Move
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.physics.tolerances import SLACK
from relaylife.formulations.problem.columns import node_columns
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.survey import mobilities, on_ground
from relaylife.formulations.spaces.terrain import TerrainRoute
from relaylife.formulations.terrain.ways import Mobility, nearest_cell, step_cost

MOST_POINTS = MOST_ITEMS - 3
"""In the moves of one mission. Its home and its speed are items too, and a point may be two."""
_LEEWAY, _LITTLE_LEEWAY = 100.0, 5.0
"""How many metres a short cut may stray from the way; and from a route, or under a `max_slope`."""
_NOT_ZERO, _INSIDE = 0.02, 0.005
"""In metres. ArduCopter counts altitudes in centimetres, and takes 0 for "stay at this altitude".
A holding point at the edge of the band is moved inside, so that rounding cannot take it out."""


@dataclass
class Drone:
    """Points on the ground have its altitude as their third coordinate."""

    name: str
    mobility: Mobility
    launch: Floats
    """Where it takes off, or once did. The altitudes of its missions count from there."""
    energy: float
    """What it has now, above its reserve."""
    reserve: float
    waiting_power: float
    holding_power: float
    first: list[Move]
    """The moves to its target or, if it has none, home."""
    back: list[Move]
    """The moves home from its target."""


class DroneBuilder:
    """Makes the drones of a network on terrain."""

    def __init__(self, network: Network, band: Band, detours: Sequence[float]) -> None:
        """The `detours` are metres to the left of a move's middle, for ways in the high lane."""
        self.network, self.band, self.space = network, band, on_ground(network)
        self.closed, self.detours = ClosedAreas(self.space), detours

    def drone(
        self, relay: int, target: Floats | None, holding_power: float, launch: Floats | None
    ) -> Drone:
        """A relay that holds at `target`, or else goes home. `launch` is known from a replan."""
        network, alone = self.network, np.array([relay])
        chain, own = network.chain_in(alone), node_columns(network, alone)
        assert chain.equipment is not None
        start, home, airborne = chain.start[1], chain.equipment.homes[1], bool(own["airborne"][1])
        name, (_, mobility) = network.name(relay), mobilities(network, alone)[1]
        launch = self._below(home if airborne else start) if launch is None else launch
        between = functools.partial(self._moves, mobility, launch[2])
        if target is None:
            first, back = [*between(start, home, takes_off=False, lands=True)], []
        else:
            latest = own["deadline"][1] * (1 + SLACK)
            moves = [*between(start, target, takes_off=not airborne, lands=False)]
            first = [move for move in moves if move.times[-1] <= latest]
            if moves and not first:
                raise InputError(
                    f"The mission of {shown(name)} takes {moves[0].times[-1]:,.1f} s to get there, "
                    f"and its deadline is {latest:,.1f} s. Solve with an earlier deadline, and "
                    "then give this one to evaluate."
                )
            back = [*between(target, home, takes_off=False, lands=True)]
        spare = MOST_POINTS - min((len(move.points) for move in back), default=0)
        first = [move for move in first if len(move.points) <= spare]
        if not first or not (back or target is None):
            raise InputError(
                f"No mission of up to {MOST_ITEMS} items was found that keeps {shown(name)} "
                f"{self.band.low:g} to {self.band.high:g} m above the ground, and out of closed "
                "areas and large voids. Widen --min-height to --max-height, or start it nearer. "
                "If it is in the air where no mission can begin, fly it out by hand and give "
                "replan its place in --state. Or bring it down, and only then give it as failed."
            )
        hovering = max(own["idle_power"][1], holding_power) if airborne else 0.0
        waiting_power = max(own["waiting_power"][1], hovering, 0.0)
        usable = chain.battery[1]
        reserve = own["battery"][1] - usable if usable < math.inf else 0.0
        return Drone(
            name, mobility, launch, usable, reserve, waiting_power, holding_power, first, back
        )

    def _below(self, point: Floats) -> Floats:
        """The ground at a point of the network."""
        return np.asarray(lifted(self.space.ground, self.space.on_map(np.array([point])), 0.0)[0])

    def _moves(
        self,
        mobility: Mobility,
        datum: float,
        start: Floats,
        end: Floats,
        *,
        takes_off: bool,
        lands: bool,
    ) -> Iterator[Move]:
        """A move in each lane that can be flown, along the cheapest way; and then the detours.

        The mission's altitudes will count from `datum`.
        """
        space, ground, band = self.space, self.space.ground, self.band
        way = space.way_from(*((end, start) if lands else (start, end)), mobility, lands)
        if way.cost == math.inf:
            return
        first, last = self._below(start), self._below(end)
        track = np.vstack([first, *way.points[: None if way.length else 0], last])
        on_route, of_sections = isinstance(space, TerrainRoute), 0.0
        if isinstance(space, TerrainRoute):
            length, effort = space.route.ways(np.array([start]), np.array([end]))
            of_sections = mobility.friction * (effort - length).item()
        is_free = not on_route and mobility.max_slope == math.inf
        room = self.closed.room(track, _LEEWAY if is_free else _LITTLE_LEEWAY)
        lanes = band.lanes(mobility.height)
        courses = [(lane, [track], room, *heights) for lane, heights in lanes.items()]
        for left in self.detours if is_free else ():
            angle = math.atan2(*(last - first)[1::-1])
            turn = (first + last) / 2 + left * np.array([-math.sin(angle), math.cos(angle), 0])
            if (cell := nearest_cell(ground, turn)) and ground.open[cell]:
                room = self.closed.room(corners := np.array([first, turn, last]), _LEEWAY)
                courses.append((Lane.DETOUR, [corners[:2], corners[1:]], room, *lanes[Lane.HIGH]))
        height = min(max(mobility.height, band.low + _INSIDE), band.high - _INSIDE)
        for lane, stretches, room, within, cruise in courses:
            parts = [lifted(ground, stretch, cruise) for stretch in stretches]
            if not takes_off:
                parts[0] = np.vstack([lifted(ground, first, height), parts[0]])
            if not lands:
                parts[-1] = np.vstack([parts[-1], lifted(ground, last, height)])
            kept = [waypoints(ground, part, within, cruise, room) for part in parts]
            if not all(map(len, kept)):
                continue
            points = np.vstack([kept[0], *(part[1:] for part in kept[1:])])
            nudge = np.copysign(_NOT_ZERO, (band.low + band.high) / 2 - mobility.height)
            points[np.abs(points[:, 2] - datum) < _NOT_ZERO, 2] = datum + nudge
            points = np.vstack([first, points]) if takes_off else points
            points = np.vstack([points, last]) if lands else points
            east, north, rise = np.diff(points, axis=0).T
            energies, seconds = step_cost(mobility, np.hypot(east, north), rise)
            times = np.append(0.0, seconds.cumsum())
            yield Move(times, points, takes_off, lands, lane, energies.sum() + of_sections)

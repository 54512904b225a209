"""Terrain: hops are diffracted over the ground, and ways cross it or follow a route over it.

A hop here depends on the two antennas, and a way on how the relay moves, and both take a search
of the elevation model. So kernels do not call these spaces. `scoring/survey.py` measures a
placement in them once, and the evaluator works from that.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from relaylife.formulations import geodesy
from relaylife.formulations.arrays import Floats, Mask
from relaylife.formulations.spaces.euclidean import WithCoordinates
from relaylife.formulations.spaces.line import OneDimensional
from relaylife.formulations.spaces.route import Route
from relaylife.formulations.terrain import ways
from relaylife.formulations.terrain.ground import Ground, cells_at
from relaylife.formulations.terrain.ways import Mobility, Way


class OnGround:
    """What the two spaces share. The elevation files are read when the ground is first needed."""

    name = "terrain"
    terrain: Mapping[str, Any]
    origin: tuple[float, float]
    """The latitude and longitude from which the flat map counts."""

    @functools.cached_property
    def ground(self) -> Ground:
        """The window of the elevation model."""
        from relaylife.formulations.terrain.elevation import read_ground

        return read_ground(self.terrain, self.origin)

    def on_map(self, points: Floats) -> Floats:
        """Metres east and north for each point."""
        return points

    def nearest_cells(self, points: Floats) -> tuple[Any, Any]:
        """The row and the column nearest to each point. Both are 0 for one off the window."""
        cells = np.nan_to_num(cells_at(self.ground, self.on_map(points)))
        rows, columns = np.rint(cells).astype(np.int64).T
        return rows, columns

    def nearest_centres(self, points: Floats) -> Floats:
        """The centre of each point's cell, where relays stand on centres; else the point itself."""
        return points

    def allowed(self, points: Floats, low: float, high: float) -> Mask:
        """`may_stand` for many. A closed cell needs no mention, since no way leads into it."""
        return np.ones(len(points), bool)

    def costs_from(
        self, base: Any, goals: Floats, mobility: Mobility, homeward: bool
    ) -> tuple[Floats, Floats]:
        """The energy and the time from `base` to each goal, or `homeward` from each goal to it."""
        raise NotImplementedError

    def way_from(self, base: Any, goal: Any, mobility: Mobility, homeward: bool) -> Way:
        """One of those ways, in full."""
        raise NotImplementedError


class Terrain(OnGround, WithCoordinates):
    """A point is east and north on the flat map. A way is the cheapest one from cell to cell."""

    dimension, holds_homes = 2, True

    def __init__(self, terrain: Mapping[str, Any], origin: tuple[float, float]) -> None:
        self.terrain, self.origin = terrain, origin

    def nearest_centres(self, points: Floats) -> Floats:
        cells = self.nearest_cells(points)
        return np.column_stack([self.ground.east[cells], self.ground.north[cells]])

    def costs_from(
        self, base: Any, goals: Floats, mobility: Mobility, homeward: bool
    ) -> tuple[Floats, Floats]:
        found = ways.ways_from(self.ground, base, mobility, homeward)
        cells = self.nearest_cells(goals)
        return found.cost[cells], found.time[cells]

    def way_from(self, base: Any, goal: Any, mobility: Mobility, homeward: bool) -> Way:
        return ways.way_to(self.ground, ways.ways_from(self.ground, base, mobility, homeward), goal)


class TerrainRoute(OnGround, OneDimensional):
    """A point is a position along a route. Ways follow the route, and hops go straight."""

    keys = Route.keys

    def __init__(self, terrain: Mapping[str, Any], corners: Floats, route: Route) -> None:
        """`corners` has the position, the latitude and the longitude of each of the route's."""
        self.terrain, self.origin = terrain, (float(corners[0, 1]), float(corners[0, 2]))
        self.route, self.length = route, route.length
        flat = geodesy.flattened(corners[0, 1:], corners[:, 1:])
        self.track = np.column_stack([corners[:, 0], flat])

    def on_map(self, points: Floats) -> Floats:
        return np.column_stack([np.interp(points, self.track[:, 0], a) for a in self.track.T[1:]])

    def costs_from(
        self, base: Any, goals: Floats, mobility: Mobility, homeward: bool
    ) -> tuple[Floats, Floats]:
        cost, time = ways.costs_along(self.ground, self.track, base, goals, mobility, homeward)
        return cost + mobility.friction * self._extra_effort(base, goals, homeward), time

    def way_from(self, base: Any, goal: Any, mobility: Mobility, homeward: bool) -> Way:
        way = ways.way_along(self.ground, self.track, base, goal, mobility, homeward)
        return way._replace(cost=self.costs_from(base, np.array([goal]), mobility, homeward)[0][0])

    def _extra_effort(self, base: float, goals: Floats, homeward: bool) -> Floats:
        """What the sections add to each way's length."""
        ends = np.full(len(goals), base), goals
        lengths, efforts = self.route.ways(*(ends[::-1] if homeward else ends))
        return np.asarray(efforts - lengths)

    def may_stand(self, point: float, low: float, high: float) -> bool:
        return self.route.may_stand(point, low, high)

    def allowed(self, points: Floats, low: float, high: float) -> Mask:
        return np.array([self.route.may_stand(point, low, high) for point in points], bool)

    def why_closed(self, point: float, low: float, high: float) -> str:
        return self.route.why_closed(point, low, high)

    def at_an_edge(self, points: Floats) -> Mask:
        """A hop's profile may gain a step with any shift, and its diffraction then jumps."""
        return np.ones(len(points), bool)

    def stretches(self) -> Mapping[str, Floats]:
        return self.route.stretches()

"""From a network's metres back to latitude and longitude."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from relaylife.files.maps.tracks import Track, as_places, simplified, track_of
from relaylife.formulations import geodesy
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError
from relaylife.formulations.problem.network import Network, require_network
from relaylife.formulations.scoring.evaluation import Replay

_NO_CORNER = 0.01
"""A way bends at a cell if it is this share of its shortest step off the straight line. A way keeps
over a fifth of a cell from every closed cell, so the straight line then stays out of them too."""


class FlatMap(NamedTuple):
    """The plane or 3D on Earth. A `Track` answers the same questions for a route."""

    origin: Floats
    has_heights: bool

    def at(self, points: Floats) -> Floats:
        """The places of these points."""
        return as_places(np.column_stack([geodesy.unflattened(self.origin, points), points[:, 2:]]))

    def ways(self, starts: Floats, ends: Floats) -> Iterable[Floats]:
        """For each start and end, the places of the straight way between them."""
        return np.stack([self.at(starts), self.at(ends)], axis=1)

    def in_words(self) -> str:
        """What the metres count from."""
        origin, altitude = f"{self.origin[0]:.7f}, {self.origin[1]:.7f}", "; z is the altitude"
        return f"x and y are metres east and north of {origin}{altitude * self.has_heights}"


def map_of(network: Network, subject: str = "A map") -> FlatMap | Track:
    """How a network lies on Earth. One that lies nowhere is refused, in the name of `subject`."""
    if network.earth is None:
        raise InputError(
            f"{subject} needs a place on Earth, and this network has none. Give the nodes in "
            "latitude and longitude, or give --route."
        )
    if "route" in network.earth:
        track = track_of(network.earth)
        # On terrain the ground is that of the elevation model, whatever heights the route has.
        return track._replace(places=as_places(track.places[:, :2])) if network.terrain else track
    return FlatMap(np.array(network.earth["origin"]), has_heights=network.dimension == 3)


def ways_over_terrain(network: Network, run: Replay, *, homeward: bool) -> dict[int, Floats]:
    """For each node of a replay that goes out, or home, the places of its way's corners."""
    assert run.survey is not None
    assert run.chain.equipment is not None
    earth, found = map_of(network), {}
    for node, way in enumerate(run.survey.home if homeward else run.survey.out):
        target = run.points[0][node]
        ends = (
            (target, run.chain.equipment.homes[node])
            if homeward
            else (run.chain.start[node], target)
        )
        if way is None or np.array_equal(*ends):
            continue
        if isinstance(earth, Track):
            found[node] = earth.part(*ends).places
        elif not way.length:
            found[node] = earth.at(np.array(ends))
        else:
            # The way runs from centre to centre, and its two ends may be anywhere in their cells.
            places = earth.at(np.vstack([ends[0], way.points[:, :2], ends[1]]))
            shortest_step = np.hypot(*np.diff(way.points[:, :2], axis=0).T).min()
            found[node] = places[simplified(places, _NO_CORNER * shortest_step)[0]]
    return found


def in_degrees(network: Network, positions: Any) -> Floats:
    """Where on Earth these positions of a network are.

    Args:
        network: One that was loaded from latitudes and longitudes, or along a route.
        positions: A list of positions in its metres, such as a plan's.

    Returns:
        A row for each: latitude, longitude and, in 3D or on a route with heights, altitude. On
        terrain there is no altitude, and the elevation files are not needed.

    Example:
        >>> north = network.replace(earth={"route": [[0, 47, 11], [1, 47.000009, 11]]})
        >>> in_degrees(north, [0.5]).round(7).tolist()
        [[47.0000045, 11.0]]
    """
    earth = map_of(require_network(network), "in_degrees")
    places = earth.at(network.space.checked(positions, "positions[{}]".format))
    return places if earth.has_heights else places[:, :2]


def not_kept(network: Network, holder: str) -> str:
    """The warning for a file that has only the metres of a network on Earth."""
    return f"{holder} holds no place on Earth. In it, {map_of(network).in_words()}."

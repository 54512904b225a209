"""From a network's metres back to latitude and longitude."""

from typing import Any

import numpy as np

from relaylife.files.maps import geodesy
from relaylife.files.maps.tracks import as_places, track_of
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError
from relaylife.formulations.problem.earth import ROUTE_POINT
from relaylife.formulations.problem.network import Network, require_network


def in_degrees(network: Network, positions: Any) -> Floats:
    """Where on Earth these positions of a network are.

    Args:
        network: One that was loaded from latitudes and longitudes, or along a route.
        positions: A list of positions in its metres, such as a plan's.

    Returns:
        A row for each: latitude, longitude and, in space or on a route with heights, altitude.

    Example:
        >>> north = network.replace(earth={"route": [[0, 47, 11], [1, 47.000009, 11]]})
        >>> in_degrees(north, [0.5]).round(7).tolist()
        [[47.0000045, 11.0]]
    """
    require_earth(require_network(network), "in_degrees")
    places = places_at(network, network.space.checked(positions, "positions[{}]".format))
    return places[:, : len(part_names(network))]


def require_earth(network: Network, subject: str) -> None:
    """Refuse a network that is nowhere in particular."""
    if network.earth is None:
        raise InputError(
            f"{subject} needs a place on Earth, and this network has none. Give the nodes in "
            "latitude and longitude, or give --route."
        )


def part_names(network: Network) -> tuple[str, ...]:
    """Latitude, longitude and, if the network has altitudes, altitude."""
    assert network.earth is not None
    count = len(network.earth["route"][0]) - 1 if network.dimension == 1 else network.dimension
    return ROUTE_POINT[1 : count + 1]


def places_at(network: Network, positions: Floats) -> Floats:
    """The places of positions that are known to be sound."""
    assert network.earth is not None
    if network.dimension == 1:
        return track_of(network.earth).at(positions)
    angles = geodesy.unflattened(np.array(network.earth["origin"]), positions)
    return as_places(np.column_stack([angles, positions[:, 2:]]))


def frame_in_words(network: Network) -> str:
    """What the metres of a network on Earth count from."""
    assert network.earth is not None
    if network.dimension == 1:
        _, latitude, longitude, *_ = network.earth["route"][0]
        length = f"{network.distance:,.1f} m"
        return (
            f"positions are metres along a route of {length} from {latitude:.7f}, {longitude:.7f}"
        )
    latitude, longitude = network.earth["origin"]
    altitude = "; z is the altitude" * (network.dimension == 3)
    return f"x and y are metres east and north of {latitude:.7f}, {longitude:.7f}{altitude}"


def not_kept(network: Network, holder: str) -> str:
    """The warning for a file that has only the metres of a network on Earth."""
    return f"{holder} holds no place on Earth. In it, {frame_in_words(network)}."

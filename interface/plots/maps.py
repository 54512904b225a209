"""What the picture of a network on Earth has besides: its scale, its route, and moves as arrows."""

from typing import Any

import numpy as np
from matplotlib.patches import FancyArrowPatch

from relaylife.files.maps.geodesy import flattened
from relaylife.files.maps.tracks import track_of
from relaylife.formulations.arrays import Floats
from relaylife.formulations.problem.network import Network
from relaylife.plots.style import BLUE, MAX_DRAWN, ORANGE

AXIS_NAMES = ("east of the transmitter", "north of the transmitter", "altitude")


def from_transmitter(network: Network, positions: Floats) -> Floats:
    """Metres east and north of the transmitter and, in space, the altitude."""
    if network.dimension == 1:
        track = track_of(network.earth)
        return flattened(track.places[0], track.at(positions))
    points = positions.copy()
    points[:, :2] -= network.chain.start[0, :2]
    return points


def draw_track(axes: Any, network: Network) -> None:
    """The route, which the link follows."""
    cuts = np.union1d(
        track_of(network.earth).positions, np.linspace(0, network.distance, MAX_DRAWN)
    )
    points = from_transmitter(network, cuts)
    axes.plot(*points.T, color=BLUE, linewidth=1, zorder=2, label="link, along the route")


def draw_moves(axes: Any, before: Floats, after: Floats, size: float) -> None:
    """An arrow for each move. They are bent, since relays often travel along the link itself."""
    look: dict[str, Any] = {"color": ORANGE, "linewidth": min(1.3, size / 5)}
    moving = (before != after).any(axis=1)
    for start, target in zip(before[moving].tolist(), after[moving].tolist(), strict=True):
        arrow = FancyArrowPatch(
            start,
            target,
            arrowstyle="->",
            connectionstyle="arc3,rad=-0.25",
            mutation_scale=1.6 * size,
            shrinkB=size / 2,
            zorder=1,
            **look,
        )
        axes.add_patch(arrow)
    if moving.any():
        axes.plot([], [], marker="4", label="move, drawn bent", **look)

"""`separation`: how far apart on the map the relays that fly must hold.

`network` imports this, so here a network has no type.
"""

import math
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, Mask
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.physics.tolerances import SLACK
from relaylife.formulations.values import amount

USUAL_SEPARATION = 20.0
"""In metres."""


def checked_separation(given: Any, flies: Any, count: int) -> float | None:
    """The separation of `count` relays with this value of `flies`. It is None if none flies."""
    if np.any(flies):
        separation = USUAL_SEPARATION if given is None else amount(given, "separation")
        return separation if count else None
    if given is not None:
        raise InputError(
            "separation keeps flying relays apart, and no relay flies. Give terrain and flies, or "
            "leave it out."
        )
    return None


def in_flight(network: Any) -> Mask:
    """Whether each relay, as listed, flies."""
    return np.broadcast_to(np.array(network.flies, bool), network.relay_count)


def are_too_near(network: Any, first: Floats, second: Floats) -> Mask:
    """Whether two flying relays may not hold at these points of the map. The arrays broadcast."""
    apart = np.hypot(first[..., 0] - second[..., 0], first[..., 1] - second[..., 1])
    return np.asarray(apart < network.separation * (1 - SLACK))


def crowded_pairs(network: Any, positions: Floats, order: Indices) -> Indices:
    """A row for each two of the relays in `order` that fly too near each other."""
    if not network.separation:
        return np.empty((0, 2), np.int64)
    fliers = order[in_flight(network)[order]]
    flat = network.space.on_map(positions[fliers])
    return fliers[np.argwhere(np.triu(are_too_near(network, flat[:, None], flat), 1))]


def require_apart(network: Any, positions: Floats, order: Indices) -> None:
    """Refuse positions at which two of the relays in `order` fly too near each other."""
    if len(pairs := crowded_pairs(network, positions, order)):
        first, second = (shown(network.name(relay)) for relay in pairs[0])
        apart = math.dist(*network.space.on_map(positions[pairs[0]]))
        raise InputError(
            f"The flying relays {first} and {second} hold {apart:.6g} m apart, and separation is "
            f"{network.separation:g} m. Move one, leave it out of order, or lower separation."
        )

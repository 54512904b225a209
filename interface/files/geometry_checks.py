"""Checks on where a file puts its nodes: one frame for all, and an order that leads onward."""

import numpy as np

from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.problem.fleets import sorted_along
from relaylife.formulations.problem.network import Network

_OUT_OF_REACH, _ALL_FAR, _ONE_FAR = 10, 100, 1000
"""In lengths of the link. Relays are in another frame if all are too far off to reach the link on
their batteries, or all are very far off, or one is farther still."""
_NARROWEST_NETWORK = 1.0
"""In metres."""
_HIGHEST_ABOVE_GROUND, _CLIFF = 150.0, 200.0
"""In metres: the most that passes for a height above the ground, and a drop that is suspect."""
_STEP_BACK = 0.1
"""The share of the link by which the listed order may lead back, as it does within a depot."""


def require_one_frame(network: Network) -> None:
    """Refuse a network whose ends and relays cannot be in the same coordinates and units."""
    if network.dimension == 1:  # There, a relay must start between the ends.
        return
    points = network.chain.start
    if network.relay_count and (cause := _far_apart(network) or _other_heights(network)):
        raise InputError(f"The ends and the relays are not in one frame: {cause}")
    if (
        network.units
        and not network.earth
        and (width := np.ptp(points, axis=0).max()) < _NARROWEST_NETWORK
    ):
        raise InputError(
            f"The whole network is {width:.2g} m wide, so its coordinates look like degrees or "
            "kilometres. Call degrees latitude and longitude, and give lengths their unit."
        )


def _far_apart(network: Network) -> str:
    ends = network.chain.start[[0, -1]]
    gaps = np.linalg.norm(network.positions[:, None] - ends, axis=2).min(axis=1)
    lengths = gaps / network.distance
    if network.units:
        stranded = (lengths > _OUT_OF_REACH) & (
            gaps * np.maximum(network.friction, 1e-300) > network.batteries
        )
        apart = (stranded | (lengths > _ALL_FAR)).all() or lengths.max() > _ONE_FAR
    else:  # Plain numbers may describe anything, so only the grossest mismatch counts.
        apart = lengths.min() > _ONE_FAR
    if not apart:
        return ""
    relay, unit = int(gaps.argmax()), " m" if network.units else ""
    return (
        f"the ends are {network.distance:,.6g}{unit} apart, and {shown(network.name(relay))} is "
        f"{gaps[relay]:,.0f}{unit} from them. Give all in the same coordinates and units. Degrees "
        "need columns called latitude and longitude, and ends as LAT,LON."
    )


def _other_heights(network: Network) -> str:
    """Heights above the ground, beside altitudes above the sea, make a cliff between the two."""
    if not network.earth or network.dimension < 3:
        return ""
    ends, relays = network.chain.start[[0, -1]], network.positions
    low, high = sorted((ends[:, 2], relays[:, 2]), key=np.max)
    drop = high.min() - low.max()
    across = np.linalg.norm(relays[:, None, :2] - ends[:, :2], axis=2).min()
    if np.abs(low).max() > _HIGHEST_ABOVE_GROUND or drop < max(_CLIFF, across):
        return ""
    return (
        f"their altitudes differ by {drop:,.0f} m within {across:,.0f} m, so some seem to count "
        "from the ground. Give all above sea level or, for a flat map, give the ends as LAT,LON."
    )


def in_onward_order(network: Network, notes: list[str]) -> Network:
    """A table's network, sorted along the link if the order of its rows doubles back."""
    if network.dimension == 1 or not network.relay_count:
        return network
    first, last = network.chain.start[[0, -1]]
    along = np.clip((network.positions - first) @ (last - first) / network.distance**2, 0, 1)
    behind = np.maximum.accumulate(along) - along
    if behind.max() <= _STEP_BACK:
        return network
    notes.append(
        f"The rows' order doubles back at {shown(network.name(behind.argmax()))}, so the relays "
        "are listed along the link, as with --sort. --no-sort keeps the rows' order."
    )
    return sorted_along(network)

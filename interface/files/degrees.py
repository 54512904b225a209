"""Notice longitude and latitude that were given as x and y."""

import numpy as np

from relaylife.formulations.problem.network import Network

WARNING = (
    "The coordinates look like degrees of longitude and latitude, and are read as lengths. If they "
    "are degrees, call them latitude and longitude."
)


def surely_degrees(network: Network) -> bool:
    """Whether the whole network is a speck, far from the origin, within the range of degrees."""
    extent, offset = _extent_and_offset(network)
    return extent < 1 and offset > 5 * extent


def perhaps_degrees(network: Network) -> bool:
    """Whether it would fit a site in degrees better than one in metres."""
    extent, offset = _extent_and_offset(network)
    points = network.chain.start
    small_and_far = extent <= 10 and offset > 2 * extent and bool((points != points.round()).any())
    return small_and_far or (extent < 1 and bool(network.units))


def _extent_and_offset(network: Network) -> tuple[float, float]:
    """Its width, infinite if degrees are ruled out, and its distance from the origin."""
    if network.dimension == 1 or network.earth:
        return np.inf, 0.0
    points = network.chain.start[:, :2]
    smaller, larger = np.sort(np.abs(points).max(axis=0))
    if smaller > 90 or larger > 360:
        return np.inf, 0.0
    return float(np.ptp(points, axis=0).max()), float(np.abs(points).min(axis=0).max())

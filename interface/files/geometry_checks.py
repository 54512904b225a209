"""Check that a file gives all its nodes in the same coordinates, and in true lengths."""

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.geodesy import apart
from relaylife.formulations.problem.network import Network

_OUT_OF_REACH, _ALL_FAR, _ONE_FAR = 10, 100, 1000
"""Distances from the nearer end, in lengths of the link. The relays are in other coordinates than
the ends if all are beyond `_OUT_OF_REACH` and cannot get there on their batteries, if all are
beyond `_ALL_FAR`, or if one is beyond `_ONE_FAR`."""
_NARROWEST_NETWORK = 1.0
"""In metres."""
_SMALLEST_DEPOT = 0.1
"""In metres. Relays that start closer together than this, yet apart, are not in metres."""
_GPS_ERROR, _EQUATOR_DEGREE = 15.0, 111_319.49
"""In metres."""


def require_one_frame(network: Network) -> None:
    """Refuse a network whose ends and relays cannot be in the same coordinates and units."""
    if network.dimension == 1:  # There, a relay must start between the ends.
        return
    points = network.chain.start
    gaps = np.linalg.norm(network.positions[:, None] - points[[0, -1]], axis=2).min(axis=1)
    if network.relay_count and _are_too_far(network, gaps):
        relay, unit = int(gaps.argmax()), " m" if network.units else ""
        raise InputError(
            "The ends and the relays are not in one frame: the ends are "
            f"{network.distance:,.5g}{unit} apart, and {shown(network.name(relay))} is "
            f"{gaps[relay]:,.0f}{unit} from them. Give all in the same coordinates and units. "
            "Degrees need columns called latitude and longitude, and ends as LAT,LON."
        )
    width = np.ptp(points, axis=0).max()
    if network.units and not network.earth and width < _NARROWEST_NETWORK:
        raise InputError(
            f"The whole network is {width:.2g} m wide, so its coordinates look like degrees or "
            "kilometres. Call degrees latitude and longitude, and give lengths their unit."
        )


def _are_too_far(network: Network, gaps: Floats) -> bool:
    """`gaps` has each relay's distance from the nearer end."""
    lengths = gaps / network.distance
    if not network.units:  # Plain numbers may describe anything: only a gross mismatch counts.
        return bool(lengths.min() > _ONE_FAR)
    if lengths.min() <= _OUT_OF_REACH:
        return bool(lengths.max() > _ONE_FAR)
    stranded = gaps * network.friction > network.batteries
    return bool((stranded | (lengths > _ALL_FAR)).all() or lengths.max() > _ONE_FAR)


def looks_like_degrees(network: Network) -> bool:
    """Whether coordinates without a unit fit a site in degrees better than one in lengths."""
    points, relays = network.chain.start[:, :2], network.positions[:, :2]
    width, offset = np.ptp(points, axis=0).max(), np.abs(points).min(axis=0).max()
    if not network.units:
        return _within_degrees(points) and bool(5 * width < offset and width < 1)
    if _within_degrees(points) and width <= 10 and offset > 2 * width:
        return bool((points != points.round()).any())
    huddled = len(relays) > 1 and 0 < np.ptp(relays, axis=0).max() < _SMALLEST_DEPOT
    return bool(huddled and _within_degrees(relays) and np.abs(relays).max() > 1)


def _within_degrees(points: Floats) -> bool:
    smaller, larger = np.sort(np.abs(points).max(axis=0))
    return bool(smaller <= 90 and larger <= 360)


def true_to_scale(points: Floats, places: Floats) -> bool:
    """Whether points, in metres, lie as far apart as their latitudes and longitudes do."""
    known = ~np.isnan(points + places).any(axis=1) & places.any(axis=1)
    if not known.any():
        return True
    points, places = points[known], places[known]
    if np.allclose(points[:, 0], _EQUATOR_DEGREE * places[:, 1], rtol=1e-4) and points[:, 0].any():
        return False  # Web Mercator, which a single point gives away.
    lengths = np.linalg.norm(points - points[0], axis=1)
    return np.allclose(lengths, apart(places[0], places), rtol=0.01, atol=_GPS_ERROR)

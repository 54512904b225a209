"""Check that a file gives its nodes in one set of coordinates, in true lengths and heights."""

import numpy as np

from relaylife.files.maps.placing import Places
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.geodesy import apart, flattened
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.survey import on_ground, require_on_ground
from relaylife.formulations.terrain.ground import heights_at

_OUT_OF_REACH, _ALL_FAR, _ONE_FAR = 10, 100, 1000
"""Distances from the nearer end, in lengths of the link. The relays are in other coordinates than
the ends if all are beyond `_OUT_OF_REACH` and cannot get there on their batteries, if all are
beyond `_ALL_FAR`, or if one is beyond `_ONE_FAR`."""
_NARROWEST_NETWORK = 1.0
"""In metres."""
_SMALLEST_DEPOT = 0.1
"""In metres. Relays that start closer together than this, yet apart, are not in metres."""
_ALTITUDE_ERROR = 120.0
"""In metres. A receiver may count from the ellipsoid, which is up to 106 m from sea level."""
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
    if network.sites:
        nearest = np.linalg.norm(network.sites.points - points[0], axis=1).min()
        if nearest > _ALL_FAR * network.distance:
            raise InputError(
                "The ends and the sites are not in one frame: the ends are "
                f"{network.distance:,.5g} apart, and the nearest site is {nearest:,.0f} from them. "
                "Give all in the same coordinates and units."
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


def on_its_ground(
    network: Network, dropped: Places, warnings: list[str], *, is_saved: bool = False
) -> Network:
    """A network that is checked against its terrain, and has only the closed areas near it."""
    if not network.terrain:
        return network
    window, closed = network.terrain["window"], network.terrain.get("closed")
    if before := (network.stated or {}).get("clipped"):
        inward = np.array([1, 1, -1, -1])
        if ((np.array(window) - before) * inward < 0).any():
            raise InputError(
                "This network keeps only the closed areas near the ground that it had, and now "
                "more ground is needed. Give --closed again, or an --area within "
                f"{','.join(f'{side:.6f}' for side in before + 1e-6 * inward)}."
            )
    elif closed:
        from relaylife.files.maps.zones import bearing_on

        if len(near := bearing_on(closed, window)) < len(closed):
            stated = {**(network.stated or {}), "clipped": window}
            network = network.replace(terrain={**network.terrain, "closed": near}, stated=stated)
        if not near:
            warnings.append("None of the closed areas lies near the link.")
    if not is_saved:
        require_on_ground(network)
    _require_true_altitudes(network, dropped)
    return network


def _require_true_altitudes(network: Network, dropped: Places) -> None:
    """Refuse an altitude that is far from the terrain. Programs write 0 for one that they lack."""
    altitudes = dropped.relays[:, 2]
    if not np.nan_to_num(altitudes).any():
        return
    space = on_ground(network)
    ground = heights_at(space.ground, flattened(np.array(space.origin), dropped.relays))
    heights = (network.height, network.transmitter_height, network.receiver_height)
    highest = max(np.max(height) for height in heights if height)
    above = np.where(altitudes == 0, 0, altitudes - ground)
    if (far := (above < -_ALTITUDE_ERROR) | (above > _ALTITUDE_ERROR + highest)).any():
        k = int(far.argmax())
        raise InputError(
            f"{dropped.label(k)} has the altitude {altitudes[k]:,.0f} m, and the terrain has the "
            f"ground there at {ground[k]:,.0f} m. Check its place, and the unit of both heights "
            "(--terrain-unit). An antenna's height above the ground is called height. Or leave the "
            "altitudes out: the terrain gives them."
        )


def may_be_altitudes(network: Network, heights: Floats, *, beside_altitudes: bool) -> bool:
    """Whether a table's heights reach the ground's. Beside its altitudes, only large ones may."""
    space, highest = on_ground(network), np.nanmax(heights, initial=-np.inf)
    ground = heights_at(space.ground, space.on_map(network.chain.start)).min()
    return bool(highest > max(ground - _ALTITUDE_ERROR, _ALTITUDE_ERROR * beside_altitudes))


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

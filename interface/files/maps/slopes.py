"""A route's heights as sections, so that climbing costs energy."""

import math

import numpy as np

from relaylife.files.maps.tracks import Track, track_of
from relaylife.formulations.errors import InputError
from relaylife.formulations.problem.network import Network
from relaylife.formulations.problem.slopes import smoothed_heights

_FACTOR_DECIMALS = 6
SLOPES_SCALE = (
    "Slopes are saved as factors on friction, so a new one scales the cost of climbing too."
)


def length_over_ground(track: Track) -> float:
    """The length of a track with its smoothed heights."""
    positions, heights = smoothed_heights(track.positions, track.places[:, 2])
    return float(np.hypot(np.diff(positions), np.diff(heights)).sum())


def has_slopes(network: Network) -> bool:
    """Whether any section changes the cost of moving."""
    return any(section.keys() & {"outward", "back"} for section in network.sections)


def with_climbing(network: Network, climb: float) -> Network:
    """The network in which each metre of ascent costs `climb`. Going down gives nothing back."""
    if network.earth is None or "route" not in network.earth:
        raise InputError("--climb takes its heights from a route. Give --route FILE too.")
    if not (track := track_of(network.earth)).has_heights:
        raise InputError(
            "--climb needs altitudes above sea level, and the route has none. Leave it out, or "
            "add them to the route's file."
        )
    frictions = np.setdiff1d(network.friction, [math.inf])
    if len(frictions) != 1 or frictions[0] == 0:
        raise InputError(
            "--climb becomes a factor on friction, so the relays that move must share one friction "
            "above 0. Give them one, or write the slopes as sections."
        )
    positions, heights = smoothed_heights(track.positions, track.places[:, 2])
    # Each is the cost of climbing as a share of the friction: outward if above 0, else back.
    extras = (climb / frictions[0] * np.diff(heights) / np.diff(positions)).round(_FACTOR_DECIMALS)
    firsts = np.flatnonzero(np.diff(extras, prepend=math.nan))
    ends = np.append(positions[firsts], track.length).tolist()
    slopes = [
        {"from": start, "to": end, "outward" if extra > 0 else "back": 1 + abs(extra)}
        for start, end, extra in zip(ends, ends[1:], extras[firsts].tolist(), strict=False)
        if extra
    ]
    return network.replace(sections=[*network.sections, *slopes])

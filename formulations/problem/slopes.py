"""The heights along a route on the map: its slopes, and what climbing them costs."""

import math
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Floats, ReadOnlyDict
from relaylife.formulations.errors import InputError
from relaylife.formulations.problem.earth import ROUTE_POINT, Earth

_SMOOTHING = 100.0
"""Heights are averaged over so many metres. A satellite's are noisy, and noise is all climbing."""
_SHORTEST_SLOPE, _MOST_SLOPES = 25.0, 10_000
_FACTOR_DECIMALS = 6


def smoothed_heights(positions: Floats, heights: Floats) -> tuple[Floats, Floats]:
    """Evenly spaced positions along a route, and the mean height around each.

    The window narrows toward the ends, so an even slope and the whole rise stay as they are.
    """
    length = float(positions[-1])
    even = np.linspace(0, length, min(math.ceil(length / _SHORTEST_SLOPE), _MOST_SLOPES) + 1)
    inner = even[1:-1]
    half = np.minimum(np.minimum(inner, length - inner), _SMOOTHING / 2)
    windows = np.stack([inner - half, inner + half])
    cuts = np.union1d(positions, windows)
    at_cuts = np.interp(cuts, positions, heights)
    areas = np.append(0, np.cumsum(np.diff(cuts) * (at_cuts[:-1] + at_cuts[1:]) / 2))
    before, after = np.interp(windows, cuts, areas)
    return even, np.concatenate([at_cuts[:1], (after - before) / (2 * half), at_cuts[-1:]])


class Slope(ReadOnlyDict):
    """A section that follows from `climb`. It is worked out anew for every network."""


def ground_of(earth: Earth | None) -> tuple[Floats, Floats] | None:
    """The smoothed heights of a network's route, if it has a route with heights."""
    if earth is None or len(earth.get("route", [()])[0]) < len(ROUTE_POINT):
        return None
    if not hasattr(earth, "ground"):  # Copies of a network share their `earth`.
        points = np.array(earth["route"])
        earth.ground = smoothed_heights(points[:, 0], points[:, -1])
    return earth.ground


def slopes(earth: Earth | None, climb: float, friction: float | Floats) -> tuple[Slope, ...]:
    """The sections in which each metre of ascent costs `climb`. Going down gives nothing back."""
    if earth is None or "route" not in earth:
        raise InputError(
            "climb takes its heights from a route on the map. Give the route's file too."
        )
    if (ground := ground_of(earth)) is None:
        raise InputError(
            "climb needs altitudes above sea level, and the route has none. Leave it out, or add "
            "them to the route's file."
        )
    frictions = np.setdiff1d(friction, [math.inf])
    if not len(frictions):
        return ()
    if len(frictions) > 1 or frictions[0] == 0:
        raise InputError(
            "climb becomes a factor on friction, so the relays that move must share one friction "
            "above 0. Give them one, or write the slopes as sections."
        )
    positions, heights = ground
    # Each is the cost of climbing as a share of the friction: outward if above 0, else back.
    extras = (climb / frictions[0] * np.diff(heights) / np.diff(positions)).round(_FACTOR_DECIMALS)
    firsts = np.flatnonzero(np.diff(extras, prepend=math.nan))
    ends = np.append(positions[firsts], positions[-1]).tolist()
    return tuple(
        Slope({"from": start, "to": end, "outward" if extra > 0 else "back": 1 + abs(extra)})
        for start, end, extra in zip(ends, ends[1:], extras[firsts].tolist(), strict=False)
        if extra
    )


def without_slopes(sections: Any) -> Any:
    """The sections that the user gave."""
    if not isinstance(sections, list | tuple):
        return sections
    return tuple(section for section in sections if not isinstance(section, Slope))


def deepest_point(ground: tuple[Floats, Floats], start: float, end: float) -> tuple[float, float]:
    """How far at most a straight hop between two points on the ground runs under it, and where."""
    positions, heights = ground
    inner = positions[np.searchsorted(positions, start, "right") : np.searchsorted(positions, end)]
    along = np.concatenate([[start], inner, [end]])
    height = np.interp(along, positions, heights)
    # Positions count along the slope, and the hop is straight over the level distance.
    level = np.append(0, np.cumsum(np.sqrt((np.diff(along) ** 2 - np.diff(height) ** 2).clip(0))))
    depths = height - np.interp(level, level[[0, -1]], height[[0, -1]])
    return float(depths.max()), float(along[depths.argmax()])

"""The heights along a route on the map: its slopes, and what climbing them costs."""

import math

import numpy as np

from relaylife.formulations.problem.arrays import Floats

_SMOOTHING = 100.0
"""Heights are averaged over so many metres. A satellite's are noisy, and noise is all climbing."""
_SHORTEST_SLOPE, _MOST_SLOPES = 25.0, 10_000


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

"""Suggest power steps by one greedy pass along a path, as the one-pass test does on a line."""

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, lengths
from relaylife.formulations.physics.jit import loop_kernel
from relaylife.formulations.physics.tolerances import LONGEST
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.spaces.euclidean import distance
from relaylife.solvers.first_death.off_line.bound import most_afforded
from relaylife.solvers.first_death.off_line.menu import Menu
from relaylife.solvers.numerics.bisection import bisect_lifetime

_STOPS_PER_HOP, _HOPS_BACK = 200, 8
"""Relays stand at evenly spaced *stops* on the path, at most so many mean hops behind the front."""
_PASS_PRECISION = 1e-3
"""Of the lifetime. Only the steps are kept, so the pass may be rough."""


def steps_along(menu: Menu, path: Floats, least: float) -> Indices | None:
    """The steps that last longest on the polyline through these points, if they last `least`."""
    arcs = np.append(0.0, np.cumsum(lengths(np.diff(path, axis=0))))
    along = np.linspace(0.0, arcs[-1], _STOPS_PER_HOP * len(path))
    stops = np.column_stack([np.interp(along, arcs, axis) for axis in path.T])
    steps = np.zeros(len(path) - 1, np.int64)

    def passes(lifetime: float) -> bool:
        return _walk(menu.settings, menu.widest, menu.farthest, stops, along[1], lifetime, steps)

    found = passes(least) and passes(bisect_lifetime(passes, least, LONGEST, _PASS_PRECISION)[0])
    return steps if found else None


@loop_kernel
def _walk(
    settings: Chain,
    widest: float,
    farthest: Floats,
    stops: Floats,
    spacing: float,
    lifetime: float,
    steps: Indices,
) -> bool:
    """Give each node the step that takes the front farthest. Returns whether it gets to the end."""
    front, count = 0, len(settings.battery) // len(steps)
    for node in range(len(steps)):
        heard, front = min(front, len(stops) - 1), -1
        for setting in range(node * count, (node + 1) * count):
            move = most_afforded(settings, setting, 0.0, 1.0, widest, farthest[node], lifetime)
            hop = round(min(settings.max_range[setting], widest) / spacing)
            for stop in range(heard, max(heard - _HOPS_BACK * _STOPS_PER_HOP, -1), -1):
                if move < 0.0 or stop + hop <= front:
                    break
                if distance(stops[stop], settings.start[setting]) <= move + spacing:
                    front, steps[node] = stop + hop, setting - node * count
    return front >= len(stops) - 1

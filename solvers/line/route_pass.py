"""The one-pass test on a route, and positions that pass it with no needless movement."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relaylife.formulations.physics.jit import loop_kernel
from relaylife.formulations.problem.arrays import Floats
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.route import Route
from relaylife.formulations.scoring.route_costs import nearest_open, node_of
from relaylife.solvers.line.on_route import room_on_route, stand_on_route
from relaylife.solvers.line.trial import Trial

_NEAR_ENOUGH = 1e-10
"""The search for the nearest place that serves stops within this share of the move."""

Stand = Callable[[float, float], tuple[float, float]]
"""A node's best place between two limits, and the front from there."""


class Trace(NamedTuple):
    """What a pass found at each node."""

    lows: Floats
    highs: Floats
    """Where it may stand. If that is nowhere, the two cross."""
    places: Floats
    """The best of those places."""
    fronts: Floats
    """The front after it."""


def new_trace(chain: Chain) -> Trace:
    """Room for the trace of one pass."""
    return Trace(*np.zeros((4, len(chain.battery))))


@loop_kernel
def carry_front(chain: Chain, route: Route, trial: Trial, optional: bool, trace: Trace) -> int:
    """Returns the first node that cannot be reached or cannot last, or -1 if the trial passes."""
    front = floor = 0.0
    for i in range(len(chain.battery)):
        node = node_of(chain, route, i)
        room = room_on_route(route.pieces, route.power_steps, node, trial)
        low, high = max(floor, room.lowest), min(front, room.highest if room.energy >= 0 else -1.0)
        trace.lows[i], trace.highs[i], trace.fronts[i] = low, high, front
        if low <= high:
            place, reached = stand_on_route(route.pieces, route.power_steps, node, trial, low, high)
            front, floor = (max(front, reached), 0.0) if optional else (reached, low)
            trace.places[i], trace.fronts[i] = place, front
        elif i == 0 or not optional:
            return i
    return -1 if front >= chain.start[-1] else len(chain.battery)


def place_on_route(chain: Chain, trial: Trial, optional: bool) -> tuple[Floats, NDArray[np.bool_]]:
    """The points for an inward trial that passes, and which nodes are used.

    From the receiver back, each relay takes the place nearest its start that serves the next one.
    """
    route, trace = chain.route, new_trace(chain)
    assert route is not None
    carry_front(chain, route, trial, optional, trace)
    points, used = chain.start.copy(), np.ones(len(chain.battery), dtype=np.bool_)
    ahead = float(points[-1])
    for i in range(len(used) - 1, 0, -1):
        node = node_of(chain, route, i)
        stand = functools.partial(stand_on_route, route.pieces, route.power_steps, node, trial)
        start, low, high = node.start, trace.lows[i], min(trace.highs[i], ahead)
        first_open = nearest_open(route.pieces, max(start, low))[1]
        if optional and trace.fronts[i - 1] >= ahead:  # It is used only if it can stay and help.
            may_stay = first_open == start <= high and start < ahead
            used[i] = may_stay and stand(start, start)[1] >= ahead
        else:
            # Behind its start only the last open place is worth trying.
            behind, front = stand(low, min(start, high)) if low <= min(start, high) else (0.0, -1.0)
            serving = [behind] if front >= ahead else []
            if serving != [start] and first_open <= high:
                serving += _first_serving(stand, first_open, high, ahead, route.cuts)
            best = min(trace.places[i], ahead)  # Rounding may leave no other.
            points[i] = min(serving, key=lambda place: abs(place - start), default=best)
        ahead = float(points[i]) if used[i] else ahead
    return points, used


def _first_serving(
    stand: Stand, low: float, high: float, ahead: float, cuts: Floats
) -> list[float]:
    """The first place from `low` to `high` that serves `ahead`, if there is one.

    Such places need not be an interval. But whether there is one up to a limit rises with it.
    """
    if stand(low, low)[1] >= ahead:
        return [low]
    too_near, (place, front) = low, stand(low, high)
    if front < ahead:
        return []
    step = 0.0  # The first try is just short of the best place, since there may be no other.
    while place - too_near > (near := _NEAR_ENOUGH * (place - low) + math.ulp(place)):
        tried, front = stand(low, limit := place - (step or near))
        place, too_near = (tried, too_near) if front >= ahead else (place, limit)
        step = (place - too_near) / 2
    # A hair past a corner is behind it, which would cost the relay before this one dearly.
    for cut in cuts[slice(*np.searchsorted(cuts, (too_near, place)))].tolist():
        tried, front = stand(low, cut)
        if front >= ahead:
            return [tried]
    return [place]

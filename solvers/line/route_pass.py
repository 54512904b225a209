"""The one-pass test on a route, and positions that pass it with no needless movement."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.jit import loop_kernel
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.equipment import Equipment
from relaylife.formulations.scoring.costs import node_of
from relaylife.formulations.spaces.route import nearest_open
from relaylife.solvers.job import always, chunks
from relaylife.solvers.line.node import stand_work
from relaylife.solvers.line.on_route import room_on_route, stand_on_route
from relaylife.solvers.line.trial import ALL, HELPFUL, NEEDED, Trial

_NEAR_ENOUGH = 1e-10
"""The search for the nearest place that serves stops within this share of the move."""
_UNHURRIED_RELAYS = 100
"""This many are placed with care whatever the clock says, which takes a blink."""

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


def carry_front(
    chain: Chain, trial: Trial, optional: bool, carry_on: Callable[[], bool] = always
) -> tuple[int, Trace]:
    """The first node that cannot be reached or last, or -1 if the trial passes, and the trace."""
    count = len(chain.battery)
    trace = Trace(*np.zeros((4, count)))
    assert chain.equipment is not None
    for first, last in chunks(count, stand_work(chain), carry_on):
        if (node := _carry(chain, chain.equipment, trial, optional, trace, first, last)) >= 0:
            return node, trace
    return -1 if trace.fronts[-1] >= chain.start[-1] else count, trace


@loop_kernel
def _carry(
    chain: Chain,
    equipment: Equipment,
    trial: Trial,
    optional: bool,
    trace: Trace,
    first: int,
    last: int,
) -> int:
    """Go on with a pass over the nodes from `first` up to `last`. Returns one that fails, or -1."""
    front = trace.fronts[first - 1] if first else 0.0
    floor = trace.lows[first - 1] if first and not optional else 0.0
    for i in range(first, last):
        node = node_of(chain, equipment, i)
        room = room_on_route(chain.space, equipment.power_steps, node, trial)
        low, high = max(floor, room.lowest), min(front, room.highest if room.energy >= 0 else -1.0)
        trace.lows[i], trace.highs[i], trace.fronts[i] = low, high, front
        if low <= high:
            place, reached = stand_on_route(
                chain.space, equipment.power_steps, node, trial, low, high
            )
            front, floor = (max(front, reached), 0.0) if optional else (reached, low)
            trace.places[i], trace.fronts[i] = place, front
        elif i == 0 or not optional:
            return i
    return -1


def place_on_route(
    chain: Chain, trial: Trial, trace: Trace, use: int, carry_on: Callable[[], bool]
) -> tuple[Floats, NDArray[np.bool_]]:
    """The points for an inward trial that passed with this trace, and which nodes are used.

    From the receiver back, each relay takes the place nearest its start that serves the next one.
    Once `carry_on` says no, the rest take the places of the trace, which serve too.
    """
    equipment = chain.equipment
    assert equipment is not None
    points, used = chain.start.copy(), np.ones(len(chain.battery), dtype=np.bool_)
    ahead = float(points[-1])
    for i in range(len(used) - 1, 0, -1):
        spare, best = use != ALL and trace.fronts[i - 1] >= ahead, min(trace.places[i], ahead)
        if len(used) - i > _UNHURRIED_RELAYS and not carry_on():
            if not spare:
                points[i] = ahead = best
            used[i] = not spare
            continue
        node = node_of(chain, equipment, i)
        stand = functools.partial(stand_on_route, chain.space, equipment.power_steps, node, trial)
        low, high = trace.lows[i], min(trace.highs[i], ahead)
        start = low if use == NEEDED else node.start
        first_open = nearest_open(chain.space, max(start, low))[1]
        if spare:
            may_stay = use == HELPFUL and first_open == start <= high and start < ahead
            used[i] = may_stay and stand(start, start)[1] >= ahead
        else:
            # Behind its start only the last open place is worth trying.
            behind, front = stand(low, min(start, high)) if low <= min(start, high) else (0.0, -1.0)
            serving = [behind] if front >= ahead else []
            if serving != [start] and first_open <= high:
                serving += _first_serving(stand, first_open, high, ahead, chain.space.cuts)
            # Rounding may leave no other place than the best.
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

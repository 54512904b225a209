"""The worst case of a placement whose relays may stop anywhere in a window around their targets.

A node's lifetime depends on its own place and on the next node's. The next node is worst at the far
end of its window, so each node has a worst place of its own, whatever the others do.
"""

import math
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.jit import compiled_as_needed, inner_kernel, loop_kernel
from relaylife.formulations.physics.tolerances import ULP
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.costs import draw_between, node_lifetime
from relaylife.formulations.spaces.route import Route, piece_at

_HALVINGS = 80
"""Enough to bring the two ends of a window to neighbouring floats, except very near 0."""


@inner_kernel
def window(route: Route, target: float, tolerance: float) -> tuple[float, float]:
    """The nearest and the farthest place at which a relay may stop."""
    return max(target - tolerance, 0.0), min(target + tolerance, route.length)


def windows(chain: Chain, points: Floats) -> tuple[Floats, Floats]:
    """`window` for each of these points, or of each row of them. The last is the receiver's."""
    tolerances = np.append(chain.term("tolerance"), 0.0)
    return chain.space.nearest(points - tolerances), chain.space.nearest(points + tolerances)


def worst_stops(chain: Chain, points: Floats) -> tuple[Floats, Floats]:
    """The points at which each node dies soonest, and when. A time is negative if it may not go."""
    stops, lifetimes = np.array(points), np.empty(len(chain.battery))
    near, far = windows(chain, points)
    compiled_as_needed(len(points) / 3, lambda: _fill_worst(chain, near, far, stops, lifetimes))
    return stops, lifetimes


@loop_kernel
def _fill_worst(chain: Any, near: Floats, far: Floats, stops: Floats, lifetimes: Floats) -> None:
    """Within a piece of the route, a node's energy is concave in its place and an amplifier's draw
    is convex. So the worst place is an end of the window, just before a cut, or just before the hop
    gets short enough for a lower power step.
    """
    for i in range(len(lifetimes)):
        place, hearer, lifetimes[i] = near[i], far[i + 1], math.inf
        stops[i] = place
        while True:
            lasts = node_lifetime(chain, i, place, hearer)
            if lasts < lifetimes[i]:
                stops[i], lifetimes[i] = place, lasts
            if place >= far[i]:
                break
            place = _before_change(chain, i, place + ULP * far[i], far[i], hearer)


@loop_kernel
def _before_change(chain: Any, i: int, place: float, far: float, hearer: float) -> float:
    """The last place from `place` to `far` that is in the same piece, and on the same step."""
    if place >= far:
        return far
    cut = chain.space.pieces[piece_at(chain.space, place) + 1]["start"]
    last = far if cut > far else max(place, cut * (1.0 - ULP))
    rate = draw_between(chain, chain.equipment, i, place, hearer)
    if not len(chain.equipment.power_steps):
        return last
    for round_ in range(_HALVINGS):
        tried = 0.5 * (place + last) if round_ else last
        same = draw_between(chain, chain.equipment, i, tried, hearer) == rate
        place, last = (tried, last) if same else (place, tried)
        if place == last:
            break
    return place

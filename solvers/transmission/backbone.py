"""The longest life of a *backbone*: some relays carry the link throughout, and the rest give way.

This is the one-pass test with optional relays, except that a relay left out still has to
keep its place in the order. It finds a plan whenever one exists.
"""

from collections.abc import Callable

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.jit import loop_kernel
from relaylife.formulations.physics.tolerances import (
    LITTLE_SLACK,
    LONGEST,
    MOST_SLACK,
    OUTWARD,
    SHORTEST,
)
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.job import UNWATCHED_WORK, always
from relaylife.solvers.line.node import Trial, next_hop_to_keep, room_of, stand, stand_work
from relaylife.solvers.numerics.bisection import bisect_lifetime
from relaylife.solvers.transmission.box import Box

_BACKBONE_PRECISION = 1e-10
"""The relative precision of the lifetime: far below any gap that the bounds can prove."""


def farthest_front(chain: Chain, box: Box) -> float:
    """How far any placement in an enclosing box might carry the link for a moment."""
    points, fronts = np.zeros(len(chain.start)), np.zeros(len(chain.start))
    _carry(SHORTEST, OUTWARD, chain, box, points, fronts)
    return float(fronts[-2])


def backbone(chain: Chain, box: Box, carry_on: Callable[[], bool] = always) -> Floats | None:
    """The points of the best backbone in a legal box, or the best so far if `carry_on` says no."""
    points, fronts = np.empty(len(chain.start)), np.empty(len(chain.start))
    context, bracket = (LITTLE_SLACK, chain, box, points, fronts), (SHORTEST, LONGEST)

    def carries(lifetime: float) -> bool:
        return carry_on() and _carry(lifetime, *context)

    # A long chain is bisected in Python, which can be stopped between its passes.
    if len(points) * stand_work(chain) > UNWATCHED_WORK and _carry(SHORTEST, *context):
        bracket = bisect_lifetime(carries, *bracket, _BACKBONE_PRECISION)
    return points if _best(chain, box, points, fronts, *bracket) else None


@loop_kernel
def _carry(
    lifetime: float, slack: float, chain: Chain, box: Box, points: Floats, fronts: Floats
) -> bool:
    """The one-pass test within the box. Fills in each node's best place and the front after it."""
    trial, front, kept_hop = Trial(lifetime, slack), 0.0, -1.0
    for i in range(len(chain.battery)):
        room = room_of(chain, i, trial)
        kept_hop = next_hop_to_keep(chain, i, trial, kept_hop)
        low, high = max(box.low[i], room.lowest), min(box.high[i], room.highest, front)
        if room.energy >= 0.0 and low <= high:
            points[i], reached, _ = stand(chain, i, trial, room, low, high, kept_hop)
            front = max(front, reached)
        elif i == 0:
            return False
        fronts[i] = front
    return bool(front >= chain.start[-1])


@loop_kernel
def _best(chain: Chain, box: Box, points: Floats, fronts: Floats, low: float, high: float) -> bool:
    """Bisect from `low` to `high` and fill `points`. Returns whether there is any backbone."""
    for slack in (LITTLE_SLACK, MOST_SLACK):
        if _carry(SHORTEST, slack, chain, box, points, fronts):
            break
    else:
        return False
    context = slack, chain, box, points, fronts
    if not _carry(LONGEST, *context):
        lifetime = bisect_lifetime(_carry, low, high, _BACKBONE_PRECISION, context)[0]
        _carry(lifetime, *context)
    target = points[-1] = chain.start[-1]
    for i in range(len(chain.battery) - 1, 0, -1):
        if fronts[i - 1] < target <= fronts[i]:
            target = points[i]
        else:
            points[i] = -1.0
    for i in range(1, len(chain.battery)):  # The others stay as near their starts as they can.
        if points[i] < 0.0:
            points[i] = max(points[i - 1], chain.start[i])
    for i in range(len(chain.battery) - 1, 0, -1):
        points[i] = min(points[i], points[i + 1])
    return True

"""Where each node of a single deployment may stand, given that nobody passes anybody."""

from typing import Any, NamedTuple

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.tolerances import LITTLE_SLACK, OUTWARD
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.equipment import Equipment
from relaylife.formulations.spaces.route import nearest_open, piece_at
from relaylife.solvers.line.node import Trial, room_of

_SORTED_BY_INSERTION = 1200
"""Up to this many nodes, insertion sort alone is quickest: candidates are nearly in order."""


class Box(NamedTuple):
    """An interval for each node and the receiver. Both `low` and `high` are sorted."""

    low: Floats
    high: Floats


def legal_box(chain: Chain) -> Box:
    """A box in which the evaluator accepts every ordered placement."""
    return _box(chain, LITTLE_SLACK, False)


def enclosing_box(chain: Chain, redeploy: bool = False) -> Box:
    """A box that holds every placement, or with `redeploy` every stop of every schedule."""
    return _box(chain, OUTWARD, redeploy)


def _box(chain: Chain, slack: float, passing: bool) -> Box:
    box = Box(chain.start.copy(), chain.start.copy())
    _fill(chain, slack, passing, box)
    return box


@loop_kernel
def _fill(chain: Chain, slack: float, passing: bool, box: Box) -> None:
    low, high = box
    for i in range(len(chain.battery)):
        room = room_of(chain, i, Trial(0.0, slack))
        low[i], high[i] = max(room.lowest, 0.0), min(room.highest, chain.start[-1])
    for i in range(1, len(low)):
        k = len(low) - 1 - i
        if passing:  # A dead relay may be passed, so the ends are sorted by widening intervals.
            low[k], high[i] = min(low[k], low[k + 1]), max(high[i], high[i - 1])
        else:
            low[i], high[k] = max(low[i], low[i - 1]), min(high[k], high[k + 1])


@inner_kernel
def _sort_by_insertion(points: Floats, receiver: int, step: int) -> None:
    """Sort each set of relays that are a multiple of `step` apart."""
    for i in range(1 + step, receiver):
        moving, k = points[i], i
        while k > step and points[k - step] > moving:
            points[k] = points[k - step]
            k -= step
        points[k] = moving


@loop_kernel
def _presort(points: Floats, receiver: int) -> None:
    """Shell sort's long steps. Without them, a long chain in disorder would take seconds."""
    for step in (585, 73, 9):
        _sort_by_insertion(points, receiver, step)


@inner_kernel
def confine(box: Box, points: Floats) -> None:
    """Sort the relays' points, then clip them into the box, which keeps them sorted."""
    if len(box.low) > _SORTED_BY_INSERTION:
        _presort(points, len(box.low) - 1)
    _sort_by_insertion(points, len(box.low) - 1, 1)
    for i in range(len(box.low)):
        points[i] = max(box.low[i], min(box.high[i], points[i]))


@inner_kernel
def corner_behind(route: Any, equipment: Equipment | None, place: float, limit: float) -> float:
    """The last obstacle from `limit` to `place`, or else `place`; moved back if it is closed."""
    if equipment is None:
        return place
    k = piece_at(route, place)
    while k >= 0 and limit <= route.pieces[k]["start"] <= place:
        if route.pieces[k]["obstacle"] > 0.0:
            place = route.pieces[k]["start"]
            break
        k -= 1
    return nearest_open(route, place)[0]


@inner_kernel
def leave_closed_stretches(
    route: Any, equipment: Equipment | None, box: Box, points: Floats, pull: float
) -> None:
    """On a route, move each point in the box to the nearest place where a relay may stand.

    A point within `pull` of an obstacle is put on it. That is often the best place, and a random
    search would never hit it exactly.
    """
    if equipment is None:
        return
    pieces = route.pieces
    for i in range(1, len(box.low) - 1):
        k = piece_at(route, min(points[i] + pull, box.high[i]))
        corner = pieces[k]["start"]
        if pieces[k]["obstacle"] > 0.0 and corner >= max(points[i] - pull, box.low[i]):
            points[i] = corner
        below, above = nearest_open(route, points[i])
        points[i] = max(points[i - 1], below if points[i] - below <= above - points[i] else above)

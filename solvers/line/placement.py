"""Positions that reach a trial lifetime, with no needless movement.

A forward pass records each node's best place and the front after it. Then, from the receiver back,
each relay takes the place nearest its start from which it still *serves* the next node: it can send
there for the whole lifetime. The way back differs between a uniform line and a route.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Mask
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.law import growth_with_hop, longest_hop, sending_energy
from relaylife.formulations.physics.tolerances import ULP
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.equipment import Equipment
from relaylife.formulations.scoring.costs import node_lifetime, node_of
from relaylife.formulations.scoring.windows import window
from relaylife.solvers.job import always, chunks
from relaylife.solvers.line.node import (
    Trial,
    next_hop_to_keep,
    room_of,
    stand,
    stand_work,
)
from relaylife.solvers.line.on_route import stand_on_route
from relaylife.solvers.line.with_tolerance import (
    best_target,
    keeping_order,
    last_target,
    open_target,
)
from relaylife.solvers.numerics.bisection import last_passing

ALL, HELPFUL, NEEDED = range(3)
"""Which relays a placement uses.

ALL uses every relay. HELPFUL uses those that the lifetime needs, and also those that can shorten a
hop without moving. NEEDED puts each relay as far back as it can go, so that none could be spared.
"""

_NEAR_ENOUGH = 1e-10
"""On a route, the nearest place that serves is found to within this share of the move."""
_UNHURRIED_RELAYS = 100
"""On a route, this many relays get their nearest place even after the time limit. That is quick."""
_NO_PLAY = 1e-10
"""A relay whose front passes the next node by only this share of the hop keeps its best place."""
_NEWTON_STEPS = 50
"""A cap on Newton's method. If it is reached, the relay keeps its best place, which also serves."""

BestBetween = Callable[[float, float], tuple[float, float]]
"""A node's best place between two limits, and the front from there."""


class Trace(NamedTuple):
    """What the forward pass found, with one entry per node."""

    lows: Floats
    highs: Floats
    """The node may stand from `lows` to `highs`. If it can stand nowhere, the two cross."""
    places: Floats
    """The place that carries the front farthest."""
    fronts: Floats
    """The front after the node."""


def carry_front(
    chain: Chain,
    trial: Trial,
    optional: bool,
    carry_on: Callable[[], bool] = always,
    nodes: slice = slice(None),
) -> tuple[int, Trace]:
    """The forward pass, in chunks between which `carry_on` is asked.

    Returns the first node that cannot be reached or cannot last, or -1 if the trial passes, and the
    trace. With only some `nodes`, the first of them may stand wherever it likes.
    """
    count = len(chain.battery)
    trace, (begin, end, _) = Trace(*np.zeros((4, count))), nodes.indices(count)
    trace.fronts[:begin] = chain.start[-1]
    for first, last in chunks(end - begin, stand_work(chain), carry_on):
        if (node := _carry(chain, trial, optional, trace, begin + first, begin + last)) >= 0:
            return node, trace
    return -1 if end < count or trace.fronts[-1] >= chain.start[-1] else count, trace


@loop_kernel
def _carry(chain: Chain, trial: Trial, optional: bool, trace: Trace, first: int, last: int) -> int:
    """Extend the trace over the nodes from `first` up to `last`. Returns one that fails, or -1."""
    front = trace.fronts[first - 1] if first else 0.0
    floor = trace.lows[first - 1] if first and not optional else 0.0
    kept_hop = -1.0
    for i in range(first, last):
        room = room_of(chain, i, trial)
        if chain.equipment is None:
            kept_hop = next_hop_to_keep(chain, i, trial, kept_hop)
        low, high = max(floor, room.lowest), min(front, room.highest if room.energy >= 0 else -1.0)
        if low <= high and not optional:
            low, high = _before_the_next(chain, chain.equipment, i, trial, low, high)
        trace.lows[i], trace.highs[i], trace.fronts[i] = low, high, front
        place = reached = -1.0
        if low <= high:
            place, reached, _ = stand(chain, i, trial, room, low, high, kept_hop)
        if reached >= 0.0:
            front, floor = (max(front, reached), 0.0) if optional else (reached, low)
            trace.places[i], trace.fronts[i] = place, front
        elif i == 0 or not optional:
            return i
    return -1


@inner_kernel
def _before_the_next(
    chain: Chain, equipment: Equipment | None, i: int, trial: Trial, low: float, high: float
) -> tuple[float, float]:
    """Node i's limits, less the places from which tolerances keep it from serving node i + 1."""
    if equipment is not None:
        node, steps = node_of(chain, equipment, i), equipment.power_steps
        is_last = i + 1 == len(chain.battery)
        following = node_of(chain, equipment, i if is_last else i + 1)
        return keeping_order(
            chain.space, steps, equipment.imprecise, node, trial, low, high, following, is_last
        )
    return low, high


def place_relays(chain: Chain, trial: Trial, use: int, points: Floats, used: Mask) -> bool:
    """On a uniform line, fill `points` and `used` for an inward trial. Says whether it passes."""
    return _place(chain, trial, use, points, used, np.empty((3, len(chain.battery))))


@loop_kernel
def _place(
    chain: Chain, trial: Trial, use: int, points: Floats, used: Mask, scratch: Floats
) -> bool:
    """On the way back, `ahead` is the place of the next node in use."""
    receiver, distance, optional = len(chain.battery), chain.start[-1], use != ALL
    floors, fronts = scratch[0], scratch[1]
    trace = Trace(lows=floors, highs=scratch[2], places=points, fronts=fronts)
    if _carry(chain, trial, optional, trace, 0, receiver) >= 0 or fronts[-1] < distance:
        return False

    ahead = points[receiver] = distance
    for i in range(receiver - 1, 0, -1):
        limit = min(fronts[i - 1], ahead)
        near = min(chain.start[i], limit, trace.highs[i])
        point = floors[i] if use == NEEDED else max(floors[i], near)
        if optional and limit == ahead:  # It is not needed.
            point = chain.start[i]
            helps = point < ahead and node_lifetime(chain, i, point, ahead) >= trial.lifetime
            if use == NEEDED or not helps:
                points[i], used[i] = point, False
                continue
        elif point < min(points[i], ahead):
            best = min(points[i], ahead)
            tight = fronts[i] - ahead <= _NO_PLAY * (ahead - point)
            if node_lifetime(chain, i, point, ahead) < trial.lifetime:
                point = _serving(chain, chain.equipment, i, trial, point, best, ahead, tight)
        ahead = points[i] = point
        used[i] = True
    points[0], used[0] = 0.0, True
    return True


@loop_kernel
def _time_to_spare(point: float, chain: Chain, i: int, ahead: float, lifetime: float) -> float:
    return node_lifetime(chain, i, point, ahead) - lifetime


@inner_kernel
def _serving(
    chain: Chain,
    equipment: Equipment | None,
    i: int,
    trial: Trial,
    point: float,
    best: float,
    ahead: float,
    tight: bool,
) -> float:
    """A place that only just serves `ahead`, between `point`, which does not, and `best`."""
    if equipment is not None:
        context = chain, i, ahead, trial.lifetime
        return float(last_passing(_time_to_spare, best, point, context)[0])
    return best if tight else _nearest(chain, i, trial, point, best, ahead)


@inner_kernel
def _nearest(chain: Chain, i: int, trial: Trial, point: float, best: float, ahead: float) -> float:
    """The first place that serves `ahead`, between `point`, which does not, and `best`."""
    room, friction = room_of(chain, i, trial), chain.friction[i]
    left = room.energy - friction * max(point - chain.start[i], 0.0)
    point = max(point, ahead - longest_hop(chain, left, trial.lifetime, room.max_range))
    for _ in range(_NEWTON_STEPS):  # Newton's method on the energy to spare, which is concave.
        if not point < best:
            break
        hop = ahead - point
        lasts = node_lifetime(chain, i, point, ahead) >= trial.lifetime * (1.0 - 16.0 * ULP)
        if lasts and hop <= room.max_range:
            return point
        sending = sending_energy(chain, hop, trial.lifetime)
        lack = sending + friction * abs(point - chain.start[i]) - room.energy
        walking = friction if point >= chain.start[i] else -friction
        step = max(lack, 0.0) / (growth_with_hop(chain, sending) / hop - walking)
        point += step if ULP * point < step < math.inf else max(ULP * point, ULP * hop)
    return best


@loop_kernel
def can_all_stay(chain: Chain, lifetime: float) -> bool:
    """Whether the chain lasts `lifetime` with every relay where it starts."""
    for i in range(len(chain.battery)):
        start, ahead = chain.start[i], chain.start[i + 1]
        if ahead < start or node_lifetime(chain, i, start, ahead) < lifetime:
            return False
    return True


def place_on_route(
    chain: Chain, trial: Trial, trace: Trace, use: int, carry_on: Callable[[], bool]
) -> tuple[Floats, Mask]:
    """On a route, the points and the nodes in use, for an inward trial that left this trace.

    Once `carry_on` says no, the remaining relays take the trace's places. Those serve too, but may
    be further from their starts.
    """
    equipment = chain.equipment
    assert equipment is not None
    points, used = chain.start.copy(), np.ones(len(chain.battery), dtype=np.bool_)
    if chain.has_laws:  # The line is then uniform.
        place_relays(chain, trial, use, points, used)
        return points, used
    # The next node in use has the target `ahead`, and may stop as far out as `heard`.
    ahead = heard = float(points[-1])
    for i, tolerance in reversed(list(enumerate(chain.term("tolerance").tolist()))[1:]):
        needless, best = use != ALL and trace.fronts[i - 1] >= heard, min(trace.places[i], ahead)
        if len(used) - i > _UNHURRIED_RELAYS and not carry_on():
            points[i], used[i] = points[i] if needless else best, not needless
        else:
            node = node_of(chain, equipment, i)
            setting = chain.space, equipment.power_steps, node, trial
            best_between = functools.partial(best_target if tolerance else stand_on_route, *setting)
            low, high = trace.lows[i], trace.highs[i]
            high = min(last_target(*setting, high) if tolerance else high, ahead)
            start = low if use == NEEDED else node.start
            first_open = open_target(chain.space, max(start, low), tolerance, 1.0)
            if needless:
                may_stay = use == HELPFUL and first_open == start <= high and start < ahead
                used[i] = may_stay and best_between(start, start)[1] >= heard
            else:
                # Behind its start only the last open place is worth trying.
                behind, front = (
                    best_between(low, min(start, high)) if low <= min(start, high) else (0.0, -1.0)
                )
                serving = [behind] if front >= heard else []
                if serving != [start] and first_open <= high:
                    corners = chain.space.cuts + tolerance if tolerance else chain.space.cuts
                    serving += _first_serving(best_between, first_open, high, heard, corners)
                # Rounding may leave no other place than the best.
                points[i] = min(serving, key=lambda place: abs(place - start), default=best)
        if used[i]:
            ahead = float(points[i])
            heard = window(chain.space, ahead, tolerance)[1] if tolerance else ahead
    return points, used


def _first_serving(
    best_between: BestBetween, low: float, high: float, ahead: float, cuts: Floats
) -> list[float]:
    """The first place from `low` to `high` that serves `ahead`, as a list of one or none.

    The places that serve need not form an interval. So the bisection is on a limit, and asks
    whether any place up to that limit serves.
    """
    if best_between(low, low)[1] >= ahead:
        return [low]
    too_near, (place, front) = low, best_between(low, high)
    if front < ahead:
        return []
    step = 0.0  # The first try is just short of the best place, since there may be no other.
    while place - too_near > (near := _NEAR_ENOUGH * (place - low) + math.ulp(place)):
        tried, front = best_between(low, limit := place - (step or near))
        place, too_near = (tried, too_near) if front >= ahead else (place, limit)
        step = (place - too_near) / 2
    # Prefer a corner to a place just past it, where the hop to this relay would suffer its loss.
    for cut in cuts[slice(*np.searchsorted(cuts, (too_near, place)))].tolist():
        tried, front = best_between(low, cut)
        if front >= ahead:
            return [tried]
    return [place]

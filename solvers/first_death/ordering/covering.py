"""A bound that holds for every order and subset: the hops must cover the line.

Give each point of the line a *worth*, which is the Lagrange multiplier for covering that point. A
node covers one interval, which starts where it stands and is no longer than the hop that it can
then pay for. If the nodes' most valuable intervals add up to less than the worth of the whole line,
the lifetime is out of reach. The same worth everywhere gives Theorem 2's bound.
"""

import math
from collections.abc import Callable

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.law import longest_hop
from relaylife.formulations.physics.tolerances import LONGEST, OUTWARD, SAME_TIME, SHORTEST, ULP
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.job import always, chunks, require_time_for
from relaylife.solvers.line.node import Room, Trial, room_of, stand, stand_work
from relaylife.solvers.numerics.ascent import Ascent
from relaylife.solvers.numerics.bisection import threshold

_CELLS_PER_NODE, _WORTH_ROUNDS, _WORTH_WORK = 6, 300, 40_000_000
"""The worth is constant in each of this many cells per node. The gradient ascent on it makes at
most this many rounds, and visits at most this many cells in all.
"""
_FEWEST_ROUNDS = 20
"""The ascent is skipped if the work allows fewer rounds, since the worth would hardly change."""
_ROUGH_PIECES, _FINE_PIECES = 8, 160
"""The pieces into which a node's room is cut: during the ascent, and at most for the bound."""
_DAMPING = 0.3
"""Each round moves the trial lifetime this share of the way to where the line is just covered."""
_LEAST_STRIDE = 1e-9
"""The shortest piece, in cells, so that the loop over a room of no width still ends."""


def covering_bound(
    chain: Chain,
    optional: bool,
    reached: float,
    carry_on: Callable[[], bool],
    may_finish: Callable[[], bool] = always,
) -> float:
    """A lifetime that no order outlasts. `reached` is the lifetime of some plan.

    The ascent on the worth goes on while `carry_on` allows. The bisections that turn a worth into a
    bound go on while `may_finish` allows.
    """
    nodes = len(chain.battery)
    if chain.equipment is not None:
        return threshold(lambda trial: _may_cover(chain, optional, trial, may_finish), SAME_TIME)
    idles = (chain.idle_power > 0) & (np.arange(nodes) < (1 if optional else nodes))
    idling = (chain.battery[idles] / chain.idle_power[idles]).min(initial=math.inf)
    bound = min(float(idling) * (1 + OUTWARD), _proved(chain, np.ones(1), 1, may_finish))
    shares = np.minimum(2 * chain.reach() / chain.start[-1], 1.0)
    rounds = min(
        _WORTH_ROUNDS, int(_WORTH_WORK / (_CELLS_PER_NODE * nodes * shares.sum() + 16 * nodes))
    )
    if rounds < _FEWEST_ROUNDS or bound <= reached * (1 + SAME_TIME) or not carry_on():
        return bound
    worth, cover = Ascent(np.ones(_CELLS_PER_NODE * nodes)), np.empty(_CELLS_PER_NODE * nodes)
    lifetime = max(reached, SHORTEST)
    for done in range(rounds):
        if not carry_on():
            break
        total = _best_cover(chain, _running(worth.weights), lifetime, _ROUGH_PIECES, cover)
        worth.step(total - cover, done / rounds)
        if reached:
            lifetime *= total ** (_DAMPING * chain.alpha)
            lifetime = max(reached, min(bound, LONGEST, lifetime))
    pieces = _FINE_PIECES * rounds // _WORTH_ROUNDS
    return min(bound, _proved(chain, worth.weights, pieces, may_finish))


def _may_cover(chain: Chain, optional: bool, lifetime: float, carry_on: Callable[[], bool]) -> bool:
    """On a route: whether the link gets through if every hop may use the best relay for it.

    A relay may then be used several times, so no real order gets further.
    """
    count, trial = len(chain.battery), Trial(lifetime, OUTWARD)
    lows, highs = np.empty((2, count))
    require_time_for(count * stand_work(chain), carry_on)
    front = _fill_rooms(chain, trial, lows, highs)
    if (highs[: 1 if optional else count] < 0).any():
        return False
    for first, last in chunks(count - 1, count * stand_work(chain), carry_on):
        before, front = front, _advance(chain, trial, lows, highs, front, last - first)
        if front == before:
            break
    return bool(front >= chain.start[-1])


@loop_kernel
def _fill_rooms(chain: Chain, trial: Trial, lows: Floats, highs: Floats) -> float:
    """Fill in where each node may stand, with a high of -1 for nowhere.

    Returns the transmitter's front.
    """
    for i in range(len(lows) - 1, -1, -1):
        room = room_of(chain, i, trial)
        lows[i], highs[i] = room.lowest, room.highest if room.energy >= 0.0 else -1.0
    return stand(chain, 0, trial, room, 0.0, 0.0, 0.0)[1]


@loop_kernel
def _advance(
    chain: Chain, trial: Trial, lows: Floats, highs: Floats, front: float, hops: int
) -> float:
    """The front after up to `hops` more hops.

    A relay whose whole room the front has passed can add nothing more, so its high becomes -1.
    """
    for _ in range(hops):
        before = front
        for i in range(1, len(lows)):
            high = min(before, highs[i])
            if lows[i] <= high and before < chain.start[-1]:
                room = Room(0.0, 0.0, lows[i], highs[i], 0.0)  # On a route, `stand` needs no more.
                front = max(front, stand(chain, i, trial, room, lows[i], high, 0.0)[1])
                highs[i] = -1.0 if high == highs[i] else highs[i]
        if front == before:
            break
    return front


def _running(worth: Floats) -> Floats:
    """The worth of the line up to each cell's edge, as a share of the whole."""
    return np.append(0.0, np.cumsum(worth / worth.sum()))


def _proved(chain: Chain, worth: Floats, pieces: int, carry_on: Callable[[], bool]) -> float:
    """The least lifetime that this worth rules out."""
    running, cover = _running(worth), np.empty(len(worth))
    margin = 64 * len(chain.battery) * ULP * (1 + len(worth) * np.diff(running).max())
    needed = running[-1] - margin

    def possible(lifetime: float) -> bool:
        require_time_for(len(chain.battery) * pieces * stand_work(chain), carry_on)
        return bool(_best_cover(chain, running, lifetime, pieces, cover) >= needed)

    return threshold(possible, SAME_TIME)


@inner_kernel
def _worth_up_to(running: Floats, place: float) -> float:
    """The worth of the line up to `place`, which is measured in cells."""
    if place >= len(running) - 1:
        return float(running[-1])
    cell = int(place)
    return float(running[cell] + (place - cell) * (running[cell + 1] - running[cell]))


@loop_kernel
def _best_cover(
    chain: Chain, running: Floats, lifetime: float, pieces: int, cover: Floats
) -> float:
    """The total worth of each node's most valuable interval.

    `cover` receives the number of those intervals that cover each cell. A node's room is cut into
    at least `pieces`, each within one cell, and every place in a piece is allowed the piece's
    longest hop.
    """
    cell, total = chain.start[-1] / len(cover), 0.0
    for k in range(len(cover)):
        cover[k] = 0.0
    for i in range(len(chain.battery)):
        room = room_of(chain, i, Trial(lifetime, OUTWARD))
        if room.energy < 0.0:
            continue
        left, end = max(room.lowest, 0.0) / cell, min(room.highest / cell, len(cover))
        stride, home = max((end - left) / pieces, _LEAST_STRIDE), chain.start[i] / cell
        most = first = last = 0.0
        while True:
            right = min(left + stride, math.floor(left) + 1.0, end)
            away = max(left - home, home - right) * cell - 4.0 * ULP * chain.start[-1]
            energy = room.energy - chain.friction[i] * away if away > 0.0 else room.energy
            hop = longest_hop(chain, energy, lifetime, room.max_range)
            hop = min(hop / cell, len(cover))
            for place in (left, right, max(left, math.floor(right + hop) - hop)):
                worth = _worth_up_to(running, place + hop) - _worth_up_to(running, place)
                if worth > most:
                    most, first, last = worth, place, place + hop
            if right >= end:
                break
            left = right
        total += most
        for k in range(int(first), min(int(last) + 1, len(cover))):
            cover[k] += min(last, k + 1.0) - max(first, k)
    return total

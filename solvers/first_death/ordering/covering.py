"""A bound that holds for every order and subset: the hops must cover the line.

Give each point of the line a worth. A node covers one interval, which starts where it stands and
is no longer than the hop it can then pay for. If the nodes' most valuable intervals add up to less
than the whole line, the lifetime is out of reach. Even worth gives Theorem 2's bound.
"""

import math
from collections.abc import Callable

import numpy as np

from relaylife.formulations.physics.jit import inner_kernel, kernel, loop_kernel
from relaylife.formulations.physics.law import longest_hop
from relaylife.formulations.physics.tolerances import LONGEST, OUTWARD, SAME_TIME, SHORTEST, ULP
from relaylife.formulations.problem.arrays import Floats
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.line.node import Trial, room_of, stand
from relaylife.solvers.numerics.ascent import Ascent
from relaylife.solvers.numerics.bisection import threshold

_CELLS_PER_NODE, _WORTH_ROUNDS, _WORTH_WORK = 6, 300, 40_000_000
"""The search for a worth: its cells, its most rounds, and the cells it may visit in all."""
_FEWEST_ROUNDS = 20
"""With work for fewer, the worth would hardly move from even."""
_ROUGH_PIECES, _FINE_PIECES = 8, 160
"""What a node's room is cut into: while a worth is sought, and at most when it is proved."""
_DAMPING = 0.3
"""Each round moves the trial this share of the way to where the cover would just suffice."""
_LEAST_STRIDE = 1e-9
"""In cells. It keeps the walk through a room of no width from standing still."""


def covering_bound(
    chain: Chain, optional: bool, reached: float, carry_on: Callable[[], bool]
) -> float:
    """A lifetime that no order outlasts. `reached` is that of some plan."""
    nodes = len(chain.battery)
    if chain.route is not None:
        return threshold(lambda lifetime: _may_cover(chain, optional, lifetime), SAME_TIME)
    idles = (chain.idle_power > 0) & (np.arange(nodes) < (1 if optional else nodes))
    idling = (chain.battery[idles] / chain.idle_power[idles]).min(initial=math.inf)
    bound = min(float(idling) * (1 + OUTWARD), _proved(chain, np.ones(1), 1))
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
    return min(bound, _proved(chain, worth.weights, _FINE_PIECES * rounds // _WORTH_ROUNDS))


@kernel
def _may_cover(chain: Chain, optional: bool, lifetime: float) -> bool:
    """On a route: whether the front gets through if each place may go to whichever relay suits it.

    A relay may then take several places, so no real order gets further.
    """
    trial, end = Trial(lifetime, OUTWARD), chain.start[-1]
    rooms = [room_of(chain, i, trial) for i in range(len(chain.battery))]
    for i, room in enumerate(rooms):
        if room.energy < 0.0 and (i == 0 or not optional):
            return False
    front = stand(chain, 0, trial, rooms[0], 0.0, 0.0, 0.0)[1]
    for _ in range(len(rooms) - 1):
        before = front
        for i in range(1, len(rooms)):
            low, high = rooms[i].lowest, min(before, rooms[i].highest)
            if rooms[i].energy >= 0.0 and low <= high and before < end:
                front = max(front, stand(chain, i, trial, rooms[i], low, high, 0.0)[1])
        if front == before:
            break
    return bool(front >= end)


def _running(worth: Floats) -> Floats:
    return np.append(0.0, np.cumsum(worth / worth.sum()))


def _proved(chain: Chain, worth: Floats, pieces: int) -> float:
    running, cover = _running(worth), np.empty(len(worth))
    margin = 64 * len(chain.battery) * ULP * (1 + len(worth) * np.diff(running).max())
    needed = running[-1] - margin
    return threshold(lambda t: _best_cover(chain, running, t, pieces, cover) >= needed, SAME_TIME)


@inner_kernel
def _worth_up_to(running: Floats, place: float) -> float:
    """`place` is in cells."""
    if place >= len(running) - 1:
        return float(running[-1])
    cell = int(place)
    return float(running[cell] + (place - cell) * (running[cell + 1] - running[cell]))


@loop_kernel
def _best_cover(
    chain: Chain, running: Floats, lifetime: float, pieces: int, cover: Floats
) -> float:
    """The sum of each node's most valuable interval. `cover` gets how often each cell is in one.

    A node's room is cut into at least `pieces`, each within a cell and given its longest hop.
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

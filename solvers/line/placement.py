"""Positions for a lifetime that can be reached, with no needless movement."""

import math

import numpy as np
from numpy.typing import NDArray

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.law import growth_with_hop, longest_hop, sending_energy
from relaylife.formulations.physics.tolerances import ULP
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.costs import node_lifetime
from relaylife.solvers.line.node import Trial, next_hop_to_keep, room_of, stand
from relaylife.solvers.line.trial import ALL, NEEDED

_NO_PLAY = 1e-10
"""A relay whose front passes the next node by only this share of the hop has no choice of place."""
_NEWTON_STEPS = 50
"""Far more than it takes. If they run out, the best place is still right."""


def place_relays(
    chain: Chain, trial: Trial, use: int, points: Floats, used: NDArray[np.bool_]
) -> bool:
    """Fill `points` and `used` for an inward trial. Returns whether the trial passes."""
    size = len(chain.battery)
    return _place(chain, trial, use, points, used, np.empty(size), np.empty(size))


@loop_kernel
def _place(
    chain: Chain,
    trial: Trial,
    use: int,
    points: Floats,
    used: NDArray[np.bool_],
    fronts: Floats,
    floors: Floats,
) -> bool:
    """A forward pass records each node's best place and front. Then, from the receiver back, each
    relay takes the point nearest its start that serves the next one and that the front reaches.
    `ahead` is where that next one stands.
    """
    receiver, distance, optional = len(chain.battery), chain.start[-1], use != ALL
    front, floor, kept_hop = 0.0, 0.0, -1.0
    for i in range(receiver):
        room = room_of(chain, i, trial)
        kept_hop = next_hop_to_keep(chain, i, trial, kept_hop)
        low, high = max(floor, room.lowest), min(front, room.highest)
        if room.energy >= 0.0 and low <= high:
            points[i], reached, _ = stand(chain, i, trial, room, low, high, kept_hop)
            front, floor = (max(front, reached), 0.0) if optional else (reached, low)
        elif i == 0 or not optional:
            return False
        fronts[i], floors[i] = front, low
    if front < distance:
        return False

    ahead = points[receiver] = distance
    for i in range(receiver - 1, 0, -1):
        limit = min(fronts[i - 1], ahead)
        point = floors[i] if use == NEEDED else max(floors[i], min(chain.start[i], limit))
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
                point = best if tight else _nearest(chain, i, trial, point, best, ahead)
        ahead = points[i] = point
        used[i] = True
    points[0], used[0] = 0.0, True
    return True


@inner_kernel
def _nearest(chain: Chain, i: int, trial: Trial, point: float, best: float, ahead: float) -> float:
    """The first place from `point`, which does not serve `ahead`, to `best`, which does."""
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
        step = lack / (growth_with_hop(chain, sending) / hop - walking)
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

"""What a chain spends in all: at given points, and as the conic program and its bound see it."""

import math

import numpy as np

from relaylife.formulations.arrays import Floats, frozen
from relaylife.formulations.physics.tolerances import OUTWARD
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.hops import draws, move_costs, ways_home
from relaylife.solvers.first_death.off_line.bound import Spending, farthest_moves, widest_span


def spent(chain: Chain, points: Floats, lifetime: float) -> dict[str, float]:
    """The energy of all nodes together, by its use, if they stand at `points` for `lifetime`."""
    nodes = np.arange(len(chain.battery))
    moving = move_costs(chain, chain.start, points) + ways_home(chain, points)
    sending = draws(chain, points, nodes, nodes + 1) - chain.idle_power
    return {
        "moving": float(moving.sum()),
        "sending": lifetime * float(sending.sum()),
        "idling": lifetime * float(chain.idle_power.sum()),
    }


def beyond_the_base(chain: Chain, lifetime: float) -> tuple[Chain, Spending]:
    """The folded chain that has only sending and moving left to pay for, and what it has paid.

    Idling is paid first. On a line, a relay with a home elsewhere pays the same at every point from
    its start to its home. It begins at the first such point within its limits, and has paid for
    that. A node that cannot pay, or has nowhere to stand, is left with a negative battery. The
    starts have a column for each axis, also on a line.
    """
    price, widest = np.exp(chain.term("margin")), widest_span(chain)
    start, farthest = chain.start.copy(), farthest_moves(chain, widest)
    farthest = np.where(chain.friction < math.inf, farthest, 0.0)
    sides, free = np.column_stack([farthest, farthest]), np.zeros(len(price))
    if start.ndim == 1:
        low, high = np.maximum(start[:-1] - farthest, 0), np.minimum(start[:-1] + farthest, widest)
        homes = start[:-1]
        if chain.equipment is not None:
            low, high = np.maximum(low, chain.term("low")), np.minimum(high, chain.term("high"))
            homes = chain.equipment.homes
        first, last = np.clip(np.sort([start[:-1], homes], axis=0), low, high)
        start[:-1], free, sides = first, last - first, np.column_stack([first - low, high - last])
    base = move_costs(chain, chain.start, start) + ways_home(chain, start)
    base = np.where(sides.min(axis=1) < 0, 0.0, base) + lifetime * chain.idle_power
    left = chain.battery - base
    left = np.where(left < -OUTWARD * base, left, np.maximum(left, 0.0))
    friction = (chain.friction + chain.term("idling_per_length")) * (1 + chain.term("returns"))
    plain = chain.folded()._replace(
        start=frozen(start.reshape(len(start), -1)),
        battery=frozen(np.where(sides.min(axis=1) < 0, -1.0, left / price)),
        friction=frozen(np.where(farthest > 0, friction / price, 0.0)),
        idle_power=frozen(0 * price),
    )
    return plain, Spending(price, base, free, sides)

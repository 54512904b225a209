"""Can any order of the relays reach a trial lifetime? A dynamic program over subsets.

What the later relays can do depends only on which relays went before and on the front that they
reach. So each subset keeps its best front. The next relay must also stand right of the leftmost
place of every relay in the subset, or it would be passed.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.jit import kernel
from relaylife.formulations.physics.tolerances import OUTWARD
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.job import always, chunks
from relaylife.solvers.line.node import Trial, hop_to_keep, room_of, stand, stand_work


def most_relays(chain: Chain) -> int:
    """The most relays for which the program is run.

    Its table takes 9 bytes a subset, and on a route each entry takes some 50 times as long.
    """
    return 22 if chain.equipment is None else 16


def passing_order(
    chain: Chain,
    lifetime: float,
    optional: bool,
    carry_on: Callable[[], bool] = always,
    after: Indices | None = None,
) -> Indices | None:
    """An order of the nodes that passes an outward trial. None proves that there is no such order.

    The transmitter comes first. If `optional`, the result may leave relays out, and then no part of
    it passes in any order. `after[k]` is the set, as bits, of the relays that relay k must follow.
    """
    count, trial = len(chain.battery) - 1, Trial(lifetime, OUTWARD)
    after = np.zeros(count, dtype=np.int64) if after is None else after
    fronts, last = np.full(1 << count, -1.0), np.empty(1 << count, dtype=np.int8)
    for first, end in chunks(1 << count, 1 + count * stand_work(chain) // 2, carry_on):
        if len(nodes := _grow_subsets(chain, trial, optional, after, fronts, last, first, end)):
            return nodes
    return None


@kernel
def _grow_subsets(
    chain: Chain,
    trial: Trial,
    optional: bool,
    after: Indices,
    fronts: Floats,
    last: NDArray[np.int8],
    first: int,
    end: int,
) -> Indices:
    """Add each relay to the subsets from `first` up to `end`. Returns nodes that pass, if any do.

    Per subset, `fronts` has its best front, and `last` the relay that then comes last.
    """
    count, nodes = len(after), np.zeros(len(after) + 1, dtype=np.int64)
    rooms = [room_of(chain, i, trial) for i in range(count + 1)]
    kept_hops = [hop_to_keep(chain, i, trial) for i in range(count + 1)]
    if rooms[0].energy < 0.0:
        return nodes[:0]
    fronts[0] = stand(chain, 0, trial, rooms[0], 0.0, 0.0, kept_hops[0])[1]
    for subset in range(first, end):
        front, floor = fronts[subset], 0.0
        if front < 0.0:
            continue
        if front >= chain.start[-1] and (optional or subset + 1 == 1 << count):
            size, left = 0, subset
            while left:
                nodes[size], size, left = last[left] + 1, size + 1, left ^ (1 << last[left])
            return nodes[: size + 1][::-1].copy()
        for k in range(count):
            if subset >> k & 1:
                floor = max(floor, rooms[k + 1].lowest)
        for k in range(count):
            room, grown = rooms[k + 1], subset | 1 << k
            low, high = max(floor, room.lowest), min(front, room.highest)
            if grown != subset and room.energy >= 0.0 and low <= high and not after[k] & ~subset:
                reached = stand(chain, k + 1, trial, room, low, high, kept_hops[k + 1])[1]
                if reached > fronts[grown] and (reached > front or not optional):
                    fronts[grown], last[grown] = reached, k
    return nodes[:0]

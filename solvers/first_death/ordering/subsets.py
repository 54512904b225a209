"""Can any order of the relays reach a trial lifetime? A dynamic program over subsets.

What the later relays can do depends only on which relays went before and on the front that they
reach. So each subset keeps its best front. The next relay must also stand right of the leftmost
place of every relay in the subset, or it would be passed.

Equal relays are never told apart. A subset is then a count for each kind, and those counts are the
digits of its number.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.jit import kernel
from relaylife.formulations.physics.tolerances import OUTWARD
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.first_death.ordering.equals import kinds_of
from relaylife.solvers.job import always, chunks
from relaylife.solvers.line.node import Trial, hop_to_keep, room_of, stand, stand_work

_MOST_EQUAL = 20_000
"""Longer chains are not even searched for equal relays."""


class Kinds(NamedTuple):
    """The kinds of relay in a chain."""

    firsts: Indices
    """The first node of each."""
    sizes: Indices
    strides: Indices
    """What one more of each adds to a subset's number, and last the number of subsets."""
    after: Indices
    """Each must wait until so many of the first kinds are used up."""


def most_relays(chain: Chain) -> int:
    """The most relays for which the program is run, if they all differ.

    Its table takes 9 bytes a subset, and on a route each entry takes some 50 times as long.
    """
    return 22 if chain.equipment is None else 16


def is_small_enough(chain: Chain) -> bool:
    """Whether the chain has no more subsets than so many relays that all differ."""
    if len(chain.battery) > _MOST_EQUAL:
        return False
    sizes = np.bincount(kinds_of(chain)[1:])
    return bool(np.log2(sizes + 1.0).sum() <= most_relays(chain))


def passing_order(
    chain: Chain,
    lifetime: float,
    optional: bool,
    carry_on: Callable[[], bool] = always,
    *,
    only_ties: bool = False,
) -> Indices | None:
    """An order of the nodes that passes an outward trial. None proves that there is no such order.

    The transmitter comes first. If `optional`, the result may leave relays out, and then no part of
    it passes in any order. With `only_ties`, just the relays that share a start may swap.
    """
    kinds, trial = kinds_of(chain), Trial(lifetime, OUTWARD)
    firsts, sizes = np.unique(kinds[1:], return_counts=True)
    strides = np.cumprod(np.append(1, sizes + 1))
    starts = chain.start[firsts]
    after = np.searchsorted(starts, starts) if only_ties else np.zeros_like(firsts)
    fronts, last = np.full(strides[-1], -1.0), np.empty(strides[-1], dtype=np.int8)
    used = sizes.copy()  # One more makes all digits 0.
    terms = chain, trial, optional, Kinds(firsts, sizes, strides, after), fronts, last, used
    for first, end in chunks(len(fronts), 1 + len(firsts) * stand_work(chain) // 2, carry_on):
        if (subset := _grow_subsets(*terms, first, end)) >= 0:
            backward = []
            while subset:
                backward.append(firsts[last[subset]])
                subset -= strides[last[subset]]
            nodes = np.array([0, *reversed(backward)])
            for node in set(backward):  # Equal relays go in their starting order.
                nodes[nodes == node] = np.flatnonzero(kinds == node)[: backward.count(node)]
            return nodes
    return None


@kernel
def _grow_subsets(
    chain: Chain,
    trial: Trial,
    optional: bool,
    kinds: Kinds,
    fronts: Floats,
    last: NDArray[np.int8],
    used: Indices,
    first: int,
    end: int,
) -> int:
    """Add each kind to the subsets from `first` up to `end`. Returns one that passes, or -1.

    Per subset, `fronts` has its best front, and `last` the kind that then comes last. `used` has
    the digits of the subset before `first`, and is kept up to date.
    """
    rooms = [room_of(chain, i, trial) for i in range(len(chain.battery))]
    kept_hops = [hop_to_keep(chain, i, trial) for i in range(len(chain.battery))]
    if rooms[0].energy < 0.0:
        return -1
    fronts[0] = stand(chain, 0, trial, rooms[0], 0.0, 0.0, kept_hops[0])[1]
    for subset in range(first, end):
        for k in range(len(used)):  # Count up by one, with a digit for each kind.
            used[k] = used[k] + 1 if used[k] < kinds.sizes[k] else 0
            if used[k]:
                break
        front, floor = fronts[subset], 0.0
        if front < 0.0:
            continue
        if front >= chain.start[-1] and (optional or subset + 1 == len(fronts)):
            return subset
        for k, node in enumerate(kinds.firsts):
            if used[k]:
                floor = max(floor, rooms[node].lowest)
        for k, node in enumerate(kinds.firsts):
            may_follow = not kinds.after[k] or (subset + 1) % kinds.strides[kinds.after[k]] == 0
            if used[k] == kinds.sizes[k] or not may_follow:
                continue
            room, grown = rooms[node], subset + kinds.strides[k]
            low, high = max(floor, room.lowest), min(front, room.highest)
            if room.energy >= 0.0 and low <= high:
                reached = stand(chain, node, trial, room, low, high, kept_hops[node])[1]
                if reached > fronts[grown] and (reached > front or not optional):
                    fronts[grown], last[grown] = reached, k
    return -1

"""First death on a line: the fewest relays that last a given time, and what any number could do.

Both adapt the one-pass test of `solvers.line`. It goes from the transmitter outward and keeps the
*front*, the farthest point that the link can reach so far. Here it rounds in the network's favour,
so a number of relays that fails the test is proved to be too few.
"""

import contextlib
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.tolerances import LONGEST, OUTWARD, SAME_TIME
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.network import Network
from relaylife.solvers.job import OutOfTimeError, chunks
from relaylife.solvers.line.node import Room, Trial, hop_to_keep, room_of, stand, stand_work
from relaylife.solvers.numerics.bisection import bisect_lifetime, threshold

_CEILING_PRECISION = 1e-13
"""Nearly every digit, so that a target just above the ceiling is proved out of reach."""
_NONE, _EVERY = -1, -2
"""Special values for the node that is copied. With `_EVERY`, each node may stand wherever it can
walk to, whether or not the link reaches that far."""


def lasts(network: Network, lifetime: float, carry_on: Callable[[], bool]) -> bool:
    """Whether some set of the relays lasts `lifetime`."""
    return _passes(network.chain, lifetime, _NONE, carry_on)


def smallest_lasting_set(
    network: Network, lifetime: float, carry_on: Callable[[], bool]
) -> list[int] | None:
    """A smallest set of the relays that lasts `lifetime`, or None.

    Of several such sets it is the longest-lived, unless the chain is too long to compare them, or
    the time too short.
    """
    chosen = _smallest_set(network, lifetime, network.relay_count, carry_on)
    if chosen and len(chosen) < network.relay_count and len(chosen) * network.relay_count < 10**6:

        def as_few_last(longer: float) -> bool:
            found = _smallest_set(network, longer, len(chosen), carry_on)
            chosen[:] = found or chosen
            return bool(found)

        with contextlib.suppress(OutOfTimeError):
            longest = min(ceiling(network, None, carry_on), LONGEST)
            bisect_lifetime(as_few_last, lifetime, longest, SAME_TIME)
    return chosen


def _smallest_set(
    network: Network, lifetime: float, most: int, carry_on: Callable[[], bool]
) -> list[int] | None:
    """A smallest set of at most `most` relays that lasts `lifetime`. It takes O(n · most) time."""
    chain, trial, nodes = network.chain, Trial(lifetime, OUTWARD), network.relay_count + 1
    fronts, taken = np.full(most + 1, -math.inf), np.zeros((most + 1, nodes), dtype=np.bool_)
    needed = most + 1
    for first, last in chunks(nodes, (most // 4 + 1) * stand_work(chain), carry_on):
        needed = _fronts_by_count(chain, trial, fronts, taken, needed, first, last)
    if needed > most:
        return None
    chosen, node = [], nodes
    for k in range(needed, 0, -1):
        node = int(np.flatnonzero(taken[k, :node])[-1])
        chosen.append(int(network.order[node - 1]))
    return sorted(chosen)


def ceiling(network: Network, copied: int | None, carry_on: Callable[[], bool]) -> float:
    """A bound on the lifetime of any of the relays with any number of copies of one of them."""
    node = _NONE if copied is None else int(np.flatnonzero(network.order == copied)[0]) + 1
    return threshold(
        lambda trial: _passes(network.chain, trial, node, carry_on), _CEILING_PRECISION
    )


def last_hop_ceiling(chain: Chain, carry_on: Callable[[], bool]) -> float:
    """The longest that any one node can send to the receiver, from wherever suits it."""
    return threshold(lambda trial: _passes(chain, trial, _EVERY, carry_on), _CEILING_PRECISION)


def _passes(chain: Chain, lifetime: float, copied: int, carry_on: Callable[[], bool]) -> bool:
    trial, front = Trial(lifetime, OUTWARD), -math.inf
    for first, last in chunks(len(chain.battery), stand_work(chain), carry_on):
        front = _front_with_copies(chain, trial, copied, front, first, last)
    return bool(front >= chain.start[-1])


@inner_kernel
def _carried(chain: Chain, i: int, trial: Trial, room: Room, front: float) -> float:
    """The front after node i, or -inf if it cannot take the link over."""
    low, high = max(room.lowest, 0.0), min(front, room.highest)
    if room.energy < 0.0 or front < low:
        return -math.inf
    return stand(chain, i, trial, room, low, high, hop_to_keep(chain, i, trial))[1]


@loop_kernel
def _fronts_by_count(
    chain: Chain,
    trial: Trial,
    fronts: Floats,
    taken: NDArray[np.bool_],
    needed: int,
    first: int,
    last: int,
) -> int:
    """Add the nodes from `first` up to `last`, keeping the best front of k relays for each k.

    Returns the least k that reaches the end, which was `needed` before. `taken[k, i]` records that
    node i improved the front of k relays.
    """
    end = chain.start[-1]
    for i in range(first, last):
        room = room_of(chain, i, trial)
        for k in range(min(i, needed, len(fronts) - 1), 0 if i else -1, -1):
            before = fronts[k - 1] if k else 0.0
            front = _carried(chain, i, trial, room, before)
            if front > fronts[k] and (front > before or not k):
                fronts[k], taken[k, i] = front, True
                if front >= end:
                    needed = k
    return needed


@loop_kernel
def _front_with_copies(
    chain: Chain, trial: Trial, copied: int, front: float, first: int, last: int
) -> float:
    """The front after the nodes from `first` up to `last`, with unlimited copies of one node.

    Enough copies carry the link to any point that the copied node can walk to, so the last copy
    is not held back by the front.
    """
    for i in range(first, last):
        room = room_of(chain, i, trial)
        reached = _carried(chain, i, trial, room, front if i else 0.0)
        if copied == _EVERY or (i == copied and reached >= 0.0):
            reached = _carried(chain, i, trial, room, chain.start[-1])
        front = max(front, reached)
    return front

"""Two bounds on transmission lifetime that take linear time. Both hold with redeployment."""

import math

from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.law import (
    energy_after,
    longest_hop,
    sending_energy,
    thriftiest_hop,
)
from relaylife.formulations.physics.tolerances import LONGEST, OUTWARD, SHORTEST, SLACK, ULP
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.equipment import Equipment
from relaylife.formulations.scoring.costs import energy_at, node_of
from relaylife.formulations.scoring.deaths import Ledger, new_ledger, settle
from relaylife.solvers.line.node import Trial, room_of
from relaylife.solvers.numerics.bisection import bisect_lifetime
from relaylife.solvers.transmission.backbone import farthest_front
from relaylife.solvers.transmission.box import Box, enclosing_box


def quick_bound(chain: Chain, redeploy: bool = False) -> float:
    """The lesser of the box bound and the hop bound, or 0 if nothing can connect."""
    box = enclosing_box(chain, redeploy)
    if farthest_front(chain, box) < chain.start[-1]:
        return 0.0
    if chain.equipment is not None:
        if not _all_can_stand(chain, box):
            return 0.0
        return box_bound(chain, box, new_ledger(chain)) * rounding_margin(chain)
    return _box_and_hop_bound(chain, box, new_ledger(chain)) * rounding_margin(chain)


def rounding_margin(chain: Chain) -> float:
    """The factor on a bound that covers its own rounding, and the evaluator's allowance for it."""
    return 1 + chain.alpha * (4 * SLACK + 8 * len(chain.start) * ULP)


@loop_kernel
def _all_can_stand(chain: Chain, box: Box) -> bool:
    """On a route, a relay that is to die at once must still have a place to stand."""
    for i in range(len(chain.battery)):
        if box.low[i] > box.high[i] or room_of(chain, i, Trial(0.0, OUTWARD)).energy < 0.0:
            return False
    return True


@inner_kernel
def _most_energy(chain: Chain, equipment: Equipment | None, i: int, nearest: float) -> float:
    """The most energy that node i can have left in its box: at the place `nearest` its start."""
    if equipment is None:
        return energy_after(chain.battery[i], chain.friction[i], abs(nearest - chain.start[i]))
    return energy_at(chain.space, node_of(chain, equipment, i), nearest)


@inner_kernel
def box_bound(chain: Chain, box: Box, ledger: Ledger) -> float:
    """The lifetime if each node had both the shortest hops and the cheapest move in its box.

    Shorter hops and fuller batteries hasten no death, so no placement in the box lasts longer.
    """
    for i in range(len(chain.battery)):
        nearest = max(box.low[i], min(box.high[i], chain.start[i]))
        ledger.energy[i] = max(_most_energy(chain, chain.equipment, i, nearest), 0.0)
    return settle(chain, box.high, box.low, ledger, len(chain.battery) - 1)


@inner_kernel
def _mean_hop(chain: Chain, i: int, lifetime: float) -> float:
    """The most that node i's hop can average over `lifetime`, counting 0 once it is dead."""
    idle, limit = chain.idle_power[i], min(chain.max_range[i], chain.start[-1])
    budget = chain.battery[i] / lifetime
    if i == 0 and budget < idle:
        return -math.inf
    if i > 0 and idle > 0.0:
        # No hop covers more distance per joule, so a poor relay does best to use it and die early.
        thrifty = thriftiest_hop(chain, idle, limit)
        rate = idle + sending_energy(chain, thrifty, 1.0)
        if budget < rate:
            return float(thrifty * budget / rate)
    return longest_hop(chain, budget - idle, 1.0, limit)


@loop_kernel
def _hops_add_up(lifetime: float, chain: Chain) -> bool:
    total = 0.0
    for i in range(len(chain.battery)):
        total += _mean_hop(chain, i, lifetime)
    return bool(total * (1.0 + 2.0 * SLACK + len(chain.battery) * ULP) >= chain.start[-1])


@loop_kernel
def _box_and_hop_bound(chain: Chain, box: Box, ledger: Ledger) -> float:
    """Lower the box bound until the mean hops add up to the distance (Lemma 4, Theorem 2)."""
    high = box_bound(chain, box, ledger)
    if high <= SHORTEST or _hops_add_up(min(high, LONGEST), chain):
        return high
    return bisect_lifetime(_hops_add_up, SHORTEST, min(high, LONGEST), SLACK, (chain,))[1]

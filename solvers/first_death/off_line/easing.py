"""Take back moves that buy no lifetime. A conic solver ends in the middle of all the optima."""

import math

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.law import energy_after, longest_hop
from relaylife.formulations.physics.tolerances import LONGEST, SLACK
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.deaths import deploy, new_ledger
from relaylife.formulations.spaces.euclidean import distance

_PASSES, _HOP_TO_SPARE = 12, 1e-3
"""A relay that goes only part of the way back leaves this share of both its hops to spare."""


def eased(chain: Chain, points: Floats, lifetime: float) -> Floats:
    """`points` with relays at or nearer their starts, where that costs none of `lifetime`."""
    nearer = np.array(points)
    _ease(chain.folded(), nearer, np.array(points), min(lifetime, LONGEST))
    for candidate in (np.array(chain.start), nearer):
        ledger = new_ledger(chain)
        legal = deploy(chain, chain.start, candidate, ledger) < 0
        if legal and ledger.death.min() >= lifetime * (1 - SLACK):
            return candidate
    return points


@loop_kernel
def _ease(chain: Chain, points: Floats, kept: Floats, lifetime: float) -> None:
    """Try each relay at its start, and then halfway back. `kept` has the last points that held."""
    for _ in range(_PASSES):
        for i in range(1, len(chain.battery)):
            for share in (0.0, 0.5):
                for axis in range(points.shape[1]):
                    move = kept[i, axis] - chain.start[i, axis]
                    points[i, axis] = chain.start[i, axis] + share * move
                spare = _HOP_TO_SPARE if share else 0.0
                holds = _lasts(chain, points, i - 1, lifetime, spare)
                holds = holds and _lasts(chain, points, i, lifetime, spare)
                for axis in range(points.shape[1]):
                    points[i, axis] = kept[i, axis] = (points if holds else kept)[i, axis]
                if holds:
                    break


@inner_kernel
def _lasts(chain: Chain, points: Floats, i: int, lifetime: float, spare: float) -> bool:
    moved = distance(chain.start[i], points[i])
    energy = energy_after(chain.battery[i], chain.friction[i], moved)
    if energy < math.inf:
        energy -= lifetime * chain.idle_power[i]
    longest = longest_hop(chain, energy, lifetime, chain.max_range[i])
    return energy >= 0.0 and distance(points[i], points[i + 1]) * (1.0 + spare) <= longest

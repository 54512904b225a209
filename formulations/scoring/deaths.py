"""When each node of a chain dies, in O(n), compiled.

A node's death depends only on the nodes beyond it, so the pass runs from the receiver back.
`heir[j]` is the node that j is sending to when it dies, and so hears whoever sent to j.
Following heirs visits ever later deaths. A node that is passed over is never visited again, which
makes the pass linear.
A negative energy marks a node that is already dead.
"""

import math
from typing import NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.law import endurance
from relaylife.formulations.physics.tolerances import SAME_TIME
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.costs import draw_between, energy_after_move


class Ledger(NamedTuple):
    """The working arrays of a pass, one entry per node and one for the receiver."""

    energy: Floats
    death: Floats
    heir: Indices


def new_ledger(chain: Chain) -> Ledger:
    """A ledger for this chain, with full batteries."""
    size = len(chain.start)
    ledger = Ledger(np.empty(size), np.empty(size), np.empty(size, dtype=np.int64))
    ledger.energy[:-1], ledger.energy[-1] = chain.battery, math.inf
    return ledger


@inner_kernel
def follow(
    chain: Chain, i: int, near: Floats, far: Floats, ledger: Ledger, until: float
) -> tuple[float, int, float]:
    """Run node i against the deaths beyond it, up to its own death or the time `until`.

    Returns the time it stops, the node it is then sending to, and its energy then.
    """
    energy, time, j = ledger.energy[i], 0.0, i + 1
    if energy < 0.0:
        return time, j, energy
    while True:
        end = min(ledger.death[j], until)
        if end > time:
            rate = draw_between(chain, chain.equipment, i, near[i], far[j])
            if rate < 0.0:
                return time, j, energy
            empty = time + endurance(energy, rate)
            if empty <= end:
                return empty, j, 0.0
            energy = max(energy - rate * (end - time), 0.0)
            time = end
        if time >= until:
            return time, j, energy
        j = ledger.heir[j]


@inner_kernel
def settle(chain: Chain, near: Floats, far: Floats, ledger: Ledger, last: int) -> float:
    """Fill in the deaths of nodes `last` down to 0, and return the transmitter's.

    Each node sends from its point in `near`, and is heard at its point in `far`. For a placement
    the two are the same; a bound gives each node the best of both. The deaths of the nodes after
    `last` must be in the ledger already.
    """
    ledger.death[len(chain.battery)] = math.inf
    for i in range(last, -1, -1):
        ledger.death[i], ledger.heir[i], _ = follow(chain, i, near, far, ledger, math.inf)
    return float(ledger.death[0])


@inner_kernel
def pay_moves(chain: Chain, before: Floats, after: Floats, energy: Floats) -> int:
    """Take each live node's move off `energy`. Returns the first node that cannot pay, or -1."""
    for i in range(len(chain.battery)):
        if energy[i] >= 0.0:
            left = energy_after_move(chain, chain.equipment, i, before[i], after[i], energy[i])
            if left < 0.0:
                return i
            energy[i] = left
    return -1


@loop_kernel
def deploy(chain: Chain, before: Floats, points: Floats, ledger: Ledger) -> int:
    """Move to `points` and settle every death. Returns the first node that cannot pay, or -1."""
    culprit = pay_moves(chain, before, points, ledger.energy)
    if culprit < 0:
        settle(chain, points, points, ledger, len(chain.battery) - 1)
    return culprit


@loop_kernel
def transmission_lifetime(chain: Chain, points: Floats, ledger: Ledger) -> float:
    """The transmitter's death after one deployment in order, or -1 if a move is forbidden."""
    for i in range(len(chain.battery)):
        ledger.energy[i] = chain.battery[i]
    if pay_moves(chain, chain.start, points, ledger.energy) >= 0:
        return -1.0
    return settle(chain, points, points, ledger, len(chain.battery) - 1)


@loop_kernel
def elapse(chain: Chain, points: Floats, ledger: Ledger, duration: float, time: float) -> None:
    """Drain a settled ledger for `duration`, up to a step at `time`, and mark the dead.

    A node that dies at the step, to within `SAME_TIME`, is dead at it.
    """
    cutoff = duration + SAME_TIME * time
    for i in range(len(chain.battery)):
        if ledger.death[i] <= cutoff:
            ledger.energy[i] = -1.0
        elif duration > 0.0:
            ledger.energy[i] = follow(chain, i, points, points, ledger, duration)[2]

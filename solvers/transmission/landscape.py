"""What the search climbs: the transmission lifetime of one deployment, or of two in turn."""

import math
from typing import NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.law import longest_move
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.deaths import (
    Ledger,
    deploy,
    elapse,
    new_ledger,
    transmission_lifetime,
)
from relaylife.solvers.transmission.box import Box, confine, leave_closed_stretches, legal_box

_PULL_OF_A_CORNER = 0.02
"""As a share of the mean hop."""


class Landscape(NamedTuple):
    """A candidate is the chain's points and, with a trigger, then each node's second move."""

    chain: Chain
    box: Box
    ledger: Ledger
    trigger: int | None
    """The relay at whose death the others move again, or None for a single deployment."""
    later: Floats
    """The second points of the candidate that was scored last."""


def landscape(chain: Chain) -> Landscape:
    """The landscape of single deployments."""
    return Landscape(chain, legal_box(chain), new_ledger(chain), None, np.empty(len(chain.start)))


@loop_kernel
def _with_second_moves(land: Landscape, candidate: Floats, time: float) -> float:
    """The lifetime when the live relays make as much of their second moves as they can."""
    chain, _, ledger, _, later = land
    size = len(later)
    elapse(chain, candidate, ledger, time, time)
    floor = later[0] = 0.0
    for i in range(1, size - 1):
        later[i] = candidate[i]
        if ledger.energy[i] >= 0.0:
            reach = min(longest_move(ledger.energy[i], chain.friction[i]), chain.start[-1])
            candidate[size + i] = max(-reach, min(reach, candidate[size + i]))
            later[i] = floor = max(floor, min(chain.start[-1], later[i] + candidate[size + i]))
    later[-1] = chain.start[-1]
    if ledger.energy[0] < 0.0 or deploy(chain, candidate, later, ledger) >= 0:
        return float(time)
    return float(time + ledger.death[0])


@inner_kernel
def _after_trigger(
    land: Landscape, trigger: int | None, candidate: Floats, lifetime: float
) -> float:
    if trigger is not None:  # Numba drops this where an argument is None, and does not compile it.
        time = land.ledger.death[trigger]
        if time < lifetime < math.inf:
            return _with_second_moves(land, candidate, time)
    return lifetime


@inner_kernel
def score(land: Landscape, candidate: Floats) -> float:
    """Make `candidate` legal, in place, and return its transmission lifetime."""
    confine(land.box, candidate)
    pull = _PULL_OF_A_CORNER * land.chain.start[-1] / len(land.chain.battery)
    leave_closed_stretches(land.chain.space, land.chain.equipment, land.box, candidate, pull)
    lifetime = max(transmission_lifetime(land.chain, candidate, land.ledger), 0.0)
    return _after_trigger(land, land.trigger, candidate, lifetime)

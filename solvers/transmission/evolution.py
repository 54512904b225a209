"""Differential evolution on the transmission lifetime of one deployment, or of two in turn.

It is a compiled form of JADE: current-to-best mutation, with a step factor and a crossover rate
that adapt to the trials that succeed.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.law import longest_move
from relaylife.formulations.physics.tolerances import SAME_TIME
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.deaths import (
    Ledger,
    deploy,
    elapse,
    new_ledger,
    transmission_lifetime,
)
from relaylife.solvers.transmission.box import Box, confine, leave_closed_stretches, legal_box
from relaylife.solvers.transmission.parameters import (
    SEARCH,
)

Random = NDArray[np.uint64]
"""The state of a random generator: one number."""
_GOLDEN = 0x9E3779B97F4A7C15
"""2⁶⁴ over the golden ratio, the usual multiplier for hashing."""


class Landscape(NamedTuple):
    """What is needed to score candidates.

    A candidate is the chain's points. With a `trigger`, they are followed by each node's second
    move.
    """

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
    if trigger is not None:  # As an argument, a trigger of None lets Numba skip compiling this.
        time = land.ledger.death[trigger]
        if time < lifetime < math.inf:
            return _with_second_moves(land, candidate, time)
    return lifetime


@inner_kernel
def score(land: Landscape, candidate: Floats) -> float:
    """Make `candidate` legal, in place, and return its transmission lifetime."""
    confine(land.box, candidate)
    pull = SEARCH.corner_pull * land.chain.start[-1] / len(land.chain.battery)
    leave_closed_stretches(land.chain.space, land.chain.equipment, land.box, candidate, pull)
    lifetime = max(transmission_lifetime(land.chain, candidate, land.ledger), 0.0)
    return _after_trigger(land, land.trigger, candidate, lifetime)


class Population(NamedTuple):
    """Candidates, one a row, with their scores (negative: not scored yet) and the run's state."""

    members: Floats
    scores: Floats
    trial: Floats
    rates: Floats
    """The mean step factor and the mean crossover rate."""
    random: Random


def new_random(seed: int) -> Random:
    """A generator. The seed is stirred, so that neighbouring seeds give unrelated numbers."""
    for _ in range(2):
        seed = (seed + 1) * _GOLDEN % 2**64
        seed ^= seed >> 32
    return np.array([seed], dtype=np.uint64)


def new_population(members: Floats, random: Random) -> Population:
    """A population of these candidates."""
    scores = np.empty(len(members))
    scores.fill(-1.0)
    return Population(members, scores, np.empty(members.shape[1]), np.array([0.6, 0.9]), random)


@inner_kernel
def _uniform(state: Random) -> float:
    """A linear congruential generator of our own, so that no global one is touched."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(np.int64(state[0] >> np.uint64(11))) * 2.0**-53


@loop_kernel
def scatter(box: Box, centre: Floats, radius: float, members: Floats, random: Random) -> None:
    """Put each member a share `radius` of the way from `centre` to a random point of the box."""
    for k in range(len(members)):
        for i in range(len(centre)):
            anywhere = box.low[i] + (box.high[i] - box.low[i]) * _uniform(random)
            members[k, i] = centre[i] + radius * (anywhere - centre[i])


@inner_kernel
def _breed(population: Population, k: int, factor: float, crossover: float) -> None:
    """Write member k's mutant into `population.trial`. Its leader is the best of five at random."""
    members, scores, _, _, random = population
    size, length = members.shape
    leader = int(_uniform(random) * size)
    for _ in range(4):
        rival = int(_uniform(random) * size)
        if scores[rival] > scores[leader]:
            leader = rival
    first = int(_uniform(random) * size)
    second = (first + 1 + int(_uniform(random) * (size - 1))) % size
    for i in range(length):
        step = members[leader, i] - members[k, i] + members[first, i] - members[second, i]
        population.trial[i] = members[k, i] + factor * step * (_uniform(random) < crossover)


@loop_kernel
def evolve(
    land: Landscape, population: Population, generations: int, known: float, give_up: float
) -> bool:
    """Run up to this many generations. Returns whether the population has converged.

    That is when all its lifetimes agree. While none exceeds the lifetime `known`, they need only
    agree to within the share `give_up`.
    """
    members, scores, trial, rates, random = population
    for _ in range(generations):
        wins = factors = squares = crossovers = 0.0
        worst, best = math.inf, 0.0
        for k in range(len(scores)):
            factor = min(1.0, max(0.1, rates[0] + 0.7 * (_uniform(random) - 0.4)))
            crossover = min(1.0, rates[1] + 0.4 * (_uniform(random) - 0.5))
            _breed(population, k, factor if scores[k] >= 0.0 else 0.0, crossover)
            found = score(land, trial)
            if found > scores[k] >= 0.0:
                wins, crossovers = wins + 1.0, crossovers + crossover
                factors, squares = factors + factor, squares + factor * factor
            if found >= scores[k]:
                scores[k] = found
                for i in range(len(trial)):
                    members[k, i] = trial[i]
            worst, best = min(worst, scores[k]), max(best, scores[k])
        if wins:
            rates[0] += 0.1 * (squares / factors - rates[0])
            rates[1] += 0.1 * (crossovers / wins - rates[1])
        spread = SAME_TIME if best > known * (1.0 + SAME_TIME) else give_up
        if best == math.inf or worst > best * (1.0 - spread):
            return True
    return False

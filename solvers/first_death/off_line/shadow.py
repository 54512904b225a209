"""A chain's *shadow*: its projection onto the line between its ends.

The line's methods, run on the shadow, give promising orders and a bound.
"""

import numpy as np

from relaylife.formulations.arrays import Indices, frozen, lengths
from relaylife.formulations.physics.tolerances import LONGEST, SHORTEST
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.spaces.line import Line
from relaylife.solvers.first_death.off_line.steps import without_steps
from relaylife.solvers.first_death.ordering.annealing import reordered
from relaylife.solvers.first_death.ordering.orders import by_key
from relaylife.solvers.line.optimum import optimum

_LEAST_LEFT = 1e-3
"""The share of its battery that a relay keeps, however far it starts from the line."""
_AIMS, _WORK_PER_AIM = (1.0, 0.2, 0.2, 0.05, 0.05, 0.05, 0.02, 0.02, 0.01, 0.01, 0.003), 200_000
"""The gain that each round of annealing aims for, and the nodes that it may test."""


def shadow(chain: Chain, toll: float = 0.0) -> Chain:
    """The chain with each start at its nearest point between the ends, and with no deadline.

    Projection lengthens no hop and no move. So with no `toll`, every plan has a shadow that covers
    the line and lasts as long. `toll` is the share of each relay's walk to the line that is taken
    off its battery.
    """
    plain, axis = without_steps(chain), chain.start[-1] - chain.start[0]
    distance, offsets = float(np.linalg.norm(axis)), chain.start - chain.start[0]
    shares = np.append(np.clip(offsets[:-1] @ axis / distance**2, 0.0, 1.0), 1.0)
    aside = lengths(offsets - np.outer(shares, axis))[:-1]
    walk = toll * aside * np.where(plain.friction < np.inf, plain.friction, 0.0)
    battery = np.maximum(plain.battery - walk, _LEAST_LEFT * plain.battery)
    return plain._replace(
        start=frozen(shares * distance), battery=frozen(battery), space=Line(distance)
    )


def good_on_line(line: Chain, swap: bool, optional: bool, rng: np.random.Generator) -> Indices:
    """The nodes of a shadow, in an order and a subset that last long there."""
    nodes = by_key(line.start[:-1]) if swap else np.arange(len(line.battery))
    best = optimum(line.select(nodes), optional)
    for aim in _AIMS if swap else ():
        trial = min(max(best.lifetime * (1 + aim), SHORTEST), LONGEST)
        tried = reordered(line, trial, nodes, optional, _WORK_PER_AIM // len(nodes) + 1, rng)
        found = optimum(line.select(tried), optional)
        if found.lifetime > best.lifetime:
            nodes, best = tried, found
    return nodes[best.used] if optional and best.points is not None else nodes

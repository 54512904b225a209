"""Power steps in the terms of the plain model, which the programs and the bounds know.

A node that is held to one step has that step's range, and draws its power whatever the hop. So the
power counts as idling, and sending as free.
"""

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, frozen
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.hops import hop_lengths, ranges_in_use

FREE_SENDING = 1e-100
"""The amplifier of nodes that are held to a step. It is not 0, since formulas divide by it."""


def step_count(chain: Chain) -> int:
    """How many power steps the radios have: 0 if their power varies smoothly."""
    return 0 if chain.equipment is None else len(chain.equipment.power_steps)


def held_to(chain: Chain, steps: Indices) -> Chain:
    """The chain in which each node keeps to one power step. They count from 0."""
    assert chain.equipment is not None
    table = chain.equipment.power_steps
    return chain._replace(
        idle_power=frozen(chain.idle_power + table["power"][steps]),
        max_range=frozen(np.minimum(chain.max_range, table["range"][steps])),
        amplifier=FREE_SENDING,
        equipment=chain.equipment._replace(power_steps=table[:0]),
    )


def settings_of(chain: Chain) -> Chain:
    """The folded chain of every *setting*: the first node at each of its steps, then the next.

    Without power steps, each node has one setting.
    """
    if not (count := step_count(chain)):
        return chain.folded()
    nodes, steps = np.divmod(np.arange(len(chain.battery) * count), count)
    return held_to(chain.select(nodes), steps).folded()


def steps_at(chain: Chain, points: Floats, share: float = 1.0) -> Indices:
    """The step of each node that covers this share of its hop, or else the last."""
    return ranges_in_use(chain, share * hop_lengths(chain, points)[1])[1].astype(np.int64) - 1


def with_margin_kept(chain: Chain, points: Floats) -> Chain:
    """The chain held to its steps at `points`, less the range that its weakest hop has to spare."""
    held = held_to(chain, steps_at(chain, points))
    used = (hop_lengths(chain, points)[1] / held.max_range).max()
    return held._replace(max_range=frozen(held.max_range * min(used or 1.0, 1.0)))


def without_steps(chain: Chain) -> Chain:
    """A folded chain in which every plan lasts as long: the last step draws as the first does."""
    if not step_count(chain):
        return chain.folded()
    weakest = held_to(chain, np.zeros(len(chain.battery), np.int64)).folded()
    return weakest._replace(max_range=chain.folded().max_range)

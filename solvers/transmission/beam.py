"""A beam search for a deployment that lasts a target time. It suits long chains, and routes.

It places the relays from the receiver back. To the nodes that are still to be placed, all that
matters of a partial plan is where its nearest live node stands at each moment. A *survivor* is a
node that lasts until the target. The current relay's interval is cut into stretches, and two
partial plans are kept for each: the one that is cheapest to send to, and the one whose first
survivor is nearest. On a route, each obstacle and the near end of each closed stretch is tried too.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.law import longest_hop, path_loss
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.equipment import Equipment
from relaylife.formulations.scoring.costs import (
    draw_over,
    effective_length,
    energy_left_at,
    node_of,
)
from relaylife.formulations.scoring.deaths import Ledger, follow, new_ledger
from relaylife.solvers.job import always, chunks, score_work
from relaylife.solvers.transmission.box import Box, corner_behind
from relaylife.solvers.transmission.parameters import (
    SEARCH,
)

_SLOTS = 2 * SEARCH.beam_places
"""The partial plans kept for each relay."""
_RELAY_WORK = 10_000
"""About what extending all partial plans by one relay costs, in nodes scored."""
_TIE_BREAK = 1e-6
"""Between plans whose survivors are equally near, the cheaper to send to wins by this weight."""


class _Beam(NamedTuple):
    """Partial plans, `_SLOTS` slots for each node, and one of them laid out as a ledger."""

    target: float
    place: Floats
    death: Floats
    """Infinite for a node that lasts until the target; negative in an empty slot."""
    heir: Indices
    """The slot of the node that this one sends to when it dies."""
    parent: Indices
    """The slot of the next node, whose partial plan this one extends."""
    keys: Floats
    """For each slot of the current node, the score of its plan. Lower is better."""
    points: Floats
    ledger: Ledger
    slots: Indices
    """The slot behind each entry of the ledger."""


def beam_search(
    chain: Chain, box: Box, target: float, carry_on: Callable[[], bool] = always
) -> Floats | None:
    """Points in a legal box that last until `target`, if the beam finds some."""
    size = len(chain.start)
    place, death = np.full((2, size * _SLOTS), -1.0)
    heir, parent = np.zeros((2, size * _SLOTS), dtype=np.int64)
    place[-_SLOTS], death[-_SLOTS] = chain.start[-1], math.inf
    scratch = np.empty(_SLOTS), chain.start.copy(), new_ledger(chain), np.arange(size)
    beam = _Beam(target, place, death, heir, parent, *scratch)
    for first, last in chunks(size - 1, _RELAY_WORK * score_work(chain), carry_on):
        _fill(chain, box, beam, first, last)
    if death[1] < math.inf:  # Slot 1 has the transmitter's plan with the nearest survivor.
        return None
    slot = 1
    for i in range(size):
        beam.points[i], slot = place[slot], parent[slot]
    return beam.points


@inner_kernel
def _lay_out(beam: _Beam, i: int, slot: int) -> float:
    """Write the partial plan in `slot` into the ledger, as node i would see it.

    That is its first node, that node's heir, and so on. Returns the first survivor's place.
    """
    while True:
        i += 1
        beam.points[i], beam.slots[i] = beam.place[slot], slot
        beam.ledger.death[i], beam.ledger.heir[i] = beam.death[slot], i + 1
        if beam.death[slot] == math.inf:
            return float(beam.place[slot])
        slot = beam.heir[slot]


@loop_kernel
def _life(chain: Chain, beam: _Beam, i: int, place: float) -> tuple[float, int]:
    """When node i dies at this place, and the ledger's entry that it then sends to."""
    beam.points[i], beam.ledger.energy[i] = place, energy_left_at(chain, i, place)
    death, heir, _ = follow(chain, i, beam.points, beam.points, beam.ledger, beam.target)
    return (death if death < beam.target else math.inf), heir


@loop_kernel
def _offer(chain: Chain, beam: _Beam, i: int, place: float, low: float, step: float) -> bool:
    """Extend the plan in the ledger by node i at `place`. Returns whether node i survives."""
    death, heir = _life(chain, beam, i, place)
    if beam.ledger.energy[i] < 0.0:
        return False
    stretch = min(max(int((place - low) / step), 0), SEARCH.beam_places - 1) if step > 0.0 else 0
    sender = min(place, low + (stretch - 4) * step)
    cost, since, until, at, j = 0.0, 0.0, death, place, heir
    while True:
        spell = max(min(until, beam.target) - since, 0.0)
        length, loss = chain.space.hop(sender, at)
        cost += spell * path_loss(chain, effective_length(chain.alpha, length, loss))
        since += spell
        if until == math.inf:
            break
        until, at, j = beam.ledger.death[j], beam.points[j], j + 1
    for kind in range(2):
        k = 2 * stretch + kind
        key = at + _TIE_BREAK * math.pow(cost / beam.target, 1.0 / chain.alpha) if kind else cost
        if key < beam.keys[k]:
            slot, beam.keys[k] = i * _SLOTS + k, key
            beam.place[slot], beam.death[slot] = place, death
            beam.heir[slot], beam.parent[slot] = beam.slots[heir], beam.slots[i + 1]
    return death == math.inf


@loop_kernel
def _extend(chain: Chain, box: Box, beam: _Beam, i: int, low: float, high: float) -> None:
    """Try node i at its start, at even steps, and as far back as it can stand and survive."""
    top, step = min(high, beam.points[i + 1]), (high - low) / (SEARCH.beam_places - 1)
    _offer(chain, beam, i, max(box.low[i], min(chain.start[i], top)), low, step)
    short = -1.0
    for k in range(SEARCH.beam_places):
        place = min(low + k * step, top)
        corner = corner_behind(chain.space, chain.equipment, place, place - step)
        if box.low[i] <= corner < place:
            _offer(chain, beam, i, corner, low, step)
        if _offer(chain, beam, i, place, low, step):
            if short >= 0.0:
                for _ in range(16):
                    middle = 0.5 * (short + place)
                    if _life(chain, beam, i, middle)[0] == math.inf:
                        place = middle
                    else:
                        short = middle
                _offer(chain, beam, i, place, low, step)
            break
        if place == top:
            break
        short = place


@inner_kernel
def _lasting_hop(chain: Chain, equipment: Equipment | None, i: int, target: float) -> float:
    """About the longest clear hop that node i can pay for until `target`. It sets the scale."""
    if equipment is None:
        return longest_hop(chain, chain.battery[i], target, chain.max_range[i])
    node, hop = node_of(chain, equipment, i), chain.start[-1]
    while hop > 0.5 * chain.start[-1] / len(chain.start):
        rate = draw_over(
            equipment.power_steps, node, effective_length(node.alpha, hop, node.margin)
        )
        if rate >= 0.0 and (rate - node.idle_power) * target <= node.battery:
            break
        hop *= 0.9
    return float(hop)


@loop_kernel
def _fill(chain: Chain, box: Box, beam: _Beam, done: int, until: int) -> None:
    """Extend the plans over more nodes. `done` and `until` count nodes from the receiver back."""
    for i in range(len(chain.battery) - 1 - done, len(chain.battery) - 1 - until, -1):
        high, first = box.high[i], (i + 1) * _SLOTS
        for k in range(_SLOTS):
            beam.keys[k] = math.inf
            if beam.death[first + k] >= 0.0:
                high = min(high, _lay_out(beam, i, first + k))
        low = high - 2.0 * _lasting_hop(chain, chain.equipment, i, beam.target)
        low = corner_behind(chain.space, chain.equipment, low, low)
        for slot in range(first, first + _SLOTS):
            if beam.death[slot] >= 0.0:
                _lay_out(beam, i, slot)
                _extend(chain, box, beam, i, max(box.low[i], low), high)

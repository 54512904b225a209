"""Rule out many orders at once with the multipliers of one, without solving any of them.

The bound in `bound` holds for any vectors. So those that Clarabel found for one order may be lent
to another, either place by place or relay by relay. An order is a row of nodes: the transmitter,
the relays in use, and then the receiver's number until the row is full.
"""

import math
from typing import NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.jit import loop_kernel
from relaylife.formulations.physics.tolerances import ULP
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.first_death.off_line.bound import farthest_moves, most_afforded, widest_span


class Lesson(NamedTuple):
    """An order that was solved, and its multipliers."""

    nodes: Indices
    vectors: Floats


class Screen:
    """Tests orders of one chain's nodes."""

    def __init__(self, chain: Chain) -> None:
        self.plain, self.widest = chain.folded(), widest_span(chain)
        self.farthest = farthest_moves(chain, self.widest)

    def room(self, orders: Indices, lesson: Lesson, lifetime: float) -> Floats:
        """What each order has to spare at `lifetime`. One with less than 0 cannot last so long."""
        places = np.full(len(self.farthest), -1)
        places[lesson.nodes] = np.arange(len(lesson.nodes))
        rooms = np.empty(len(orders))
        vectors = np.array(lesson.vectors, order="C")
        _rooms(self.plain, self.widest, self.farthest, orders, vectors, places, lifetime, rooms)
        return rooms


@loop_kernel
def _rooms(
    chain: Chain,
    widest: float,
    farthest: Floats,
    orders: Indices,
    vectors: Floats,
    places: Indices,
    lifetime: float,
    rooms: Floats,
) -> None:
    receiver = len(chain.battery)
    for row in range(len(orders)):
        rooms[row] = math.inf
        for by_relay in (False, True):
            room = size = 0.0
            lent = 0
            for place in range(receiver):
                node, after, earlier = orders[row, place], orders[row, place + 1], lent
                if not by_relay:
                    lent = min(place, len(vectors) - 1)
                elif places[node] >= 0:
                    lent = places[node]
                pull = turn = 0.0
                for axis in range(vectors.shape[1]):
                    pull += vectors[lent, axis] ** 2
                    turn += (vectors[lent, axis] - vectors[earlier, axis]) ** 2
                    needed = vectors[lent, axis] * (
                        chain.start[after, axis] - chain.start[node, axis]
                    )
                    room, size = room - needed, size + abs(needed)
                pull, turn = math.sqrt(pull), math.sqrt(turn)
                most = most_afforded(chain, node, pull, turn, widest, farthest[node], lifetime)
                room, size = room + most, size + max(most, 0.0)
                if after == receiver:
                    break
            rooms[row] = min(rooms[row], room + 16 * receiver * ULP * size)
            if rooms[row] < 0.0:
                break

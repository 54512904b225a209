"""A seeded local search for an order in which the relays pass a trial lifetime."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.job import always, chunks
from relaylife.solvers.line.node import Trial, hop_to_keep, room_of, stand, stand_work


@loop_kernel
def _shortfall(chain: Chain, trial: Trial, nodes: Indices, optional: bool) -> float:
    """The total length by which this order misses the trial. At most 0 if it passes."""
    front = floor = missed = 0.0
    for i in nodes:
        room = room_of(chain, i, trial)
        if optional and i > 0 and (room.energy < 0.0 or front < room.lowest):
            continue
        if room.energy < 0.0:
            return math.inf
        missed += max(room.lowest - front, 0.0) + max(floor - room.highest, 0.0)
        low = min(max(floor, room.lowest), room.highest)
        high = max(low, min(front, room.highest))
        reached = stand(chain, i, trial, room, low, high, hop_to_keep(chain, i, trial))[1]
        front, floor = (max(front, reached), 0.0) if optional else (reached, low)
    short = float(chain.start[-1] - front)
    return missed + max(short, 0.0) if missed else short


@inner_kernel
def _change(nodes: Indices, source: int, target: int, exchange: bool) -> None:
    """Exchange the relays at `source` and `target`, or else move the one at `source` to `target`.

    Calling it again with `source` and `target` exchanged undoes it.
    """
    moving = nodes[source]
    if exchange:
        nodes[source] = nodes[target]
    else:
        way = 1 if target > source else -1
        for k in range(source, target, way):
            nodes[k] = nodes[k + way]
    nodes[target] = moving


@loop_kernel
def _descend(
    chain: Chain,
    trial: Trial,
    nodes: Indices,
    optional: bool,
    moves: Indices,
    exchanges: NDArray[np.bool_],
    allowances: Floats,
    first: int,
    last: int,
) -> bool:
    """Try the changes from `first` up to `last`. Returns whether the order then passes.

    Change k is kept unless it multiplies the shortfall by more than `allowances[k]`.
    """
    current = _shortfall(chain, trial, nodes, optional)
    for k in range(first, last):
        if current <= 0.0:
            break
        _change(nodes, moves[0, k], moves[1, k], exchanges[k])
        found = _shortfall(chain, trial, nodes, optional)
        if found <= current * allowances[k]:
            current = found
        else:
            _change(nodes, moves[1, k], moves[0, k], exchanges[k])
    return current <= 0.0


def reordered(
    chain: Chain,
    lifetime: float,
    nodes: Indices,
    optional: bool,
    tries: int,
    rng: np.random.Generator,
    carry_on: Callable[[], bool] = always,
) -> Indices:
    """`nodes` after `tries` random changes, each kept if it brings the order nearer to `lifetime`.

    Early on, a change for the worse may be kept too, as in simulated annealing.
    """
    count, nodes = len(nodes) - 1, nodes.copy()
    source = rng.integers(count, size=tries)
    offset = (count ** rng.random(tries)).astype(np.int64) * rng.choice([-1, 1], tries)
    moves = 1 + np.array([source, (source + offset).clip(0, count - 1)])
    allowances = 1 + rng.exponential(size=tries) * np.linspace(1, 0, tries) ** 2 / count
    exchanges = rng.random(tries) < 0.5
    trial = Trial(lifetime, 0.0)
    # Each chunk begins by testing the order as it is, so a chunk should hold several changes.
    for first, last in chunks(tries, len(nodes) * stand_work(chain) // 4, carry_on):
        if _descend(chain, trial, nodes, optional, moves, exchanges, allowances, first, last):
            break
    return nodes

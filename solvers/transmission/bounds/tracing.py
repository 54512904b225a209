"""The cheapest chain on a whole coarse lattice, where each node has one cell at the highest price.

Only that charge is valid with redeployment. It also guides the weights of a single deployment if so
many relays walk so far that a sample of the points would be too large.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.jit import loop_kernel
from relaylife.solvers.transmission.bounds.lattice import Lattice, Region, share_left, share_spent
from relaylife.solvers.transmission.bounds.proof import (
    Cells,
    Staircase,
    charge_node,
    lower_staircase,
    new_staircase,
)

_DEAREST_CHAIN = 1.3
"""Charges are capped at this multiple of the sum of the weights."""


class _Trail(NamedTuple):
    """The working arrays of a pass, and what it leaves for tracing the chain."""

    offsets: Indices
    """Node i's entry in `onward` for a point is `offsets[i]` plus the point."""
    onward: NDArray[np.int32]
    """Per entry, the point that the node sends to, or -1 if the chain is better off without it."""
    stands: Indices
    """For each point, the place of the node that takes the link over from a hop that gets so far.
    """
    own: Floats
    targets: Indices
    cell: Cells


class Tracer:
    """Finds the cheapest chain for one set of weights after another."""

    def __init__(self, lattice: Lattice, region: Region, work: Indices) -> None:
        self._lattice, self._region, self._work = lattice, region, work
        size, ends = len(lattice.sending), np.cumsum(region.last - region.first + 1)
        offsets, onward = ends - 1 - region.last, np.empty(ends[-1], dtype=np.int32)
        stands, targets = np.empty((2, size), dtype=np.int64)
        cell = Cells(np.empty(2, dtype=np.int64), np.empty(1))
        self._trail = _Trail(offsets, onward, stands, np.empty(size), targets, cell)

    def __call__(self, weights: Floats, lifetime: float) -> tuple[float, float, Floats]:
        """The chain's charge, the energy part of it, and the share of each battery that it uses."""
        stairs, use = (
            new_staircase(self._lattice, _DEAREST_CHAIN, self._work),
            np.zeros(len(weights)),
        )
        self._trail.stands[:] = stairs.points
        context = self._lattice, self._region, self._trail, weights, lifetime
        _go_back(*context, stairs)
        if self._trail.own[0] >= _DEAREST_CHAIN:
            return _DEAREST_CHAIN, _DEAREST_CHAIN, use
        return float(self._trail.own[0]), _trace(*context, use), use


@loop_kernel
def _go_back(
    lattice: Lattice,
    region: Region,
    trail: _Trail,
    weights: Floats,
    lifetime: float,
    stairs: Staircase,
) -> None:
    offsets, onward, stands, own, targets, cell = trail
    for i in range(len(weights) - 1, -1, -1):
        first, last = region.first[i], region.last[i]
        cell.cuts[0], cell.cuts[1], cell.prices[0] = first, last, weights[i]
        charge_node(lattice, stairs, i, weights[i], cell, lifetime, own, targets)
        for point in range(first, last + 1):
            helps = own[point] < stairs.charge[point] or i == 0
            onward[offsets[i] + point] = stands[targets[point]] if helps else -1
        lower_staircase(stairs, own, first, last)
        for point in range(max(first, 1), len(own)):
            level = stairs.charge[point] == stairs.charge[point - 1]
            if point > last and not level:
                break
            stands[point] = stands[point - 1] if level else point


@loop_kernel
def _trace(
    lattice: Lattice, region: Region, trail: _Trail, weights: Floats, lifetime: float, use: Floats
) -> float:
    point, for_sending = 0, 0.0
    for i in range(len(weights)):
        entry = trail.offsets[i] + point
        if region.first[i] <= point <= region.last[i] and trail.onward[entry] >= 0:
            spent = share_spent(lattice, i, point, trail.onward[entry], lifetime)
            use[i] = 1.0 - share_left(lattice, i, point) + spent
            for_sending += weights[i] * spent
            point = trail.onward[entry]
    return for_sending

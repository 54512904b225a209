"""Evenly spaced points on which no chain costs more than the real chains that it stands for.

Shift a real chain right by a random share of a step, and round it down to the points. Order is
kept, and each position and each hop keeps its mean. So the rounded chain's mean cost is the real
chain's, measured by the straight lines between the costs at the points. Here those costs are
lowered until the lines lie under the true curves.
"""

from typing import NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.formulas import power, power_slope
from relaylife.formulations.physics.jit import inner_kernel
from relaylife.formulations.physics.tolerances import OUTWARD
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.transmission.box import Box

_SPARE = 1e-8
"""Taken off every walk, in steps, and added to every battery's share. It covers rounding."""


class Lattice(NamedTuple):
    """A chain with its lengths in steps, and its energies in shares of each node's battery."""

    sending: Floats
    """The power for a hop of k steps, lowered and convex. The receiver is at its last index."""
    span: Indices
    """Each node's longest hop."""
    home: Floats
    """Each node's start."""
    pace: Floats
    """The share that a node spends on walking one step."""
    drain: Floats
    """The share that a unit of energy is: 0 on mains, and for an empty node, which has no span."""
    idle_power: Floats


class Region(NamedTuple):
    """The first and the last point at which each node may stand. Neither falls along the chain."""

    first: Indices
    last: Indices


def lay_lattice(chain: Chain, box: Box, steps: int) -> tuple[Lattice, Region]:
    """The lattice of this many steps, and the region that holds `box`, all rounded outward."""
    step = float(chain.start[-1]) / steps
    first = np.floor(box.low[:-1] / step * (1 - OUTWARD))
    last = np.minimum(np.ceil(box.high[:-1] / step * (1 + OUTWARD)), steps)
    span = np.minimum(np.ceil(chain.max_range / step * (1 + 2 * OUTWARD)), steps)
    span[chain.battery == 0] = 0
    drain = np.divide(1.0, chain.battery, out=np.zeros(len(span)), where=chain.battery > 0)
    pace = np.where(np.isfinite(chain.friction), chain.friction, 0.0) * drain * step
    sending, home = _lowered_powers(chain, step, steps), chain.start[:-1] / step
    lattice = Lattice(sending, span.astype(np.int64), home, pace, drain, chain.idle_power.copy())
    return lattice, Region(first.astype(np.int64), last.astype(np.int64))


def _lowered_powers(chain: Chain, step: float, steps: int) -> Floats:
    """The lower of the two steps' tangents at each point, with the slopes made to rise."""
    alpha, left = chain.alpha, np.arange(steps + 1) * step
    touch = left + step / 2
    if alpha > 1:  # Touch earlier where the tangent would fall below 0 within its step.
        touch = np.minimum(touch, left * alpha / (alpha - 1))
    slope = power_slope(touch, alpha, chain.amplifier)
    lowered = power(touch, alpha, chain.amplifier) + slope * (left - touch)
    lowered[1:] = np.minimum(lowered[1:], (lowered + slope * step)[:-1])
    rises = np.minimum.accumulate(np.diff(lowered)[::-1])[::-1].clip(min=0.0)
    return np.concatenate([[0.0], np.cumsum(rises)])


@inner_kernel
def share_left(lattice: Lattice, i: int, point: int) -> float:
    """What node i has left at `point`. Both ends of the step that it starts in are free."""
    moved = abs(point - lattice.home[i]) - _SPARE
    return float(max(1.0 - lattice.pace[i] * moved, 0.0) if moved >= 1.0 else 1.0) + _SPARE


@inner_kernel
def most_left(lattice: Lattice, i: int, first: int, last: int) -> float:
    """The most that node i has left at any point from `first` to `last`."""
    return share_left(lattice, i, max(first, min(last, int(lattice.home[i]))))


@inner_kernel
def share_spent(lattice: Lattice, i: int, hop: int, lifetime: float) -> float:
    """What node i would spend if it sent over `hop` for the whole lifetime."""
    return float(lifetime * lattice.drain[i] * (lattice.idle_power[i] + lattice.sending[hop]))


def halves(region: Region, i: int, cut: int) -> tuple[Region, Region]:
    """The plans with node i up to `cut`, and those with it from there on. Nobody passes it."""
    first, last = region.first.copy(), region.last.copy()
    last[: i + 1], first[i:] = np.minimum(last[: i + 1], cut), np.maximum(first[i:], cut)
    return Region(region.first, last), Region(first, region.last)


def rescaled(region: Region, steps: int, new_steps: int) -> Region:
    """A region of another lattice of the same chain that holds this one."""
    return Region(region.first * new_steps // steps, -(-region.last * new_steps // steps))

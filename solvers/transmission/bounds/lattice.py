"""A *lattice*: evenly spaced points, with costs lowered so that its cheapest chain is a bound.

Shift a real chain right by a random share of a step, and round it down to the points. Order is
kept, and each position and each hop keeps its expected value. So the rounded chain's expected cost
is the real chain's cost under linear interpolation between the points. The costs at the points are
lowered until that interpolation lies under the true curves. Then the cheapest chain on the lattice
costs no more than any real chain.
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
"""Covers rounding: it is taken off every walk, in steps, and added to every share left."""


class Lattice(NamedTuple):
    """A chain with its lengths in steps, and its energies in shares of each node's battery."""

    sending: Floats
    """The power for a hop of k steps, lowered and convex. Its last index is the receiver's point.
    """
    span: Indices
    """Each node's longest hop."""
    home: Floats
    """Each node's start."""
    pace: Floats
    """The share of its battery that a node spends on walking one step."""
    drain: Floats
    """One over each battery. It is 0 on mains, and for an empty node, whose span is 0."""
    idle_power: Floats


class Region(NamedTuple):
    """The first and the last point at which each node may stand. Both arrays are sorted."""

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
    """Powers at the points whose linear interpolation is convex and under the true curve.

    Each step gets a tangent of the curve, and each point takes the lower of its two tangents.
    """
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
    """Split a region into the plans with node i at or before `cut`, and at or beyond it."""
    first, last = region.first.copy(), region.last.copy()
    last[: i + 1], first[i:] = np.minimum(last[: i + 1], cut), np.maximum(first[i:], cut)
    return Region(region.first, last), Region(first, region.last)


def rescaled(region: Region, steps: int, new_steps: int) -> Region:
    """The least region that holds this one, on a lattice of the same chain with `new_steps`."""
    return Region(region.first * new_steps // steps, -(-region.last * new_steps // steps))

"""A *lattice*: evenly spaced points, with costs lowered so that its cheapest chain is a bound.

Shift a real chain right by a random share of a step, and round it down to the points. Order is
kept, and each position and each hop keeps its expected value. So the rounded chain's expected cost
is the real chain's cost under linear interpolation between the points. The costs at the points are
lowered until that interpolation lies under the true curves. Then the cheapest chain on the lattice
costs no more than any real chain.

On a route the costs are lowered in another way, which `route_tables` explains.
"""

from typing import NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.formulas import power, power_slope
from relaylife.formulations.physics.jit import inner_kernel
from relaylife.formulations.physics.tolerances import OUTWARD
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.transmission.bounds.route_tables import (
    RouteTables,
    hop_level,
    least_draw,
    least_travel,
    route_tables,
)
from relaylife.solvers.transmission.box import Box

_SPARE = 1e-8
"""Covers rounding: it is taken off every walk, in steps, and added to every share left."""


class Lattice(NamedTuple):
    """A chain with its lengths in steps, and its energies in shares of each node's battery."""

    sending: Floats
    """The power for a hop of k steps, lowered and convex. Its last index is the receiver's point.
    """
    span: Floats
    """Each node's longest hop: in steps, or on a route as a level."""
    home: Floats
    """Each node's start."""
    pace: Floats
    """The share of its battery that a node spends on walking one step."""
    drain: Floats
    """One over each battery. It is 0 on mains, and for an empty node, whose span is 0."""
    idle_power: Floats
    """0 on a route, where a hop's power includes idling."""
    route: RouteTables | None = None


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
    pace = np.where(np.isfinite(chain.friction), chain.cost_per_length(), 0.0) * drain * step
    home = chain.start[:-1] / step
    if chain.equipment is None:
        sending = _lowered_powers(chain, step, steps)
        lattice = Lattice(sending, span, home, pace, drain, chain.idle_power.copy())
    else:
        route, span = route_tables(chain, chain.equipment, steps)
        lattice = Lattice(route.clear, span, home, pace, drain, np.zeros(len(span)), route)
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
    """What node i has left at `point`."""
    return most_left(lattice, i, point, point)


@inner_kernel
def most_left(lattice: Lattice, i: int, first: int, last: int) -> float:
    """The most that node i has left at any point from `first` to `last`."""
    return max(1.0 - _share_moved(lattice, lattice.route, i, first, last), 0.0) + _SPARE


@inner_kernel
def _share_moved(
    lattice: Lattice, route: RouteTables | None, i: int, first: int, last: int
) -> float:
    """On a plain line, both ends of the step that a node starts in are free."""
    if route is None:
        moved = max(first - lattice.home[i], lattice.home[i] - last) - _SPARE
        return float(lattice.pace[i] * moved) if moved >= 1.0 else 0.0
    return float(least_travel(route, i, first, last) * lattice.drain[i] if lattice.drain[i] else 0)


@inner_kernel
def hop_power(lattice: Lattice, i: int, point: int, target: int) -> float:
    """What node i draws, beside `idle_power`, for a hop forward that is within its span."""
    return _hop(lattice, lattice.route, i, point, target)[1]


@inner_kernel
def hop_extent(lattice: Lattice, i: int, point: int, target: int) -> float:
    """A hop forward, measured like node i's span."""
    return _hop(lattice, lattice.route, i, point, target)[0]


@inner_kernel
def _hop(
    lattice: Lattice, route: RouteTables | None, i: int, point: int, target: int
) -> tuple[float, float]:
    if route is None:
        return float(target - point), lattice.sending[target - point]
    level = hop_level(route, i, point, target)
    return level, least_draw(route, i, level)


@inner_kernel
def last_within(
    lattice: Lattice, points: Indices, i: int, point: int, low: int, high: int, extent: float
) -> int:
    """The last entry from `low` to `high` to which a hop has at most this extent, or `low` - 1."""
    while low <= high and hop_extent(lattice, i, point, points[high]) > extent:
        middle = (low + high) // 2
        within = hop_extent(lattice, i, point, points[middle]) <= extent
        low, high = (middle + 1, high) if within else (low, middle - 1)
    return high


@inner_kernel
def share_spent(lattice: Lattice, i: int, point: int, target: int, lifetime: float) -> float:
    """What node i would spend if it sent from `point` to `target` for the whole lifetime."""
    drawn = lattice.idle_power[i] + hop_power(lattice, i, point, max(target, point))
    return float(lifetime * lattice.drain[i] * drawn)


def halves(region: Region, i: int, cut: int) -> tuple[Region, Region]:
    """Split a region into the plans with node i at or before `cut`, and at or beyond it."""
    first, last = region.first.copy(), region.last.copy()
    last[: i + 1], first[i:] = np.minimum(last[: i + 1], cut), np.maximum(first[i:], cut)
    return Region(region.first, last), Region(first, region.last)


def rescaled(region: Region, steps: int, new_steps: int) -> Region:
    """The least region that holds this one, on a lattice of the same chain with `new_steps`."""
    return Region(region.first * new_steps // steps, -(-region.last * new_steps // steps))

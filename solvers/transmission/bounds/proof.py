"""The step of the weighted bound that must be right: given any prices, it rules out a lifetime.

It is a Lagrangian relaxation. Give each node a *weight* w of 0 or more, as its multiplier. Cut the
points where it may stand into *cells*, and give each cell a *price* p for energy, from 0 to
w / (the most that the node has left in the cell). Energies are shares of the node's battery. While
the node is alive at a point of that cell, *charge* it at the rate

    w - p * (share left at the point)  +  p * (share that its hop would take in a whole life).

1. A real node stands in one cell. It is alive for at most the whole life, and spends at most what
   it has left. So its charge, averaged over the life, is at most w.
2. At every moment the live nodes form a chain from transmitter to receiver. By step 1, the mean
   charge of those chains is at most the sum of the weights.
3. So if every chain is charged more than that sum, no plan lasts this long.

Step 1 holds with redeployment too if each node has a single cell, which holds its start. With the
price w, the rate then charges for its distance from there, which is no more than it has walked.
`lattice` shows why it is enough to look at chains on the points.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.solvers.transmission.bounds.lattice import (
    Lattice,
    Region,
    hop_power,
    last_within,
    most_left,
    share_left,
)
from relaylife.solvers.transmission.bounds.route_tables import RouteTables, is_closed, least_draw

_MARGIN = 1 + 1e-8
"""Covers the rounding of the sums."""
_STEP_WORK = 8
"""What finding the last target of one power step costs, in hops looked at."""
_DEAR_ENOUGH = 1.03
"""Charges are capped at this multiple of the sum of the weights, since any above 1 is a proof."""


class Staircase(NamedTuple):
    """For each of some sorted points, the least charge for carrying the link from there to the end.

    The charge never rises from one point to the next.
    """

    points: Indices
    charge: Floats
    work: Indices
    """One number, which counts the hops that were looked at."""


class Cells(NamedTuple):
    """One node's cells. Cell c holds the points from `cuts[c]` to `cuts[c + 1]`, both included.

    On a route a real node rounds to one point only, so a cut belongs just to the cell before it.
    """

    cuts: Indices
    prices: Floats


def new_staircase(lattice: Lattice, ceiling: float, work: Indices) -> Staircase:
    """The receiver's staircase over every point. A charge above `ceiling` will count as that."""
    size = len(lattice.sending)
    return Staircase(np.arange(size), np.append(np.full(size - 1, ceiling), 0.0), work)


def least_charge(
    lattice: Lattice,
    region: Region,
    weights: Floats,
    lifetime: float,
    cells_of: Callable[[int, Staircase], Cells | None],
    work: Indices,
) -> float:
    """A lower bound on the charge of any chain in `region`, over the sum of the weights.

    Above 1, it proves that no plan in the region lasts for `lifetime`. The pass goes from the
    receiver back, and `cells_of` may look at the staircase so far to choose the cells.
    """
    total = weights.sum() * _MARGIN
    if not (weights.min() >= 0 and 0 < total < math.inf):
        return 0.0
    stairs = new_staircase(lattice, total * _DEAR_ENOUGH, work)
    own, targets = np.empty_like(stairs.charge), np.empty_like(stairs.points)
    for i in reversed(range(len(weights))):
        first, last, cells = region.first[i], region.last[i], cells_of(i, stairs)
        if cells is None or not _cover(cells, first, last):
            return 0.0
        charge_node(lattice, stairs, i, weights[i], cells, lifetime, own, targets)
        if i > 0:  # A relay may be dead, but the transmitter is in every chain.
            lower_staircase(stairs, own, first, last)
    return float(own[0] / total)


def _cover(cells: Cells, first: int, last: int) -> bool:
    cuts, prices = cells
    return cuts[0] == first and cuts[-1] == last and len(cuts) - 1 == len(prices) > 0


@inner_kernel
def _step_count(route: RouteTables | None) -> int:
    """How many power steps the radios have."""
    if route is None:
        return 0
    return len(route.step_levels)


@loop_kernel
def _cheapest_step(
    lattice: Lattice,
    route: RouteTables | None,
    stairs: Staircase,
    i: int,
    point: int,
    rate: float,
    near: int,
    far: int,
) -> tuple[float, int]:
    """`cheapest_hop` with power steps: only the last entry that each step covers can be best."""
    points, charge, work = stairs
    least, best = math.inf, near
    if route is not None:
        for level in route.step_levels:
            hop = rate * least_draw(route, i, level)
            if near > far or hop + charge[far] >= least:
                break
            entry = last_within(lattice, points, i, point, near, far, level)
            if entry >= near and hop + charge[entry] < least:
                least, best = hop + charge[entry], entry
            near, work[0] = entry + 1, work[0] + _STEP_WORK
    return least, best


@inner_kernel
def cheapest_hop(
    lattice: Lattice,
    stairs: Staircase,
    i: int,
    point: int,
    rate: float,
    near: int,
    far: int,
    guess: int,
) -> tuple[float, int]:
    """The least `rate` * power + charge over the entries from `near` to `far`, and its entry.

    Power rises along the staircase and charge falls, so a run of entries costs at least its first
    power and its last charge. A good `guess` lets long runs be skipped.
    """
    points, charge, work = stairs
    if rate == 0.0:
        return charge[far], far
    if _step_count(lattice.route):
        return _cheapest_step(lattice, lattice.route, stairs, i, point, rate, near, far)
    best = max(near, min(far, guess))
    least, run = rate * hop_power(lattice, i, point, points[best]) + charge[best], 1
    while near <= far:
        work[0] += 1
        hop = rate * hop_power(lattice, i, point, points[near])
        if hop + charge[far] >= least:
            break
        if hop + charge[near] < least:
            least, best = hop + charge[near], near
        run *= 2
        while run > 1 and hop + charge[min(near + run - 1, far)] < least:
            run //= 2
        near += run
    return least, best


@loop_kernel
def charge_node(
    lattice: Lattice,
    stairs: Staircase,
    i: int,
    weight: float,
    cells: Cells,
    lifetime: float,
    own: Floats,
    targets: Indices,
) -> None:
    """Put in `own` the least charge from each point with node i alive there, and its target.

    That is the least, over the cells that hold the point and the targets within the node's span,
    of the rate above plus the staircase's charge at the target. The staircase must hold every
    point. All else here is for speed, and the tests compare it with that plain recurrence.

    Power is convex, so within a cell a later point's best target is never an earlier one. That
    lets ever finer strides of points each search only between their neighbours' targets. It holds
    on a route too: a loss makes the level grow faster with the target, the further back the sender
    is, and a harvest keeps the draw convex in the level. It does not hold with power steps.
    """
    points, span, convex = stairs.points, lattice.span[i], not _step_count(lattice.route)
    end, guess = len(own) - 1, 0
    for point in range(cells.cuts[0], cells.cuts[len(cells.prices)] + 1):
        own[point] = math.inf
    for c in range(len(cells.prices)):
        first, last = cells.cuts[c] + (c > 0 and lattice.route is not None), cells.cuts[c + 1]
        most = most_left(lattice, i, first, last)
        price = max(0.0, min(cells.prices[c], weight / most))
        rate = price * lifetime * lattice.drain[i]
        fixed = weight + rate * lattice.idle_power[i]
        farthest = last_within(lattice, points, i, last, last, end, span)
        least, guess = cheapest_hop(lattice, stairs, i, last, rate, last, farthest, guess)
        if i > 0 and fixed - price * most + least >= stairs.charge[first]:
            continue  # Even at its best, this cell is no cheaper than leaving the relay out.
        own[last] = min(own[last], fixed - price * share_left(lattice, i, last) + least)
        targets[last], stride = guess, 1
        while 2 * stride <= last - first:
            stride *= 2
        while stride:
            for point in range(last - stride, first - 1, -2 * stride):
                near = targets[point - stride] if point - stride >= first else first
                near, far = (
                    (max(near, point), targets[point + stride]) if convex else (point, farthest)
                )
                far = last_within(lattice, points, i, point, near, far, span)
                least, target = cheapest_hop(lattice, stairs, i, point, rate, near, far, far)
                own[point] = min(own[point], fixed - price * share_left(lattice, i, point) + least)
                targets[point] = target
            stride //= 2
    for point in range(cells.cuts[0], cells.cuts[len(cells.prices)] + 1):
        if is_closed(lattice.route, point):
            own[point] = math.inf


@loop_kernel
def lower_staircase(stairs: Staircase, own: Floats, first: int, last: int) -> None:
    """Add a relay's charges. A hop that reaches a point also reaches every earlier one."""
    least = math.inf
    for point in range(first, len(own)):
        if point <= last:
            least = min(least, own[point])
        elif stairs.charge[point] <= least:
            break
        stairs.charge[point] = min(stairs.charge[point], least)

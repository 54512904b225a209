"""Choose the price of a node's energy, point by point and cell by cell. Any price is valid."""

import math
from typing import NamedTuple

import numpy as np

from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.tolerances import TINY
from relaylife.solvers.transmission.bounds.lattice import (
    Lattice,
    hop_power,
    last_within,
    share_left,
)
from relaylife.solvers.transmission.bounds.proof import Cells, Staircase, cheapest_hop
from relaylife.solvers.transmission.bounds.route_tables import RouteTables, is_closed
from relaylife.solvers.transmission.parameters import (
    PROOF,
)

_MOST_TRIES = 64
"""A cap on the search for one price, which needs far fewer tries."""
_OFFER_WORK = 25
"""What an offer costs beside its scans, in hops looked at."""
_FEWEST_CELLS = 8
"""No cell is wider than a node's interval divided by this."""
_HOP_PARTS = 4
"""A cell is judged by its two ends only if their hops are this many times its width."""


class Offer(NamedTuple):
    """The best price at a point, the charge that it gives, and the two targets that tie at it."""

    price: float
    charge: float
    short: int
    """The staircase's entry for a hop that the node could afford for life. Without a tie, `long`.
    """
    long: int
    """The entry for a hop that the node could not afford for life, unless it can afford them all.
    """


class Grain(NamedTuple):
    """How finely to cut a node's points into cells."""

    loss: float
    """The share of its charge that a cell may lose by having only one price."""
    most_cells: float
    """A rough limit, which takes precedence over `loss`."""


@loop_kernel
def best_offer(
    lattice: Lattice,
    stairs: Staircase,
    near: int,
    i: int,
    point: int,
    weight: float,
    lifetime: float,
    nearby: Offer,
) -> Offer:
    """The price that gives node i its highest charge at `point`. Targets begin at entry `near`.

    The charge is concave in the price. At its peak a hop that underspends the battery ties with one
    that overspends it. So keep one hop of each kind, beginning with those of the offer `nearby`,
    and replace them until no other hop is cheaper at the price where they tie.
    """
    points, charge, work = stairs
    far = last_within(lattice, points, i, point, near, len(points) - 1, lattice.span[i])
    work[0] += _OFFER_WORK
    if far < near or is_closed(lattice.route, point):
        return Offer(0.0, math.inf, near, near)
    left, per_power = share_left(lattice, i, point), lifetime * lattice.drain[i]
    spare = left - per_power * lattice.idle_power[i]
    if per_power * hop_power(lattice, i, point, points[far]) <= spare:
        return Offer(0.0, weight + charge[far], far, far)

    short, stride = max(near, min(far, nearby.short)), 1
    while short > near and per_power * hop_power(lattice, i, point, points[short]) > spare:
        short, stride = max(near, short - stride), 2 * stride
    long, stride = max(near, min(far, nearby.long)), 1
    while per_power * hop_power(lattice, i, point, points[long]) <= spare:
        long, stride = min(far, long + stride), 2 * stride

    price = highest = weight / left
    least, best = 0.0, long
    for _ in range(_MOST_TRIES):
        less = per_power * hop_power(lattice, i, point, points[short])
        if less <= spare:
            more = per_power * hop_power(lattice, i, point, points[long])
            price = min(highest, (charge[short] - charge[long]) / (more - less))
        least, best = cheapest_hop(lattice, stairs, i, point, price * per_power, near, far, best)
        overspends = per_power * hop_power(lattice, i, point, points[best]) > spare
        if overspends and price == highest:
            short = long = best
            break
        if (
            price < highest
            and least >= price * less + charge[short] - PROOF.price_tolerance * weight
        ):
            break
        short, long = (short, best) if overspends else (best, long)
    return Offer(price, weight - price * spare + least, short, long)


@inner_kernel
def _strain(
    lattice: Lattice,
    stairs: Staircase,
    i: int,
    weight: float,
    lifetime: float,
    ends: tuple[int, int],
    offers: tuple[Offer, Offer],
    price: float,
) -> float:
    """The share of its charge that a cell loses at its ends, by using `price` and not their best.

    A loss counts only as far as it takes the cell's charge below the staircase. Otherwise the
    cheapest chain leaves the node out anyway.
    """
    rate, strain, undercut = price * lifetime * lattice.drain[i], 0.0, math.inf
    points = stairs.points
    for side in (1, 0):
        point, offer = ends[side], offers[side]
        left = share_left(lattice, i, point)
        far = last_within(lattice, points, i, point, point, len(points) - 1, lattice.span[i])
        guess = offer.long if price < offer.price else offer.short
        least, target = cheapest_hop(lattice, stairs, i, point, rate, point, far, guess)
        charge = weight - price * left + rate * lattice.idle_power[i] + least
        if side:
            unspent = max(share_left(lattice, i, ends[0]) - left, 0.0)
            undercut = stairs.charge[ends[0]] - charge + price * unspent
        narrow = _HOP_PARTS * (ends[1] - ends[0]) <= offer.long - point or weight == 0.0
        lost = min(offer.charge - charge, undercut) if narrow else undercut
        strain = max(strain, lost / (charge - stairs.charge[target] + TINY))
        if undercut <= 0.0:
            break
    return strain


@inner_kernel
def _cell_end(route: RouteTables | None, begin: int, end: int) -> int:
    """Where a cell is to end that would reach `end`.

    On a route, a corner is a cell of its own, since prices jump there. So is a closed stretch. With
    power steps they jump anywhere, so each open point is a cell too.
    """
    if route is None:
        return end
    end = begin if len(route.step_levels) else end
    corner = route.corners[np.searchsorted(route.corners, begin)]
    return int(max(begin, corner - 1 if route.closed[begin] else min(end, corner - 1)))


@loop_kernel
def cut_cells(
    lattice: Lattice,
    stairs: Staircase,
    i: int,
    ends: tuple[int, int],
    weight: float,
    lifetime: float,
    grain: Grain,
    cells: Cells,
) -> int:
    """Write node i's cells between the points `ends` into `cells`, and return how many there are.

    It steps along with a width that halves where a cell loses too much, and grows elsewhere. The
    staircase must hold every point.
    """
    begin, last = ends
    home, widest = int(lattice.home[i]), (last - begin) // _FEWEST_CELLS + 1
    narrowest = (last - begin) / grain.most_cells
    here = Offer(0.0, 0.0, begin, begin)
    here = best_offer(lattice, stairs, begin, i, begin, weight, lifetime, here)
    width, count, cells.cuts[0] = 1, 0, begin
    apart = int(lattice.route is not None)  # On a route, neighbouring cells share no point.
    while cells.cuts[count] < last or count == 0:
        end = _cell_end(lattice.route, begin, begin + width - apart)
        end = min(end, home if begin < home < last else last)
        there = (
            best_offer(lattice, stairs, end, i, end, weight, lifetime, here)
            if end > begin
            else here
        )
        lefts = share_left(lattice, i, begin), share_left(lattice, i, end)
        # Too high a price loses a little on short hops; too low a one loses much on long ones.
        price = min(max(here.price, there.price), weight / max(lefts))
        strain = 0.0
        if end > begin and not is_closed(lattice.route, begin):
            strain = _strain(
                lattice, stairs, i, weight, lifetime, (begin, end), (here, there), price
            )
        # Prices change fastest near the node's start, and where its battery is nearly spent.
        from_home = min(abs(begin - home), abs(end - home))
        least = 1 + int(min(narrowest * min(lefts), 0.25 * from_home))
        size = end - begin + apart
        if strain > grain.loss and size > least:
            width = max(size // 2, least)
        else:
            cells.prices[count], cells.cuts[count + 1], count = price, end, count + 1
            growth = min(2.0, 0.8 * grain.loss / (strain + TINY))
            width = max(least, min(int(size * growth) + 1, widest))
            begin, here = min(end + apart, last), there
            if apart:
                here = best_offer(lattice, stairs, begin, i, begin, weight, lifetime, there)
    return count

"""The cheapest chains through a sample of the points: the pricing step of column generation.

A *stop* is a node at one point of the sample. The cheapest chain is a shortest path through the
stops, found from the receiver back.
"""

import math
from typing import NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.jit import loop_kernel
from relaylife.solvers.transmission.bounds.lattice import (
    Lattice,
    hop_extent,
    share_left,
    share_spent,
)
from relaylife.solvers.transmission.bounds.prices import Offer, best_offer
from relaylife.solvers.transmission.bounds.proof import Staircase
from relaylife.solvers.transmission.bounds.route_tables import is_closed


class Paths(NamedTuple):
    """The stops, sorted by node and point, and the cheapest way on from each.

    The first stop is the transmitter and the last the receiver. From a stop the link uses two
    targets, `short` and `long`, sharing its time between them so that the battery just lasts.
    """

    node: Indices
    point: Indices
    charge: Floats
    price: Floats
    short: Indices
    long: Indices


def new_paths(node: Indices, point: Indices) -> Paths:
    """Empty paths through these stops."""
    return Paths(node, point, *np.zeros((2, len(node))), *np.zeros((2, len(node)), dtype=np.int64))


def find_paths(
    lattice: Lattice, paths: Paths, weights: Floats, lifetime: float, work: Indices
) -> float:
    """Fill in `paths`, and return the least charge of a chain."""
    points, owners, merged = np.empty((3, len(paths.node)), dtype=np.int64)
    stairs = Staircase(points, np.empty(len(points)), work)
    _go_back(lattice, paths, weights, lifetime, stairs, owners, merged)
    return float(paths.charge[0])


@loop_kernel
def _go_back(
    lattice: Lattice,
    paths: Paths,
    weights: Floats,
    lifetime: float,
    stairs: Staircase,
    owners: Indices,
    merged: Indices,
) -> None:
    """Give every stop its charge and its targets, node by node from the receiver back.

    The staircase fills its arrays from index `head` to the end, and `owners` has the stop behind
    each entry. After each node, its stops are merged into the staircase's entries before `entry`.
    The later entries stay as they are.
    """
    point, charge, size = paths.point, paths.charge, len(paths.point)
    count, merged[0], entry, begin = 1, size - 1, size, size - 1
    for i in range(len(weights) - 1, -1, -1):
        head = entry - count
        for k in range(count):
            stop = owners[head + k] = merged[k]
            stairs.points[head + k], stairs.charge[head + k] = point[stop], charge[stop]

        end, near, offer = begin, head, Offer(0.0, 0.0, head, head)
        while begin > 0 and paths.node[begin - 1] == i:
            begin -= 1
        for stop in range(begin, end):
            while stairs.points[near] < point[stop]:
                near += 1
            offer = best_offer(lattice, stairs, near, i, point[stop], weights[i], lifetime, offer)
            charge[stop], paths.price[stop] = offer.charge, offer.price
            paths.short[stop], paths.long[stop] = owners[offer.short], owners[offer.long]

        count, entry, stop, least = 0, head, begin, math.inf
        while stop < end or (entry < size and stairs.charge[entry] >= least):
            if entry < size and (stop == end or stairs.points[entry] <= point[stop]):
                taken, entry = owners[entry], entry + 1
            else:
                taken, stop = stop, stop + 1
            if charge[taken] < least or taken == size - 1:
                least, merged[count], count = charge[taken], taken, count + 1


@loop_kernel
def follow_paths(
    lattice: Lattice, paths: Paths, lifetime: float, flow: Floats, use: Floats
) -> float:
    """Send the `flow` at each stop on to the receiver. Returns the energy part of its charge.

    Adds to each node's `use` the share of its time or of its energy that this takes, whichever is
    larger.
    """
    point, for_energy = paths.point, 0.0
    for stop in range(len(flow) - 1):
        if paths.charge[stop] == math.inf:
            flow[stop] = 0.0
        elif flow[stop] > 0.0:
            i, short, long = paths.node[stop], paths.short[stop], paths.long[stop]
            left = share_left(lattice, i, point[stop])
            less = share_spent(lattice, i, point[stop], point[short], lifetime)
            more = share_spent(lattice, i, point[stop], point[long], lifetime)
            part = (left - less) / (more - less) if more > less else 0.0
            flow[short] += flow[stop] * (1.0 - part)
            flow[long] += flow[stop] * part
            spent = less + part * (more - less)
            use[i] += flow[stop] * max(spent / left, 1.0)
            for_energy += flow[stop] * paths.price[stop] * spent
    return for_energy


@loop_kernel
def hop_shares(
    lattice: Lattice, paths: Paths, senders: Indices, targets: Indices, shares: Floats
) -> None:
    """Fill in the share of its sender's energy left that each hop takes in a unit of time."""
    for k in range(len(shares)):
        i, point = paths.node[senders[k]], paths.point[senders[k]]
        target = max(paths.point[targets[k]], point)
        barred = (
            is_closed(lattice.route, point)
            or hop_extent(lattice, i, point, target) > lattice.span[i]
        )
        spent = math.inf if barred else share_spent(lattice, i, point, target, 1.0)
        shares[k] = spent / share_left(lattice, i, point)

"""The cheapest chains through a sample of the points. They show how to improve the weights."""

import math
from typing import NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.jit import loop_kernel
from relaylife.solvers.transmission.bounds.lattice import Lattice, share_left, share_spent
from relaylife.solvers.transmission.bounds.prices import Offer, best_offer
from relaylife.solvers.transmission.bounds.proof import Staircase


class Routes(NamedTuple):
    """*Stops*, each a node at a point, sorted by node and point, and the best way on from each.

    The first stop is the transmitter and the last the receiver. The link leaves a stop by a short
    hop and by a long one in turn.
    """

    node: Indices
    point: Indices
    charge: Floats
    price: Floats
    short: Indices
    long: Indices


def new_routes(node: Indices, point: Indices) -> Routes:
    """Room for the routes through these stops."""
    return Routes(node, point, *np.zeros((2, len(node))), *np.zeros((2, len(node)), dtype=np.int64))


def find_routes(
    lattice: Lattice, routes: Routes, weights: Floats, lifetime: float, work: Indices
) -> float:
    """Fill in `routes`, and return the least charge of a chain."""
    points, owners, merged = np.empty((3, len(routes.node)), dtype=np.int64)
    stairs = Staircase(points, np.empty(len(points)), work)
    _go_back(lattice, routes, weights, lifetime, stairs, owners, merged)
    return float(routes.charge[0])


@loop_kernel
def _go_back(
    lattice: Lattice,
    routes: Routes,
    weights: Floats,
    lifetime: float,
    stairs: Staircase,
    owners: Indices,
    merged: Indices,
) -> None:
    """The staircase's entries are the stops `owners`, and lie from `head` to the arrays' end.

    Each node's stops are merged with the staircase up to `entry`, where they stop mattering.
    """
    point, charge, size = routes.point, routes.charge, len(routes.point)
    count, merged[0], entry, begin = 1, size - 1, size, size - 1
    for i in range(len(weights) - 1, -1, -1):
        head = entry - count
        for k in range(count):
            stop = owners[head + k] = merged[k]
            stairs.points[head + k], stairs.charge[head + k] = point[stop], charge[stop]

        end, near, offer = begin, head, Offer(0.0, 0.0, head, head)
        while begin > 0 and routes.node[begin - 1] == i:
            begin -= 1
        for stop in range(begin, end):
            while stairs.points[near] < point[stop]:
                near += 1
            offer = best_offer(lattice, stairs, near, i, point[stop], weights[i], lifetime, offer)
            charge[stop], routes.price[stop] = offer.charge, offer.price
            routes.short[stop], routes.long[stop] = owners[offer.short], owners[offer.long]

        count, entry, stop, least = 0, head, begin, math.inf
        while stop < end or (entry < size and stairs.charge[entry] >= least):
            if entry < size and (stop == end or stairs.points[entry] <= point[stop]):
                taken, entry = owners[entry], entry + 1
            else:
                taken, stop = stop, stop + 1
            if charge[taken] < least or taken == size - 1:
                least, merged[count], count = charge[taken], taken, count + 1


@loop_kernel
def follow_routes(
    lattice: Lattice, routes: Routes, lifetime: float, flow: Floats, use: Floats
) -> float:
    """Send the `flow` at each stop on to the receiver. Returns the part of its charge for energy.

    Adds to each node's `use` the share of its time or of its energy that this takes, if more.
    """
    point, for_energy = routes.point, 0.0
    for stop in range(len(flow) - 1):
        if routes.charge[stop] == math.inf:
            flow[stop] = 0.0
        elif flow[stop] > 0.0:
            i, short, long = routes.node[stop], routes.short[stop], routes.long[stop]
            left = share_left(lattice, i, point[stop])
            less = share_spent(lattice, i, point[short] - point[stop], lifetime)
            more = share_spent(lattice, i, point[long] - point[stop], lifetime)
            part = (left - less) / (more - less) if more > less else 0.0
            flow[short] += flow[stop] * (1.0 - part)
            flow[long] += flow[stop] * part
            spent = less + part * (more - less)
            use[i] += flow[stop] * max(spent / left, 1.0)
            for_energy += flow[stop] * routes.price[stop] * spent
    return for_energy


@loop_kernel
def hop_shares(
    lattice: Lattice, routes: Routes, senders: Indices, targets: Indices, shares: Floats
) -> None:
    """Fill in the share of its sender's energy left that each hop takes in a unit of time."""
    for k in range(len(shares)):
        i, point = routes.node[senders[k]], routes.point[senders[k]]
        hop = max(routes.point[targets[k]] - point, 0)
        spent = share_spent(lattice, i, hop, 1.0) if hop <= lattice.span[i] else math.inf
        shares[k] = spent / share_left(lattice, i, point)

"""Hops and ways on sites and terrain, for the evaluator and for the method that chooses sites.

There a hop's effective length need not follow from its two points: it may have been measured, and
with `two_way` the hop before it counts too. So the evaluator gets a table of them by node.
"""

import math

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, lengths
from relaylife.formulations.physics.formulas import PER_DECIBEL
from relaylife.formulations.physics.jit import compiled_as_needed, loop_kernel
from relaylife.formulations.physics.tolerances import SLACK
from relaylife.formulations.problem.chain import Chain, Tabulated
from relaylife.formulations.problem.network import Network
from relaylife.formulations.problem.site_keys import nearest_sites
from relaylife.formulations.scoring.costs import FORBIDDEN, energy_left_at
from relaylife.formulations.scoring.survey import Survey, mobilities, on_ground
from relaylife.formulations.spaces.contract import HopTable

_AT_A_SITE = 1e-5
"""A target this near a site is at that site, as a share of the distance between the ends."""
_AT_A_SITE_ON_EARTH = 0.1
"""The same in metres, on a map. It covers degrees that are written with six decimals."""


def snapped(network: Network, order: Indices, positions: Floats) -> Floats:
    """The positions, with each that only rounding keeps from a site put on that site."""
    movers = order[np.broadcast_to(network.friction, network.relay_count)[order] < math.inf]
    targets = positions[movers]
    if network.sites:
        sites = network.sites.points[nearest_sites(network.sites, targets)]
    elif network.terrain and movers.size:
        sites = on_ground(network).nearest_centres(targets)
    else:
        return positions
    near = _AT_A_SITE_ON_EARTH if network.earth else _AT_A_SITE * network.distance
    at_site = lengths(sites - targets) <= near
    result = positions.copy()
    result[movers[at_site]] = sites[at_site]
    return result


def site_numbers(network: Network, points: Floats) -> Indices:
    """The index of the listed site at each point, or -1 where there is none."""
    assert network.sites is not None
    nearest = nearest_sites(network.sites, points)
    return np.where(lengths(network.sites.points[nearest] - points) == 0, nearest, -1)


def hop_table(network: Network, points: Floats, survey: Survey | None = None) -> Floats:
    """The effective length from each point to each, without any margin; inf for no link.

    The first point is the transmitter, and the last is the receiver. Terrain needs the `survey`.
    """
    if network.links:
        sites = len(network.links.sites)
        at = np.concatenate([[sites], site_numbers(network, points[1:-1]), [sites + 1]])
        return np.where(
            np.minimum.outer(at, at) < 0, math.inf, network.links.lengths[np.ix_(at, at)]
        )
    if survey is not None:
        spans, losses = survey.lengths, PER_DECIBEL * survey.diffraction
    else:
        spans, losses = network.space.hops_among(points)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(spans == 0, 0.0, spans * np.exp(losses / network.chain.alpha))


def tabulated(network: Network, points: Floats, survey: Survey | None) -> Tabulated:
    """What the evaluator needs to know of a chain at these points."""
    table, senders = hop_table(network, points, survey), np.arange(len(points) - 1)
    hops = table[senders, senders + 1]
    if network.two_way:  # A node's one power setting is made for its two neighbours alone.
        hops[1:] = np.maximum(hops[1:], table[senders[1:], senders[:-1]])
        table = np.full_like(table, math.inf)
        table[senders, senders + 1] = hops
    if survey is None:
        return Tabulated(HopTable(table), network.space.hops(points[:-1], points[1:])[0])
    out, home = ([way.cost if way else 0.0 for way in ways] for ways in (survey.out, survey.home))
    times = np.array([way.time if way else 0.0 for way in survey.out])
    away = np.array([bool(way and (way.length or way.time)) for way in survey.home])
    spans = survey.lengths[senders, senders + 1]
    return Tabulated(HopTable(table), spans, np.array(out), np.array(home), times, away)


def energies_at(network: Network, relay: int, points: Floats) -> Floats:
    """What a relay has for sending at each point, with its way home set aside; or `FORBIDDEN`.

    On terrain the points must be in the window.
    """
    alone = np.array([relay])
    chain = network.chain_in(alone)
    if network.terrain is None:
        found, goals = np.empty(len(points)), np.array(points)
        compiled_as_needed(len(points) / 10, lambda: _fill_energies(chain, goals, found))
        return found
    if chain.friction[1] == math.inf:
        return np.where(lengths(points - chain.start[1]) == 0, chain.battery[1], FORBIDDEN)
    assert chain.equipment is not None
    space, (out, back) = on_ground(network), mobilities(network, alone)[1]
    cost, time = space.costs_from(chain.start[1], points, out, False)
    if chain.term("returns")[1]:
        cost = cost + space.costs_from(chain.equipment.homes[1], points, back, True)[0]
    left = left_after_ways(chain.battery[1], cost, time, chain.term("deadline")[1])
    allowed = space.allowed(points, chain.term("low")[1], chain.term("high")[1])
    return np.where(allowed, left, FORBIDDEN)


def left_after_ways(battery: Floats, cost: Floats, time: Floats, deadline: Floats) -> Floats:
    """What a battery has after ways over terrain of this `cost` and `time`; or `FORBIDDEN`."""
    allowed = (cost < math.inf) & (cost <= battery * (1 + SLACK)) & (time <= deadline * (1 + SLACK))
    return np.where(allowed, np.maximum(battery - np.where(allowed, cost, 0.0), 0.0), FORBIDDEN)


@loop_kernel
def _fill_energies(chain: Chain, points: Floats, found: Floats) -> None:
    for k in range(len(points)):
        found[k] = energy_left_at(chain, 1, points[k])

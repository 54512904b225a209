"""What a placement asks of each radio, and of each relay's day."""

import math

import numpy as np

from relaylife.formulations.physics.tolerances import SAME_TIME
from relaylife.formulations.problem.arrays import Floats, Indices
from relaylife.formulations.problem.chain import Chain, lengths
from relaylife.formulations.problem.network import Network
from relaylife.formulations.problem.route import PER_DECIBEL
from relaylife.formulations.scoring.route_costs import (
    effective_length,
    energy_at,
    node_of,
    step_for,
)

_NO_SPARE = 1e-6
"""In dB. Less is what a solver's precision leaves."""


def hop_lengths(chain: Chain, points: Floats) -> tuple[Floats, Floats]:
    """Each hop's length, and its effective length."""
    hops, route = lengths(np.diff(points, axis=0)), chain.route
    if route is None:
        return hops, hops
    if points.ndim > 1:
        return hops, hops * np.exp(route.nodes["margin"] / chain.alpha)
    ends = enumerate(zip(points.tolist(), points[1:].tolist(), strict=False))
    return hops, np.array(
        [effective_length(route.pieces, node_of(chain, route, i), *pair) for i, pair in ends]
    )


def hop_terms(chain: Chain, points: Floats) -> tuple[Floats, Floats]:
    """The decibels that each hop has to spare at its power step, and that step, counted from 1.

    NaN is for what does not apply: a radio without steps, or a hop that no loss would cut.
    """
    effective = hop_lengths(chain, points)[1]
    ranges, steps = _ranges_in_use(chain, effective)
    with np.errstate(divide="ignore"):
        spare = chain.alpha * np.log(ranges / effective) / PER_DECIBEL
    return np.where(spare < math.inf, np.where(abs(spare) < _NO_SPARE, 0.0, spare), math.nan), steps


def longest_as_they_are(chain: Chain, points: Floats) -> Floats:
    """How long each hop could be, with its present losses and at its present power step."""
    if chain.route is None:
        return chain.max_range
    hops, effective = hop_lengths(chain, points)
    shrink = np.divide(hops, effective, out=np.ones_like(hops), where=effective > 0)
    return np.asarray(_ranges_in_use(chain, effective)[0] * shrink)


def _ranges_in_use(chain: Chain, effective: Floats) -> tuple[Floats, Floats]:
    route = chain.route
    if route is None or not len(route.power_steps):
        return chain.max_range, np.full(len(effective), math.nan)
    steps = np.minimum(
        [step_for(route.power_steps, each) for each in effective], len(route.power_steps) - 1
    )
    return np.minimum(chain.max_range, route.power_steps["range"][steps]), steps + 1.0


def energies_after_moves(chain: Chain, points: Floats) -> Floats:
    """Each node's battery, less its way to `points` and home. It may be negative."""
    if chain.route is not None and points.ndim == 1:
        return np.array(
            [
                energy_at(chain.route.pieces, node_of(chain, chain.route, i), y)
                for i, y in enumerate(points[:-1])
            ]
        )
    moves = lengths(points - chain.start)[:-1]
    return np.asarray(chain.battery - np.where(moves > 0, chain.cost_per_length(), 0.0) * moves)


def travel_times(network: Network, positions: Floats) -> Floats:
    """How long each node takes to its place: the transmitter, and then the relays as listed."""
    return np.append(0.0, lengths(positions - network.positions) / network.speed)


def timetable(
    chain: Chain, points: Floats, travel: Floats, deaths: Floats
) -> tuple[Floats, Floats, Floats]:
    """When each relay departs, arrives and turns back, counted from the first departure.

    All arrive together, and the link begins then. NaN is for what does not apply.
    """
    assert chain.route is not None
    last, homes = travel.max(), chain.route.nodes["home"]
    arrival = np.where(travel > 0, last, math.nan)
    departure = np.where(arrival - travel < SAME_TIME * last, 0.0, arrival - travel)
    # Off the line, a relay that holds still after a replan is away from home all the same.
    away = np.abs(homes - points[:-1]) > 0 if points.ndim == 1 else ~np.isnan(homes)
    return departure, arrival, np.where(away & (deaths < math.inf), last + deaths, math.nan)


def spells(alive: Floats) -> tuple[Indices, Indices, Floats]:
    """Who sends to whom and for how long, if each node lives for as long as `alive` says."""
    spans: list[tuple[int, int, float]] = []
    beyond = [(len(alive), np.inf)]  # The nodes that take over in turn, the nearest last.
    for node, end in reversed(list(enumerate(alive.tolist()))):
        time = 0.0
        while beyond[-1][1] <= end:
            hearer, death = beyond.pop()
            spans.append((node, hearer, death - time))
            time = death
        spans.append((node, beyond[-1][0], end - time))
        beyond.append((node, end))
    senders, hearers, durations = map(np.array, zip(*spans, strict=True))
    return senders, hearers, durations

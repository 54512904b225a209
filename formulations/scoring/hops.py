"""What a placement asks of each radio, and what each relay's way takes, for whole chains."""

import math
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, Mask
from relaylife.formulations.physics.formulas import PER_DECIBEL
from relaylife.formulations.physics.jit import compiled_as_needed, loop_kernel
from relaylife.formulations.physics.tolerances import SLACK
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.columns import node_columns
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.costs import draw_between, node_of, travel_cost
from relaylife.formulations.scoring.windows import windows

_NO_SPARE = 1e-6
"""In dB. Less is what a solver's precision leaves."""


def hop_lengths(chain: Chain, points: Floats) -> tuple[Floats, Floats]:
    """Each hop's length, and its effective length, which is the longest that tolerances allow."""
    if chain.term("tolerance").any():
        near, far = windows(chain, points)
        hops, (spans, losses) = np.diff(points), chain.space.hops(near[:-1], far[1:])
    else:
        table, points = chain.by_number(points)
        spans, losses = table.space.hops(points[:-1], points[1:])
        hops = spans if chain.tabulated is None else chain.tabulated.hops
    return hops, spans * np.exp((chain.term("margin") + losses) / chain.alpha)


def draws(chain: Chain, points: Floats, senders: Indices, hearers: Indices) -> Floats:
    """What each sender's battery gives while it sends to its hearer; negative for no link."""
    chain, points = chain.by_number(points)
    return draws_between(chain, senders, points[senders], points[hearers])


def draws_between(chain: Chain, senders: Indices, origins: Floats, ends: Floats) -> Floats:
    """`draws` for hops that run from these `origins` to these `ends`."""
    result = np.empty(len(senders))
    arrays = np.array(senders), np.array(origins), np.array(ends), result
    compiled_as_needed(len(senders) / 10, lambda: _fill_draws(chain, *arrays))
    return result


@loop_kernel
def _fill_draws(
    chain: Chain, senders: Indices, origins: Floats, ends: Floats, result: Floats
) -> None:
    for k, i in enumerate(senders):
        result[k] = draw_between(chain, chain.equipment, i, origins[k], ends[k])


def ranges_in_use(chain: Chain, effective: Floats) -> tuple[Floats, Floats]:
    """For hops of these effective lengths: each one's range, and its power step from 1, or NaN.

    A hop that no step covers has the last.
    """
    if chain.equipment is None or not len(ranges := chain.equipment.power_steps["range"]):
        return chain.max_range, np.full(len(effective), math.nan)
    steps = np.searchsorted(ranges[:-1] * (1 + SLACK), effective)
    return np.minimum(chain.max_range, ranges[steps]), (steps + 1).astype(np.float64)


def hop_terms(chain: Chain, points: Floats) -> tuple[Floats, Floats]:
    """The decibels that each hop has to spare at its power step, and that step.

    NaN is for what does not apply: a radio without steps, or a hop that no loss would cut.
    """
    effective = hop_lengths(chain, points)[1]
    ranges, steps = ranges_in_use(chain, effective)
    with np.errstate(divide="ignore", invalid="ignore"):
        spare = chain.alpha * np.log(ranges / effective) / PER_DECIBEL
    return np.where(spare < math.inf, np.where(abs(spare) < _NO_SPARE, 0.0, spare), math.nan), steps


def move_costs(chain: Chain, origins: Floats, goals: Floats) -> Floats:
    """What each node pays to go from its origin to its goal. The receiver's points are ignored."""
    if chain.tabulated and chain.tabulated.out is not None:
        return chain.tabulated.out
    count = len(chain.battery)
    if chain.has_laws:
        costs, chain = np.empty(count), chain._replace(tabulated=None)
        ends = np.array(origins), np.array(goals)
        compiled_as_needed(count / 10, lambda: _fill_move_costs(chain, *ends, costs))
        return costs
    moves, efforts = chain.space.ways(origins[:count], goals[:count])
    friction = np.where(efforts > 0, chain.friction, 0.0)
    return np.asarray(friction * efforts + chain.term("idling_per_length") * moves)


@loop_kernel
def _fill_move_costs(chain: Any, origins: Floats, goals: Floats, costs: Floats) -> None:
    for i in range(len(costs)):
        node = node_of(chain, chain.equipment, i)
        costs[i] = travel_cost(chain.space, node, origins[i], goals[i])


def ways_home(chain: Chain, points: Floats) -> Floats:
    """The energy that each node sets aside at `points` to get home."""
    if chain.equipment is None:
        return np.zeros(len(chain.battery))
    if chain.tabulated and chain.tabulated.home is not None:
        return chain.tabulated.home
    return np.where(chain.term("returns"), move_costs(chain, points, chain.equipment.homes), 0.0)


def crossing_costs(chain: Chain, points: Floats) -> Floats:
    """What each node pays to cross the window of its tolerance, there and back."""
    (near, far), chain = windows(chain, points), chain._replace(tabulated=None)
    return move_costs(chain, near, far) + move_costs(chain, far, near)


def travel_times(network: Network, chain: Chain, order: Indices, points: Floats) -> Floats:
    """How long each node of the chain in this `order` takes to its point."""
    if chain.tabulated and chain.tabulated.travel is not None:
        return chain.tabulated.travel
    speeds = node_columns(network, order, ["speed"])["speed"]
    return np.asarray(chain.space.ways(chain.start[:-1], points[:-1])[0] / speeds)


def away_from_home(chain: Chain, points: Floats) -> Mask:
    """Whether each node has a way home from `points`.

    Where a home is only the place at which the last move began, the true one may lie behind it.
    """
    if chain.tabulated and chain.tabulated.away is not None:
        return chain.tabulated.away
    homes = chain.start[:-1] if chain.equipment is None else chain.equipment.homes
    apart = chain.space.ways(points[:-1], homes)[0] > 0
    return np.asarray((chain.term("returns") > 0) & (apart | (not chain.space.holds_homes)))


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

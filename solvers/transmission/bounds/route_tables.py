"""What a lattice needs to know of a route: a least draw for each hop, and the most energy left.

Costs on a route jump, so no interpolation lies under them. Instead each point stands for the whole
step that begins at it, and a real chain is rounded down to the points. A node at a point gets the
best of its step: it is heard at the step's beginning, sends from its end, and pays only for the
move to the place nearest its start. So no hop draws more than the real one, and no node has less.

A hop is measured by its *level*: the power that an amplifier would take for it, losses included.
The level rises with the effective length, so ranges and power steps become limits on it.
"""

import math
from typing import NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, Mask
from relaylife.formulations.physics.formulas import power
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.tolerances import SLACK
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.equipment import Equipment
from relaylife.formulations.scoring.costs import energy_at, node_of
from relaylife.formulations.spaces.route import Route, loss_behind, nearest_open, piece_at

_LOWER = 1 - 1e-8
"""Covers rounding, and the evaluator's allowance on a range: every hop is scaled by this."""
_MOST_LOSS = 600.0
"""Losses that add up to more, which is 2,600 dB, are scaled down so that a float can hold them."""


class RouteTables(NamedTuple):
    """A chain with equipment, and its route at the points of a lattice."""

    chain: Chain
    edges: Floats
    """Point k stands for the places from `edges[k]` to `edges[k + 1]`."""
    clear: Floats
    """The least level of a hop over k points, before any loss."""
    arriving: Floats
    leaving: Floats
    """The factors that the losses put on the level of a hop to each point, and of one from it."""
    margin: Floats
    """The factor on the level of each node's hops."""
    income: Floats
    """Each node's harvest less its idle power."""
    step_levels: Floats
    step_powers: Floats
    """The highest level that each power step covers, and what it draws."""
    closed: Mask
    """Whether no relay may stand anywhere in a point's step."""
    corners: Indices
    """The points that hold an obstacle or the end of a closed stretch, and the last point."""


def route_tables(chain: Chain, equipment: Equipment, steps: int) -> tuple[RouteTables, Floats]:
    """The tables for a lattice of this many steps, and the highest level in each node's range."""
    length, pieces = chain.start[-1], chain.space.pieces
    edges = np.append(np.linspace(0.0, length, steps + 1), length)
    losses, closed = np.empty((2, steps + 1)), np.empty(steps + 1, dtype=np.bool_)
    _survey(chain.space, edges, losses, closed)
    losses -= losses.min()
    losses *= _MOST_LOSS / max(losses.max(), _MOST_LOSS)
    ends = pieces[pieces["closed_from"] < pieces["closed_to"]]
    places = [pieces["start"][pieces["obstacle"] > 0], ends["closed_from"], ends["closed_to"]]
    corners = np.searchsorted(edges[:-1], np.concatenate([*places, [length]]), side="right") - 1

    def level_of(hops: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(power(hops, chain.alpha, chain.amplifier))

    step_levels = level_of(equipment.power_steps["range"])
    tables = RouteTables(
        chain,
        edges,
        level_of(np.append(0.0, edges[:steps]) * _LOWER),
        np.exp(losses[0]),
        np.exp(-losses[1]),
        np.exp(chain.term("margin")),
        chain.term("harvest") * (1 + 2 * SLACK) - chain.idle_power,
        step_levels,
        equipment.power_steps["power"].copy(),
        closed,
        np.unique(corners.clip(min=0)),
    )
    return tables, level_of(chain.max_range).clip(max=max(step_levels, default=math.inf))


@loop_kernel
def _survey(route: Route, edges: Floats, losses: Floats, closed: Mask) -> None:
    """Fill in the loss behind each step's beginning and its end, and whether it is closed."""
    for k in range(len(closed)):
        begin, end = edges[k], edges[k + 1]
        losses[0, k] = loss_behind(route, piece_at(route, begin), begin, False)
        losses[1, k] = loss_behind(route, piece_at(route, end), end, True)
        closed[k] = nearest_open(route, begin)[1] > end


@inner_kernel
def hop_level(route: RouteTables, i: int, point: int, target: int) -> float:
    """The least level of node i's hop from `point` to a `target` that is not behind it."""
    lossy = route.leaving[point] * route.arriving[target]
    return float(route.clear[target - point] * lossy * route.margin[i])


@inner_kernel
def least_draw(route: RouteTables, i: int, level: float) -> float:
    """What node i's battery gives for a hop of this level, which must be in its range."""
    sending = level
    for step in range(len(route.step_levels)):
        sending = route.step_powers[step]
        if level <= route.step_levels[step]:
            break
    return float(max(sending - route.income[i], 0.0))


@inner_kernel
def least_travel(route: RouteTables, i: int, first: int, last: int) -> float:
    """The least that node i spends on its ways out and home, at the points `first` to `last`.

    Its energy never rises away from its start. The node must not be on mains.
    """
    node = node_of(route.chain, route.chain.equipment, i)  # type: ignore[arg-type]
    nearest = max(route.edges[first], min(route.edges[last + 1], node.start))
    return float(node.battery - energy_at(route.chain.space, node, nearest))


@inner_kernel
def is_closed(route: RouteTables | None, point: int) -> bool:
    """Whether no relay may stand at this point. Without a route, that is never so."""
    if route is None:
        return False
    return bool(route.closed[point])

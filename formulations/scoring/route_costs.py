"""What a hop and a move cost on a route, compiled. The evaluator and the solvers both use these."""

import math
from typing import NamedTuple

from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.law import draw, in_range, spare_power
from relaylife.formulations.physics.tolerances import SLACK
from relaylife.formulations.problem.arrays import Floats
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.route import Records, Route


class Node(NamedTuple):
    """All that one node's costs depend on. Kernels that took a whole chain would compile slowly."""

    start: float
    battery: float
    friction: float
    idle_power: float
    max_range: float
    alpha: float
    amplifier: float
    margin: float
    harvest: float
    idling_per_length: float
    longest_move: float
    low: float
    high: float
    home: float


@inner_kernel
def _start_on_line(start: Floats, i: int) -> float:
    if start.ndim == 1:
        return float(start[i])
    else:  # Numba drops the branch that does not fit the array's dimension.
        return 0.0


@inner_kernel
def node_of(chain: Chain, route: Route, i: int) -> Node:
    """Node i. Off the line, its start is given as 0."""
    own = route.nodes[i]
    return Node(
        _start_on_line(chain.start, i),
        chain.battery[i],
        chain.friction[i],
        chain.idle_power[i],
        chain.max_range[i],
        chain.alpha,
        chain.amplifier,
        own["margin"],
        own["harvest"],
        own["idling_per_length"],
        own["longest_move"],
        own["low"],
        own["high"],
        own["home"],
    )


@loop_kernel
def piece_at(pieces: Records, place: float) -> int:
    """The last piece that begins at or before `place`."""
    low, high = 0, len(pieces)
    while high - low > 1:
        middle = (low + high) >> 1
        if pieces[middle]["start"] <= place:
            low = middle
        else:
            high = middle
    return low


@loop_kernel
def nearest_open(pieces: Records, place: float) -> tuple[float, float]:
    """The places nearest below and above where a relay may stand: `place` itself, if it is one."""
    piece = pieces[piece_at(pieces, place)]
    if piece["closed_from"] < place < piece["closed_to"]:
        return piece["closed_from"], piece["closed_to"]
    return place, place


@inner_kernel
def loss_behind(pieces: Records, k: int, place: float, leaving: bool) -> float:
    """The extra loss from 0 to `place`, in piece k. One `leaving` is past an obstacle there."""
    piece = pieces[k]
    along = place - piece["start"]
    obstacles = piece["obstacles_so_far"] if leaving or along else piece["obstacles_before"]
    return float(obstacles + (piece["absorption_before"] + piece["absorption"] * along))


@inner_kernel
def stretched(node: Node, hop: float, loss: float) -> float:
    """The effective length of a hop with this loss and the node's margin.

    A hop of that length with no extra loss would take the same power.
    """
    return hop * math.exp((node.margin + loss) / node.alpha) if hop > 0.0 else 0.0


@loop_kernel
def effective_length(pieces: Records, node: Node, place: float, target: float) -> float:
    """Of the node's hop from `place` to `target`, on the line."""
    behind = loss_behind(pieces, piece_at(pieces, place), place, True)
    between = loss_behind(pieces, piece_at(pieces, target), target, False) - behind
    return stretched(node, target - place, between)


@inner_kernel
def step_for(power_steps: Records, length: float) -> int:
    """The first power step that covers this effective length, or one past the last."""
    step = 0
    while step < len(power_steps) and not in_range(length, power_steps[step]["range"]):
        step += 1
    return step


@inner_kernel
def net_draw(node: Node, sending: float) -> float:
    """What the node's battery gives while its radio takes `sending`.

    A harvest that is left after idling, and covers `sending` but for rounding, covers it.
    """
    spare = spare_power(node.harvest, node.idle_power)
    covered = spare > 0.0 and sending - spare <= SLACK * node.harvest
    return 0.0 if covered else float(sending - spare)


@loop_kernel
def draw_over(power_steps: Records, node: Node, length: float) -> float:
    """What the node's battery gives for a hop of this effective length, or -1 for no link."""
    step = step_for(power_steps, length)
    if not in_range(length, node.max_range) or 0 < len(power_steps) == step:
        return -1.0
    if len(power_steps):
        return net_draw(node, power_steps[step]["power"])
    return net_draw(node, draw(node, length, 0.0))


@loop_kernel
def travel_cost(pieces: Records, node: Node, origin: float, goal: float) -> float:
    """What the node pays to go from `origin` to `goal`: friction, and idling on the way."""
    first, last = pieces[piece_at(pieces, origin)], pieces[piece_at(pieces, goal)]
    into_first, into_last = origin - first["start"], goal - last["start"]
    if goal >= origin:
        effort = last["outward_before"] + last["outward"] * into_last
        effort -= first["outward_before"] + first["outward"] * into_first
    else:
        effort = first["back_before"] + first["back"] * into_first
        effort -= last["back_before"] + last["back"] * into_last
    return float(node.friction * effort + node.idling_per_length * abs(goal - origin))


@loop_kernel
def energy_at(pieces: Records, node: Node, place: float) -> float:
    """What the node has for sending at `place`, with its way home set aside. It may be negative.

    Between its start and its home this is constant, and it falls on either side.
    """
    if node.friction == math.inf:
        return node.battery if place == node.start else -math.inf
    returning = 0.0 if math.isnan(node.home) else travel_cost(pieces, node, place, node.home)
    return node.battery - travel_cost(pieces, node, node.start, place) - returning


@inner_kernel
def _forgiven(energy: float, battery: float) -> float:
    return max(energy, 0.0) if energy > -math.inf and energy >= -SLACK * battery else -1.0


@loop_kernel
def energy_on_line(pieces: Records, node: Node, place: float) -> float:
    """`energy_at`, or -1 if the node may not stand there."""
    in_time = in_range(abs(place - node.start), node.longest_move)
    if not (in_time and node.low <= place <= node.high) or nearest_open(pieces, place)[0] < place:
        return -1.0
    return _forgiven(energy_at(pieces, node, place), node.battery)


@inner_kernel
def energy_off_line(node: Node, moved: float) -> float:
    """The same in the plane or in space, after a move of length `moved`."""
    if moved == 0.0:
        return node.battery
    if node.friction == math.inf or not in_range(moved, node.longest_move):
        return -1.0
    trips = 1.0 if math.isnan(node.home) else 2.0
    cost = trips * (node.friction + node.idling_per_length) * moved
    return _forgiven(node.battery - cost, node.battery)

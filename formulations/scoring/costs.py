"""What a hop and a move cost: the space and the equipment put together, once and compiled.

The evaluator, the accounts and the methods all use these. A kernel that takes the chain's
`equipment` or its `laws` as an argument of its own can test it for None, and is then compiled with
only the branch that it needs. So the paper's plain model pays nothing for the rest.
"""

import math
from typing import Any, NamedTuple

from relaylife.formulations.arrays import Records
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.law import draw, endurance, energy_after, in_range, spare_power
from relaylife.formulations.physics.postfix import law_at
from relaylife.formulations.physics.tolerances import SLACK
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.equipment import Equipment
from relaylife.formulations.spaces.contract import Space

FORBIDDEN = -1.0
"""In place of an energy or a draw: the node may not go there, or cannot send so far."""


class Node(NamedTuple):
    """All that one node's costs depend on. Kernels that took a whole chain would compile slowly."""

    start: Any
    home: Any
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
    tolerance: float
    returns: float
    laws: Any
    power: int
    movement: int


@inner_kernel
def node_of(chain: Chain, equipment: Equipment, i: int) -> Node:
    """Node i of a chain that has equipment."""
    own = equipment.nodes[i]
    return Node(
        chain.start[i],
        equipment.homes[i],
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
        own["tolerance"],
        own["returns"],
        equipment.laws,
        int(own["power"]),
        int(own["movement"]),
    )


@inner_kernel
def effective_length(alpha: float, length: float, loss: float) -> float:
    """The length of a hop without extra loss that takes the same power as this one with `loss`."""
    return length * math.exp(loss / alpha) if length > 0.0 and loss != 0.0 else max(length, 0.0)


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

    A harvest pays for idling first. What is left counts as enough if only rounding is missing.
    """
    spare = spare_power(node.harvest, node.idle_power)
    covered = spare > 0.0 and sending - spare <= SLACK * node.harvest
    return 0.0 if covered else float(sending - spare)


@inner_kernel
def sending_power(power_steps: Records, laws: Records | None, node: Node, length: float) -> float:
    """What the radio takes for a hop of this effective length, or NaN if it has no such power."""
    if len(power_steps):
        step = step_for(power_steps, length)
        return float(power_steps[step]["power"]) if step < len(power_steps) else math.nan
    if laws is None:
        return draw(node, length, 0.0)
    return law_at(laws, node.power, length)


@loop_kernel
def draw_over(power_steps: Records, node: Node, length: float) -> float:
    """What the node's battery gives for a hop of this effective length, or `FORBIDDEN`."""
    if length == math.inf or not in_range(length, node.max_range):
        return FORBIDDEN
    sending = sending_power(power_steps, node.laws, node, length)
    return FORBIDDEN if math.isnan(sending) else net_draw(node, sending)


@inner_kernel
def draw_between(chain: Chain, equipment: Equipment | None, i: int, own: Any, hearer: Any) -> float:
    """What node i's battery gives while it sends between these two points, or `FORBIDDEN`."""
    length, loss = chain.space.hop(own, hearer)
    if equipment is None:
        length = effective_length(chain.alpha, length, loss) if loss else length
        reaches = in_range(length, chain.max_range[i])
        return draw(chain, length, chain.idle_power[i]) if reaches else FORBIDDEN
    node = node_of(chain, equipment, i)
    length = effective_length(node.alpha, length, node.margin + loss)
    return draw_over(equipment.power_steps, node, length)


@inner_kernel
def _moving(laws: Records | None, node: Node, effort: float) -> float:
    """What a move of this effort costs. A move of 0 is free, whatever a law gives there."""
    if laws is not None and node.movement and effort > 0.0:
        cost = law_at(laws, node.movement, effort)
        return math.inf if math.isnan(cost) else cost
    return node.friction * effort


@loop_kernel
def travel_cost(space: Space, node: Node, origin: Any, goal: Any) -> float:
    """What the node pays to go from `origin` to `goal`: friction, and idling on the way."""
    length, effort = space.way(origin, goal)
    if length == 0.0 or node.friction == math.inf:
        return math.inf if length else 0.0
    return float(_moving(node.laws, node, effort) + node.idling_per_length * length)


@loop_kernel
def energy_at(space: Space, node: Node, point: Any) -> float:
    """What the node has for sending at `point`, with its way home set aside. It may be negative."""
    if node.friction == math.inf:
        return -math.inf if space.way(node.start, point)[0] else node.battery
    returning = travel_cost(space, node, point, node.home) if node.returns else 0.0
    return node.battery - travel_cost(space, node, node.start, point) - returning


@inner_kernel
def energy_after_move(
    chain: Chain, equipment: Equipment | None, i: int, origin: Any, goal: Any, energy: float
) -> float:
    """What node i has for sending at `goal`, if it had `energy` at `origin`; or `FORBIDDEN`."""
    length, effort = chain.space.way(origin, goal)
    if equipment is None:
        allowed = chain.space.may_stand(goal, -math.inf, math.inf)
        return energy_after(energy, chain.friction[i], effort) if allowed else FORBIDDEN
    node = node_of(chain, equipment, i)
    if not (
        in_range(length, node.longest_move) and chain.space.may_stand(goal, node.low, node.high)
    ):
        return FORBIDDEN
    if length and node.friction == math.inf:
        return FORBIDDEN
    returning = travel_cost(chain.space, node, goal, node.home) if node.returns else 0.0
    left = energy - travel_cost(chain.space, node, origin, goal) - returning
    return max(left, 0.0) if left >= -SLACK * energy else FORBIDDEN


@inner_kernel
def energy_left_at(chain: Chain, i: int, point: Any) -> float:
    """`energy_after_move` from node i's start, on a full battery."""
    return energy_after_move(chain, chain.equipment, i, chain.start[i], point, chain.battery[i])


@inner_kernel
def node_lifetime(chain: Chain, i: int, point: Any, hearer: Any) -> float:
    """How long node i lasts if it moves to `point` and sends to `hearer`; or `FORBIDDEN`."""
    energy = energy_left_at(chain, i, point)
    if energy < 0.0:
        return FORBIDDEN
    rate = draw_between(chain, chain.equipment, i, point, hearer)
    return endurance(energy, rate) if rate >= 0.0 else 0.0

"""One node's part in the one-pass test: for a trial lifetime, how far can it carry the link?

The *front* is the farthest point that the nodes so far can send to. On a plain line, a node at y
moves the front to y + hop(y). That is concave in y, so the node's best place is the peak, clamped
to where it may stand.

A chain with `equipment` has a `Route` as its space, and goes to `on_route`, `with_laws` or
`with_tolerance`.
"""

import math

from relaylife.formulations.arrays import Records
from relaylife.formulations.physics.jit import inner_kernel
from relaylife.formulations.physics.law import (
    break_even_hop,
    longest_hop,
    longest_move,
    sending_energy,
)
from relaylife.formulations.physics.tolerances import OUTWARD, ULP
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.equipment import Equipment
from relaylife.formulations.scoring.costs import (
    Node,
    node_of,
)
from relaylife.formulations.scoring.windows import window
from relaylife.formulations.spaces.route import Route
from relaylife.solvers.line.on_route import room_on_route, stand_on_route
from relaylife.solvers.line.trial import Room, Trial
from relaylife.solvers.line.with_laws import stand_with_laws
from relaylife.solvers.line.with_tolerance import best_target, last_target, room_of_targets

__all__ = ["Room", "Trial", "hop_to_keep", "next_hop_to_keep", "room_of", "stand", "stand_work"]


def stand_work(chain: Chain) -> int:
    """About what `room_of` and `stand` cost, in `CHUNK_WORK`'s units. On a route both bisect."""
    if chain.equipment is None:
        return 4
    return 500 + min(4 * len(chain.space.pieces), 10_000) + 100 * len(chain.equipment.power_steps)


@inner_kernel
def room_of(chain: Chain, i: int, trial: Trial) -> Room:
    """Node i's energy in this trial, and the interval that it can walk to."""
    return _room(chain, chain.equipment, i, trial)


@inner_kernel
def _room(chain: Chain, equipment: Equipment | None, i: int, trial: Trial) -> Room:
    """`equipment` is an argument so that Numba compiles only the branch that the chain needs."""
    if equipment is not None:
        node = node_of(chain, equipment, i)
        return _room_equipped(chain.space, equipment.power_steps, equipment.imprecise, node, trial)
    start, battery, outward = chain.start[i], chain.battery[i], trial.slack == OUTWARD
    grown = 1.0 + trial.slack
    idles = chain.idle_power[i] > 0.0 and battery < math.inf
    idling = trial.lifetime * chain.idle_power[i] if idles else 0.0
    energy = battery * (1.0 + 8.0 * ULP if outward else 1.0) - idling
    # The slack on a battery only lets a relay finish a move. It cannot pay for idling.
    pace = longest_move(1.0, chain.friction[i])
    walk = pace if not 0.0 < pace < math.inf else pace * (energy if idles else battery * grown)
    if 0.0 < walk < math.inf:
        rounding = 2.0 * ULP * (start + 2.0 * battery * pace)
        walk = walk + rounding if outward else max(walk - rounding, 0.0)
    return Room(idling, energy, start - walk, start + walk, chain.max_range[i] * grown)


@inner_kernel
def _room_equipped(
    route: Route, steps: Records, imprecise: bool | None, node: Node, trial: Trial
) -> Room:
    if imprecise is None:
        return room_on_route(route, steps, node, trial)
    else:  # Numba compiles only one branch if both are spelt out.
        room = room_of_targets(route, steps, node, trial)
        farthest = window(route, room.highest, node.tolerance)[1]
        return Room(0.0, room.energy, room.lowest, farthest, room.max_range)


@inner_kernel
def stand(
    chain: Chain, i: int, trial: Trial, room: Room, low: float, high: float, kept_hop: float
) -> tuple[float, float, float]:
    """Node i's best place from `low` to `high`, the front from there, and the energy for sending.

    The interval must lie within the node's room. `kept_hop` is the node's `hop_to_keep`. With a
    tolerance the node may not stop beyond `high`, and the front is negative if no target fits.
    """
    return _stand(chain, chain.equipment, i, trial, room, low, high, kept_hop)


@inner_kernel
def _stand(
    chain: Chain,
    equipment: Equipment | None,
    i: int,
    trial: Trial,
    room: Room,
    low: float,
    high: float,
    kept_hop: float,
) -> tuple[float, float, float]:
    if equipment is not None:
        node = node_of(chain, equipment, i)
        steps, kinds = equipment.power_steps, (equipment.laws, equipment.imprecise)
        place, front = _stand_equipped(chain.space, steps, *kinds, node, trial, low, high)
        return place, front, 0.0
    start, friction = chain.start[i], chain.friction[i]
    place, sending, assured = high, room.energy, 0.0
    if 0.0 < friction < math.inf and room.energy < math.inf:
        if high > start:
            cost = sending_energy(chain, kept_hop, trial.lifetime) if kept_hop > 0.0 else 0.0
            ahead = (room.energy - cost) / friction
            if trial.slack != OUTWARD:
                ahead -= 4.0 * ULP * (start + chain.battery[i] / friction)
            peak = start + max(ahead, 0.0)
            place = max(low, min(high, peak))
            if ahead > 0.0 and start <= place <= peak:
                assured = kept_hop  # Recomputing this hop from the energy left would cancel.
        sending -= friction * abs(place - start)
    hop = max(assured, longest_hop(chain, sending, trial.lifetime, room.max_range))
    front = place + hop
    if trial.slack == OUTWARD:
        front *= 1.0 + ULP
    elif front - place > hop:
        front = max(place, front * (1.0 - ULP))
    if front < high:  # The slack lets it walk beyond where it could send, so it spends all on that.
        place, front, sending = high, high, 0.0
    return place, min(front, 4.0 * chain.start[-1]), sending


@inner_kernel
def _stand_equipped(
    route: Route,
    steps: Records,
    laws: Records | None,
    imprecise: bool | None,
    node: Node,
    trial: Trial,
    low: float,
    high: float,
) -> tuple[float, float]:
    if laws is None:
        if imprecise is None:
            return stand_on_route(route, steps, node, trial, low, high)
        else:
            high = last_target(route, steps, node, trial, high)
            return best_target(route, steps, node, trial, low, high)
    else:  # Numba compiles only one branch if both are spelt out.
        return stand_with_laws(route, steps, node, trial, low, high)


@inner_kernel
def hop_to_keep(chain: Chain, i: int, trial: Trial) -> float:
    """The hop that node i saves energy for when it is free to walk as far as it likes.

    Beyond this length, a joule moves the front further by walking than by sending.
    """
    limit = chain.max_range[i] * (1.0 + trial.slack)
    return break_even_hop(chain, chain.friction[i], trial.lifetime, limit)


@inner_kernel
def next_hop_to_keep(chain: Chain, i: int, trial: Trial, previous: float) -> float:
    """`hop_to_keep`, reusing that of node i - 1 (negative if unknown) when the two are alike."""
    alike = (
        previous >= 0.0
        and chain.friction[i] == chain.friction[i - 1]
        and chain.max_range[i] == chain.max_range[i - 1]
    )
    return previous if alike else hop_to_keep(chain, i, trial)

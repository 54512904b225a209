"""One node's part in the one-pass test: for a trial lifetime, how far can it carry the link?

The *front* is the farthest point that the nodes so far can send to. On a plain line, a node at y
moves the front to y + hop(y). That is concave in y, so the node's best place is the peak, clamped
to where it may stand.

A chain with `equipment` has a `Route` as its space, and goes to the functions in the second half of
this file. The test still works there, because a route keeps the two facts that it needs:

1. Power never falls as a hop is lengthened at either end.
2. The places that a relay can afford are an interval, less the stretches that are closed to all.

So the next node can be served at every open place up to the front. Only finding the place that
gives the farthest front is harder.

A trial rounds every number in one direction, which its `slack` chooses:

1. An *outward* trial makes batteries, moves and hops slightly too large. If even this trial fails,
   no placement lasts so long, so its lifetime is an upper bound.
2. An *inward* trial, which is any other, rounds them down. If it passes, the evaluator accepts the
   placement that it found.
"""

import math
from typing import NamedTuple

from relaylife.formulations.arrays import Records
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.law import (
    break_even_hop,
    longest_hop,
    longest_move,
    sending_energy,
    spare_power,
)
from relaylife.formulations.physics.tolerances import LONGEST, OUTWARD, ULP
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.equipment import Equipment
from relaylife.formulations.scoring.costs import (
    Node,
    effective_length,
    energy_at,
    net_draw,
    node_of,
)
from relaylife.formulations.spaces.route import Route, loss_behind, nearest_open, piece_at

_HALVINGS = 70
"""The rounds of a bisection on a place: enough to reach neighbouring floats, except very near 0."""
_NEWTON_ROUNDS = 60
"""A cap on Newton's method for the length of a hop through an absorbing piece. It needs far fewer.
"""


class Trial(NamedTuple):
    """A lifetime to test, and how to round while testing it."""

    lifetime: float
    slack: float
    """The share by which batteries and ranges may be exceeded. `OUTWARD` makes an outward trial."""


class Room(NamedTuple):
    """A node's *room* in a trial: the energy that it can spend, and where it can stand."""

    idling: float
    """The energy that idling takes over the trial's lifetime."""
    energy: float
    """For moving and sending. Negative if the node cannot last even by doing neither."""
    lowest: float
    highest: float
    """The node can walk to the places from `lowest` to `highest`."""
    max_range: float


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
        return room_on_route(
            chain.space, equipment.power_steps, node_of(chain, equipment, i), trial
        )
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
def stand(
    chain: Chain, i: int, trial: Trial, room: Room, low: float, high: float, kept_hop: float
) -> tuple[float, float, float]:
    """Node i's best place from `low` to `high`, the front from there, and the energy for sending.

    The interval must lie within the node's room. `kept_hop` is the node's `hop_to_keep`.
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
        place, front = stand_on_route(chain.space, equipment.power_steps, node, trial, low, high)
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


@inner_kernel
def _excess(trial: Trial) -> float:
    """The trial's slack on a route. An outward trial gets more, since losses round badly."""
    return 4.0 * OUTWARD if trial.slack == OUTWARD else trial.slack


@inner_kernel
def _energy_needed(node: Node, trial: Trial, sending: float) -> float:
    """The least `energy_at` with which the node lasts, if its radio draws the power `sending`."""
    if node.battery == math.inf:
        return 0.0
    needed = trial.lifetime * net_draw(node, sending)
    # In an inward trial the slack only lets a relay finish a move. It cannot pay for any draw.
    forgiven = needed == 0.0 or trial.slack == OUTWARD
    return needed - _excess(trial) * node.battery if forgiven else needed


@loop_kernel
def _farthest(route: Route, node: Node, needed: float, goal: float) -> float:
    """The farthest place toward `goal` at which the node still has the energy `needed`."""
    good, bad, tried = node.start, goal, goal
    for _ in range(_HALVINGS):
        if energy_at(route, node, tried) >= needed:
            good = tried
        else:
            bad = tried
        tried = 0.5 * (good + bad)
        if tried == good or tried == bad:  # noqa: SIM109
            break
    return float(good)


@loop_kernel
def room_on_route(route: Route, power_steps: Records, node: Node, trial: Trial) -> Room:
    """The places where the node could last the trial if its hop were 0. Both ends are open."""
    start, end = node.start, route.pieces[-1]["start"]
    needed = _energy_needed(node, trial, power_steps[0]["power"] if len(power_steps) else 0.0)
    spare, lowest, highest = energy_at(route, node, start) - needed, start, start
    if spare >= 0.0 and node.friction < math.inf:
        walk = node.longest_move * (1.0 + _excess(trial))
        if 0.0 < walk < math.inf and trial.slack != 0.0:
            walk += ULP * (start + walk) * (1.0 if trial.slack == OUTWARD else -1.0)
        lowest = _farthest(route, node, needed, max(start - walk, 0.0))
        highest = _farthest(route, node, needed, min(start + walk, end))
        lowest = nearest_open(route, max(lowest, node.low))[1]
        highest = nearest_open(route, min(highest, node.high))[0]
    if lowest > highest:
        spare, lowest, highest = -1.0, start, start
    return Room(0.0, spare, lowest, highest, node.max_range * (1.0 + _excess(trial)))


@inner_kernel
def _with_margin(node: Node, hop: float, loss: float) -> float:
    """The effective length of a hop that suffers `loss` on top of the node's margin."""
    return effective_length(node.alpha, hop, node.margin + loss)


@loop_kernel
def _front(route: Route, node: Node, trial: Trial, place: float, length: float) -> float:
    """The farthest target of a hop from `place` whose effective length is at most `length`."""
    k, beyond = piece_at(route, place), len(route.pieces)
    behind = loss_behind(route, k, place, True)
    while beyond - k > 1:  # The last piece that the hop reaches.
        middle = (k + beyond) >> 1
        cut = route.pieces[middle]["start"]
        if (
            _with_margin(node, cut - place, loss_behind(route, middle, cut, False) - behind)
            <= length
        ):
            k = middle
        else:
            beyond = middle
    reached = max(place, route.pieces[k]["start"])
    if beyond == len(route.pieces) or length == 0.0:
        return float(reached)

    # In piece k a hop d has the loss `fixed + absorption·d`. Newton's method solves for log d.
    absorption, end = route.pieces[k]["absorption"], route.pieces[beyond]["start"]
    fixed = (loss_behind(route, k, reached, True) - behind) - absorption * (reached - place)
    shrinking = (node.margin + fixed) / node.alpha
    hop = min(length * math.exp(-shrinking), end - place)
    if absorption > 0.0:
        wanted, rate = math.log(length) - shrinking, absorption / node.alpha
        for _ in range(_NEWTON_ROUNDS):
            step = (math.log(hop) + rate * hop - wanted) / (1.0 + rate * hop)
            if not step > ULP:
                break
            hop *= math.exp(-step)
    if trial.slack == OUTWARD:
        return float(max(reached, min((place + hop) * (1.0 + ULP), end)))
    front, back = min(place + hop, end * (1.0 - ULP)), ULP * (place + hop)
    while front > reached:  # Step back until the evaluator's own sum agrees.
        if (
            _with_margin(node, front - place, loss_behind(route, k, front, False) - behind)
            <= length
        ):
            return float(front)
        front, back = front - back, 2.0 * back
    return float(reached)


@loop_kernel
def _try_place(
    route: Route, node: Node, trial: Trial, place: float, energy: float
) -> tuple[float, bool]:
    """The front from `place`, where the node has `energy`, and whether walking on would raise it.

    Beyond the node's start and its home, a step forward saves `sending·(α / hop + absorption)` and
    costs the energy to travel it. Comparing two fronts would not do, since the front stays put
    while the hop ends at an obstacle.
    """
    outward, spare = trial.slack == OUTWARD, spare_power(node.harvest, node.idle_power)
    sending = max(energy + _excess(trial) * node.battery if outward else energy, 0.0)
    if trial.lifetime >= LONGEST and not outward and sending < math.inf:
        sending = 0.0  # A plan that is to last for ever cannot live off a battery.
    sending += trial.lifetime * spare
    if spare > 0.0:  # With a harvest, the last digit may decide whether the link ever dies.
        sending = max(sending, trial.lifetime * (spare + trial.slack * node.harvest))
        sending *= 1.0 + (_excess(trial) if outward else -16.0 * node.alpha * ULP)
    max_range = node.max_range * (1.0 + _excess(trial))
    length = longest_hop(node, sending, trial.lifetime, max_range)
    front, piece = _front(route, node, trial, place, length), route.pieces[piece_at(route, place)]
    cost = node.friction * piece["outward"] + node.idling_per_length
    if node.returns:
        cost += node.friction * piece["back"] + node.idling_per_length
    saves = sending * (node.alpha + piece["absorption"] * (front - place)) > cost * (front - place)
    return front, bool(length >= max_range or cost == 0.0 or saves)


@inner_kernel
def _best_with_amplifier(
    route: Route, node: Node, trial: Trial, low: float, high: float
) -> tuple[float, float]:
    """The best place and its front, for a radio whose power varies continuously.

    Within a piece of the route the front has one peak, which bisection finds. The pieces are tried
    from `high` back, until even a full battery would not carry further from there.
    """
    most = energy_at(route, node, node.start)
    last = max(low, node.home, node.start)  # Up to here, a later place is never worse.
    place = right = high
    best = _try_place(route, node, trial, high, energy_at(route, node, high))[0]
    while right > last and _try_place(route, node, trial, right, most)[0] > best:
        inside = right * (1.0 - ULP)  # An obstacle at the piece's end still counts from here.
        k = piece_at(route, right)
        piece = route.pieces[k - (route.pieces[k]["start"] == right)]
        closed = piece["closed_from"] < piece["closed_to"]
        left = piece["closed_from"] if closed else max(piece["start"], last)
        rising, falling, tried = left, left if closed else max(left, inside), left
        for round_ in range(_HALVINGS):  # The two ends first: most pieces have no inner peak.
            front, rises = _try_place(route, node, trial, tried, energy_at(route, node, tried))
            if front > best:
                place, best = tried, front
            rising, falling = (tried, falling) if rises else (rising, tried)
            tried = 0.5 * (rising + falling) if round_ else falling
            if tried == rising or (round_ and tried == falling):
                break
        right = left
    return place, best


@inner_kernel
def _best_with_steps(
    route: Route, power_steps: Records, node: Node, trial: Trial, low: float, high: float
) -> tuple[float, float]:
    """The best place and its front, for a radio with power steps.

    For each step, the best place is the farthest at which the node can still afford that step.
    """
    place = best = high
    for step in range(len(power_steps)):
        needed = _energy_needed(node, trial, power_steps[step]["power"])
        tried = high if high <= node.start else _farthest(route, node, needed, high)
        tried = nearest_open(route, tried)[0]
        if tried < low or energy_at(route, node, tried) < needed:
            break
        length = min(power_steps[step]["range"], node.max_range) * (1.0 + _excess(trial))
        front = _front(route, node, trial, tried, length)
        if front > best:
            place, best = tried, front
    return place, best


@loop_kernel
def stand_on_route(
    route: Route, power_steps: Records, node: Node, trial: Trial, low: float, high: float
) -> tuple[float, float]:
    """The node's best place from the open place `low` to `high`, and the front that it gives."""
    high = max(low, nearest_open(route, high)[0])
    if len(power_steps):
        return _best_with_steps(route, power_steps, node, trial, low, high)
    return _best_with_amplifier(route, node, trial, low, high)

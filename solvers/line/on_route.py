"""One node's part in the one-pass test on a route, or with equipment.

The test still works there, because a route keeps the two facts that it needs:

1. Power never falls as a hop is lengthened at either end.
2. The places that a relay can afford are an interval, less the stretches that are closed to all.

So the next node can be served at every open place up to the front. Only finding the place that
gives the farthest front is harder.
"""

import math

from relaylife.formulations.arrays import Records
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.law import (
    longest_hop,
    spare_power,
)
from relaylife.formulations.physics.tolerances import LONGEST, OUTWARD, ULP
from relaylife.formulations.scoring.costs import (
    Node,
    effective_length,
    energy_at,
    net_draw,
    sending_power,
)
from relaylife.formulations.spaces.route import Route, loss_behind, nearest_open, piece_at
from relaylife.solvers.line.trial import Room, Trial
from relaylife.solvers.numerics.bisection import last_passing

HALVINGS = 70
"""The rounds of a bisection on a place: enough to reach neighbouring floats, except very near 0."""
_NEWTON_ROUNDS = 60
"""A cap on Newton's method for the length of a hop through an absorbing piece. It needs far fewer.
"""


@inner_kernel
def excess(trial: Trial) -> float:
    """The trial's slack on a route. An outward trial gets more, since losses round badly."""
    return 4.0 * OUTWARD if trial.slack == OUTWARD else trial.slack


@inner_kernel
def energy_needed(node: Node, trial: Trial, sending: float) -> float:
    """The least `energy_at` with which the node lasts, if its radio draws the power `sending`."""
    if node.battery == math.inf:
        return 0.0
    needed = trial.lifetime * net_draw(node, sending)
    # In an inward trial the slack only lets a relay finish a move. It cannot pay for any draw.
    forgiven = needed == 0.0 or trial.slack == OUTWARD
    return needed - excess(trial) * node.battery if forgiven else needed


@loop_kernel
def energy_to_spare(place: float, route: Route, node: Node, needed: float) -> float:
    return energy_at(route, node, place) - needed


@loop_kernel
def farthest_with(route: Route, node: Node, needed: float, goal: float) -> float:
    """The farthest place toward `goal` at which the node still has the energy `needed`."""
    return float(last_passing(energy_to_spare, node.start, goal, (route, node, needed))[0])


@loop_kernel
def room_on_route(route: Route, power_steps: Records, node: Node, trial: Trial) -> Room:
    """The places where the node could last the trial if its hop were 0. Both ends are open."""
    start, end = node.start, route.pieces[-1]["start"]
    needed = energy_needed(node, trial, sending_power(power_steps, node.laws, node, 0.0))
    spare, lowest, highest = energy_at(route, node, start) - needed, start, start
    if spare >= 0.0 and node.friction < math.inf:
        walk = node.longest_move * (1.0 + excess(trial))
        if 0.0 < walk < math.inf and trial.slack != 0.0:
            walk += ULP * (start + walk) * (1.0 if trial.slack == OUTWARD else -1.0)
        lowest = farthest_with(route, node, needed, max(start - walk, 0.0))
        highest = farthest_with(route, node, needed, min(start + walk, end))
        lowest = nearest_open(route, max(lowest, node.low))[1]
        highest = nearest_open(route, min(highest, node.high))[0]
    if lowest > highest:
        spare, lowest, highest = -1.0, start, start
    return Room(0.0, spare, lowest, highest, node.max_range * (1.0 + excess(trial)))


@inner_kernel
def with_margin(node: Node, hop: float, loss: float) -> float:
    """The effective length of a hop that suffers `loss` on top of the node's margin."""
    return effective_length(node.alpha, hop, node.margin + loss)


@loop_kernel
def front_from(route: Route, node: Node, trial: Trial, place: float, length: float) -> float:
    """The farthest target of a hop from `place` whose effective length is at most `length`."""
    k, beyond = piece_at(route, place), len(route.pieces)
    behind = loss_behind(route, k, place, True)
    while beyond - k > 1:  # The last piece that the hop reaches.
        middle = (k + beyond) >> 1
        cut = route.pieces[middle]["start"]
        if (
            with_margin(node, cut - place, loss_behind(route, middle, cut, False) - behind)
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
        if with_margin(node, front - place, loss_behind(route, k, front, False) - behind) <= length:
            return float(front)
        front, back = front - back, 2.0 * back
    return float(reached)


@inner_kernel
def for_sending(node: Node, trial: Trial, energy: float) -> float:
    """What the radio may take over the trial's lifetime, from a node that has `energy`."""
    outward, spare = trial.slack == OUTWARD, spare_power(node.harvest, node.idle_power)
    sending = max(energy + excess(trial) * node.battery if outward else energy, 0.0)
    if trial.lifetime >= LONGEST and not outward and sending < math.inf:
        sending = 0.0  # A plan that is to last for ever cannot live off a battery.
    sending += trial.lifetime * spare
    if spare > 0.0:  # With a harvest, the last digit may decide whether the link ever dies.
        sending = max(sending, trial.lifetime * (spare + trial.slack * node.harvest))
        sending *= 1.0 + (excess(trial) if outward else -16.0 * node.alpha * ULP)
    return float(sending)


@loop_kernel
def try_place(
    route: Route, node: Node, trial: Trial, place: float, energy: float
) -> tuple[float, bool]:
    """The front from `place`, where the node has `energy`, and whether walking on would raise it.

    Beyond the node's start and its home, a step forward saves `sending·(α / hop + absorption)` and
    costs the energy to travel it. Comparing two fronts would not do, since the front stays put
    while the hop ends at an obstacle.
    """
    sending = for_sending(node, trial, energy)
    max_range = node.max_range * (1.0 + excess(trial))
    length = longest_hop(node, sending, trial.lifetime, max_range)
    front, piece = (
        front_from(route, node, trial, place, length),
        route.pieces[piece_at(route, place)],
    )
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
    best = try_place(route, node, trial, high, energy_at(route, node, high))[0]
    while right > last and try_place(route, node, trial, right, most)[0] > best:
        inside = right * (1.0 - ULP)  # An obstacle at the piece's end still counts from here.
        k = piece_at(route, right)
        piece = route.pieces[k - (route.pieces[k]["start"] == right)]
        closed = piece["closed_from"] < piece["closed_to"]
        left = piece["closed_from"] if closed else max(piece["start"], last)
        rising, falling, tried = left, left if closed else max(left, inside), left
        for round_ in range(HALVINGS):  # The two ends first: most pieces have no inner peak.
            front, rises = try_place(route, node, trial, tried, energy_at(route, node, tried))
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
        needed = energy_needed(node, trial, power_steps[step]["power"])
        tried = high if high <= node.start else farthest_with(route, node, needed, high)
        tried = nearest_open(route, tried)[0]
        if tried < low or energy_at(route, node, tried) < needed:
            break
        length = min(power_steps[step]["range"], node.max_range) * (1.0 + excess(trial))
        front = front_from(route, node, trial, tried, length)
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

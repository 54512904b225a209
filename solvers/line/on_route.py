"""One node's part in the one-pass test, on a route.

The test needs two facts, and a route keeps both.

1. Power never falls as a hop is lengthened at either end.
2. The places that a relay can afford are an interval, less the stretches that are closed to all.

So the next node can be served at every open place from the floor to the front. Only finding the
place that gives the farthest front is new.
"""

import math

from relaylife.formulations.arrays import Records
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.law import longest_hop, spare_power
from relaylife.formulations.physics.tolerances import LONGEST, OUTWARD, ULP
from relaylife.formulations.scoring.costs import (
    Node,
    effective_length,
    energy_at,
    net_draw,
)
from relaylife.formulations.spaces.route import Route, loss_behind, nearest_open, piece_at
from relaylife.solvers.line.trial import Room, Trial

_HALVINGS = 70
"""Enough to reach neighbouring floats, except very near 0."""
_NEWTON_ROUNDS = 60
"""Far more than the length of a hop through an absorbing piece takes."""


@inner_kernel
def _excess(trial: Trial) -> float:
    """The trial's slack. Losses round more than lengths do, so an outward trial allows more."""
    return 4.0 * OUTWARD if trial.slack == OUTWARD else trial.slack


@inner_kernel
def _energy_needed(node: Node, trial: Trial, sending: float) -> float:
    """The least `energy_at` with which the node lasts, while its radio takes `sending`."""
    if node.battery == math.inf:
        return 0.0
    needed = trial.lifetime * net_draw(node, sending)
    forgiven = needed == 0.0 or trial.slack == OUTWARD  # For a plan, it only finishes a move.
    return needed - _excess(trial) * node.battery if forgiven else needed


@loop_kernel
def _farthest(route: Route, node: Node, needed: float, goal: float) -> float:
    """The last place from the node's start, where it has the energy `needed`, toward `goal`."""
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
    """Where the node can stand and last with a hop of 0. Both ends are open places."""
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
    """The effective length of the node's hop, which has this loss besides the node's margin."""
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
    """The front from `place` with this `energy_at`, and whether going on would raise it.

    Beyond the node's start and its home, a step on saves `sending·(α / hop + absorption)` and costs
    its travel. Comparing fronts would not do: they are flat while the hop stops at an obstacle.
    """
    outward, spare = trial.slack == OUTWARD, spare_power(node.harvest, node.idle_power)
    sending = max(energy + _excess(trial) * node.battery if outward else energy, 0.0)
    if trial.lifetime >= LONGEST and not outward and sending < math.inf:
        sending = 0.0  # A plan that is to last for ever cannot live off a battery.
    sending += trial.lifetime * spare
    if spare > 0.0:  # Whether the link ever dies may hang on the last digit.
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
    """Go back piece by piece, until even a full battery would not carry further from there.

    In a piece the front has one peak, which bisection finds.
    """
    most = energy_at(route, node, node.start)
    last = max(low, node.home, node.start)  # Up to here it is free.
    place = right = high
    best = _try_place(route, node, trial, high, energy_at(route, node, high))[0]
    while right > last and _try_place(route, node, trial, right, most)[0] > best:
        inside = right * (1.0 - ULP)  # An obstacle at the piece's end still counts from here.
        k = piece_at(route, right)
        piece = route.pieces[k - (route.pieces[k]["start"] == right)]
        closed = piece["closed_from"] < piece["closed_to"]
        left = piece["closed_from"] if closed else max(piece["start"], last)
        rising, falling, tried = left, left if closed else max(left, inside), left
        for round_ in range(_HALVINGS):  # Its two ends first: most pieces have no peak inside.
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
    """For each power step, the farthest place at which it is affordable is the best."""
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

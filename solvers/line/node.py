"""One node's part in the one-pass test: for a trial lifetime, how far can it carry the link?

The *front* is the farthest point that the nodes so far can send to. On a plain line, a node at y
moves the front to y + hop(y). That is concave in y, so the node's best place is the peak, clamped
to where it may stand.

A chain with `equipment` has a `Route` as its space, and goes to the functions in the second half of
this file. The test still works there, because a route keeps the two facts that it needs:

1. Power never falls as a hop is lengthened at either end.
2. The places that a relay can afford are an interval, less the stretches that are closed to all.

So the next node can be served at every open place up to the front. Only finding the place that
gives the farthest front is harder. So it is with laws of the user's own that never fall, whose
functions close this file.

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
from relaylife.formulations.physics.postfix import law_at, law_over
from relaylife.formulations.physics.tolerances import LONGEST, OUTWARD, TINY, ULP
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.equipment import Equipment
from relaylife.formulations.scoring.costs import (
    Node,
    effective_length,
    energy_at,
    net_draw,
    node_of,
    sending_power,
)
from relaylife.formulations.spaces.route import Route, loss_behind, nearest_open, piece_at
from relaylife.solvers.numerics.bisection import last_passing

_HALVINGS = 70
"""The rounds of a bisection on a place: enough to reach neighbouring floats, except very near 0."""
_NEWTON_ROUNDS = 60
"""A cap on Newton's method for the length of a hop through an absorbing piece. It needs far fewer.
"""
_FRONT_PRECISION, _LOOSENING = 1e-13, 1.01
"""With laws of the user's own, a front is found to within this share of the hop and the move. The
share grows by this factor with each cell, so that even a front that is flat takes little time."""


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
        steps = equipment.power_steps
        place, front = _stand_equipped(chain.space, steps, node.laws, node, trial, low, high)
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
    node: Node,
    trial: Trial,
    low: float,
    high: float,
) -> tuple[float, float]:
    if laws is None:
        return stand_on_route(route, steps, node, trial, low, high)
    else:  # Numba compiles only one branch if both are spelt out.
        return _stand_with_laws(route, steps, node, trial, low, high)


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
def _energy_to_spare(place: float, route: Route, node: Node, needed: float) -> float:
    return energy_at(route, node, place) - needed


@loop_kernel
def _farthest(route: Route, node: Node, needed: float, goal: float) -> float:
    """The farthest place toward `goal` at which the node still has the energy `needed`."""
    return float(last_passing(_energy_to_spare, node.start, goal, (route, node, needed))[0])


@loop_kernel
def room_on_route(route: Route, power_steps: Records, node: Node, trial: Trial) -> Room:
    """The places where the node could last the trial if its hop were 0. Both ends are open."""
    start, end = node.start, route.pieces[-1]["start"]
    needed = _energy_needed(node, trial, sending_power(power_steps, node.laws, node, 0.0))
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


@inner_kernel
def _for_sending(node: Node, trial: Trial, energy: float) -> float:
    """What the radio may take over the trial's lifetime, from a node that has `energy`."""
    outward, spare = trial.slack == OUTWARD, spare_power(node.harvest, node.idle_power)
    sending = max(energy + _excess(trial) * node.battery if outward else energy, 0.0)
    if trial.lifetime >= LONGEST and not outward and sending < math.inf:
        sending = 0.0  # A plan that is to last for ever cannot live off a battery.
    sending += trial.lifetime * spare
    if spare > 0.0:  # With a harvest, the last digit may decide whether the link ever dies.
        sending = max(sending, trial.lifetime * (spare + trial.slack * node.harvest))
        sending *= 1.0 + (_excess(trial) if outward else -16.0 * node.alpha * ULP)
    return float(sending)


@loop_kernel
def _try_place(
    route: Route, node: Node, trial: Trial, place: float, energy: float
) -> tuple[float, bool]:
    """The front from `place`, where the node has `energy`, and whether walking on would raise it.

    Beyond the node's start and its home, a step forward saves `sending·(α / hop + absorption)` and
    costs the energy to travel it. Comparing two fronts would not do, since the front stays put
    while the hop ends at an obstacle.
    """
    sending = _for_sending(node, trial, energy)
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


class _Spot(NamedTuple):
    """A place, and the two effective lengths between which the longest hop from there lies."""

    place: float
    affordable: float
    too_long: float
    """Equal to `affordable` if the range or the length of the line limits the hop."""


@loop_kernel
def _power_to_spare(length: float, steps: Records, node: Node, allowed: float) -> float:
    return allowed - sending_power(steps, node.laws, node, length)


@loop_kernel
def _spot(
    route: Route, steps: Records, node: Node, trial: Trial, place: float, least: float, most: float
) -> _Spot:
    """The spot at `place`, whose hop is known to be from `least` to `most`."""
    allowed = _for_sending(node, trial, energy_at(route, node, place)) / trial.lifetime
    affordable, too_long = last_passing(_power_to_spare, least, most, (steps, node, allowed))
    return _Spot(place, affordable, too_long)


@inner_kernel
def _beyond(spot: _Spot, stretch: float) -> float:
    """The front from a spot, rounded up. The node's margin lengthens a hop `stretch` times."""
    return spot.place + spot.too_long / stretch


@inner_kernel
def _slopes(laws: Records, law: int, low: float, high: float) -> tuple[float, float]:
    """The least and the greatest slope of a law that never falls. A jump's is infinite."""
    value, (least, greatest) = law_over(laws, law, low, high)
    if math.isnan(value[0] + least + greatest):
        return 0.0, math.inf
    return max(least, 0.0), greatest


@inner_kernel
def _front_bound(node: Node, trial: Trial, stretch: float, left: _Spot, right: _Spot) -> float:
    """No place between two spots beyond the node's start gives a farther front than this.

    A step forward costs energy, and so shortens the hop, by the ratio of the two laws' slopes. The
    least ratio bounds the front as seen from the left spot, and the greatest from the right one.
    Both bounds err only by the square of the cell's width.
    """
    cheapest = dearest = node.friction
    if node.movement:
        moves = left.place - node.start, right.place - node.start
        cheapest, dearest = _slopes(node.laws, node.movement, *moves)
        if moves[0] == 0.0 and law_at(node.laws, node.movement, 0.0) != 0.0:
            dearest = math.inf  # Setting off has a price.
    flattest, steepest = 0.0, math.inf
    if node.power:
        flattest, steepest = _slopes(node.laws, node.power, right.affordable, left.too_long)
    scale, width = (1.0 + node.returns) / (trial.lifetime * stretch), right.place - left.place
    least = scale * ((cheapest + node.idling_per_length) / steepest)
    most = scale * ((dearest + node.idling_per_length) / flattest)
    gain = max(1.0 - least, 0.0) if least > 0.0 and left.affordable < left.too_long else 1.0
    bound = _beyond(left, stretch) + width * gain
    if most < math.inf:
        bound = min(bound, _beyond(right, stretch) + width * max(most - 1.0, 0.0))
    return float(bound)


@loop_kernel
def _stand_with_laws(
    route: Route, steps: Records, node: Node, trial: Trial, low: float, high: float
) -> tuple[float, float]:
    """`stand_on_route` for a uniform line, and laws of the user's own that never fall.

    The front may have many peaks, so the places beyond the start are swept in cells. A cell is
    halved until it cannot beat the best place, which holds at the latest when it is no wider than
    the tolerance. An outward trial gets the highest cell's bound.
    """
    stretch = _with_margin(node, 1.0, 0.0)
    longest = min(node.max_range * (1.0 + _excess(trial)), stretch * route.length)
    best = last = left = _spot(route, steps, node, trial, high, 0.0, longest)
    first = max(low, node.home, node.start)  # Up to here, a later place is never worse.
    if first < high:
        left = _spot(route, steps, node, trial, first, last.affordable, longest)
    right, highest = left, _beyond(last, stretch)
    width = high - first
    tolerance = _FRONT_PRECISION * (width + left.too_long / stretch) + TINY
    while left.place < high:
        if right.place - best.place >= (best.affordable - right.affordable) / stretch:
            best = right
        right, place = last, max(left.place + width, left.place * (1.0 + ULP))
        if place < high:
            right = _spot(route, steps, node, trial, place, last.affordable, left.too_long)
        front = max(_beyond(best, stretch), _beyond(left, stretch), _beyond(right, stretch))
        bound = _front_bound(node, trial, stretch, left, right)
        if bound > front * (1.0 + 4.0 * ULP) + tolerance:
            width = 0.5 * (right.place - left.place)
        else:
            highest, left, width = max(highest, bound), right, 2.0 * width
        tolerance *= _LOOSENING
    if trial.slack == OUTWARD:
        return best.place, float(min(highest * (1.0 + 2.0 * ULP), route.length))
    return best.place, _front(route, node, trial, best.place, best.affordable)

"""One node's part in the one-pass test, if it may stop anywhere in a window around its target.

A target's front is then the worst over its window, and the whole of the next node's window must lie
behind that front. For a node without a tolerance, the public functions give what `on_route` does.
"""

import math
from typing import Any

from relaylife.formulations.arrays import Records
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.law import in_range
from relaylife.formulations.physics.tolerances import OUTWARD, ULP
from relaylife.formulations.scoring.costs import Node, energy_at, sending_power
from relaylife.formulations.scoring.windows import window
from relaylife.formulations.spaces.route import Route, nearest_open, piece_at
from relaylife.solvers.line.on_route import (
    HALVINGS,
    energy_needed,
    energy_to_spare,
    farthest_with,
    room_on_route,
    stand_on_route,
    try_place,
    with_margin,
)
from relaylife.solvers.line.trial import Room, Trial
from relaylife.solvers.numerics.bisection import last_passing

NO_FRONT = -1.0


@loop_kernel
def _beside(edge: float, offset: float) -> float:
    """The target at `offset` from `edge`, rounded so that its window does not cross the edge."""
    target = edge + offset
    while (target - offset - edge) * offset < 0.0:
        target += math.copysign(ULP * max(abs(target), abs(offset)), offset)
    return target


@inner_kernel
def _cut_before(route: Route, place: float) -> float:
    return float(route.pieces[piece_at(route, place * (1.0 - ULP))]["start"])


@loop_kernel
def open_target(route: Route, target: float, tolerance: float, way: float) -> float:
    """The nearest target whose window is open, going outward if `way` is 1 and back if it is -1."""
    if tolerance == 0.0:
        return nearest_open(route, target)[1 if way > 0.0 else 0]
    while True:
        near, far = window(route, target, tolerance)
        first, last = math.inf, -math.inf
        for k in range(piece_at(route, near), piece_at(route, far) + 1):
            begins, ends = route.pieces[k]["closed_from"], route.pieces[k]["closed_to"]
            if max(begins, near) < min(ends, far):
                first, last = min(first, begins), ends
        if first > last:
            return target
        target = _beside(last if way > 0.0 else first, way * tolerance)


@loop_kernel
def room_of_targets(route: Route, steps: Records, node: Node, trial: Trial) -> Room:
    """The targets whose whole window lies in the node's room."""
    room, tolerance = room_on_route(route, steps, node, trial), node.tolerance
    if tolerance == 0.0 or room.energy < 0.0:
        return room
    lowest = _beside(room.lowest, tolerance) if room.lowest > 0.0 else 0.0
    highest = _beside(room.highest, -tolerance) if room.highest < route.length else route.length
    lowest = open_target(route, lowest, tolerance, 1.0)
    highest = open_target(route, highest, tolerance, -1.0)
    if lowest > highest:
        return Room(0.0, -1.0, node.start, node.start, room.max_range)
    return Room(0.0, room.energy, lowest, highest, room.max_range)


@loop_kernel
def last_target(route: Route, steps: Records, node: Node, trial: Trial, front: float) -> float:
    """The last target in the node's room whose window ends by `front`, which is in that room."""
    if node.tolerance == 0.0:
        return front
    highest = room_of_targets(route, steps, node, trial).highest
    fits = window(route, highest, node.tolerance)[1] <= front
    return highest if fits else _beside(front, -node.tolerance)


@loop_kernel
def _spare_abreast(
    target: float, route: Route, steps: Records, node: Node, trial: Trial, next_tolerance: float
) -> float:
    """The energy that the node has to spare if the next has the same target.

    An outward trial ignores the route's losses, so that the targets which pass are an interval.
    """
    near = window(route, target, node.tolerance)[0]
    hop, loss = route.hop(near, window(route, target, next_tolerance)[1])
    length = with_margin(node, hop, 0.0 if trial.slack == OUTWARD else loss)
    power = sending_power(steps, node.laws, node, length)
    if math.isnan(power) or not in_range(length, node.max_range):
        return -1.0
    return energy_to_spare(near, route, node, energy_needed(node, trial, power))


@loop_kernel
def _last_abreast(good: float, goal: float, context: Any) -> float:
    return float(last_passing(_spare_abreast, good, goal, context)[0])


@inner_kernel
def keeping_order(
    route: Route,
    steps: Records,
    imprecise: bool | None,
    node: Node,
    trial: Trial,
    low: float,
    front: float,
    following: Node,
    is_last: bool,
) -> tuple[float, float]:
    """Narrow the limits that `stand` takes to where the next node need not stand behind this one.

    Even with the same target, two nodes may stop as far apart as their two tolerances. And this
    one cannot always fall back to where the `following` must stand, since its window may not fit.
    `imprecise` is the equipment's. Numba leaves the work out only if that is an argument, and None.
    """
    if imprecise is not None:
        next_tolerance = 0.0 if is_last else following.tolerance
        room = room_of_targets(route, steps, following, trial)
        if room.energy >= 0.0 and not is_last:
            front = min(front, (room.highest + node.tolerance) * (1.0 + 2.0 * ULP))
        high = last_target(route, steps, node, trial, front)
        # Near the receiver the hop is cut short, which a bound must allow for.
        cut_short = trial.slack == OUTWARD and high + next_tolerance > route.length
        context = route, steps, node, trial, 0.0 if cut_short else next_tolerance
        before_cut = _beside(_cut_before(route, high + next_tolerance), -next_tolerance)
        richest = min(node.start + node.tolerance, high)
        for good in (high, max(low, before_cut), max(low, richest), low):
            if low <= high and _spare_abreast(good, *context) >= 0.0:
                last = _last_abreast(good, high, context)
                front = front if last == high else last + node.tolerance
                return _last_abreast(good, low, context), front
        front = NO_FRONT
    return low, front


@loop_kernel
def _worst_with_steps(
    route: Route, steps: Records, node: Node, trial: Trial, target: float
) -> float:
    """A target's front. It is worst at the window's near end, or where a step gets too dear."""
    near, far = window(route, target, node.tolerance)
    worst = stand_on_route(route, steps, node, trial, near, near)[1]
    richest = max(near, min(node.start, far))
    for step in range(len(steps)):
        context = route, node, energy_needed(node, trial, steps[step]["power"])
        if energy_to_spare(far, *context) < 0.0 <= energy_to_spare(richest, *context):
            past = last_passing(energy_to_spare, richest, far, context)[1]
            worst = min(worst, stand_on_route(route, steps, node, trial, past, past)[1])
    return worst


@inner_kernel
def _best_with_steps(
    route: Route, steps: Records, node: Node, trial: Trial, low: float, high: float
) -> tuple[float, float]:
    """The front rises with the target, except where the far end can no longer afford a step."""
    target, best = high, _worst_with_steps(route, steps, node, trial, high)
    far = max(window(route, high, node.tolerance)[1], node.start)
    for step in range(len(steps)):
        edge = farthest_with(route, node, energy_needed(node, trial, steps[step]["power"]), far)
        tried = open_target(route, _beside(edge, -node.tolerance), node.tolerance, -1.0)
        front = _worst_with_steps(route, steps, node, trial, tried) if low <= tried < high else best
        if front > best:
            target, best = tried, front
    return target, best


@loop_kernel
def _worst_with_amplifier(
    route: Route, node: Node, trial: Trial, target: float
) -> tuple[float, bool]:
    """A target's front, and whether a later target would do better at the worse end of the window.

    The front has one peak in each piece, so it is worst at an end or just before a cut.
    """
    near, far = window(route, target, node.tolerance)
    worst, rises = math.inf, True
    for place in (near, far):
        front, gains = try_place(route, node, trial, place, energy_at(route, node, place))
        if front < worst:
            worst, rises = front, gains or place < max(node.start, node.home)
    for k in range(piece_at(route, near) + 1, piece_at(route, far) + 1):
        place = max(near, route.pieces[k]["start"] * (1.0 - ULP))
        worst = min(worst, try_place(route, node, trial, place, energy_at(route, node, place))[0])
    return worst, rises


@inner_kernel
def _best_with_amplifier(
    route: Route, node: Node, trial: Trial, low: float, high: float
) -> tuple[float, float]:
    """While neither end of the window passes a cut, the front has one peak, which bisection finds.

    Such stretches are tried from `high` back, until even a full battery would not carry further.
    """
    tolerance, most = node.tolerance, energy_at(route, node, node.start)
    last = max(low, max(node.home, node.start) - tolerance)  # Up to here, later is never worse.
    target, best, right = high, NO_FRONT, high
    while right >= low:
        near, far = window(route, right, tolerance)
        if try_place(route, node, trial, near, most)[0] <= best:
            break
        left = _beside(_cut_before(route, far), -tolerance)
        left = max(left, _beside(_cut_before(route, near), tolerance)) if near > 0.0 else left
        inside = right - 2.0 * ULP * far
        left = min(max(left, last), inside)
        rising, falling, tried = left, inside, right
        for round_ in range(HALVINGS):  # The ends first: most stretches have no inner peak.
            if tried < low or open_target(route, tried, tolerance, -1.0) != tried:
                break
            front, rises = _worst_with_amplifier(route, node, trial, tried)
            if front > best:
                target, best = tried, front
            if round_:
                rising, falling = (tried, falling) if rises else (rising, tried)
            tried = inside if round_ == 0 else left if round_ == 1 else 0.5 * (rising + falling)
            if rising == falling or (round_ > 1 and not rising < tried < falling):
                break
        right = open_target(route, left, tolerance, -1.0) if right > last else NO_FRONT
    return target, best


@loop_kernel
def best_target(
    route: Route, steps: Records, node: Node, trial: Trial, low: float, high: float
) -> tuple[float, float]:
    """The node's best target from `low` to `high`, and its front; or `NO_FRONT` if none is open."""
    if node.tolerance == 0.0:
        return stand_on_route(route, steps, node, trial, low, high)
    high = open_target(route, high, node.tolerance, -1.0)
    if high < low:
        return low, NO_FRONT
    if len(steps):
        return _best_with_steps(route, steps, node, trial, low, high)
    return _best_with_amplifier(route, node, trial, low, high)

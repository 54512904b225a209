"""Place relays so that no hop is near the end of the power step that it uses.

A hop uses the first step that covers it. So with several steps, a shorter hop may have less to
spare than a longer one, and the lengths that leave enough form a *band* in each step. The places at
which a node can be served are then a list of intervals, where the one-pass test has a single front.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, Records, record_type
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.tolerances import ULP
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.costs import Node, node_of
from relaylife.formulations.scoring.windows import window
from relaylife.formulations.spaces.route import Route, piece_at
from relaylife.solvers.line.on_route import front_from, with_margin
from relaylife.solvers.line.trial import Trial
from relaylife.solvers.line.with_tolerance import room_of_targets
from relaylife.solvers.numerics.bisection import last_passing

_INSIDE_BAND = 1 + 1e-9
"""The forward pass keeps this factor inside each band, so that the way back finds a place."""
_CHOICES_KEPT = 128
"""Of a node. Any more are dropped, which can only lose margin."""
_CHOICE = record_type("first", "last", "shortest", "longest")
"""Targets at which a node is served and can afford a step, and that step's band."""


class Bands(NamedTuple):
    """The working arrays for one chain and one inward trial."""

    rooms: Floats
    """For each node and step, the first and the last target at which it can afford that step."""
    choices: Records
    counts: Indices
    """Each node's choices, and how many it has."""
    served: Floats
    """The intervals in which the next node is served, in no order."""


def bands_for(chain: Chain, trial: Trial) -> Bands:
    """The working arrays, with the rooms filled in."""
    assert chain.equipment is not None
    count = len(chain.battery)
    rooms = np.empty((count, len(chain.equipment.power_steps), 2))
    _fill_rooms(chain, trial, rooms)
    choices = np.empty((count, _CHOICES_KEPT), _CHOICE)
    return Bands(rooms, choices, np.empty(count, np.int64), np.empty((_CHOICES_KEPT, 2)))


@loop_kernel
def _fill_rooms(chain: Any, trial: Trial, rooms: Floats) -> None:
    for i in range(len(rooms)):
        node, steps = node_of(chain, chain.equipment, i), chain.equipment.power_steps
        for k in range(len(steps)):
            room = room_of_targets(chain.space, steps[k:], node, trial)
            rooms[i, k, 0], rooms[i, k, 1] = room.lowest, room.highest if room.energy >= 0 else -1.0


@loop_kernel
def reaches_in_bands(chain: Any, trial: Trial, bands: Bands, share: float) -> bool:
    """Whether the trial passes with each hop within this share of its step's range."""
    route, steps, served, count = chain.space, chain.equipment.power_steps, bands.served, 1
    served[0, 0] = served[0, 1] = farthest = 0.0
    for i in range(len(chain.battery)):
        node, choices, made = node_of(chain, chain.equipment, i), bands.choices[i], 0
        for k in range(len(steps)):
            shortest = steps[k - 1]["range"] * _INSIDE_BAND if k else 0.0
            band = shortest, min(steps[k]["range"], node.max_range) * share
            for s in range(count if shortest < band[1] else 0):
                first = max(served[s, 0], bands.rooms[i, k, 0])
                last = min(served[s, 1], bands.rooms[i, k, 1])
                made = _add_choices(route, node.tolerance, first, last, band, choices, made)
        bands.counts[i], count, farthest = made, 0, 0.0
        beyond = chain.equipment.nodes[i + 1]["tolerance"] if i + 1 < len(chain.battery) else 0.0
        for choice in choices[:made]:
            first, last = _reached(route, node, trial, choice)
            if first < route.length or not choice["shortest"]:
                first, farthest = max(first - beyond, choice["first"]), max(farthest, last)
                count = _unite(served, count, first, last - beyond * (last < route.length))
    return bool(farthest >= route.length)


@loop_kernel
def _add_choices(
    route: Route,
    tolerance: float,
    first: float,
    last: float,
    band: tuple[float, float],
    choices: Records,
    made: int,
) -> int:
    """Add the targets from `first` to `last`, cut at each closed stretch and at each obstacle."""
    rounding = 4.0 * ULP * route.length
    width = tolerance + rounding if tolerance else 0.0
    k, final = piece_at(route, first - width), piece_at(route, last + width)
    while first <= last and made < len(choices):
        end, resume = last, math.inf
        if k <= final:
            piece, k = route.pieces[k], k + 1
            closed = piece["closed_from"] < piece["closed_to"]
            end = piece["closed_from"] + (-width if closed else tolerance - rounding)
            resume = piece["closed_to"] + width
            if not ((closed or piece["obstacle"] > 0.0) and end < last and first < resume):
                continue
        if first <= end:
            choice, made = choices[made], made + 1
            choice["first"], choice["last"] = first, end
            choice["shortest"], choice["longest"] = band
        first = resume
    return made


@loop_kernel
def _unite(intervals: Floats, count: int, first: float, last: float) -> int:
    """Add an interval to `count` others that do not overlap. Returns how many there are then."""
    if first > last:
        return count
    for s in range(count - 1, -1, -1):
        if intervals[s, 0] <= last and first <= intervals[s, 1]:
            first, last, count = min(first, intervals[s, 0]), max(last, intervals[s, 1]), count - 1
            intervals[s, 0], intervals[s, 1] = intervals[count, 0], intervals[count, 1]
    intervals[count, 0], intervals[count, 1] = first, last
    return count + 1


@inner_kernel
def _reached(route: Route, node: Node, trial: Trial, choice: Any) -> tuple[float, float]:
    """The nearest and the farthest place to which this choice has a hop within its band."""
    first = window(route, choice["first"], node.tolerance)[0]
    last = window(route, choice["last"], node.tolerance)[0]
    nearest = front_from(route, node, trial, first, choice["shortest"] * _INSIDE_BAND)
    farthest = front_from(route, node, trial, last, choice["longest"] / _INSIDE_BAND)
    return nearest * _INSIDE_BAND if choice["shortest"] else first, farthest


@loop_kernel
def place_in_bands(chain: Any, bands: Bands, points: Floats) -> bool:
    """After a pass that reached the receiver, fill in the points nearest the starts, if any."""
    route = chain.space
    points[-1] = heard = route.length
    for i in range(len(chain.battery) - 1, -1, -1):
        node, points[i] = node_of(chain, chain.equipment, i), math.inf
        for choice in bands.choices[i, : bands.counts[i]]:
            place = _nearest(route, node, choice, points[i + 1], heard)
            if abs(place - node.start) < abs(points[i] - node.start):
                points[i] = place
        if points[i] == math.inf:
            return False
        heard = window(route, points[i], node.tolerance)[1]
    return True


@loop_kernel
def _within(
    target: float, route: Route, node: Node, heard: float, limit: float, way: float
) -> float:
    """How far the hop from `target` is below `limit` or, if `way` is -1, above it."""
    hop, loss = route.hop(window(route, target, node.tolerance)[0], heard)
    return way * (limit - with_margin(node, hop, loss))


@loop_kernel
def _last_within(good: float, goal: float, context: Any) -> float:
    return float(last_passing(_within, good, goal, context)[0])


@loop_kernel
def _nearest(route: Route, node: Node, choice: Any, ahead: float, heard: float) -> float:
    """The choice's target nearest the start whose hop to `heard` is in its band; else infinity."""
    short_enough = route, node, heard, choice["longest"], 1.0
    long_enough = route, node, heard, choice["shortest"], -1.0
    first, last = choice["first"], min(choice["last"], ahead)
    if first > last or _within(last, *short_enough) < 0.0 or _within(first, *long_enough) < 0.0:
        return math.inf
    target = _last_within(last, max(first, min(node.start, last)), short_enough)
    return _last_within(first, target, long_enough)

"""Place relays so that no hop is near the end of the power step that it uses.

A hop uses the first step that covers it. So with several steps, a shorter hop may have less to
spare than a longer one, and the lengths that leave enough form a *band* in each step. The places at
which a node can be served are then a list of intervals, where the one-pass test has a single front.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.jit import loop_kernel
from relaylife.formulations.physics.tolerances import ULP
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.costs import Node, node_of
from relaylife.formulations.scoring.windows import window
from relaylife.formulations.spaces.route import Route
from relaylife.solvers.line.on_route import front_from, with_margin
from relaylife.solvers.line.trial import Trial
from relaylife.solvers.line.with_tolerance import room_of_targets
from relaylife.solvers.numerics.bisection import last_passing

_INSIDE_BAND = 1 + 1e-9
"""The forward pass keeps this factor inside each band, so that the way back finds a place."""


class _Choice(NamedTuple):
    """Targets at which a node is served and can afford a step, and that step's band."""

    first: float
    last: float
    shortest: float
    longest: float


class BetweenSteps:
    """The placements of a chain with power steps that pass an inward trial."""

    def __init__(self, chain: Chain, trial: Trial) -> None:
        assert chain.equipment is not None
        self.route, self.trial, steps = chain.space, trial, chain.equipment.power_steps
        self.nodes = [node_of(chain, chain.equipment, i) for i in range(len(chain.battery))]
        self.ranges = [0.0, *steps["range"].tolist()]
        self.rooms = [
            [room_of_targets(self.route, steps[k:], node, trial) for k in range(len(steps))]
            for node in self.nodes
        ]
        pieces = self.route.pieces
        walled = (pieces["closed_from"] < pieces["closed_to"]) | (pieces["obstacle"] > 0)
        self.walls = sorted(set(pieces[["closed_from", "closed_to"]][walled].tolist()))
        """The closed stretches, and each obstacle as a stretch of no length."""
        self.choices: list[list[_Choice]] = []

    def can_reach(self, share: float) -> bool:
        """Whether each hop can stay within this share of its step's range."""
        served, found, end = [(0.0, 0.0)], [], self.route.length
        tolerances = [node.tolerance for node in self.nodes[1:]] + [0.0]
        for node, rooms, beyond in zip(self.nodes, self.rooms, tolerances, strict=True):
            choices, heard = [], []
            for room, lower, upper in zip(rooms, self.ranges, self.ranges[1:], strict=False):
                band = lower * _INSIDE_BAND, min(upper, node.max_range) * share
                if room.energy >= 0 and band[0] < band[1]:
                    clear = self._clear(served, room.lowest, room.highest, node.tolerance)
                    choices += [_Choice(*targets, *band) for targets in clear]
            for choice in choices:
                first, last = _reached(self.route, node, self.trial, choice)
                if first < end:
                    heard.append((max(first - beyond, choice.first), last - beyond * (last < end)))
            served = _merged(heard)
            found.append(choices)
        if reaches := bool(served) and served[-1][1] >= end:
            self.choices = found
        return reaches

    def placed(self) -> Iterator[Floats]:
        """For the last share that could be reached, the points nearest the starts, if any."""
        points, heard = np.full(len(self.nodes) + 1, self.route.length), self.route.length
        for i, node in reversed(list(enumerate(self.nodes))):
            places = [_nearest(self.route, node, c, points[i + 1], heard) for c in self.choices[i]]
            points[i] = min(places, key=lambda place: abs(place - node.start))
            if points[i] == math.inf:
                return
            heard = min(points[i] + node.tolerance, self.route.length)
        yield points

    def _clear(
        self, served: list[tuple[float, float]], lowest: float, highest: float, tolerance: float
    ) -> Iterator[tuple[float, float]]:
        """The served targets from `lowest` to `highest`, cut so that no interval holds a wall."""
        rounding = 4 * ULP * self.route.length
        width = tolerance and tolerance + rounding
        for first, last in ((max(a, lowest), min(b, highest)) for a, b in served):
            for begins, ends in self.walls:
                before = begins - width if begins < ends else begins + tolerance - rounding
                if before < last and first < ends + width:
                    if first <= before:
                        yield first, before
                    first = ends + width
            if first <= last:
                yield first, last


def _merged(intervals: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """The union of some intervals, in rising order."""
    merged: list[tuple[float, float]] = []
    for first, last in sorted(each for each in intervals if each[0] <= each[1]):
        if merged and first <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(last, merged[-1][1])
        else:
            merged.append((first, last))
    return merged


@loop_kernel
def _reached(route: Route, node: Node, trial: Trial, choice: _Choice) -> tuple[float, float]:
    """The nearest and the farthest place to which this choice has a hop within its band."""
    first = window(route, choice.first, node.tolerance)[0]
    last = window(route, choice.last, node.tolerance)[0]
    if choice.shortest:
        first = front_from(route, node, trial, first, choice.shortest * _INSIDE_BAND) * _INSIDE_BAND
    return first, front_from(route, node, trial, last, choice.longest / _INSIDE_BAND)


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
def _nearest(route: Route, node: Node, choice: _Choice, ahead: float, heard: float) -> float:
    """The choice's target nearest the start whose hop to `heard` is in its band; else infinity."""
    short_enough = route, node, heard, choice.longest, 1.0
    long_enough = route, node, heard, choice.shortest, -1.0
    first, last = choice.first, min(choice.last, ahead)
    if first > last or _within(last, *short_enough) < 0.0 or _within(first, *long_enough) < 0.0:
        return math.inf
    target = _last_within(last, max(first, min(node.start, last)), short_enough)
    return _last_within(first, target, long_enough)

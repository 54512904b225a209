"""Choose among many relays: branch and bound, with bounds from a recurrence over a grid.

Round every point of a placement to the grid point before or after it, all by one random draw, so
that each point's mean stays where it was. The order is kept. The grid holds the starts, so a move
costs the same in the mean. A hop varies within one cell's width, so by convexity its cost rises in
the mean by at most a quarter of that width times the change in its slope. With that taken off each
hop, and the batteries and ranges eased by a cell, some rounding costs no more than the placement.
So the cheapest chain on the grid is a lower bound, whose error falls with the square of the width.
Cells that no cheap chain touches are dropped, and the rest are split.

Off the line the grid lies between the two ends. Projecting a placement there lengthens no hop and
no move, so the bound holds, but it overlooks every sideways move.
"""

import heapq
import math
from collections.abc import Callable, Iterator

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, lengths
from relaylife.formulations.physics.formulas import affordable_hop, power, power_slope
from relaylife.formulations.physics.tolerances import LONGEST, SAME_TIME, ULP
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.first_death.off_line.bound import Spending

_FIRST_CELLS, _MOST_CELLS, _MOST_POINTS = 250, 10**6, 2_000
"""Even cells over the whole link, at first and at most; and the most points that are kept."""
_WORK = 3 * 10**8
"""The pairs of points that the relays may try in one pass, and again in listing choices."""

_Branch = tuple[float, tuple[int, ...], int, Floats]
"""A bound, the nodes taken, the next to decide, and the least energy to reach each point."""


class Grid:
    """The points at which the relays of a cheap chain may still stand."""

    def __init__(
        self,
        plain: Chain,
        spending: Spending,
        lifetime: float,
        runs: list[Indices],
        toll: float | None = None,
    ) -> None:
        """With a `toll`, the grid only suggests choices, and bounds nothing.

        It then eases no battery or range, and a relay pays that share of its walk to the line.
        """
        self.plain, self.spending, self.lifetime = plain, spending, lifetime
        self.after_run = {int(node): int(run[-1]) + 1 for run in runs for node in run}
        self.on_line, self.eases = plain.start.shape[1] == 1, toll is None
        self.bound, self.work = 0.0, 0
        axis, offsets = plain.start[-1] - plain.start[0], plain.start[:-1] - plain.start[0]
        self.distance = distance = float(np.linalg.norm(axis))
        first = np.clip(offsets @ axis / distance, 0.0, distance)
        walks = lengths(offsets - np.outer(first / distance, axis)) * plain.friction
        self.base = spending.base + (toll or 0.0) * walks * spending.price
        (behind, ahead), last = spending.farthest.T, first + spending.free
        self.marks = np.clip([first - behind, first, last, last + ahead], 0.0, distance)
        """For each node: its lowest point, the ends of its cheapest stretch, and its highest."""
        self.spans = self.marks[[0, 3]]
        """For each node, the stretch in which a cheap chain may still have it."""
        self.width = distance
        self._lay_out(_FIRST_CELLS, np.array([0.0, distance]))

    def _lay_out(self, cells: int, kept: Floats) -> bool:
        """Lay about so many cells, keep the points within a former width of `kept`, and price hops.

        Where all nodes have one range, the points repeat with that period. Rounding then keeps a
        hop within the range, which need not be eased. Returns False if the points are too many.
        """
        plain, distance, ranges = self.plain, self.distance, np.unique(self.plain.max_range)
        periodic = len(ranges) == 1 and distance / _FIRST_CELLS < ranges[0] < distance
        period, rounding = ranges[0] if periodic else distance, 16 * ULP * distance
        per_period = math.ceil(cells * period / distance)
        even, width = np.linspace(0, period, per_period, endpoint=False, retstep=True)
        marks = np.append(self.marks[:, self.spans[0] <= self.spans[1]], distance) % period
        for pattern in (np.union1d(even, marks), np.append(even, distance % period)):
            points = np.add.outer(period * np.arange(distance // period + 1), pattern).ravel()
            points = np.append(np.unique(points[points < distance - rounding]), distance)
            near = np.searchsorted(kept, points + np.array([[-1], [1]]) * (self.width + width))
            points = points[near[0] < near[1]]
            rows = np.maximum(np.diff(np.searchsorted(points, self.spans), axis=0), 0).sum()
            if len(points) <= _MOST_POINTS and rows * len(points) <= _WORK:
                break
        else:
            if cells > _FIRST_CELLS:
                return False
        self.points, self.width, self.cells = points, float(width), cells
        self.ease_range = SAME_TIME * distance if periodic else self.eases * self.width
        self.ease_move = rounding if np.isin(marks, pattern).all() else self.width
        ahead = points - points[:, None]
        self.hops = hops = np.abs(ahead)
        shorter = np.maximum(hops - width, 0.0) if self.on_line else hops - width
        slopes = [
            power_slope(abs(h), plain.alpha, plain.amplifier) for h in (hops + width, shorter)
        ]
        rise = width / 4 * (slopes[0] - np.copysign(slopes[1], shorter))
        self.sending = self.lifetime * (power(hops, plain.alpha, plain.amplifier) - rise)
        self.sending[self.on_line & (ahead < 0)] = math.inf
        return True

    def _costs(self, node: int, rows: Indices) -> tuple[Indices, Floats]:
        """Those of `rows` where the node may stand, and its cost of sending from each to each."""
        plain, price, ease = self.plain, self.spending.price[node], self.eases * self.width
        (low, first, last, high), points = self.marks[:, node], self.points[rows]
        move = np.maximum(np.maximum(first - points, points - last) - self.ease_move, 0.0)
        left = plain.battery[node] - plain.friction[node] * np.maximum(move - ease, 0.0)
        low = max(low - self.ease_move, self.spans[0, node] - self.width)
        high = min(high + self.ease_move, self.spans[1, node] + self.width)
        may = (left >= 0) & (low <= points) & (points <= high)
        paid = affordable_hop(left[may], self.lifetime, plain.alpha, plain.amplifier)
        longest, rows = np.minimum(paid + ease, plain.max_range[node] + self.ease_range), rows[may]
        costs = price * self.sending[rows]
        costs += (self.base[node] + price * plain.friction[node] * move[may])[:, None]
        costs[self.hops[rows] > longest[:, None]] = math.inf
        self.work += costs.size
        return rows, costs

    def _taking(self, node: int, so_far: Floats, most: float) -> Floats:
        """The least energy that brings the signal to each point, if this node sends it on."""
        rows, costs = self._costs(node, np.flatnonzero(so_far + self.own[node] < most))
        return np.asarray((so_far[rows, None] + costs).min(axis=0, initial=math.inf))

    def fill(self, carry_on: Callable[[], bool]) -> bool:
        """For each node and point, find the least energy from there on. False if time ran out.

        In `own` the node itself sends from the point. In `rest`, any node from that one on does.
        """
        count, everywhere = len(self.base), np.arange(len(self.points))
        self.own = np.full((count + 1, len(everywhere)), math.inf)
        self.own[count, -1] = 0.0
        self.rest = self.own.copy()
        for node in reversed(range(count)):
            if not carry_on():
                return False
            rows, costs = self._costs(node, everywhere if node else everywhere[:1])
            self.own[node, rows] = (costs + self.rest[node + 1]).min(axis=1)
            self.rest[node] = np.minimum(self.own[node], self.rest[node + 1])
        self.sent = self._taking(0, np.zeros(len(everywhere)), LONGEST)
        self.waiting, self.work = [self._branch((0,), 1, self.sent)], 0
        return True

    def _branch(self, nodes: tuple[int, ...], upcoming: int, so_far: Floats) -> _Branch:
        return float((so_far + self.rest[upcoming]).min()), nodes, upcoming, so_far

    def promising(self, count: int, budget: Callable[[], float]) -> Iterator[Indices]:
        """Up to `count` more choices of relays whose bound is under the budget, the lowest first.

        Afterwards `bound` holds for every choice that was never listed.
        """
        waiting = self.waiting
        for _ in range(count):
            most = min(budget(), LONGEST)
            if not waiting or waiting[0][0] >= most or self.work > _WORK:
                break
            least, nodes, node, so_far = heapq.heappop(waiting)
            while node < len(self.base) and least < most:
                taken = self._branch((*nodes, node), node + 1, self._taking(node, so_far, most))
                better, worse = sorted([taken, self._branch(nodes, self.after_run[node], so_far)])
                if worse[0] < most:
                    heapq.heappush(waiting, worse)
                least, nodes, node, so_far = better
            if least < most:
                yield np.array(nodes)
        self.bound = max(self.bound, min(budget(), waiting[0][0] if waiting else math.inf))

    def split(self, budget: float) -> bool:
        """Drop what no chain under the budget touches, and split the cells. False if too many."""
        so_far, kept = self.sent, np.isin(self.points, [0.0, self.distance])
        for node in range(1, len(self.base)):
            kept |= (touched := so_far + self.own[node] < budget)
            places = self.points[touched]
            low, high = places.min(initial=math.inf), places.max(initial=-math.inf)
            self.spans[:, node] = low - self.width, high + self.width
            so_far = np.minimum(so_far, self._taking(node, so_far, budget))
        finer = (self.cells * k for k in (4, 2) if self.cells * k <= _MOST_CELLS)
        return any(self._lay_out(cells, self.points[kept]) for cells in finer)

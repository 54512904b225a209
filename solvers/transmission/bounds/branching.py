"""Branch and bound over boxes of positions, best bound first."""

import math
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.problem.equipment import Equipment
from relaylife.formulations.spaces.route import nearest_open, piece_at
from relaylife.solvers.job import CHUNK_WORK, score_work
from relaylife.solvers.transmission.bounds.quick import box_bound, rounding_margin
from relaylife.solvers.transmission.box import Box, enclosing_box
from relaylife.solvers.transmission.evolution import Landscape, landscape, score
from relaylife.solvers.transmission.incumbent import Incumbent
from relaylife.solvers.transmission.parameters import (
    BRANCHING,
)

_TREE_FULL = "Branch and bound reached its memory cap."
_JUST_BELOW = 1 - 1e-15
"""Boxes are dropped just inside the gap asked for, so that rounding cannot reopen it."""


class _Tree(NamedTuple):
    """The open boxes. `heap` lists all slots: first those in use, as a heap, then the free."""

    boxes: Floats
    bounds: Floats
    heap: Indices
    width_weight: float
    """How much the width of an interval counts in the choice of a split."""
    parent: Box
    child: Box
    middle: Floats
    champion: Floats
    """The best plan so far among the midpoints of the boxes."""


class _Search:
    """One tree, and how far it has come."""

    def __init__(self, best: Incumbent, capacity: int, width_weight: float) -> None:
        size = len(best.chain.start)
        boxes, bounds = np.empty((capacity, 2, size)), np.empty(capacity)
        parent, child = (Box(np.empty(size), np.empty(size)) for _ in range(2))
        boxes[0], bounds[0] = enclosing_box(best.chain), math.inf
        self.tree = _Tree(
            boxes, bounds, np.arange(capacity), width_weight, parent, child, *np.empty((2, size))
        )
        self.best, self.land = best, landscape(best.chain)
        self.open, self.dropped, self.bound = 1, 0.0, math.inf

    def grow(self, splits: int) -> None:
        """Split up to this many boxes, and tell the incumbent what was learnt."""
        best, tree, margin = self.best, self.tree, rounding_margin(self.best.chain)
        ratio = max(1.0, (1 + best.job.options.gap) / margin * _JUST_BELOW)
        self.open, done, lifetime, dropped = _grow(
            self.land, tree, self.open, splits, best.lifetime, ratio
        )
        if lifetime > best.lifetime:
            best.offer(tree.champion)
        self.dropped = max(self.dropped, dropped)
        self.bound = max(self.dropped, tree.bounds[tree.heap[0]] if self.open else 0.0)
        best.tighten(float(self.bound * margin))
        best.answer.details["boxes"] = best.answer.details.get("boxes", 0) + done


def branch_and_bound(best: Incumbent, work: float) -> float:
    """Tighten the incumbent until its gap closes, or about `work` nodes have been scored.

    Two trees with different rules for splitting take turns at first. Then only the tree with the
    lower bound goes on. Returns that tree's bound, which may be above the incumbent's.
    """
    size = len(best.chain.start)
    cost = 2 * size * size
    capacity = int(
        min(BRANCHING.tree_bytes // (16 * size + 16), work / cost + CHUNK_WORK / cost + 2)
    )
    if capacity < 4 * size or best.closed():
        return math.inf  # Too few boxes to halve each relay's interval even twice.
    searches = [_Search(best, capacity, width_weight) for width_weight in BRANCHING.width_weights]
    largest = CHUNK_WORK // score_work(best.chain)
    done, chunk = 0, min(200 * cost, largest)
    while done < work and best.carry_on("Branch and bound", done / work or None):
        for search in searches:
            search.grow(chunk // cost + 1)
            done += chunk
            if search.open == capacity and _TREE_FULL not in best.answer.notes:
                best.answer.notes.append(_TREE_FULL)
            if search.open in (0, capacity) or best.closed():
                return search.bound
        chunk = min(2 * chunk, largest)
        if done > min(work / 5, 10 * CHUNK_WORK):
            searches = [min(searches, key=lambda search: search.bound)]
    return min(search.bound for search in searches)


@inner_kernel
def _cut(route: Any, equipment: Equipment | None, low: float, high: float) -> tuple[float, float]:
    """Where the lower half of an interval ends, and where the upper half begins.

    On a route a closed stretch in the middle is left out of both. Otherwise the cut is at the
    obstacle or the end of a section that is nearest the middle, if the interval has one. An
    obstacle goes to one half only, since a relay on it has better hops than one beside it.
    """
    middle = 0.5 * (low + high)
    if equipment is None:
        return middle, middle
    below, above = nearest_open(route, middle)
    nearest, k = math.inf if below == above else 0.0, piece_at(route, middle)
    for j in range(k, min(k + 2, len(route.pieces))):
        at, obstacle = route.pieces[j]["start"], route.pieces[j]["obstacle"] > 0.0
        if abs(at - middle) < nearest and (low <= at <= high if obstacle else low < at < high):
            nearest, below, above = abs(at - middle), at, at
            if obstacle and at == low:
                above = np.nextafter(at, math.inf)
            elif obstacle:
                below = np.nextafter(at, -math.inf)
    return nearest_open(route, below)[0], nearest_open(route, above)[1]


@inner_kernel
def _half(tree: _Tree, i: int, cut: float, upper: int) -> None:
    """Make `child` the half of `parent` in which relay i is below or above `cut`."""
    parent, child = tree.parent, tree.child
    for k in range(len(child.low)):
        child.low[k] = max(parent.low[k], cut) if upper and k >= i else parent.low[k]
        child.high[k] = min(parent.high[k], cut) if not upper and k <= i else parent.high[k]


@loop_kernel
def _half_bound(land: Landscape, tree: _Tree, i: int, upper: int) -> float:
    below, above = _cut(
        land.chain.space, land.chain.equipment, tree.parent.low[i], tree.parent.high[i]
    )
    _half(tree, i, above if upper else below, upper)
    return box_bound(land.chain, tree.child, land.ledger)


@inner_kernel
def _choose(land: Landscape, tree: _Tree, bound: float, target: float) -> int:
    """The relay whose split lowers the bound most toward `target`, or 0 if none can be split.

    An interval's width counts too. With two bottlenecks, no single split may lower the bound.
    """
    low, high = tree.parent
    widest, choice, most = 0.0, 0, -math.inf
    for i in range(1, len(low) - 1):
        widest = max(widest, high[i] - low[i])
    for i in range(1, len(low) - 1):
        if low[i] < 0.5 * (low[i] + high[i]) < high[i]:
            gain = tree.width_weight * (high[i] - low[i]) / widest
            for upper in range(2):
                half = _half_bound(land, tree, i, upper)
                if half <= target:
                    gain += 1.0
                elif half < bound:
                    gain += (1.0 - half / bound) * target / half / (1.0 - target / bound)
            if gain > most:
                choice, most = i, gain
    return choice


@inner_kernel
def _push(tree: _Tree, count: int, bound: float) -> None:
    slot, at = tree.heap[count], count
    tree.bounds[slot] = bound
    for k in range(len(tree.middle)):
        tree.boxes[slot, 0, k], tree.boxes[slot, 1, k] = tree.child.low[k], tree.child.high[k]
    while at > 0 and tree.bounds[tree.heap[(at - 1) // 2]] < bound:
        tree.heap[at] = tree.heap[(at - 1) // 2]
        at = (at - 1) // 2
    tree.heap[at] = slot


@inner_kernel
def _pop(tree: _Tree, count: int) -> float:
    """Move the top box to `parent`, leaving `count` in the heap. Returns its bound."""
    heap, bounds = tree.heap, tree.bounds
    top, moving, at = heap[0], heap[count], 0
    while 2 * at + 1 < count:
        below = 2 * at + 1
        if below + 1 < count and bounds[heap[below + 1]] > bounds[heap[below]]:
            below += 1
        if bounds[heap[below]] <= bounds[moving]:
            break
        heap[at], at = heap[below], below
    heap[at] = moving
    heap[count] = top
    for k in range(len(tree.middle)):
        tree.parent.low[k], tree.parent.high[k] = tree.boxes[top, 0, k], tree.boxes[top, 1, k]
        tree.middle[k] = 0.5 * (tree.parent.low[k] + tree.parent.high[k])
    return float(bounds[top])


@loop_kernel
def _grow(
    land: Landscape, tree: _Tree, count: int, splits: int, lifetime: float, ratio: float
) -> tuple[int, int, float, float]:
    """Split up to this many boxes, dropping those within `ratio` of the best lifetime.

    Returns the open boxes, the splits made, the best lifetime and the highest bound dropped.
    """
    done, dropped = 0, 0.0
    for _ in range(splits):
        if count == 0 or count == len(tree.heap):
            break
        done, count = done + 1, count - 1
        bound = _pop(tree, count)
        if bound <= lifetime * ratio:
            return 0, done, lifetime, max(dropped, bound)
        found = score(land, tree.middle)
        if found > lifetime:
            lifetime = found
            for k in range(len(tree.middle)):
                tree.champion[k] = tree.middle[k]
        i = _choose(land, tree, bound, lifetime * ratio)
        for upper in range(2):
            half = bound
            if i > 0:
                half = min(bound, _half_bound(land, tree, i, upper))
            if i > 0 and half > lifetime * ratio:
                _push(tree, count, half)
                count += 1
            else:
                dropped = max(dropped, half)
    return count, done, lifetime, dropped

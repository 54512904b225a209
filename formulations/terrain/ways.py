"""Ways over the ground: the cheapest in steps to 16 neighbours, by Dijkstra's method, or a route's.

A *track* is a route on the flat map: a row of position, east and north for each of its corners.
"""

import functools
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relaylife.formulations.arrays import Floats, Indices, Mask
from relaylife.formulations.physics.jit import inner_kernel, kernel, shared_kernel
from relaylife.formulations.terrain.ground import SNAP, Ground, cells_at, heights_at

_STEPS = np.array([(r, c) for r in range(-2, 3) for c in range(-2, 3) if math.gcd(r, c) == 1])
"""The rows and columns of a king's and a knight's moves."""
_TIE = 1e-10
"""The weight of length in choosing a way, as a share of the costs: it only settles ties."""
_UNSEEN, _DONE = -1, -2
_STRAIGHT = 200.0
"""A line of this many metres on the flat map is straight in the file's grid too, to about 1 mm."""


class Mobility(NamedTuple):
    """How a relay moves. A speed or a slope that sets no limit is infinite."""

    friction: float
    """Joules per metre on the map."""
    climb: float
    """Joules per metre of ascent."""
    idle_power: float
    speed: float
    climb_speed: float
    descent_speed: float
    max_slope: float
    """The steepest step, up or down."""
    flies: bool
    height: float
    """How far a relay that flies rises at take-off, and sinks to land."""


class Ways(NamedTuple):
    """The cheapest way from one cell to every cell, or if `homeward`, from every cell to it."""

    cost: Floats
    """Joules, with the idle power on the way, and take-off or landing. Infinite out of reach."""
    time: Floats
    step: NDArray[np.int8]
    """The row of `_STEPS` by which the search came to each cell, or -1."""
    homeward: bool
    take_off: float
    """Metres of ascent before the first step."""


class Way(NamedTuple):
    """One way. Where there is none, it has no points and its numbers are infinite."""

    points: Floats
    """East, north and the ground's height at the ends of the steps, in the order travelled."""
    length: float
    """On the map."""
    ascent: float
    time: float
    cost: float


_NO_WAY = Way(np.empty((0, 3)), math.inf, math.inf, math.inf, math.inf)


@shared_kernel
def step_cost(mobility: Mobility, run: Any, rise: Any) -> tuple[Any, Any]:
    """The energy and the time of a step, or of each in an array. A negative rise is a fall."""
    vertical = np.maximum(rise / mobility.climb_speed, -rise / mobility.descent_speed)
    time = np.maximum(run / mobility.speed, vertical)
    energy = mobility.friction * run + mobility.climb * np.maximum(rise, 0.0)
    return energy + mobility.idle_power * time, time


def _vertical_leg(mobility: Mobility, homeward: bool) -> float:
    """The rise of a take-off, or the negative rise of a landing."""
    return mobility.flies * (-mobility.height if homeward else mobility.height)


@inner_kernel
def _lift(keys: Floats, heap: Indices, slots: Indices, slot: int, key: float, cell: int) -> None:
    """Put a cell into the binary heap, at `slot` or as far above it as its key belongs."""
    while slot > 0 and keys[(slot - 1) // 2] > key:
        parent = (slot - 1) // 2
        keys[slot], heap[slot], slots[heap[parent]] = keys[parent], heap[parent], slot
        slot = parent
    keys[slot], heap[slot], slots[cell] = key, cell, slot


@inner_kernel
def _drop_first(keys: Floats, heap: Indices, slots: Indices, last: int) -> None:
    """Remove the top of the heap, whose last entry is in the slot `last`."""
    first, slot = heap[0], 0
    while 2 * slot + 1 < last:
        child = 2 * slot + 1
        child += (child + 1 < last) & (keys[child + 1] < keys[child])
        keys[slot], heap[slot], slots[heap[child]] = keys[child], heap[child], slot
        slot = child
    _lift(keys, heap, slots, slot, keys[last], heap[last])
    slots[first] = _DONE


@kernel
def _search(ground: Ground, mobility: Mobility, start: int, ways: Ways) -> None:
    """Fill in `ways` from the cell `start`, which has its cost and time. Cells count row by row."""
    rows, columns = ground.heights.shape
    heights, east, north = ground.heights.ravel(), ground.east.ravel(), ground.north.ravel()
    is_open, cost, time = ground.open.ravel(), ways.cost.ravel(), ways.time.ravel()
    came_by = ways.step.ravel()
    keys, heap = np.empty(len(cost)), np.empty(len(cost), np.int64)
    slots = np.full(len(cost), _UNSEEN)
    tie = _TIE * (mobility.friction + mobility.climb + mobility.idle_power) or 1.0
    _lift(keys, heap, slots, 0, 0.0, start)
    waiting = 1
    while waiting:
        here, key_here = heap[0], keys[0]
        waiting -= 1
        _drop_first(keys, heap, slots, waiting)
        row, column = divmod(here, columns)
        for k in range(len(_STEPS)):
            down, across = _STEPS[k, 0], _STEPS[k, 1]
            if not (0 <= row + down < rows and 0 <= column + across < columns):
                continue
            there = here + down * columns + across
            if slots[there] == _DONE or not is_open[there]:
                continue
            # The two cells that the step passes between. A straight step has only its own ends.
            beside = np.sign(across) if abs(across) >= abs(down) else np.sign(down) * columns
            if not (is_open[here + beside] and is_open[there - beside]):
                continue
            run = math.sqrt((east[there] - east[here]) ** 2 + (north[there] - north[here]) ** 2)
            rise = heights[there] - heights[here]
            if abs(rise) > mobility.max_slope * run:
                continue
            energy, seconds = step_cost(mobility, run, -rise if ways.homeward else rise)
            key, slot = key_here + energy + tie * run, slots[there]
            if slot != _UNSEEN and key >= keys[slot]:
                continue
            if slot == _UNSEEN:
                slot, waiting = waiting, waiting + 1
            _lift(keys, heap, slots, slot, key, there)
            cost[there], time[there], came_by[there] = cost[here] + energy, time[here] + seconds, k


def nearest_cell(ground: Ground, point: ArrayLike) -> tuple[int, int] | None:
    """The row and column of the cell that holds a point. None off the window."""
    row, column = cells_at(ground, point)[0]
    return None if math.isnan(row) else (round(row), round(column))


@dataclass(frozen=True)
class _Known:
    """A ground as the key of a cache, which knows it by the identity of its arrays."""

    identity: tuple[int, ...]
    ground: Ground = field(compare=False)

    @classmethod
    def of(cls, ground: Ground) -> "_Known":
        return cls(tuple(map(id, ground)), ground)


def ways_from(ground: Ground, start: ArrayLike, mobility: Mobility, homeward: bool) -> Ways:
    """The ways from the cell of the point `start`, or if `homeward`, to it.

    There are none if that cell is not open. The result is shared, so do not change its arrays.
    """
    *rates, flies, height = mobility
    as_compiled = Mobility._make([*map(float, rates), bool(flies), float(height)])
    search = _many_ways if ground.heights.size <= 250_000 else _few_ways
    cell = nearest_cell(ground, start)
    return search(_Known.of(ground), cell, as_compiled, bool(homeward))


def _ways(known: _Known, cell: tuple[int, int] | None, mobility: Mobility, homeward: bool) -> Ways:
    ground, shape = known.ground, known.ground.heights.shape
    rise = _vertical_leg(mobility, homeward)
    unreached = np.full(shape, math.inf), np.full(shape, math.inf), np.full(shape, -1, np.int8)
    ways = Ways(*unreached, homeward, max(rise, 0.0))
    energy, time = step_cost(mobility, 0.0, rise)
    if cell is not None and ground.open[cell]:
        ways.cost[cell], ways.time[cell] = energy, time
        _search(ground, mobility, cell[0] * shape[1] + cell[1], ways)
    return ways


# Ways take 17 bytes a cell, so fewer are kept of a large window.
_many_ways, _few_ways = functools.lru_cache(32)(_ways), functools.lru_cache(4)(_ways)


def way_to(ground: Ground, ways: Ways, point: ArrayLike) -> Way:
    """The way to the cell of `point`, or if the ways lead home, from it."""
    end = nearest_cell(ground, point)
    if end is None or math.isinf(ways.cost[end]):
        return _NO_WAY
    cells = [end]
    while (step := ways.step[cells[-1]]) >= 0:
        cells.append(tuple(cells[-1] - _STEPS[step]))
    at = tuple(np.transpose(cells if ways.homeward else cells[::-1]))
    points = np.column_stack([ground.east[at], ground.north[at], ground.heights[at]])
    east, north, rise = np.diff(points, axis=0).T
    length, ascent = np.hypot(east, north).sum(), ways.take_off + rise[rise > 0].sum()
    return Way(points, float(length), float(ascent), float(ways.time[end]), float(ways.cost[end]))


def costs_along(
    ground: Ground, track: Floats, start: float, goals: Floats, mobility: Mobility, homeward: bool
) -> tuple[Floats, Floats]:
    """The cost and the time from the position `start` to each goal, or if `homeward`, back.

    They are infinite past a cell that is not open, or ground that is too steep.
    """
    marks, points, barred = _marked(_Known.of(ground), np.asarray(track, np.float64).tobytes())
    runs, rises = np.diff(marks), np.nan_to_num(np.diff(points[:, 2]))
    barred = barred | (np.abs(rises) > mobility.max_slope * (runs + SNAP))

    def summed(steps: Any) -> Any:
        totals = np.append(0.0, np.cumsum(steps))
        return np.abs(np.interp(goals, marks, totals) - np.interp(start, marks, totals))

    onward = (np.asarray(goals) >= start) != homeward
    on, back = step_cost(mobility, runs, rises), step_cost(mobility, runs, -rises)
    vertical = step_cost(mobility, 0.0, _vertical_leg(mobility, homeward))
    extra = np.where(summed(barred) > 0, math.inf, 0.0)
    cost, time = (
        np.where(onward, summed(on[k]), summed(back[k])) + vertical[k] + extra for k in (0, 1)
    )
    return cost, time


def way_along(
    ground: Ground, track: Floats, start: float, goal: float, mobility: Mobility, homeward: bool
) -> Way:
    """The way from the position `start` to `goal`, or if `homeward`, back."""
    (cost,), (time,) = costs_along(ground, track, start, np.array([goal]), mobility, homeward)
    if math.isinf(cost):
        return _NO_WAY
    marks, points, _ = _marked(_Known.of(ground), np.asarray(track, np.float64).tobytes())
    low, high = sorted((start, goal))
    passed = np.unique([low, *marks[(low < marks) & (marks < high)], high])
    passed = passed if (goal >= start) != homeward else passed[::-1]
    points = np.column_stack([np.interp(passed, marks, part) for part in points.T])
    rises = np.append(np.diff(points[:, 2]), _vertical_leg(mobility, homeward))
    return Way(points, high - low, float(rises[rises > 0].sum()), float(time), float(cost))


@functools.lru_cache(2)
def _marked(known: _Known, track: bytes) -> tuple[Floats, Floats, Mask]:
    """Cut a track at its corners, and wherever it crosses the middle or the edge of a cell.

    Returns the positions of the cuts, their points with heights, and which pieces are not open.
    """
    ground, (positions, east, north) = known.ground, np.frombuffer(track).reshape(-1, 3).T

    def at(marks: Floats) -> Floats:
        return np.column_stack([np.interp(marks, positions, part) for part in (east, north)])

    coarse = np.union1d(positions, np.arange(positions[0], positions[-1], _STRAIGHT))
    cuts = [coarse]
    for halves in 2 * cells_at(ground, at(coarse)).T:
        counts = np.nan_to_num(np.abs(np.diff(np.floor(halves)))).astype(int)
        piece = np.repeat(np.arange(len(counts)), counts)
        lowest = np.floor(np.minimum(halves[piece], halves[piece + 1]))
        crossed = lowest + 1 + np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]
        shares = (crossed - halves[piece]) / np.diff(halves)[piece]
        cuts.append(coarse[piece] + shares * np.diff(coarse)[piece])
    marks = np.unique(np.concatenate(cuts))
    heights = heights_at(ground, at(marks))
    middles = np.nan_to_num(cells_at(ground, at((marks[:-1] + marks[1:]) / 2)))
    barred = ~ground.open[tuple(middles.round().astype(int).T)] | np.isnan(np.diff(heights))
    return marks, np.column_stack([at(marks), heights]), barred

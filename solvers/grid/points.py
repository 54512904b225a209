"""The grid j·D/m, and which of its points each node can pay to reach. No table of size m."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relaylife.formulations.arrays import Floats, Indices, frozen
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.costs import node_lifetime

_ON_A_POINT = 1e-14
"""A relay that cannot move is on a grid point if it is within this share of D from it."""
_ROUNDED = 1e-9
"""A position from a user's own algorithm is on a grid point if it is within this share of D."""


class Grid(NamedTuple):
    """A grid of `steps` steps. Node i can walk to the points `first[i]` to `last[i]`."""

    steps: int
    distance: float
    first: Indices
    last: Indices


@inner_kernel
def point(grid: Grid, j: int) -> float:
    """Grid point j."""
    return grid.distance if j == grid.steps else j * grid.distance / grid.steps


@inner_kernel
def index_below(grid: Grid, position: float) -> int:
    """The last grid point that is not beyond `position`, which lies on the line."""
    j = min(int(position / grid.distance * grid.steps) + 1, grid.steps)
    while j > 0 and point(grid, j) > position:
        j -= 1
    return j


@inner_kernel
def lifetime_at(chain: Chain, grid: Grid, i: int, h: int, j: int) -> float:
    """How long node i lasts at point h while it sends to point j; -1 if it cannot get there."""
    return node_lifetime(chain, i, point(grid, h), point(grid, j))


@inner_kernel
def edge(chain: Chain, grid: Grid, i: int, lifetime: float, good: int, bad: int, j: int) -> int:
    """Bisect from `good` toward `bad` for the last point where node i lasts `lifetime`.

    It sends to point j. Beyond that point its hop counts as 0, so j = 0 asks only whether it can
    walk there and idle.
    """
    while abs(bad - good) > 1:
        middle = (good + bad) // 2
        if lifetime_at(chain, grid, i, middle, max(middle, j)) >= lifetime:
            good = middle
        else:
            bad = middle
    return good


@loop_kernel
def _fill_reach(chain: Chain, grid: Grid) -> None:
    for i in range(len(chain.battery)):
        if chain.equipment is not None and chain.friction[i] < math.inf:
            grid.first[i], grid.last[i] = 0, grid.steps  # On a route its points may have gaps.
            continue
        below = index_below(grid, chain.start[i])
        grid.first[i] = edge(chain, grid, i, 0.0, below + 1, -1, 0)
        grid.last[i] = edge(chain, grid, i, 0.0, below, grid.steps + 1, 0)


def _all_can_move(chain: Chain) -> bool:
    """Whether only the transmitter is fixed, and no battery is empty."""
    fixed = np.count_nonzero(chain.friction == math.inf)
    return bool(fixed == 1 and np.count_nonzero(chain.battery) == len(chain.battery))


def _immobile(chain: Chain) -> NDArray[np.bool_]:
    """Which nodes cannot move. On a route, even an empty battery may roll down a slope."""
    return np.asarray(chain.reach() == 0 if chain.equipment is None else chain.friction == math.inf)


def lay_out(chain: Chain, steps: int) -> tuple[Chain, Grid]:
    """The chain, with immobile relays snapped to points that they only just miss, and its grid."""
    size, distance = len(chain.battery), float(chain.start[-1])
    grid = Grid(steps, distance, np.empty(size, dtype=np.int64), np.empty(size, dtype=np.int64))
    if not _all_can_move(chain):
        immobile = np.append(_immobile(chain), False)
        nearest = nearest_points(distance, steps, chain.start)
        snaps = immobile & (np.abs(nearest - chain.start) <= _ON_A_POINT * distance)
        chain = chain._replace(start=frozen(np.where(snaps, nearest, chain.start)))
    _fill_reach(chain, grid)
    return chain, grid


def traced(grid: Grid, choices: NDArray[np.int32]) -> Indices | None:
    """Walk back from the receiver: `choices[i, j]` is node i's point for target j, or -1."""
    indices = np.full(len(choices) + 1, grid.steps)
    for i in reversed(range(len(choices))):
        indices[i] = choices[i, indices[i + 1]]
        if indices[i] < 0:
            return None
    return indices


def positions_of(chain: Chain, grid: Grid, indices: Indices) -> Floats:
    """The positions of these grid points, with `lay_out`'s snapping of immobile relays undone."""
    points = indices * grid.distance / grid.steps
    points[indices == grid.steps] = grid.distance
    if _all_can_move(chain):
        return points
    immobile = np.append(_immobile(chain), True)
    low = np.maximum.accumulate(np.where(immobile, chain.start, 0.0))
    high = np.minimum.accumulate(np.where(immobile, chain.start, math.inf)[::-1])[::-1]
    for anchor in (low, high):
        points = np.where(np.abs(points - anchor) <= _ON_A_POINT * grid.distance, anchor, points)
    return np.asarray(np.where(immobile, chain.start, np.clip(points, low, high)))


def nearest_points(distance: float, steps: int, positions: Floats) -> Floats:
    """The grid point nearest to each position."""
    indices = np.rint(positions / distance * steps)
    return np.where(indices == steps, distance, indices * distance / steps)


def off_grid(distance: float, steps: int, positions: Floats) -> NDArray[np.bool_]:
    """Which positions are further from the grid than rounding explains."""
    return np.abs(positions - nearest_points(distance, steps, positions)) > _ROUNDED * distance

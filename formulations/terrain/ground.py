"""The ground: the bilinear surface through the centres of an elevation model's own cells.

A *point* is metres east and north on the flat map. A *cell* is a row and a column, which are whole
at a cell's centre and fractional between centres.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from relaylife.formulations.arrays import Floats, Mask
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel

SNAP = 0.02
"""A point this many metres from a centre is that centre: degrees with 7 decimals are 1 cm apart."""


class Ground(NamedTuple):
    """A window of an elevation model. Each array has its rows and columns, two or more of each."""

    heights: Floats
    """Metres. Small voids are filled, and large ones are NaN."""
    east: Floats
    north: Floats
    open: Mask
    """Whether a relay may enter the cell."""
    sound: Mask
    """Whether the cell may hold a site: it is open, its centre is in the window, and no void."""


@inner_kernel
def height_at(heights: Floats, row: float, column: float) -> float:
    """The surface at a fractional cell inside the grid. A void with no weight does not spoil it."""
    top, left = int(row), int(column)
    down, across = row - top, column - left
    bottom, right = top + (down > 0), left + (across > 0)
    upper = heights[top, left] + across * (heights[top, right] - heights[top, left])
    lower = heights[bottom, left] + across * (heights[bottom, right] - heights[bottom, left])
    return upper + down * (lower - upper)  # type: ignore[no-any-return]


@inner_kernel
def _patch(grid: Floats, row: float, column: float) -> tuple[float, float, float]:
    """The nearest bilinear patch's value, and its change per row and per column."""
    top = int(min(max(row, 0.0), grid.shape[0] - 2.0))
    left = int(min(max(column, 0.0), grid.shape[1] - 2.0))
    corner = grid[top, left]
    per_row, per_column = grid[top + 1, left] - corner, grid[top, left + 1] - corner
    twist = grid[top + 1, left + 1] - corner - per_row - per_column
    per_row += twist * (column - left)
    value = corner + per_row * (row - top) + per_column * (column - left)
    return value, per_row, per_column + twist * (row - top)


@inner_kernel
def _settled(index: float, count: int, metres_per_cell: float) -> float:
    """A row or column, snapped to a centre. The outer half of an edge cell counts as its centre."""
    if not -0.5 <= index <= count - 0.5:
        return math.nan
    whole = np.rint(index)
    if abs(index - whole) <= min(SNAP / metres_per_cell, 0.01):
        index = whole
    return min(max(index, 0.0), count - 1.0)


@loop_kernel
def cell_at(east: Floats, north: Floats, x: float, y: float) -> tuple[float, float]:
    """The fractional row and column of the point (x, y), by Newton's method. NaN off the grid."""
    rows, columns = east.shape
    row, column = rows / 2, columns / 2
    for _ in range(20):
        x_here, x_row, x_column = _patch(east, row, column)
        y_here, y_row, y_column = _patch(north, row, column)
        area = x_row * y_column - x_column * y_row
        down = ((x - x_here) * y_column - (y - y_here) * x_column) / area
        across = ((y - y_here) * x_row - (x - x_here) * y_row) / area
        row, column = row + down, column + across
        if not math.isfinite(row + column):
            break
        if abs(down) + abs(across) < 1e-7:
            row = _settled(row, rows, math.hypot(x_row, y_row))
            column = _settled(column, columns, math.hypot(x_column, y_column))
            if not math.isnan(row + column):
                return row, column
            break
    return math.nan, math.nan


@loop_kernel
def _locate(heights: Floats, east: Floats, north: Floats, points: Floats, found: Floats) -> None:
    for i in range(len(points)):
        row, column = cell_at(east, north, points[i, 0], points[i, 1])
        found[i, 0], found[i, 1] = row, column
        found[i, 2] = math.nan if math.isnan(row) else height_at(heights, row, column)


def _located(ground: Ground, points: ArrayLike) -> Floats:
    """The row, the column and the height at each point."""
    flat = np.array(np.atleast_2d(points)[:, :2], dtype=np.float64, order="C")
    found = np.empty((len(flat), 3))
    _locate(ground.heights, ground.east, ground.north, flat, found)
    return found


def cells_at(ground: Ground, points: ArrayLike) -> Floats:
    """The fractional row and column of each point. Both are NaN off the window."""
    return np.ascontiguousarray(_located(ground, points)[:, :2])


def heights_at(ground: Ground, points: ArrayLike) -> Floats:
    """The height of the ground at each point. It is NaN off the window and beside a large void."""
    return np.ascontiguousarray(_located(ground, points)[:, 2])

"""A hop over the ground: its profile, its slant length and its diffraction.

A profile is a straight line in the elevation model's own grid, in steps of at most one cell.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.diffraction import terms_along
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel, shared_kernel
from relaylife.formulations.terrain.ground import Ground, cells_at, height_at


class Cut(NamedTuple):
    """The line between two fractional cells, in equal steps."""

    heights: Floats
    row: float
    column: float
    rows: float
    """How many rows further on it ends."""
    columns: float
    steps: int


@shared_kernel
def cut_between(heights: Floats, row: float, column: float, to_row: float, to_column: float) -> Cut:
    """The cut from one cell of the grid to another."""
    rows, columns = to_row - row, to_column - column
    return Cut(heights, row, column, rows, columns, max(2, math.ceil(max(abs(rows), abs(columns)))))


@inner_kernel
def height_along(cut: Cut, k: int) -> float:
    """The ground after k steps. Rounding cannot take the last one off the grid."""
    row = min(cut.row + cut.rows * k / cut.steps, cut.heights.shape[0] - 1.0)
    column = min(cut.column + cut.columns * k / cut.steps, cut.heights.shape[1] - 1.0)
    return height_at(cut.heights, max(row, 0.0), max(column, 0.0))


@loop_kernel
def hop_along(
    cut: Cut, length: float, height_a: float, height_b: float, frequency: float
) -> tuple[float, float]:
    """The slant length and the diffraction in dB of a hop that is `length` long on the map."""
    rise = height_along(cut, cut.steps) + height_b - (height_along(cut, 0) + height_a)
    loss = terms_along(height_along, cut, cut.steps, length, height_a, height_b, frequency)[0]
    return length if math.isnan(rise) else math.sqrt(length * length + rise * rise), loss


@loop_kernel
def _fill_profile(cut: Cut, heights: Floats) -> None:
    for k in range(len(heights)):
        heights[k] = height_along(cut, k)


def _cut(ground: Ground, a: ArrayLike, b: ArrayLike) -> tuple[Cut, float]:
    """The cut between two points, and its length on the map. Off the window it is a void."""
    ends = np.array([a, b], np.float64)[:, :2]
    cells, (east, north) = cells_at(ground, ends), ends[1] - ends[0]
    length = math.sqrt(east * east + north * north)
    if np.isnan(cells).any():
        return cut_between(np.full((2, 2), math.nan), 0.0, 0.0, 0.0, 0.0), length
    return cut_between(ground.heights, *cells.ravel()), length


def profile(ground: Ground, a: ArrayLike, b: ArrayLike) -> tuple[float, Floats]:
    """The length on the map between two points, and the ground's height at each step."""
    cut, length = _cut(ground, a, b)
    heights = np.empty(cut.steps + 1)
    _fill_profile(cut, heights)
    return length, heights


def hop_over(
    ground: Ground, a: ArrayLike, b: ArrayLike, height_a: float, height_b: float, frequency: float
) -> tuple[float, float]:
    """The slant length between two antennas, and the diffraction in dB: infinite over a void."""
    return hop_along(*_cut(ground, a, b), float(height_a), float(height_b), float(frequency))

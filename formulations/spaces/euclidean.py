"""The plane and 3D, where moves and hops are straight and relays send in the order listed."""

import math
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Label, numbers
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.physics.jit import inner_kernel
from relaylife.formulations.spaces.contract import Space
from relaylife.formulations.tabular import Columns
from relaylife.formulations.values import LARGEST, is_list


@inner_kernel
def distance(first: Floats, second: Floats) -> float:
    """The length of the straight line between two points."""
    total = widest = 0.0
    for axis in range(len(first)):
        total += (second[axis] - first[axis]) ** 2
        widest = max(widest, abs(second[axis] - first[axis]))
    return math.sqrt(total) if total > 0.0 else widest  # The squares may underflow.


class WithCoordinates(Space):
    """A space whose points have two or three coordinates, and whose hops are straight."""

    __slots__ = ()

    holds_homes = False

    def hop(self, sender: Floats, hearer: Floats) -> tuple[float, float]:
        return distance(sender, hearer), 0.0

    def checked(self, positions: Any, label: Label) -> Floats:
        if not is_list(positions):
            raise InputError(f"{label('...')} must be given as a list, not {shown(positions)}.")
        if (
            isinstance(positions, np.ndarray)
            and positions.dtype.kind in "fiu"
            and positions.shape[1:] == (self.dimension,)
            and (np.abs(positions) <= LARGEST).all()
        ):
            return np.array(positions, dtype=np.float64, order="C")
        points = [checked_point(p, label(k), self.dimension) for k, p in enumerate(positions)]
        return np.array(points, dtype=np.float64).reshape(len(points), self.dimension)

    def columns(self, points: Floats, whole: str, by_axis: str) -> Columns:
        return {by_axis.format(axis): values for axis, values in zip("xyz", points.T, strict=False)}


class _Fields(NamedTuple):
    dimension: int


class Euclidean(_Fields, WithCoordinates):
    """Every direction is like every other."""

    __slots__ = ()

    name = "euclidean"

    def way(self, origin: Floats, goal: Floats) -> tuple[float, float]:
        length = distance(origin, goal)
        return length, length


def checked_point(value: Any, field: str, dimension: int | None = None) -> Floats:
    """A point with this many coordinates, or else with two or three."""
    if value is None:
        raise InputError(f"{field} is missing. In the plane or in 3D every node needs one.")
    if not is_list(value) or len(value) not in ((dimension,) if dimension else (2, 3)):
        wanted = (
            f"{dimension} numbers, like transmitter.position" if dimension else "2 or 3 numbers"
        )
        raise InputError(
            f"{field} must be a list of {wanted}, not {shown(value)}. Dimensions cannot be mixed; "
            "on a line, give distance and single numbers."
        )
    point = numbers(value, lambda axis: f"{field}[{axis}]")
    if not (np.abs(point) <= LARGEST).all():
        raise InputError(f"{field} must have finite coordinates of at most {LARGEST:g}.")
    return point

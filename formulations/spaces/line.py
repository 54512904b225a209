"""The paper's space: a uniform line, with the transmitter at 0 and the receiver at its end."""

from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, Label, Mask, numbers
from relaylife.formulations.errors import InputError
from relaylife.formulations.spaces.contract import Space
from relaylife.formulations.tabular import Columns
from relaylife.formulations.values import is_list


class OneDimensional(Space):
    """What the line and a route share: a point is one number, and relays keep their order."""

    __slots__ = ()

    dimension, holds_homes = 1, True
    length: float

    def may_stand(self, point: float, low: float, high: float) -> bool:
        return low <= point <= high

    def why_closed(self, point: float, low: float, high: float) -> str:
        return f"its limits are {low:.15g} to {high:.15g}"

    def checked(self, positions: Any, label: Label) -> Floats:
        if is_list(positions) and not (isinstance(positions, np.ndarray) and positions.ndim == 1):
            for index, position in enumerate(positions):
                if type(position) is not float and is_list(position):
                    raise InputError(
                        f"{label(index)} has coordinates, but distance makes this a line. Give one "
                        "number, or replace distance by transmitter.position and receiver.position."
                    )
        result = numbers(positions, label)
        if result.size and not 0 <= result.min() <= result.max() <= self.length:
            index = int(((result < 0) | (result > self.length)).argmax())
            raise InputError(
                f"{label(index)} is {result[index]:.15g}, off the line. It must lie between 0 "
                f"(the transmitter) and the distance, {self.length:.15g}."
            )
        return result

    def sending_order(self, starts: Floats) -> Indices:
        return np.argsort(starts, kind="stable")

    def crossings(self, points: Floats) -> Mask:
        return points[1:] < points[:-1]

    def hops_among(self, points: Floats) -> Floats:
        """A hop toward the transmitter is like the one the other way."""
        hops = super().hops_among(points)
        return np.where(points[:, None] > points, hops.transpose(0, 2, 1), hops)

    def nearest(self, points: Floats) -> Floats:
        return points.clip(0.0, self.length)

    def columns(self, points: Floats, whole: str, by_axis: str) -> Columns:
        return {whole: points}


class _Fields(NamedTuple):
    length: float


class Line(_Fields, OneDimensional):
    """Every metre is like every other."""

    __slots__ = ()

    name = "line"

    def hop(self, sender: float, hearer: float) -> tuple[float, float]:
        """A hop backwards counts as 0, which the bounds on boxes of placements rely on."""
        return max(hearer - sender, 0.0), 0.0

    def way(self, origin: float, goal: float) -> tuple[float, float]:
        return abs(goal - origin), abs(goal - origin)

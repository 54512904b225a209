"""What every space answers. It does so in plain numbers, and knows no battery.

A space is a named tuple that also derives from `Space`, so that compiled code can take it. A
*point* is one number on a line, and a row of coordinates elsewhere.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, Label, Mask
from relaylife.formulations.physics.jit import compiled_as_needed, compiled_methods, loop_kernel
from relaylife.formulations.tabular import Columns


class Space:
    """The contract. Numba compiles `hop`, `way` and `may_stand`, so they must be simple."""

    __slots__ = ()

    name: str
    """As a method's row lists it."""
    dimension: int
    keys: tuple[str, ...] = ()
    """The keys of a network that shape this space. What does not know them refuses them."""
    holds_homes: bool
    """Whether any point can be a relay's home. If not, its home is where its last move began."""

    def hop(self, sender: Any, hearer: Any) -> tuple[float, float]:
        """A hop's length, and its extra loss as the natural logarithm of a ratio of powers."""
        raise NotImplementedError

    def way(self, origin: Any, goal: Any) -> tuple[float, float]:
        """A move's length, and its effort: the length on even ground that takes as much."""
        raise NotImplementedError

    def may_stand(self, point: Any, low: float, high: float) -> bool:
        """Whether a relay may stop here. On a line, it has limits `low` and `high` of its own."""
        return True

    def why_closed(self, point: Any, low: float, high: float) -> str:
        """Where `may_stand` is false, the reason, as the end of a sentence."""
        return "that place is closed"

    def checked(self, positions: Any, label: Label) -> Floats:
        """A user's list of points as an array, if they are in this space."""
        raise NotImplementedError

    def sending_order(self, starts: Floats) -> Indices:
        """The relays from the transmitter outward, unless they are allowed to swap."""
        return np.arange(len(starts))

    def crossings(self, points: Floats) -> Mask:
        """For each node but the last, whether the next has passed it, which is not allowed."""
        return np.zeros(len(points) - 1, bool)

    def nearest(self, points: Floats) -> Floats:
        """Points that rounding may have taken out of the space, back inside it."""
        return points

    def at_an_edge(self, points: Floats) -> Mask:
        """Whether costs change abruptly at each point, so that it must not be rounded."""
        return np.zeros(len(points), bool)

    def stretches(self) -> Mapping[str, Floats]:
        """For a picture: under each label, the two ends of every stretch of that kind."""
        return {}

    def columns(self, points: Floats, whole: str, by_axis: str) -> Columns:
        """Points as the one column `whole`, or as a column per axis whose name fills `by_axis`."""
        raise NotImplementedError

    def hops(self, senders: Floats, hearers: Floats) -> Floats:
        """`hop` for many: a row of lengths, and a row of losses."""
        return _measured(_fill_hops, self, senders, hearers)

    def hops_among(self, points: Floats) -> Floats:
        """`hop` from each point to each: a matrix of lengths, and a matrix of losses."""
        pairs = np.indices((len(points),) * 2).reshape(2, -1)
        return self.hops(*points[pairs]).reshape(2, len(points), -1)

    def ways(self, origins: Floats, goals: Floats) -> Floats:
        """`way` for many: a row of lengths, and a row of efforts."""
        return _measured(_fill_ways, self, origins, goals)


class _Table(NamedTuple):
    effective: Floats


class HopTable(_Table, Space):
    """Hops that were measured beforehand. A point is a node's number, and nothing moves."""

    __slots__ = ()

    def hop(self, sender: float, hearer: float) -> tuple[float, float]:
        return self.effective[int(sender), int(hearer)], 0.0


class HopList(_Table, Space):
    """A `HopTable` in which each node has only its hop to the next."""

    __slots__ = ()

    def hop(self, sender: float, hearer: float) -> tuple[float, float]:
        return self.effective[int(sender)] if hearer == sender + 1 else np.inf, 0.0


compiled_methods(Space, "hop", "way", "may_stand")


def _measured(fill: Callable[..., None], space: Space, firsts: Floats, lasts: Floats) -> Floats:
    result = np.empty((2, len(firsts)))
    # Fresh arrays are all of one type to Numba, which then compiles once.
    arrays = np.array(firsts, np.float64), np.array(lasts, np.float64), result
    compiled_as_needed(len(firsts) / 10, lambda: fill(space, *arrays))
    return result


@loop_kernel
def _fill_hops(space: Space, senders: Floats, hearers: Floats, result: Floats) -> None:
    for k in range(len(senders)):
        result[0, k], result[1, k] = space.hop(senders[k], hearers[k])


@loop_kernel
def _fill_ways(space: Space, origins: Floats, goals: Floats, result: Floats) -> None:
    for k in range(len(origins)):
        result[0, k], result[1, k] = space.way(origins[k], goals[k])

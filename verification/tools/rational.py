"""The paper's model in exact fractions. It shares no code with a solver."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from relaylife.formulations.physics import formulas
from relaylife.formulations.problem.network import Network

Time = Fraction | float
"""A fraction, or `math.inf`."""
Places = Sequence[Fraction]

ZERO, ONE = Fraction(0), Fraction(1)


def fractions(text: str) -> tuple[Fraction, ...]:
    """The numbers in a text such as "1 1/4 0.9"."""
    return tuple(map(Fraction, text.split()))


def listing(values: Iterable[Time]) -> str:
    """Fractions as they go into a step's text."""
    return f"({', '.join(map(str, values))})"


class Line(NamedTuple):
    """A network. Node 0 is the transmitter: it has a battery, and no entry in `starts`."""

    batteries: Places
    starts: Places
    friction: Fraction | int
    alpha: int = 2
    distance: Fraction = ONE

    def __str__(self) -> str:
        return f"B = {listing(self.batteries)}, x = {listing(self.starts)}, a = {self.friction}"

    def network(self) -> Network:
        """The same network in floating point, for the solvers."""
        return Network(
            distance=float(self.distance),
            transmitter_battery=float(self.batteries[0]),
            batteries=list(map(float, self.batteries[1:])),
            positions=list(map(float, self.starts)),
            friction=float(self.friction),
            alpha=self.alpha,
        )

    def energy(self, node: int, place: Fraction) -> Fraction:
        """What a node has left at `place`; below 0 if it cannot get there."""
        moved = abs(place - self.starts[node - 1]) if node else 0
        return Fraction(formulas.energy_left(self.batteries[node], self.friction, moved))

    def draw(self, hop: Fraction) -> Fraction:
        """The power that a hop takes."""
        return Fraction(formulas.power(hop, self.alpha))

    def lasts(self, node: int, place: Fraction, target: Fraction) -> Time:
        """How long a node at `place` can send to `target`; 0 if it cannot get there."""
        if (energy := self.energy(node, place)) < 0:
            return ZERO
        return math.inf if place == target else energy / self.draw(target - place)

    def first_death(self, places: Places) -> Time:
        """The lifetime of first death with the relays at these places, in order."""
        hops = itertools.pairwise((ZERO, *places, self.distance))
        return min(self.lasts(node, *hop) for node, hop in enumerate(hops))

    def transmission(self, places: Places, end: Fraction | None = None) -> Time:
        """The transmitter's lifetime with relays at `places` and the receiver at `end`."""
        points = (ZERO, *places, self.distance if end is None else end)
        energies = [self.energy(node, place) for node, place in enumerate(points[:-1])]
        if min(energies) < 0:
            return ZERO
        return link_lifetime(energies, lambda i, j: self.draw(points[j] - points[i]))

    def placements(self, steps: int) -> Iterator[Places]:
        """Every ordered placement on a grid, shared points included."""
        points = [self.distance * point for point in grid(steps)]
        return itertools.combinations_with_replacement(points, len(self.starts))

    def grid_optimum(self, steps: int) -> Time:
        """The best first death on a grid, by trying every placement."""
        return max(map(self.first_death, self.placements(steps)))


def grid(steps: int) -> list[Fraction]:
    """The points j/m."""
    return [Fraction(j, steps) for j in range(steps + 1)]


def link_lifetime(energies: Places, draw: Callable[[int, int], Fraction]) -> Time:
    """When node 0 dies, if each node sends to the next live one, and i to j draws `draw(i, j)`."""
    deaths: list[Time] = [math.inf] * (len(energies) + 1)
    for i in reversed(range(len(energies))):
        left: Time = energies[i]
        now: Time = ZERO
        for j in range(i + 1, len(deaths)):
            if deaths[j] > now:
                if (rate := draw(i, j)) > 0:
                    if left <= rate * (deaths[j] - now):
                        deaths[i] = now + left / rate
                        break
                    left -= rate * (deaths[j] - now)
                now = deaths[j]
    return deaths[0]

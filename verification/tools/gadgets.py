"""The reduction from Partition to MaxTL deployed once, in order, with α = 2.

Its formulas take fractions, to build an instance, and symbols, to prove things of every one.

A *wall* is an empty relay, which cannot move and which nobody may pass. Between two walls stand:
a *carrier*, which outlives the gadgets; a gadget's three *posts*, which cannot move; its *switch*,
which is best at either end of its interval; and last the *timer*, which dies at time 1.
"""

import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from relaylife.verification.tools.rational import (
    ONE,
    ZERO,
    Line,
    Places,
)

POSTS = ((19, 3226), (46, 545), (57, 38))
"""Where each post stands in a gadget of unit size, and its battery."""
SWITCH_ENDS = {1: 60, -1: 61}
"""By the sign σ that the switch gives its number."""
SWITCH_BATTERY, CARRIER_BATTERY, WIDTH = 22218, 20000, 130
SAVING, LEFT_SLOPE, RIGHT_SLOPE = Fraction(1566310, 21), Fraction(6886, 7), Fraction(58456, 105)
TILT = Fraction(1324, 105)
"""What a gadget saves with its carriers at home, how fast that falls as either moves right, and
how much the switch changes those slopes: S_0, A, B and c."""


def leverage(before: Any, place: Any, target: Any) -> Any:
    """What a relay saves the node before it, for each unit that it spends sending to `target`."""
    return 1 + 2 * (place - before) / (target - place)


def post_energies(switch: Any) -> list[Any]:
    """Each post's battery, and what the posts after it save it on its way to the switch."""
    energies = [POSTS[-1][1]]
    for (place, battery), (ahead, _) in reversed(list(itertools.pairwise(POSTS))):
        energies.insert(0, battery + energies[0] * leverage(place, ahead, switch))
    return energies


def savings(left: Any, switch: Any, right: Any) -> tuple[Any, Any]:
    """What the posts and the switch save the carrier before them, if the carriers moved so far."""
    by_posts = post_energies(switch)[0] * leverage(left, POSTS[0][0], switch)
    return by_posts, SWITCH_BATTERY * leverage(left, switch, WIDTH + right)


class Sizes(NamedTuple):
    """ε scales the gadgets' batteries, a carrier moves at most ρ, and η is the unit of error."""

    epsilon: Any
    rho: Any
    eta: Any
    friction: Any
    last_hop: Any
    """Z, the timer's hop."""


def sizes(count: Any, total: Any) -> Sizes:
    """The parameters for `count` numbers that add up to `total`."""
    epsilon = 1 / (100 * count * total**3)
    eta = epsilon**2 / count
    return Sizes(epsilon, 4 * epsilon * total, eta, eta / count, 10**7 * count**2 / eta)


def growth(epsilon: Any, number: Any, following: Any) -> Any:
    """How much larger the next gadget is. It leaves the carrier between them with no preference."""
    return epsilon * (RIGHT_SLOPE * number + LEFT_SLOPE * following) / (2 * WIDTH)


def kept(epsilon: Any, number: Any, scale: Any, stretch: Any, saved: Any) -> Any:
    """A carrier's energy at time 1, friction aside, if its hop is `stretch` longer than at home."""
    return CARRIER_BATTERY - (WIDTH * scale + stretch) ** 2 + epsilon * number * scale * saved


def best_stretch(epsilon: Any, number: Any, sign: Any) -> Any:
    """The stretch that a gadget favours."""
    return epsilon * TILT * number * sign / 2


def peak(epsilon: Any, number: Any, scale: Any) -> Any:
    """One gadget's term of R_0, the energy that the carriers keep if every gadget has its way."""
    return kept(epsilon, number, scale, 0, SAVING) + best_stretch(epsilon, number, 1) ** 2


class Reduction:
    """The network for some numbers, and the deployments that stand for their signs."""

    def __init__(self, numbers: Sequence[int]) -> None:
        self.numbers, self.sizes = numbers, sizes(Fraction(len(numbers)), sum(numbers))
        steps = (growth(self.sizes.epsilon, *pair) for pair in itertools.pairwise(numbers))
        self.scales = list(itertools.accumulate(steps, initial=ONE))
        self.homes = list(itertools.accumulate((WIDTH * s for s in self.scales), initial=ZERO))
        halfway = [Fraction(sum(SWITCH_ENDS.values()), 2)] * len(numbers)
        starts, batteries = zip(*self._relays(halfway, [ZERO] * len(numbers)), strict=True)
        distance = self.homes[-1] + self.sizes.last_hop
        batteries = (Fraction(CARRIER_BATTERY), *batteries)
        self.line = Line(batteries, starts, self.sizes.friction, 2, distance)

    def _relays(self, switches: Places, moves: Places) -> Iterator[tuple[Fraction, Any]]:
        """Each relay's position and battery. Move i is that of the carrier after gadget i."""
        epsilon, rho, *_, last_hop = self.sizes
        for index, (number, scale) in enumerate(zip(self.numbers, self.scales, strict=True)):
            home, end = self.homes[index : index + 2]
            parts: tuple[Any, ...] = (
                *((place, place, place, battery) for place, battery in POSTS),
                (SWITCH_ENDS[1], switches[index], SWITCH_ENDS[-1], SWITCH_BATTERY),
            )
            for low, place, high, battery in parts:
                places = (home + scale * point for point in (low, place, high))
                yield from zip(places, (0, epsilon * number * scale * battery, 0), strict=True)
            if index + 1 < len(self.numbers):
                yield from ((end - rho, 0), (end + moves[index], CARRIER_BATTERY), (end + rho, 0))
            else:
                yield from ((end, 0), (end, last_hop**2), (end, 0))

    def places(self, signs: Sequence[int]) -> Places:
        """Set the switches, and give each gadget its stretch, less an equal share of the excess."""
        pairs = zip(self.numbers, signs, strict=True)
        stretches = [best_stretch(self.sizes.epsilon, *pair) for pair in pairs]
        excess = sum(stretches) / len(stretches)
        moves = list(itertools.accumulate(stretch - excess for stretch in stretches))
        switches = [Fraction(SWITCH_ENDS[sign]) for sign in signs]
        return [place for place, _ in self._relays(switches, moves)]

    def score(self, places: Places) -> Fraction:
        """((T − 1)·Z² − R_0) / η, for the link's lifetime T with the relays at these places."""
        epsilon, _, eta, _, last_hop = self.sizes
        most = sum(peak(epsilon, *pair) for pair in zip(self.numbers, self.scales, strict=True))
        return Fraction(((self.line.transmission(places) - 1) * last_hop**2 - most) / eta)

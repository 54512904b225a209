"""When each vehicle may set off, and on which of its moves, so that all stay apart.

The vehicles are placed one after another, each at the first whole second at which it clears those
before it. A search over their order keeps the best timetable. It is a heuristic: it may miss a
timetable that exists, but one that it gives is checked in continuous time.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relaylife.files.maps.legs import Lane
from relaylife.files.maps.tracks import nearest_on_chords
from relaylife.formulations.arrays import Floats, Indices, Mask

_PAD_SECONDS, _PAD_METRES = 60.0, 20.0
"""The least time between two take-offs or landings that are nearer than this, or `separation`."""
OFF_TIME = 10
"""In seconds. Two vehicles are to stay apart even if one is this early or late."""
_SETTLED = int(_PAD_SECONDS) + OFF_TIME + 1
"""This long after a move has ended, further waiting changes nothing."""
_NEGLIGIBLE = 0.01
"""In metres. Holding points that are just `separation` apart count as apart."""
_WORTH_A_LANE = 20.0
"""The seconds that must be gained to give up a preferred move."""
_FIRST_CHOICES = (Lane.NEAR_HEIGHT, Lane.LOW, Lane.HIGH)
"""The lanes that vehicles prefer in turn. A vehicle does not see those that are placed after it, so
it may block their way. The low and the high lane then pass them."""
_MOST_ORDERS = 120


@dataclass(frozen=True, eq=False)
class Motion:
    """Straight legs at steady speeds, through points in the air or, at its ends, on the ground."""

    times: Floats
    points: Floats
    takes_off: bool
    lands: bool
    """A vehicle that does not take off hovers before the move, and likewise after it."""

    def at(self, times: Floats) -> Floats:
        """Where the vehicle is at these times."""
        return np.stack([np.interp(times, self.times, part) for part in self.points.T], axis=-1)

    def since(self, time: float) -> "Motion":
        """What may be left of it in the air at this time, which becomes its time 0.

        It begins `OFF_TIME` before that, since the vehicle may be so late.
        """
        times = np.append(time - OFF_TIME, self.times[self.times > time - OFF_TIME])
        return Motion(times - time, self.at(times), False, self.lands)

    def pads(self) -> list[tuple[float, Floats]]:
        """The time and the point of its take-off and of its landing, if it has them."""
        ends = itertools.compress((0, -1), (self.takes_off, self.lands))
        return [(self.times[k], self.points[k]) for k in ends]


@dataclass(frozen=True, eq=False)
class Move(Motion):
    """One of the ways out or home among which a vehicle may choose, and what it costs to fly."""

    lane: Lane
    energy: float


class Slot(NamedTuple):
    """A move, and the second from which its times count."""

    move: Move
    begins: int

    @property
    def ends(self) -> float:
        """When the vehicle arrives, or has landed."""
        return float(self.begins + self.move.times[-1])


Worth = Callable[[dict[int, Slot]], float]
"""Rates a timetable that has a slot for each vehicle, in seconds of link."""


def nearest_approach(a: Motion, b: Motion, delays: Indices) -> Floats:
    """The least distance while both are in the air, for each delay of `a` against `b`."""
    own, other = a.times + delays[:, None], np.tile(b.times, (len(delays), 1))
    times = np.sort(np.hstack([own, other]))
    first, last = times[:, :1], times[:, -1:]
    for move, its in ((a, own), (b, other)):
        first = np.maximum(first, its[:, :1]) if move.takes_off else first
        last = np.minimum(last, its[:, -1:]) if move.lands else last
    times = times.clip(first, last)
    apart = a.at(times - delays[:, None]) - b.at(times)  # It is linear between these times.
    least = nearest_on_chords(-apart[:, :-1], np.diff(apart, axis=1))[1].min(axis=1)
    return np.where((first <= last)[:, 0], least, math.inf)


class Airspace:
    """Keeps vehicles `separation` apart, and remembers at which delays two moves clash."""

    def __init__(self, separation: float, under_way: Sequence[Motion] = ()) -> None:
        """The motions that are `under_way` count from 0, and cannot be changed."""
        self.separation, self.under_way = separation, under_way
        self._tables: dict[tuple[Move, Motion], tuple[int, Mask]] = {}

    def clashes(self, a: Motion, b: Motion, first: int = 0, last: int = 0) -> Mask:
        """For each delay of `a` against `b`, from `first` to `last`, whether they come too near.

        That includes any whole number of seconds off the delay, up to `OFF_TIME`.
        """
        delays, wider = np.arange(first, last + 1), np.arange(first - OFF_TIME, last + OFF_TIME + 1)
        batches = np.array_split(wider, 1 + len(wider) // 500)
        least = np.concatenate([nearest_approach(a, b, batch) for batch in batches])
        near = least < self.separation - _NEGLIGIBLE
        found = np.convolve(near, np.ones(2 * OFF_TIME + 1), "valid") > 0
        for (time, pad), (other_time, other_pad) in itertools.product(a.pads(), b.pads()):
            if math.dist(pad[:2], other_pad[:2]) <= max(self.separation, _PAD_METRES):
                found |= np.abs(delays + time - other_time) < _PAD_SECONDS
        return found

    def free(self, move: Move, seconds: Indices, others: Iterable[Slot]) -> Indices:
        """Those of the seconds at which the move may begin."""
        for other, begins in (*((motion, 0) for motion in self.under_way), *others):
            if (move, other) not in self._tables:
                first = -math.ceil(move.times[-1]) - _SETTLED
                last = math.ceil(other.times[-1]) + _SETTLED
                self._tables[move, other] = first, self.clashes(move, other, first, last)
            first, table = self._tables[move, other]
            seconds = seconds[~table.take(seconds - begins - first, mode="clip")]
        return seconds

    def staggered(self, choices: Sequence[Sequence[Move]], worth: Worth) -> dict[int, Slot]:
        """A slot for as many vehicles as possible, and of such timetables the one worth the most.

        Each vehicle has a choice of moves, the preferred one first.
        """
        found = []
        for first in _FIRST_CHOICES:
            lanes = [[move for move in own if move.lane >= first] or own for own in choices]
            count, seconds, slots = self._best(lanes, worth)
            found.append((count, seconds - _WORTH_A_LANE * (first != Lane.NEAR_HEIGHT), slots))
        return max(found, key=lambda each: each[:2])[2]

    def _best(
        self, choices: Sequence[Sequence[Move]], worth: Worth
    ) -> tuple[int, float, dict[int, Slot]]:
        """Of the orders that are tried, the best one's count of slots, its worth and its slots."""

        def tried(order: Sequence[int]) -> tuple[int, float, dict[int, Slot]]:
            slots = self._placed(choices, order)
            return len(slots), worth(slots) if len(slots) == len(order) else 0.0, slots

        # Those who wait in the air go first. Then the longest way out, or the shortest way home.
        urgency = [(m.takes_off, m.times[-1] * (1 if m.lands else -1)) for m, *_ in choices]
        first = sorted(range(len(choices)), key=urgency.__getitem__)
        best, orders, budget = tried(first), _other_orders(first), _MOST_ORDERS
        while (budget := budget - 1) and (order := next(orders, None)):
            if (found := tried(order))[:2] > best[:2]:
                best, orders = found, orders if _are_few(order) else _other_orders(order)
        return best

    def _placed(self, choices: Sequence[Sequence[Move]], order: Sequence[int]) -> dict[int, Slot]:
        slots: dict[int, Slot] = {}
        for vehicle in order:
            others = [*slots.values()]
            ends = [*(other.ends for other in others), *(m.times[-1] for m in self.under_way)]
            seconds = np.arange(int(max([0, *ends])) + _SETTLED + 1)
            options: list[tuple[float, Slot]] = []
            for rank, move in enumerate(choices[vehicle]):
                handicap = move.times[-1] + _WORTH_A_LANE * (rank > 0)
                sooner = seconds[seconds + handicap < (options[-1][0] if options else math.inf)]
                if len(sooner) and len(free := self.free(move, sooner, others)):
                    options.append((free[0] + handicap, Slot(move, int(free[0]))))
            if not (options or self.under_way):  # It may still get through by going before them.
                for move in choices[vehicle]:
                    earlier = np.arange(-_SETTLED - math.ceil(move.times[-1]), 0)
                    for second in self.free(move, earlier, others)[-1:]:
                        options.insert(0, (0.0, Slot(move, int(second))))
            if options:
                slots[vehicle] = options[-1][1]
                shift = min(slots[vehicle].begins, 0)
                slots = {k: Slot(move, begins - shift) for k, (move, begins) in slots.items()}
        return slots

    def postponed(self, slots: dict[int, Slot], until: dict[int, float]) -> dict[int, Slot]:
        """The timetable, with these vehicles beginning as late as they can, but by `until`."""
        slots = dict(slots)
        for vehicle in sorted(until, key=lambda vehicle: -slots[vehicle].begins):
            move, begins = slots.pop(vehicle)
            later = np.arange(begins, math.floor(until[vehicle]) + 1)
            free = self.free(move, later, slots.values())
            slots[vehicle] = Slot(move, int(free.max(initial=begins)))
        return slots


def _are_few(order: Sequence[int]) -> bool:
    return math.factorial(len(order)) <= _MOST_ORDERS


def _other_orders(order: Sequence[int]) -> Iterator[Sequence[int]]:
    """All other orders of a few vehicles. Of more: the reverse, and those with one moved up."""
    if _are_few(order):
        yield from itertools.islice(itertools.permutations(order), 1, None)
        return
    yield order[::-1]
    for jump in range(1, len(order)):
        for k in range(len(order) - jump):
            yield [*order[:k], order[k + jump], *order[k : k + jump], *order[k + jump + 1 :]]

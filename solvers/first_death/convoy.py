"""Method `exact` with an `operator`: branch and bound on how far the convoy drives.

Every node is on during the drive, so a placement lasts its plain lifetime less the time of both
legs. A leg takes at least its longest move. A *box* limits that move from both sides, for each leg.
The plain optimum within its upper limits, less the time of its lower limits, bounds all within it.
"""

import dataclasses
import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.tolerances import SAME_TIME, ULP
from relaylife.formulations.problem.fleets import with_relays
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.evaluation import node_name, replay
from relaylife.formulations.scoring.hops import draws_between
from relaylife.formulations.scoring.windows import windows
from relaylife.solvers.first_death.exact import best_in_order
from relaylife.solvers.first_death.margin import with_free_margin
from relaylife.solvers.first_death.ordering.swapping import best_in_any_order
from relaylife.solvers.job import Answer, Job
from relaylife.solvers.line.optimum import first_failure
from relaylife.solvers.numerics.bisection import last_passing
from relaylife.solvers.options import Options

_SOLVED_RELAYS, _FEWEST_SOLVES = 4_000, 25
"""The search ends once its solves have had this many relays in all, but not before so many."""
_DEARER_WITH_CHOICES = 10
"""A solve counts so many times with `swap`, or where the two legs are limited separately."""
_MOST_SPEEDS, _MOST_SHORTENED = 8, 25
"""With optional relays, so many different speeds get a search each. So many moves are shortened."""
_NO_TIME_LEFT = (
    "every node is on while the convoy drives out and home, and no placement outlasts that drive. "
    "It would take larger batteries, or more speed."
)


class _Solved(NamedTuple):
    """The plain optimum within some limits."""

    answer: Answer
    lifetime: float
    moves: Floats
    """Its longest move on each leg."""


class _Search:
    """The best placement so far, as the evaluator scores it. Arrays list the relays as given."""

    def __init__(self, job: Job, speed: float) -> None:
        """The bound is for convoys that drive no faster than `speed`."""
        self.job, self.network, self.speed = job, job.network, speed
        self.answer, self.lifetime = Answer(upper_bound=math.inf), 0.0
        self.answer.reason = f"Among those tried, {_NO_TIME_LEFT}"
        self.best: _Solved | None = None
        self.refused: list[Indices] = []
        """The relays of each placement that the evaluator has refused."""
        everyone = np.arange(self.network.relay_count)
        chain = self.network.chain_in(everyone)
        assert chain.equipment is not None
        self.starts, self.mobile = chain.start[1:-1], chain.friction[1:] < math.inf
        self.tolerances = chain.term("tolerance")[1:]
        homes = np.where(chain.term("returns"), chain.equipment.homes, math.nan)[1:]
        retraced = (homes == self.starts)[self.mobile].all()  # The two legs then mirror each other.
        self.legs = np.array(
            [self.starts] if retraced or np.isnan(homes).all() else [self.starts, homes]
        )
        """For each leg, the other end of each relay's move, or NaN."""
        self.times_driven = 2 if retraced else 1
        self.limits = np.array([chain.term("low")[1:], chain.term("high")[1:]])
        self.in_time = self.speed * chain.term("deadline")[1:]

    def drive(self, moves: Floats) -> float:
        """The least time that the legs take, if these are their longest moves."""
        overshoot = min(self.tolerances[self.mobile], default=0.0)
        in_use = (moves > 0) | (not self.job.options.optional_relays)  # Even if it is to stay.
        return float(self.times_driven * (moves + overshoot * in_use).sum() / self.speed)

    def within(self, low: Floats, high: Floats) -> Job | None:
        """The job in which the targets lie from `low` to `high`, unless a relay then has none."""
        widths = self.tolerances + (self.tolerances > 0) * 4 * ULP * self.network.distance
        limits = np.array([low - widths, high + widths])
        allowed = limits.clip(*self.limits)
        stranded = (limits[0] > self.limits[1]) | (limits[1] < self.limits[0]) | (low > high)
        if (stranded & self.mobile).any() and not self.job.options.optional_relays:
            return None
        pairs = zip(np.sort(allowed.T).tolist(), self.mobile, strict=True)
        network = self.network.replace(limits=[pair if moves else None for pair, moves in pairs])
        options = dataclasses.replace(self.job.options, gap=self.job.options.gap / 10)
        return dataclasses.replace(self.job, network=network, options=options, best=None)

    def boxed(self, moves: Floats) -> Job | None:
        """The job in which no move of a leg is longer than this."""
        low = np.fmax.reduce([*self.legs - moves[:, None], self.starts - self.in_time])
        high = np.fmin.reduce([*self.legs + moves[:, None], self.starts + self.in_time])
        return self.within(low, high)

    def solve(self, job: Job | None, moves: Floats) -> _Solved:
        """The plain optimum of a job in which no move of a leg is longer than this."""
        if job is None:
            return _Solved(Answer(upper_bound=0.0), 0.0, moves)
        found, lifetime = (best_in_any_order if job.options.swap else best_in_order)(job)
        if found.points is None:
            return _Solved(found, 0.0, moves)
        made = abs(self.legs[:, self.order_of(found)] - found.points[1:-1])
        return _Solved(found, lifetime, np.fmin.reduce([moves, np.fmax.reduce(made, 1, initial=0)]))

    def order_of(self, found: Answer) -> Indices:
        """The relays that an answer uses."""
        return self.network.order if found.order is None else found.order

    def score(self, found: Answer) -> float:
        """How long an answer really lasts, or 0 if the convoy cannot drive it."""
        if found.points is None:
            return 0.0
        order = self.order_of(found)
        try:
            return float(
                replay(self.network, self.network.listed(found.points, order), order).deaths[0]
            )
        except InputError as error:
            self.refused.append(order)
            self.answer.reason = f"No placement was found that can be driven. In the last, {error}"
            return 0.0

    def offer(self, solved: _Solved, gain: float = SAME_TIME) -> bool:
        """Keep a plain optimum if it really gains this share. Says whether it can be driven."""
        if (lifetime := self.score(solved.answer)) > self.lifetime * (1 + gain):
            self.take(solved.answer, lifetime)
            self.best = solved
        return lifetime > 0

    def targets(self, found: Answer) -> Floats:
        """Where each relay of an answer stands."""
        assert found.points is not None
        return self.network.listed(found.points, self.order_of(found))

    def take(self, found: Answer, lifetime: float) -> None:
        """Make this the answer."""
        self.answer.points, self.answer.order = found.points, found.order
        self.lifetime, self.job.best = lifetime, self.answer


def run(job: Job) -> Answer:
    """The best plan that a convoy can drive."""
    network, optional = job.network, job.options.optional_relays
    speeds = np.full(network.relay_count, math.inf)
    np.copyto(speeds, network.speed, where=np.less(network.friction, math.inf))
    distinct = np.unique(speeds[speeds < math.inf]).tolist() or [1.0]
    if not (optional and 1 < len(distinct) <= _MOST_SPEEDS):
        answer = _searched(job, distinct[-1 if optional else 0])
    else:  # The slowest relay that is brought sets the speed.
        search = _Search(job, distinct[-1])
        bounds = [_among(search, np.flatnonzero(speeds >= v), job.options, v) for v in distinct]
        answer = dataclasses.replace(search.answer, upper_bound=max(bounds))
    if answer.upper_bound == 0 and not answer.why_infeasible and _connects(network, optional):
        answer.why_infeasible = f"No plan exists: {_NO_TIME_LEFT}"
    return answer


def _searched(job: Job, speed: float) -> Answer:
    search, options = _Search(job, speed), job.options
    chooses = options.swap or options.optional_relays
    if not chooses and (cause := _limit_for_contact(search)):
        return Answer(upper_bound=0.0, why_infeasible=cause)
    _branch(search)
    _shorten_moves(search)
    _take_free_margin(search)
    if chooses and search.refused:  # Contact is easy to keep only in the starting order.
        plain = dataclasses.replace(options, swap=False, optional_relays=False)
        for relays in {tuple(np.sort(r)) for r in (search.refused[0], job.network.order)}:
            _among(search, np.array(relays, np.int64), plain, speed)
    return search.answer


def _among(search: _Search, relays: Indices, options: Options, speed: float) -> float:
    """Offer `search` the best plan for some of its relays. Returns the bound for those."""
    some = with_relays(search.network, relays)
    found = _searched(dataclasses.replace(search.job, network=some, options=options), speed)
    found.order = relays[some.order if found.order is None else found.order]
    if (lifetime := search.score(found)) > search.lifetime:
        search.take(found, lifetime)
    if found.details.get("timed_out"):
        search.job.note_out_of_time(search.answer)
    return found.upper_bound or 0.0


def _branch(search: _Search) -> None:
    """Halve the box with the highest bound, until none could gain more than the gap."""
    job, answer, serial = search.job, search.answer, itertools.count()
    boxes: list[tuple[float, int, Floats, Floats, _Solved]] = []
    # Branching cannot bring the bound below what a placement would last if each leg took only as
    # long as its longest move. This is the most of that so far.
    reached = 0.0

    def add(least: Floats, most: Floats, solved: _Solved | None = None) -> None:
        nonlocal reached
        if solved is None:
            solved = search.solve(search.boxed(most), most)
            at_best = solved.lifetime - search.drive(solved.moves)
            if at_best > search.lifetime and search.offer(solved):
                reached = max(reached, at_best)
        assert solved.answer.upper_bound is not None
        bound = solved.answer.upper_bound - search.drive(least)
        heapq.heappush(boxes, (-bound, next(serial), least, most, solved))

    add(np.zeros(len(search.legs)), np.full(len(search.legs), job.network.distance))
    answer.details, answer.notes = boxes[0][-1].answer.details, boxes[0][-1].answer.notes
    dearer = _DEARER_WITH_CHOICES if job.options.swap or len(search.legs) > 1 else 1
    for _ in range(max(_SOLVED_RELAYS // dearer // (job.network.relay_count + 1), _FEWEST_SOLVES)):
        bound, _, least, most, solved = boxes[0]
        answer.upper_bound = max(-bound, 0.0)
        leg = np.arange(len(least)) == np.argmax(solved.moves - least)
        middle = (least + solved.moves) / 2
        if job.closes_gap(reached, -bound) or not (middle > least)[leg].all():
            break
        if not job.carry_on_or_note(answer, "Choosing how far to drive"):
            break
        heapq.heappop(boxes)
        add(np.where(leg, middle, least), most, solved)
        add(least, np.where(leg, middle, most))
    answer.upper_bound = max(-boxes[0][0], 0.0)


def _shorten_moves(search: _Search) -> None:
    """Where scattered moves add up to a longer drive, try each relay with less of its move."""
    job, tries = search.job, itertools.product(search.network.order[:_MOST_SHORTENED], (0.0, 0.5))
    for relay, share in tries:
        if search.best is None or job.closes_gap(search.lifetime, search.answer.upper_bound or 0):
            return
        moves = search.targets(search.best.answer) - search.starts
        if moves[relay] and job.carry_on_or_note(search.answer, "Shortening the drive"):
            moves[relay] *= share
            limited = search.within(*np.sort([search.starts, search.starts + moves], axis=0))
            search.offer(search.solve(limited, np.full(len(search.legs), math.inf)), -SAME_TIME)


def _take_free_margin(search: _Search) -> None:
    """Move relays for margin within the same longest moves or, failing that, within their own."""
    if (best := search.best) is None or not search.network.chain.has_ranges:
        return None
    low, high = np.sort([search.starts, search.targets(best.answer)], axis=0)
    enough = search.job.as_good_as(search.lifetime, search.answer.upper_bound or search.lifetime)
    for job in filter(None, (search.boxed(best.moves), search.within(low, high))):
        found = with_free_margin(job, dataclasses.replace(best.answer), best.lifetime)
        if (lifetime := search.score(found)) >= enough:
            return search.take(found, lifetime)
    return None


def _limit_for_contact(search: _Search) -> str | None:
    """Limit each relay to where it reaches its neighbour's start. Says why, if no plan is left.

    A relay that stands beyond a break moves only once its neighbour on the operator's side has
    come near enough. If it is to move away from the operator, their final hop asks no less.
    """
    network, chain = search.network, search.network.chain
    near, far = windows(chain, chain.start)
    outward, stranded = network.operator == "transmitter", []

    def reaches(place: float, sender: int) -> float:
        ends = (place, far[sender + 1]) if outward else (near[sender], place)
        return float(draws_between(chain, np.array([sender]), *np.array(ends)[:, None])[0])

    senders = np.arange(len(chain.battery))
    for sender in senders[draws_between(chain, senders, near[:-1], far[1:]) < 0].tolist():
        helper, waiting = (sender, sender + 1) if outward else (sender + 1, sender)
        if waiting < len(senders) and chain.friction[waiting] < math.inf:
            stranded.append(waiting)
            if helper < len(senders) and chain.friction[helper] < math.inf:
                beside, now = (
                    (far[waiting], near[helper]) if outward else (near[waiting], far[helper])
                )
                place = last_passing(reaches, beside, now, (sender,))[0]
                limits = search.limits[:, network.order[helper - 1]]
                limits[0 if outward else 1] = np.clip(place, *limits)
                if limits[0 if outward else 1] == place or (place < limits[0]) == outward:
                    continue
            return _out_of_contact(network, [waiting]) if _connects(network) else None
    job = search.boxed(np.full(len(search.legs), network.distance))
    if stranded and _connects(network) and not (job and _connects(job.network)):
        return _out_of_contact(network, stranded)
    return None


def _connects(network: Network, optional: bool = False) -> bool:
    return first_failure(network.chain, 0.0, optional).passed


def _out_of_contact(network: Network, nodes: list[int]) -> str:
    names = " and ".join(node_name(network, network.order, node) for node in nodes[:3])
    return (
        f"No plan exists in which each relay moves once: {names} would have to move while out of "
        f"contact with the {network.operator}, since no relay can stop near enough first. It "
        "would take another relay on the operator's side, or more range."
    )

"""The best order so far off the line, and how to rule out others without solving them.

The bound in `bound` holds for any vectors. So the Lagrange multipliers that Clarabel found for one
order can be lent to another, and often prove that it cannot beat the best. For a small fleet,
`settle_all` solves or rules out every order and subset in this way.

An order is a row of nodes: the transmitter, the relays in use, and then the receiver's number as
padding until the row is full.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.jit import loop_kernel
from relaylife.formulations.physics.tolerances import LONGEST, SHORTEST, ULP
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.first_death.off_line.bound import (
    Spending,
    farthest_moves,
    most_at_any_step,
    most_gained,
    widest_span,
)
from relaylife.solvers.first_death.off_line.conic import FINEST_GAP
from relaylife.solvers.first_death.off_line.in_steps import solver_for
from relaylife.solvers.first_death.off_line.law_bound import most_gained_by_laws
from relaylife.solvers.first_death.off_line.steps import settings_of
from relaylife.solvers.first_death.ordering.equals import kinds_of
from relaylife.solvers.job import Answer, Job

_COARSEST_GAP = 1e-6
"""Solving one order to a coarser gap saves no time."""
MOST_SWAPPED, MOST_OPTIONAL = 8, 16
_LONGEST_LIST, _MOST_ENTRIES = 110_000, 5_000_000
"""The orders that a list may have, and its entries. That is enough for the orders, and the subsets
in one order, of so many relays that all differ."""
_MOST_SOLVED = 2_000
"""More than the 1,957 orders of all subsets of six relays, which are therefore always settled."""
_MOST_NODES_SOLVED = 40_000
"""In all those orders together, which limits a large fleet of a few kinds."""
_MOST_SCREENED = 200_000_000
"""The entries of orders that are screened before giving up, while too many are left to solve.
Power steps make screening both slower and weaker, so an entry counts as their number squared."""
_GAINS_KEPT = 16_381
"""A node's gain under a user's laws is slow to find, and many orders share it. So `laws` holds a
table of this many keys and gains beside the equipment. A prime spreads the keys over it."""


class Lesson(NamedTuple):
    """An order that was solved, and its multipliers."""

    nodes: Indices
    vectors: Floats


class BestOrder:
    """The best order so far. A tie keeps the earlier, so nobody swaps or drops out for nothing."""

    def __init__(self, job: Job) -> None:
        self.job, self.chain = job, job.network.chain
        self.swap, self.optional = job.options.swap, job.options.optional_relays
        self.plain, self.widest = settings_of(self.chain), widest_span(self.chain)
        self.farthest = farthest_moves(self.chain, self.widest)
        self.answer = Answer(upper_bound=math.inf)
        self.points, self.merit = self.chain.start, 0.0
        """The best order's lifetime, or whatever else a subclass makes as large as it can."""
        self.programs = 0
        self.unsettled = 0.0
        """No order that was solved has more merit than this."""
        everyone = np.arange(len(self.chain.battery))
        self.lesson = Lesson(everyone, np.zeros_like(self.chain.start[1:]))
        """The best order and its multipliers."""

    @property
    def to_beat(self) -> float:
        """An order with less merit than this is no better, within the gap asked for."""
        worthwhile = self.merit * (1 + max(self.job.options.gap / 2, FINEST_GAP))
        return min(max(worthwhile, SHORTEST), LONGEST)

    def offer(self, nodes: Indices, enough: float | None = None) -> Lesson:
        """Solve this order just far enough to know whether it is the new best.

        If `enough` is given, an order that lasts so long replaces the best, even if the best lasts
        longer.
        """
        nodes = nodes[nodes < len(self.chain.battery)]
        solved = solver_for(self.chain.select(nodes), lambda: self.carry_on("Choosing the order"))
        gap = min(max(self.job.options.gap / 2, FINEST_GAP), _COARSEST_GAP)
        solved.solve(gap / 4 if enough else gap, enough or (self.to_beat if self.merit else 0.0))
        self.programs += solved.programs
        self.unsettled = max(self.unsettled, solved.dual.upper_bound)
        lesson = Lesson(nodes, solved.dual.multipliers)
        if solved.lifetime > (enough or self.merit * (1 + FINEST_GAP)):
            self.merit, self.points, self.lesson = solved.lifetime, solved.points, lesson
            self.answer.points, self.answer.order = solved.points, nodes[1:] - 1
            self.job.best = self.answer
        return lesson

    def surplus(self, orders: Indices, lesson: Lesson, merit: float) -> Floats:
        """For each order, the right side of `bound`'s inequality less the left.

        The vectors are the lesson's. An order with a surplus below 0 cannot reach this `merit`.
        """
        return self.lent(self.plain, None, orders, lesson, merit, 0.0)

    def lent(
        self,
        plain: Chain,
        spending: Spending | None,
        orders: Indices,
        lesson: Lesson,
        lifetime: float,
        budget: float,
    ) -> Floats:
        """The surpluses. With `spending`, each is `budget` less a bound on the order's energy."""
        places = np.full(len(self.farthest), -1)
        places[lesson.nodes] = np.arange(len(lesson.nodes))
        surpluses = np.full(len(orders), budget)
        vectors = np.array(lesson.vectors, order="C")
        spans = self.widest, self.farthest
        laws = (
            (self.chain.equipment, np.full((_GAINS_KEPT, 2), -1.0)) if self.chain.has_laws else None
        )
        _fill_surpluses(plain, spending, laws, *spans, orders, vectors, places, lifetime, surpluses)
        return surpluses

    def carry_on(self, task: str, done: float | None = None) -> bool:
        """Report progress, and note the time limit when it strikes."""
        return self.job.carry_on_or_note(self.answer, task, done)


@loop_kernel
def _fill_surpluses(
    chain: Chain,
    spending: Spending | None,
    laws: tuple[Any, Floats] | None,
    widest: float,
    farthest: Floats,
    orders: Indices,
    vectors: Floats,
    places: Indices,
    lifetime: float,
    surpluses: Floats,
) -> None:
    """Lend the vectors in two ways, by place in the order and by relay, and keep the lower result.

    `places` has each node's place in the order that the vectors come from, or -1. `surpluses`
    begins with what each sum starts from.
    """
    receiver = len(places)
    starts = chain.start[:: len(chain.battery) // receiver]  # The chain has each node's settings.
    for row in range(len(orders)):
        budget, surpluses[row] = surpluses[row], math.inf
        for by_relay in (False, True):
            surplus, size, lent = budget, 0.0, 0
            for place in range(receiver):
                node, after, earlier = orders[row, place], orders[row, place + 1], lent
                if not by_relay:
                    lent = min(place, len(vectors) - 1)
                elif places[node] >= 0:
                    lent = places[node]
                pull = turn = 0.0
                for axis in range(vectors.shape[1]):
                    pull += vectors[lent, axis] ** 2
                    turn += (vectors[lent, axis] - vectors[earlier, axis]) ** 2
                    needed = vectors[lent, axis] * (starts[after, axis] - starts[node, axis])
                    surplus, size = surplus - needed, size + abs(needed)
                pull, turn = math.sqrt(pull), math.sqrt(turn)
                if spending is None:
                    most = most_at_any_step(chain, node, pull, turn, widest, farthest, lifetime)
                else:
                    if vectors.shape[1] == 1:  # No hop on a line goes backward.
                        pull = max(vectors[lent, 0], 0.0)
                    ahead = vectors[lent, 0] > vectors[earlier, 0]
                    terms = node, pull, turn, ahead, widest, lifetime
                    if laws is None:
                        most = most_gained(chain, spending, *terms)
                    else:
                        key = (node * receiver + lent) * receiver + earlier
                        slot = laws[1][key % _GAINS_KEPT]
                        if slot[0] != key:
                            slot[0] = key
                            slot[1] = most_gained_by_laws(chain, spending, laws[0], *terms)
                        most = slot[1]
                surplus, size = surplus + most, size + max(most, 0.0)
                if after == receiver:
                    break
            surpluses[row] = min(surpluses[row], surplus + 16 * receiver * ULP * size)
            if surpluses[row] < 0.0:
                break


def settle_all(best: BestOrder, orders: Indices) -> bool:
    """Solve the most promising order, rule out others with its multipliers, and repeat.

    Returns whether every order was solved or ruled out. If so, the answer's bound is set.
    """
    total, surpluses = len(orders), np.full(len(orders), math.inf)
    lessons: list[Lesson] = [best.lesson]
    applied, screened_at, work = 0, best.to_beat, 0
    steps = len(best.plain.battery) // len(best.farthest)
    for _ in range(min(_MOST_SOLVED, _MOST_NODES_SOLVED // len(best.farthest))):
        if best.to_beat > screened_at:  # Against a better plan, the old lessons rule out more.
            applied, screened_at = 0, best.to_beat
        for lesson in reversed(lessons[applied:]):
            work += orders.size * steps**2 * (len(orders) > _MOST_SOLVED)
            surpluses = np.minimum(surpluses, best.surplus(orders, lesson, screened_at))
            orders, surpluses = orders[surpluses >= 0], surpluses[surpluses >= 0]
        applied = len(lessons)
        if not len(orders) or best.merit == math.inf:
            best.answer.upper_bound = max(best.unsettled, screened_at if best.merit else 0.0)
            return True
        if work > _MOST_SCREENED or not best.carry_on(
            "Trying every order", 1 - len(orders) / total
        ):
            break
        chosen = int(surpluses.argmax())
        lessons.append(best.offer(orders[chosen]))
        surpluses[chosen] = -1.0
    return False


def every_order(chain: Chain, swap: bool, optional: bool) -> Indices | None:
    """The orders that the options allow, the longest first; or None if they are too many.

    Of those that differ only in which of some equal relays they use, and where, it lists one.
    """
    kinds, count = kinds_of(chain), len(chain.battery)
    nodes = np.arange(count)
    # A node's twin is the last before it that equals it, or else the transmitter.
    twins = np.tril((kinds[:, None] == kinds) * nodes, -1).max(axis=1)
    orders, listed = np.array([[0, *[count] * count]]), list[Indices]()
    for size in range(1, count):
        listed += [orders] * optional
        if swap:
            used = np.zeros((len(orders), count + 1), bool)
            np.put_along_axis(used, orders, True, axis=1)
            may_follow = used[:, twins] & ~used[:, :-1]
        else:
            may_follow = (twins <= orders[:, size - 1, None]) & (orders[:, size - 1, None] < nodes)
        rows, following = np.nonzero(may_follow)
        if len(rows) + sum(map(len, listed)) > min(_LONGEST_LIST, _MOST_ENTRIES // count):
            return None
        orders = orders[rows]
        orders[:, size] = following
    return np.concatenate([orders, *reversed(listed)])

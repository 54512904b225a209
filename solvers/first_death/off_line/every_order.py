"""Settle every order and subset of a small fleet: solve one, rule out many, and repeat."""

import itertools
import math

import numpy as np

from relaylife.formulations.arrays import Indices
from relaylife.solvers.first_death.off_line.best_order import BestOrder
from relaylife.solvers.first_death.off_line.screen import Lesson

MOST_SWAPPED, MOST_OPTIONAL = 8, 16
"""The relays for which all orders, and all subsets in one order, fit in a list of 110,000."""
_MOST_SOLVED = 2_000
"""More than the 1,957 orders of all subsets of six relays, which are therefore always settled."""


def settle_all(best: BestOrder) -> bool:
    """Whether every candidate was solved or ruled out. If so, the bound is set."""
    count = len(best.chain.battery) - 1
    if count > (MOST_SWAPPED if best.swap else MOST_OPTIONAL):
        return False
    orders = _candidates(count, best.swap, best.optional)
    total, rooms = len(orders), np.full(len(orders), math.inf)
    lessons: list[Lesson] = [best.lesson]
    applied, screened_at = 0, best.to_beat
    for _ in range(_MOST_SOLVED):
        if best.to_beat > screened_at:  # Against a better plan, the old lessons rule out more.
            applied, screened_at = 0, best.to_beat
        for lesson in reversed(lessons[applied:]):
            rooms = np.minimum(rooms, best.screen.room(orders, lesson, screened_at))
            orders, rooms = orders[rooms >= 0], rooms[rooms >= 0]
        applied = len(lessons)
        if not len(orders) or best.lifetime == math.inf:
            best.answer.upper_bound = max(best.unsettled, screened_at if best.lifetime else 0.0)
            return True
        if not best.carry_on("Trying every order", 1 - len(orders) / total):
            break
        chosen = int(rooms.argmax())
        lessons.append(best.offer(orders[chosen]))
        rooms[chosen] = -1.0
    return False


def _candidates(count: int, swap: bool, optional: bool) -> Indices:
    choose = itertools.permutations if swap else itertools.combinations
    sizes = range(count, -1, -1) if optional else [count]
    padding = (count + 1,) * (count + 1)
    return np.array(
        [
            (0, *used, *padding[size:])
            for size in sizes
            for used in choose(range(1, count + 1), size)
        ]
    )

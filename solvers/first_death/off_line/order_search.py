"""A seeded search for the order and the subset of a large fleet off the line.

It begins from orders that are good on the line, and then tries small changes to the best. Most
changes are screened out by multipliers already found, and only the rest are solved.
"""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from relaylife.formulations.arrays import Indices, lengths
from relaylife.formulations.physics.tolerances import LONGEST, TINY
from relaylife.solvers.first_death.off_line.best_order import BestOrder, Lesson
from relaylife.solvers.first_death.off_line.shadow import good_on_line, shadow

TOLLS = (0.0, 0.5, 1.0)
"""The first orders come from shadows that charge each relay these shares of its walk to the line.
"""
_SEARCH_PROGRAMS, _SEARCH_NODES = 400, 30_000
"""The conic programs that a search may run, and the nodes that they may have in all."""
_ORDERS_DRAWN, _DRY_BATCHES, _LESSONS_KEPT = 40, 10, 10
"""The orders drawn at once; the batches in a row with nothing to solve that end the search; and the
number of recent solves whose multipliers screen a batch.
"""
_TWO_CHANGES = 0.3
"""The share of neighbours that differ from the best in two changes, and not one."""


def search(
    best: BestOrder, bound: float, first_orders: Iterable[Indices] | None = None, share: float = 1.0
) -> None:
    """Improve `best`, until this `share` of the work is spent or it is within the gap of `bound`.

    By default the first orders are those that last long on the line.
    """
    rng = np.random.default_rng(best.job.options.seed)
    first, budget = best.programs, min(_SEARCH_PROGRAMS, _SEARCH_NODES // len(best.chain.battery))

    def is_over() -> bool:
        done = (best.programs - first) / (share * budget)
        closed = best.job.closes_gap(best.merit, bound)
        return closed or done >= 1 or not best.carry_on("Searching for an order", done)

    if first_orders is None:
        shadows = (shadow(best.chain, toll) for toll in TOLLS)
        first_orders = (good_on_line(line, best.swap, best.optional, rng) for line in shadows)
    waiting = iter(first_orders)
    while not is_over() and (order := next(waiting, None)) is not None:
        best.offer(order)
    lessons, tried, fruitless = deque[Lesson](maxlen=_LESSONS_KEPT), set[bytes](), 0
    while fruitless < _DRY_BATCHES and not is_over():
        orders, before, fruitless = _neighbours(best, rng), best.lesson, fruitless + 1
        for lesson in (before, *lessons):
            orders = orders[best.surplus(orders, lesson, best.to_beat) >= 0]
        while len(orders) and best.lesson is before and not is_over():
            order, orders = orders[0], orders[1:]
            if order.tobytes() not in tried:
                tried.add(order.tobytes())
                lessons.append(best.offer(order))
                orders = orders[best.surplus(orders, lessons[-1], best.to_beat) >= 0]
                fruitless = 0


def leave_out_spares(best: BestOrder) -> None:
    """Drop, one at a time, the relays that add less than the gap, within the work of one search."""
    padding, first = len(best.chain.battery), best.programs
    aim = min(best.job.as_good_as(best.merit, best.answer.upper_bound or math.inf), LONGEST)
    for relay in best.lesson.nodes[:0:-1]:
        rest = best.lesson.nodes[best.lesson.nodes != relay]
        if best.surplus(np.append(rest, padding)[None], best.lesson, aim)[0] >= 0:
            if best.programs - first > _SEARCH_NODES // len(rest) or not best.carry_on(
                "Leaving out"
            ):
                break
            best.offer(rest, aim)


def _neighbours(best: BestOrder, rng: np.random.Generator) -> Indices:
    """A batch of orders near the best. Places beside large multipliers are changed most often."""
    count, pulls = len(best.chain.battery), lengths(best.lesson.vectors)
    strain = np.cumsum(pulls[1:] + pulls[:-1] + TINY)
    orders = np.full((_ORDERS_DRAWN, count + 1), count)
    for row in orders:
        nodes = best.lesson.nodes.tolist()
        for _ in range(1 + (rng.random() < _TWO_CHANGES)):
            place = 1 + int(np.searchsorted(strain, rng.random() * strain.max(initial=0.0)))
            _change(best, nodes, min(place, len(nodes) - 1), rng)
        row[: len(nodes)] = nodes
    return orders


def _change(best: BestOrder, nodes: list[int], place: int, rng: np.random.Generator) -> None:
    """Bring a relay in, or drop, exchange or move the one at `place`, as the options allow."""
    count = len(best.chain.battery)
    changes = ["add"] * (len(nodes) < count) + ["drop"] * (best.optional and place > 0)
    changes += ["exchange", "send", "fetch"] * (best.swap and place > 0)
    change = changes[rng.integers(len(changes))]
    if change == "add":
        relay = int(rng.choice(np.setdiff1d(np.arange(count), nodes)))
        middles = (best.points[1:] + best.points[:-1]) / 2
        nearest = 1 + int(lengths(middles - best.chain.start[relay]).argmin())
        nodes.insert(nearest if best.swap else int(np.searchsorted(nodes, relay)), relay)
    elif change == "drop":
        del nodes[place]
    else:
        offset = int(len(nodes) ** rng.random()) * (1 if rng.random() < 0.5 else -1)
        other = min(max(place + offset, 1), len(nodes) - 1)
        if change == "exchange":
            nodes[place], nodes[other] = nodes[other], nodes[place]
        else:
            source, target = (place, other) if change == "send" else (other, place)
            nodes.insert(target, nodes.pop(source))

"""Turn a plan's floats into decimals that are legal with no slack, on a line.

A solver may overstep a range or a battery by a rounding error. A pass from the transmitter, which
rounds every move and hop down, finds the interval in which each relay may stand. A pass back from
the receiver then puts each relay as near to its planned position as that interval allows.
"""

from collections.abc import Iterator
from typing import NamedTuple

from relaylife.verification.certificates.budget import Budget
from relaylife.verification.certificates.decimals import last_place
from relaylife.verification.certificates.lower import IllegalError, node_lifetime
from relaylife.verification.certificates.numbers import ZERO, Exact
from relaylife.verification.certificates.reading import Node, Point, Problem

_DIGITS = 40


class Interval(NamedTuple):
    """Where a node may stand, given the nodes before it. All three are decimals."""

    low: Exact
    best: Exact
    """The place from which the node's hop ends farthest along the line."""
    high: Exact


def candidates(
    problem: Problem, lifetime: Exact, wanted: list[Point], used: list[int]
) -> Iterator[list[Point]]:
    """The plan's own positions, and then the nearest that certainly last `lifetime`, if any do."""
    yield wanted
    nodes = dict(zip(problem.order, problem.nodes[1:], strict=True))
    chain = problem._replace(nodes=[problem.nodes[0], *(nodes[relay] for relay in used)])
    if (free := _intervals(chain, lifetime)) is not None:
        places = _nearest(chain, lifetime, free, [wanted[relay][0] for relay in used])
        moved = dict(zip(used, places, strict=True))
        yield [(moved.get(relay, point[0]),) for relay, point in enumerate(wanted)]


def _intervals(problem: Problem, lifetime: Exact) -> list[Interval] | None:
    """Each node's interval if all must last `lifetime`; None if the link then falls short."""
    unit = last_place(problem.span, _DIGITS)
    front, floor, found = ZERO, ZERO, []

    def down(value: Exact) -> Exact:
        return (value / unit).floor() * unit

    for node in problem.nodes:
        budget, start = Budget(problem, node, lifetime), node.start[0]
        floor = max(floor, start - down(budget.walk))
        if not budget.lasts or front < floor:
            return None
        ahead = max(budget.best_split()[1].low, ZERO) if budget.friction > 0 else budget.walk
        best = min(front, start + down(ahead))
        found.append(Interval(floor, best, min(front, start + down(budget.walk))))
        hop = budget.hop(abs(best - start)).low
        front = min(best + (hop if hop == budget.range else down(hop)), problem.span)
    return found if front == problem.span else None


def _nearest(
    problem: Problem, lifetime: Exact, free: list[Interval], wanted: list[Exact]
) -> list[Exact]:
    """Places for the relays, in sending order, that last `lifetime` and are near `wanted`."""
    places = [problem.span]
    for node, interval, wish in reversed(
        list(zip(problem.nodes[1:], free[1:], wanted, strict=True))
    ):
        target = places[-1]
        place = wish if node.max_range is None else max(wish, target - node.max_range)
        place, safe = (
            min(max(place, interval.low), interval.high, target),
            min(interval.best, target),
        )
        # The places that serve the target form an interval, and `safe` is in it.
        step = last_place(target or problem.span, 18)
        while place != safe and not _serves(problem, node, place, target, lifetime):
            place = min(place + step, safe) if place < safe else max(place - step, safe)
            step *= 2
        places.append(place)
    return places[:0:-1]


def _serves(problem: Problem, node: Node, place: Exact, target: Exact, lifetime: Exact) -> bool:
    try:
        lasts = node_lifetime(problem, node, (place,), (target,))
    except IllegalError:
        return False
    return lasts is None or bool(lasts.low >= lifetime)

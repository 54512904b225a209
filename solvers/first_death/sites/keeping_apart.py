"""A chain in which no two flying relays hold nearer than `separation`, by branch and bound.

A `Trial` sees one hop at a time, so it may return a chain in which two relays are too near. Then
one of them either keeps its place, and all others stay clear of it, or it stands elsewhere. Each
case bars some places, and gets a trial of its own. Every sound chain falls under one of the two.
"""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, Mask
from relaylife.formulations.problem.separation import are_too_near
from relaylife.solvers.first_death.sites.chains import Lineup, Stop, Trial
from relaylife.solvers.first_death.sites.places import Places

_SQUARE = 0.7
"""In separations. No two relays can hold in a square of this side, whose diagonal is shorter."""
_CASE = 20_000
"""The work that Python does around one count of the room."""


def _fliers(places: Places, lineup: Lineup) -> dict[int, int]:
    """The kind of each node that must keep its distance."""
    groups = (group for pool in lineup.pools for group in pool if places.separations[group.kind])
    return {node: group.kind for group in groups for node in group.nodes}


def crowded(places: Places, lineup: Lineup, stops: list[Stop]) -> list[Stop]:
    """The stops at which a flying relay is too near another."""
    fliers = _fliers(places, lineup)
    flying = [stop for stop in stops if stop[0] in fliers]
    points = places.table[[place for _, place in flying]]
    neighbours = are_too_near(places.network, points[:, None], points).sum(axis=1) - 1
    return [stop for stop, count in zip(flying, neighbours, strict=True) if count]


def has_room(places: Places, within: Indices, barred: Iterable[Mask]) -> bool:
    """Whether flying relays with these barred places may all fit. If not, that is a proof.

    The k that have the least choice need k squares between them, whatever k is.
    """
    side, open_to = _SQUARE * places.separations.max(), sorted((~row for row in barred), key=np.sum)
    first, taken = np.argmax(open_to, axis=0), np.flatnonzero(np.any(open_to, axis=0))
    taken = taken[np.argsort(first[taken])]
    squares = np.floor(places.table[within[taken], :2] / side) @ [1, 1j]
    firsts = np.sort(first[taken[np.unique(squares, return_index=True)[1]]])[: len(open_to)]
    places.work.spend(_CASE + len(within) * len(open_to) // 10 + 20 * len(taken))
    return len(firsts) == len(open_to) and bool((firsts <= np.arange(len(firsts))).all())


def kept_apart(
    places: Places, lineup: Lineup, within: Indices, reach: Floats, thrifty: bool, patience: float
) -> list[Stop] | None:
    """What a `Trial` with these arguments gives, among the chains in which nobody is `crowded`.

    It tries two cases for each flying relay, and then as many as `patience` allows in work. If it
    gives up, it returns the best chain so far, or else an empty one.
    """
    of_use = (reach[:-1] >= 0).any(axis=0) | (within == within[-1])
    within, reach = within[of_use], reach[:, of_use]
    fliers, points = _fliers(places, lineup), places.table[within, :2]
    cases = [{node: reach[kind] < 0 for node, kind in fliers.items()}]
    found, least = list[Stop](), math.inf
    for count in itertools.count():
        if count <= 2 * len(fliers):
            last_work = places.work.done + patience
        if not cases or places.work.done > last_work:
            break
        barred = cases.pop()
        may_fit = lineup.optional or has_room(places, within, barred.values())
        stops = Trial(places, lineup, within, reach, thrifty, barred).chain() if may_fit else None
        if not stops or (moved := places.moved(stops) if thrifty else 0.0) >= least:
            continue
        if too_near := crowded(places, lineup, stops):
            node, place = max(too_near, key=lambda stop: barred[stop[0]].sum())
            # Where relays are optional, equal ones are not told apart, and may stand elsewhere too.
            own = [n for n in fliers if fliers[n] == fliers[node]] if lineup.optional else [node]
            here, near = within == place, are_too_near(places.network, points, places.table[place])
            elsewhere: Mask = near & ~here if lineup.optional else ~here
            cases.append(barred | {n: barred[n] | here for n in own})
            cases.append({n: barred[n] | (elsewhere if n in own else near) for n in fliers})
        elif thrifty:
            found, least = stops, moved
        else:
            return stops
    return found if found or cases else None

"""Whether some chain links the two ends, if each node has a given reach at each place.

This is Lifetime-DP as a decision: a breadth-first search, one hop a layer, from both ends at once.
A *state* says which relays the chain has used so far, and which of them is its last. The chain
that is found has the fewest hops.

Equal relays may share a site, where the hop between them has no length. So those that a chain must
use and does not need can stand beside one that it does. And a site that has been reached need not
be reached again by an equal relay after more have been used. Relays that must keep apart can do
neither, so if a trial is told which they are, it gives each a stop of its own.
"""

import functools
import math
import operator
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, Mask
from relaylife.solvers.first_death.sites.places import Antennas, Places


class Group(NamedTuple):
    """Equal nodes, by their indices in the network's chain."""

    kind: int
    nodes: tuple[int, ...]


Pool = tuple[Group, ...]
"""Groups whose relays may send in any order."""
Stop = tuple[int, int]
"""A node and its place."""
_State = tuple[int, int, tuple[int, ...]]
"""A pool, its group that came last, and how many of each of its groups have been used."""


class Lineup(NamedTuple):
    """The chains that are allowed."""

    pools: tuple[Pool, ...]
    """In sending order. Each end has one to itself."""
    optional: bool
    max_hops: int


class _Layer(NamedTuple):
    """The states that are some number of hops from an end, and a row for each place they reach."""

    states: list[_State]
    state: Indices
    spot: Indices
    """An index into the trial's places."""
    moved: Floats
    """By the relays between that end and this place."""
    parent: Indices
    """A row of the layer before."""


def _plus(used: tuple[int, ...], g: int, more: int) -> tuple[int, ...]:
    return (*used[:g], used[g] + more, *used[g + 1 :])


class Trial:
    """One search. `reach` has a row for each kind, and a column for each of the places `within`.

    It is negative where a node cannot stand. If `thrifty`, then of the chains with the fewest hops
    the one whose relays move least is found, which takes longer. `barred` has the nodes that must
    keep apart, each with the places where it may not stand.
    """

    def __init__(
        self,
        places: Places,
        lineup: Lineup,
        within: Indices,
        reach: Floats,
        thrifty: bool = False,
        barred: Mapping[int, Mask] | None = None,
    ) -> None:
        self.places, self.lineup, self.within, self.reach = places, lineup, within, reach
        self.thrifty, self.points = thrifty, places.table[within, :2]
        self.barred = barred = barred or {}
        self.fewest = [
            [0 if lineup.optional else len(g.nodes) if g.nodes[0] in barred else 1 for g in pool]
            for pool in lineup.pools
        ]
        """The stops that each group of each pool must have."""
        self.done: dict[tuple[bool, _State], Mask] = {}
        self.kind_of = functools.cache(lambda state: lineup.pools[state[0]][state[1]].kind)

    def chain(self) -> list[Stop] | None:
        """The nodes in sending order, both ends included; None if there is no chain."""
        if self.reach[0, 0] < 0:
            return None
        ends = (0, 0), (len(self.lineup.pools) - 1, len(self.within) - 1)
        zero = np.zeros(1, np.int64)
        sides = [
            [_Layer([(pool, 0, (1,))], zero, zero + at, np.zeros(1), zero)] for pool, at in ends
        ]
        longest = self.reach[1:-1].max(initial=0.0)
        for hops_left in reversed(range(self.lineup.max_hops)):
            backward = len(sides[1][-1].spot) < len(sides[0][-1].spot)
            near, far = sides[backward], sides[not backward]
            steps = self._steps(near[-1], backward)
            found = self._meetings(near[-1], far[-1], steps, backward)
            if best := min(found, default=None) if self.thrifty else next(found, None):
                stops = self._traced(near, best[1]) + self._traced(far, best[2])[::-1]
                return self._named(stops[::-1] if backward else stops)
            if not hops_left:
                break
            # A place is of no use if the hops that are left cannot span the rest of the way.
            longest_hop = (
                max(longest, self.reach[0, 0]) if far is sides[0] and len(far) == 1 else longest
            )
            useful = self._distances(far[-1].spot) <= hops_left * longest_hop * (1 + 1e-9)
            near.append(self._grown(near[-1], steps, useful, backward))
            if not near[-1].states:
                break
        return None

    def _distances(self, spots: Indices) -> Floats:
        """From each place to the box around these, on the map. A measured link may be shorter."""
        if self.places.network.links:
            return np.zeros(len(self.within))
        around = self.points[spots]
        gaps = self.points - self.points.clip(around.min(axis=0), around.max(axis=0))
        return np.asarray(np.sqrt(np.einsum("ij,ij->i", gaps, gaps)))

    def _steps(self, layer: _Layer, backward: bool) -> dict[_State, list[int]]:
        """The states one hop on, each with the states of the layer that lead to it."""
        steps: dict[_State, list[int]] = {}
        for index, state in enumerate(layer.states):
            for following in self._following(state, backward):
                steps.setdefault(following, []).append(index)
        self.places.work.spend(100 * sum(map(len, steps.values())))
        return steps

    def _following(self, state: _State, backward: bool) -> Iterator[_State]:
        pools, (first, _, used) = self.lineup.pools, state
        for pool in range(first, -1, -1) if backward else range(first, len(pools)):
            used = used if pool == first else (0,) * len(pools[pool])
            for g, group in enumerate(pools[pool]):
                if used[g] < len(group.nodes):
                    yield pool, g, _plus(used, g, 1)
            if any(map(operator.lt, used, self.fewest[pool])):
                break

    def _meetings(
        self, near: _Layer, far: _Layer, steps: dict[_State, list[int]], backward: bool
    ) -> Iterator[tuple[float, int, int]]:
        """Hops from one side into the other: each one's total movement, and its two rows.

        A state of each side must be one and the same node, and together use no relay twice.
        """
        by_group: dict[tuple[int, int], list[int]] = {}
        for index, state in enumerate(far.states):
            by_group.setdefault(state[:2], []).append(index)
        for state, leading in steps.items():
            if not (others := by_group.get(state[:2])):
                continue
            used = np.array([far.states[index][2] for index in others]) + state[2]
            used[:, state[1]] -= 1
            sizes = [len(group.nodes) for group in self.lineup.pools[state[0]]]
            fits = np.zeros(len(far.states), bool)
            fits[others] = ((used <= sizes) & (used >= self.fewest[state[0]])).all(axis=1)
            self.places.work.spend(3000)
            if fits.any():
                rows = np.flatnonzero(fits[far.state])
                spots, inverse = np.unique(far.spot[rows], return_inverse=True)
                parents = self._linked(near, leading, state, spots, backward)[inverse]
                moved = np.where(parents < 0, math.inf, near.moved[parents] + far.moved[rows])
                if moved[best := moved.argmin()] < math.inf:
                    yield float(moved[best]), int(parents[best]), int(rows[best])

    def _grown(
        self, layer: _Layer, steps: dict[_State, list[int]], useful: Mask, backward: bool
    ) -> _Layer:
        """The next layer."""
        states: list[_State] = []
        parts: list[tuple[Any, ...]] = [(np.empty(0, np.int64),) * 4]
        for state, leading in steps.items():
            pool, g, used = state
            if pool in (0, len(self.lineup.pools) - 1):
                continue
            node = self.lineup.pools[pool][g].nodes[-used[g] if backward else used[g] - 1]
            done = (self.reach[self.kind_of(state)] < 0) | self.barred.get(node, False)
            spare = [h for h, count in enumerate(used) if count > self.fewest[pool][h]]
            for fewer in (used, *(_plus(used, h, -1) for h in spare)):
                done |= self.done.get((backward, (pool, g, fewer)), False)
            spots = np.flatnonzero(useful & ~done)
            parents = self._linked(layer, leading, state, spots, backward)
            spots, parents = spots[parents >= 0], parents[parents >= 0]
            done[spots] = True
            self.done[backward, state] = done
            if len(spots):
                moved = layer.moved[parents]
                if self.thrifty:
                    moved += self.places.moves(self.kind_of(state), self.within[spots])
                parts.append((np.full(len(spots), len(states)), spots, moved, parents))
                states.append(state)
        return _Layer(states, *map(np.concatenate, zip(*parts, strict=True)))

    def _linked(
        self, layer: _Layer, leading: list[int], state: _State, spots: Indices, backward: bool
    ) -> Indices:
        """For each spot, a row of the `leading` states that links to it in `state`; or -1."""
        if not len(spots):
            return spots
        kind_by_state = np.full(len(layer.states), -1)
        kind_by_state[leading] = [self.kind_of(layer.states[index]) for index in leading]
        kinds = kind_by_state[layer.state]
        rows = np.flatnonzero(kinds >= 0)
        sources = self._antennas(kinds[rows], layer.spot[rows], not backward)
        if self.thrifty:
            kept = np.argsort(layer.moved[rows], kind="stable")
        elif len(leading) > 1:  # Of like antennas at one place, only the one of most reach matters.
            kept = np.argsort(-sources.reach, kind="stable")
            alike = sources.place * len(self.reach) + self.places.antenna[sources.kind]
            kept = kept[np.unique(alike[kept], return_index=True)[1]]
        else:
            kept = np.arange(len(rows))
        self.places.work.spend(len(kinds) + 10 * len(rows) + len(self.within) // 2)
        sources = Antennas._make(column[kept] for column in sources)
        targets = self._antennas(np.full(len(spots), self.kind_of(state)), spots, backward)
        found = self.places.linked(sources, targets, backward)
        return np.where(found < 0, -1, rows[kept][found])

    def _antennas(self, kinds: Indices, spots: Indices, onward: bool) -> Antennas:
        """Nodes at one end of a hop. Unless they send `onward`, only `two_way` binds them."""
        binds = onward or self.places.network.two_way
        reach = self.reach[kinds, spots] if binds else np.full(len(spots), math.inf)
        return Antennas(kinds, self.within[spots], reach)

    def _traced(self, side: Sequence[_Layer], row: int) -> list[tuple[Group, int]]:
        """The groups and their places, from the side's end to this row of its last layer."""
        stops = []
        for layer in reversed(side):
            pool, g, _ = layer.states[layer.state[row]]
            stops.append((self.lineup.pools[pool][g], int(self.within[layer.spot[row]])))
            row = layer.parent[row]
        return stops[::-1]

    def _named(self, stops: list[tuple[Group, int]]) -> list[Stop]:
        """Give each stop a node of its group. Those that must be used as well share a stop."""
        counts, turns = [1] * len(stops), dict[Group, list[int]]()
        for turn, (group, _) in enumerate(stops):
            turns.setdefault(group, []).append(turn)
        for group, own in turns.items():
            if not self.lineup.optional and len(own) < len(group.nodes):
                moves = self.places.moves(group.kind, np.array([stops[turn][1] for turn in own]))
                counts[own[moves.argmin()]] += len(group.nodes) - len(own)
        nodes = {group: iter(group.nodes) for group in turns}
        return [
            (next(nodes[group]), place)
            for (group, place), count in zip(stops, counts, strict=True)
            for _ in range(count)
        ]

"""The hops between places: looked up in a table of them all, or worked out only where needed."""

import functools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.jit import loop_kernel
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.survey import on_ground
from relaylife.formulations.scoring.tabulated import hop_table
from relaylife.formulations.spaces.route import Route
from relaylife.solvers.first_death.sites import pruning
from relaylife.solvers.first_death.sites.places import FARTHEST, FEW_PLACES, Antennas, Places, Work
from relaylife.solvers.first_death.sites.pruning import ALONG, HEIGHT, REACH, Z, is_shunned

_SLICE, _TREES_AT_ONCE = 4096, 16
"""The most targets in one tree, and the trees that are searched between two looks at the clock."""
_CALL = 8_000
"""The work that Python does around one search for links."""
_WORTH_THREADS = 100_000
"""Pairs of a source and a target."""


def places_of(network: Network, sites: Floats, work: Work) -> Places:
    """The places at these sites, with the way of finding hops that suits them."""
    tabled = network.links or not (network.terrain or len(sites) > FEW_PLACES)
    return (TabledPlaces if tabled else PrunedPlaces)(network, sites, work)


class TabledPlaces(Places):
    """Every hop is in a table, since the links were measured or the places are few."""

    @functools.cached_property
    def _hops(self) -> Floats:
        return hop_table(self.network, self.points)

    def hops_among(self, kinds: Indices, places: Indices) -> Callable[[int, int], float]:
        return lambda sender, hearer: float(self._hops[places[sender], places[hearer]])

    def longest_hop(self) -> float:
        return float(self._hops[self._hops < math.inf].max())

    def linked(self, sources: Antennas, targets: Antennas, backward: bool) -> Indices:
        found, along = np.full(len(targets.place), -1), self.table[:, ALONG] * (1 - 2 * backward)
        self.work.spend(_CALL + len(sources.place) * len(found) // 6)
        _link_listed(self._hops, along, self.shunned, self.masts[:, -1], *sources, *targets, found)
        return found


@loop_kernel
def _link_listed(
    hops: Floats,
    along: Floats,
    shunned: Floats,
    stretches: Floats,
    kinds: Indices,
    sources: Indices,
    reach: Floats,
    their_kinds: Indices,
    targets: Indices,
    reach_back: Floats,
    found: Indices,
) -> None:
    """`Places.linked` from a table of every hop."""
    for s, source in enumerate(sources):
        for t, target in enumerate(targets):
            if found[t] < 0 and along[source] <= along[target] and hops[source, target] <= reach[s]:
                back = hops[target, source] if reach_back[t] < math.inf else 0.0
                onward = hops[source, target] if reach[s] < math.inf else 0.0
                if back <= reach_back[t] and not (
                    is_shunned(shunned, onward * stretches[kinds[s]])
                    or is_shunned(shunned, back * stretches[their_kinds[t]])
                ):
                    found[t] = s


class PrunedPlaces(Places):
    """A hop is worked out only where the bounds of `pruning` do not rule it out."""

    @functools.cached_property
    def _space(self) -> tuple[pruning.Relief | None, Route | None, float]:
        """What the hops pass over, as the first arguments of the kernels in `pruning`."""
        network, alpha = self.network, self.alpha
        if network.terrain:
            return pruning.relief_of(on_ground(network).ground.heights, alpha), None, alpha
        return None, network.chain.space if network.dimension == 1 else None, alpha

    def hops_among(self, kinds: Indices, places: Indices) -> Callable[[int, int], float]:
        rows = self._rows(Antennas(kinds, places, np.zeros(len(kinds))), False)
        return lambda sender, hearer: pruning.hop_between(*self._space, rows[sender], rows[hearer])

    def longest_hop(self) -> float:
        corners = self.table.min(axis=0), self.table.max(axis=0)
        return FARTHEST if self.network.terrain else pruning.hop_between(*self._space, *corners)

    def linked(self, sources: Antennas, targets: Antennas, backward: bool) -> Indices:
        return self._pruned(self._rows(sources, backward), self._rows(targets, backward))

    def _rows(self, nodes: Antennas, backward: bool) -> Floats:
        rows = self.table.take(nodes.place, axis=0)
        rows[:, REACH], rows[:, HEIGHT:] = nodes.reach, self.masts.take(nodes.kind, axis=0)
        rows[:, Z] += rows[:, HEIGHT]
        rows[:, ALONG] *= -1.0 if backward else 1.0
        return rows

    def _pruned(self, sources: Floats, targets: Floats) -> Indices:
        """Each slice of the targets is searched by itself, so threads do not change the result."""
        found, shared = np.full(len(targets), -1), len(sources) * len(targets) > _WORTH_THREADS
        size = _SLICE // 4 if shared and len(targets) < 4 * _SLICE else _SLICE
        waiting = [(slice(first, first + size), 0) for first in range(0, len(targets), size)]
        space = (*self._space, self.shunned)  # Made here, and not by each thread.

        def search(task: tuple[slice, int]) -> tuple[int, int]:
            part, begin = task
            tree = pruning.tree_for(len(found[part]))
            return pruning.link_some(*space, sources, begin, targets[part], found[part], tree)

        with ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS) as threads:
            while batch := waiting[:_TREES_AT_ONCE]:
                done = list((threads.map if shared and len(batch) > 1 else map)(search, batch))
                resumed = [(part, begin) for (part, _), (begin, _) in zip(batch, done, strict=True)]
                waiting[:_TREES_AT_ONCE] = [task for task in resumed if task[1] < len(sources)]
                self.work.spend(2 * _CALL + sum(work for _, work in done))
        return found

"""The best chain over some places, from trials of one lifetime after another.

A trial that succeeds gives a chain, and one that fails over all the places gives a bound. Among
many places a good chain is first found on thinned ones and polished among its neighbours, so that
often a single trial over them all is left: the one that proves it best.
"""

import copy
import functools
import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.tolerances import LONGEST, NOTICEABLE, SAME_TIME, SHORTEST
from relaylife.solvers.first_death.sites.chains import Group, Lineup, Pool, Stop, Trial
from relaylife.solvers.first_death.sites.keeping_apart import crowded, has_room, kept_apart
from relaylife.solvers.first_death.sites.linking import PrunedPlaces
from relaylife.solvers.first_death.sites.places import FEW_PLACES, Places
from relaylife.solvers.first_death.sites.pruning import Z
from relaylife.solvers.job import Job
from relaylife.solvers.numerics.bisection import bisect_lifetime

EXACT = 1e-11
"""A trial this far above a lifetime proves it best, to within rounding."""
_THINNING, _NEIGHBOURS = 8, 100
"""How much each rung of the ladder is thinned, and the places near a relay that polishing tries."""
_QUICK_SUBSETS, _MOST_SUBSETS = 256, 4096
"""With swapping, so many subsets of the relays are tried at once among few places, and at most."""
_FEW_KINDS = 5
"""With so few kinds all subsets are tried in any case, since a trial meets few of them."""
_WINDOW, _FRUITLESS_ROUNDS = 5, 6
"""With more, so many neighbours change order at a time, until so many rounds gain nothing."""
_MANY_GROUPS = 12
"""With more kinds, movement is not lessened by choosing other relays."""
_BRIEFLY, _PATIENTLY = 10**7, 5 * 10**8
"""The work that a trial may waste in keeping flying relays apart, and one that may give a proof."""


@dataclass
class Best:
    """The best chain so far, and what no chain exceeds."""

    max_hops: int
    bound: float = math.inf
    value: float = 0.0
    stops: list[Stop] = field(default_factory=list)


class Search:
    """Finds the chain that lasts longest. A subclass may give `reach` and `value` another aim."""

    def __init__(self, job: Job, places: Places, report: Callable[[], None] = lambda: None) -> None:
        """`report` is called whenever a chain or a bound has improved."""
        self.job, self.places, self.report = job, places, report
        self.step = EXACT + max(job.options.gap - NOTICEABLE, 0.0) / 2
        self.all = np.arange(len(places.points))
        self.relays = range(1, len(places.kinds) - 1)
        self.separates = bool(places.separations.any())
        """Whether all flying relays are kept apart. If not, only those that share a hop may be."""
        self.gave_up = False
        """Whether a trial that might have given a proof could not tell if they can be."""

    def reach(self, level: float, within: Indices) -> Floats:
        """What each kind may span at these places, in a chain whose value is at least `level`."""
        return self.places.reach(level, within)

    def places_at(self, level: float) -> Places:
        """The places, with the hops that such a chain may have."""
        return self.places

    def value(self, stops: list[Stop]) -> float:
        """A chain's first death."""
        kinds, at = self.kinds_and_places(stops)
        hops, energy = np.maximum(*self.places.hops_of(kinds, at)), self.places.energy
        self.places.work.spend(2000 * len(stops))
        return min(map(self.places.lasts, kinds, energy[kinds[:-1], at[:-1]], hops))

    def kinds_and_places(self, stops: list[Stop]) -> tuple[Indices, Indices]:
        """The two columns of a chain."""
        nodes, at = np.array(stops).T
        return self.places.kinds[nodes], at

    def ceiling(self, max_hops: int) -> float:
        """A bound on the lifetime: nobody outlasts a hop of no length, and somebody has a long one.

        Only a measured link can be shorter than its share of the distance between the ends.
        """
        places, energies = self.places, self.places.energy.max(axis=1)
        apart = math.dist(*places.table[[0, -1], :2]) * (not places.network.links)
        idle, busy = (
            [places.lasts(kind, most, hop) for kind, most in enumerate(energies)]
            for hop in (0.0, apart / max_hops * (1 - EXACT))
        )
        return min(max(busy), idle[0] if self.job.options.optional_relays else min(idle))

    def groups(self, nodes: Iterable[int]) -> Pool:
        """These nodes, by kind."""
        by_kind: dict[int, list[int]] = {}
        for node in nodes:
            by_kind.setdefault(int(self.places.kinds[node]), []).append(node)
        return tuple(Group(kind, tuple(own)) for kind, own in by_kind.items())

    def lineup(self, pools: Iterable[Pool], max_hops: int, optional: bool | None = None) -> Lineup:
        """These pools between the two ends. By default the job says if relays are optional."""
        ends = self.groups([0]), self.groups([self.relays.stop])
        optional = self.job.options.optional_relays if optional is None else optional
        return Lineup((ends[0], *filter(None, pools), ends[1]), optional, max_hops)

    def allowed(self, max_hops: int) -> Lineup:
        """Every chain that the job allows, of up to so many hops."""
        pools = [self.groups(self.relays)] if self.job.options.swap else self.runs(self.relays)
        return self.lineup(pools, max_hops)

    def runs(self, order: Iterable[int]) -> list[Pool]:
        """The pools that keep these relays in this order."""
        return [self.groups(run) for _, run in itertools.groupby(order, self.places.kinds.item)]

    @functools.cached_property
    def subsets(self) -> int:
        """How many sets of relays a trial tells apart, unless they are listed or all equal."""
        groups = self.groups(self.relays)
        several = self.job.options.swap and len(groups) > 1
        return math.prod(len(group.nodes) + 1 for group in groups) if several else 1

    @functools.cached_property
    def ladder(self) -> list[Indices]:
        """Ever more of the places, up to all: the highest of each run of neighbours."""
        rungs, heights = [self.all], self.places.table[:, Z]
        while len(rungs[0]) > 2 * FEW_PLACES and isinstance(self.places, PrunedPlaces):
            runs = rungs[0][: len(rungs[0]) // _THINNING * _THINNING].reshape(-1, _THINNING)
            highest = runs[np.arange(len(runs)), heights[runs].argmax(axis=1)]
            rungs.insert(0, np.union1d(highest, self.places.own))
        return rungs

    def trial(
        self,
        lineup: Lineup,
        level: float,
        within: Indices,
        *,
        thrifty: bool = False,
        patience: float = _BRIEFLY,
    ) -> list[Stop] | None:
        """A chain whose value is at least `level`; None if these places have none.

        It is empty if the `patience` of `kept_apart` ran out, so that there may yet be one.
        """
        places = self.places_at(level)
        stops = Trial(places, lineup, within, self.reach(level, within), thrifty).chain()
        if not (stops and self.separates and crowded(places, lineup, stops)):
            return stops
        if len(within) > len(near := self._around(stops)) * 2 and (
            stops := kept_apart(places, lineup, near, self.reach(level, near), thrifty, _BRIEFLY)
        ):
            return stops
        return kept_apart(places, lineup, within, self.reach(level, within), thrifty, patience)

    def any_chain(self, max_hops: int, level: float, known: list[Stop]) -> list[Stop] | None:
        """A `trial` over all places. If orders are too many, it keeps that of a `known` chain."""
        lineup = self.allowed(max_hops)
        if self.subsets > self._quick_subsets():
            lineup = self.lineup(self.runs(node for node, _ in known[1:-1]), max_hops)
        return self.trial(lineup, level, self.all)

    def optimise(self, best: Best) -> None:
        """Improve `best` until it meets its bound, or as far as the search can."""
        lineup, top = self.allowed(best.max_hops), len(self.ladder) - 1
        few = len(self.groups(self.relays)) <= _FEW_KINDS
        if self.subsets > self._quick_subsets() and not few:
            self._reorder(best)
        else:
            for rung in range(top):
                self._best_on_rung(lineup, best, rung)
            if top and self.job.options.time_limit:
                self.bound_roughly(best, 4)
        if few or self.subsets <= _MOST_SUBSETS:
            self._best_on_rung(lineup, best, top)

    def _quick_subsets(self) -> float:
        return max(_QUICK_SUBSETS * min(FEW_PLACES / len(self.all), 1.0), 16.0)

    def _best_on_rung(self, lineup: Lineup, best: Best, rung: int) -> None:
        """Climb among the places of one rung of the ladder, and polish the result.

        Trials on the lowest rung are cheap, so there only the last chain is polished.
        """
        if self.separates and not lineup.optional and self._ends_unhindered(lineup, best, rung):
            return
        has_all = rung == len(self.ladder) - 1
        proves = has_all and lineup == self.allowed(best.max_hops)
        self._climb(lineup, best, self.ladder[rung], proves=proves, polish=rung > 0)
        if rung == 0 and not has_all:
            self._polish(lineup, best)

    def _ends_unhindered(self, lineup: Lineup, best: Best, rung: int) -> bool:
        """Whether `best` could be raised as far as if flying relays needed nothing but room.

        Relays that are not needed make nearly every chain crowded. This spreads out only the last.
        """
        relaxed, upper = copy.copy(self), replace(best)

        def take(stops: list[Stop] | None) -> None:
            if (
                stops
                and not crowded(self.places, lineup, stops)
                and (value := self.value(stops)) > best.value
            ):
                best.value, best.stops = value, stops
            best.bound = upper.bound
            self.report()

        def fits(level: float) -> bool:
            flying = self.places.kinds[self.places.separations[self.places.kinds] > 0]
            return has_room(self.places, self.all, (self.reach(level, self.all) < 0)[flying])

        relaxed.separates, relaxed.report = False, lambda: take(upper.stops)
        relaxed._best_on_rung(lineup, upper, rung)
        level = min(upper.value * (1 - EXACT), LONGEST)
        if level > best.value:
            if not fits(level):
                level, upper.bound = bisect_lifetime(fits, best.value or SHORTEST, level, EXACT)
            within = np.union1d(self.ladder[rung], self._around(upper.stops))
            take(self.trial(lineup, level, within))
        return best.value >= level * (1 - SAME_TIME)

    def _climb(
        self, lineup: Lineup, best: Best, within: Indices, *, proves: bool, polish: bool
    ) -> None:
        """Raise `best` to the best chain among these places, and `polish` each better one.

        If it `proves`, no chain is left out, so a failure is a bound. After a failure the next
        trial is just above the best so far, since that may be the last. After a success it is a
        `_stride` further on.
        """
        low, high, stride = best.value, best.bound, 0.0
        while low < LONGEST and high > low * (1 + self.step):
            level = min(low * max(1 + self.step, math.exp(stride)), LONGEST) if low else SHORTEST
            patience = _PATIENTLY if proves and not stride else _BRIEFLY
            if not (stops := self.trial(lineup, level, within, patience=patience)):
                high, stride = level if low else 0.0, 0.0
                best.bound = high if proves and stops is None else best.bound
                self.gave_up |= proves and stops is not None
            else:
                if (value := self.value(stops)) > best.value:
                    best.value, best.stops = value, stops
                    self.report()
                    if polish:
                        self._polish(lineup, best)
                before, low = low, min(max(best.value, level), LONGEST)
                if proves and high <= low * (1 + self.step):  # That trial may only have given up.
                    high = best.bound
                stride = _stride(before, low, high, has_failed=high < best.bound)
            self.report()

    def _polish(self, lineup: Lineup, best: Best) -> None:
        """Improve a chain among the places near its own, and again, until it stays as it is."""
        before = 0.0
        while best.value > before:
            before = best.value
            self._climb(lineup, best, self._around(best.stops), proves=False, polish=False)

    def _around(self, stops: list[Stop]) -> Indices:
        return self._near(self.places.table[list({place for _, place in stops[1:-1]})])

    def _near(self, points: Floats) -> Indices:
        """The places nearest to these points on the map, and those that are no sites."""
        (east, north), near = self.places.table[:, :2].T.copy(), [self.places.own]
        for x, y in points[:, :2]:
            squares = (east - x) ** 2 + (north - y) ** 2
            near.append(np.argpartition(squares, min(_NEIGHBOURS, len(east) - 1))[:_NEIGHBOURS])
            self.places.work.spend(len(east))
        return np.unique(np.concatenate(near))

    def _by_start(self) -> list[int]:
        """The relays by how far along the link they start, and then by their energy."""
        starts, energy = self.places.starts, self.places.energy.max(axis=1)
        along, kinds = starts @ (starts[-1] - starts[0]), self.places.kinds
        return sorted(self.relays, key=lambda node: (along[kinds[node]], energy[kinds[node]]))

    def _reorder(self, best: Best) -> None:
        """Search the orders that differ from the best so far only within short windows."""
        random, fruitless = np.random.default_rng(self.job.options.seed), 0
        for order in (list(self.relays), self._by_start()):
            self._best_on_rung(self.lineup(self.runs(order), best.max_hops), best, 0)
        self.bound_roughly(best, 16)
        while fruitless < _FRUITLESS_ROUNDS:
            order = [node for node, _ in best.stops[1:-1]] or order
            for spare in sorted(set(self.relays) - set(order)):
                order.insert(random.integers(len(order) + 1), spare)
            cuts = range(1 + fruitless % _WINDOW, len(order), _WINDOW)
            windows = [self.groups(window.tolist()) for window in np.split(np.array(order), cuts)]
            before = best.value
            self._best_on_rung(self.lineup(windows, best.max_hops), best, 0)
            fruitless = 0 if best.value > before else fruitless + 1

    def bound_roughly(self, best: Best, trials: int) -> None:
        """Lower the bound by some trials in which the relays may swap, and are of fewer kinds.

        Kinds with like antennas are bundled, and each relay of a bundle gets the best reach of any.
        So every true chain is still a chain. Trials well above the best lifetime are also quicker.
        """
        alike: dict[int, list[Group]] = {}
        for group in self.groups(self._by_start()):
            alike.setdefault(self.places.antenna[group.kind], []).append(group)
        bundles = finer = list(alike.values())
        while math.prod(len(_nodes(bundle)) + 1 for bundle in finer) <= self._quick_subsets():
            bundles, (*others, whole) = finer, sorted(finer, key=len)
            if len(whole) == 1:
                break
            finer = [*others, whole[: len(whole) // 2], whole[len(whole) // 2 :]]
        pool = tuple(Group(bundle[0].kind, _nodes(bundle)) for bundle in bundles)
        lineup, low = self.lineup([pool], best.max_hops), best.value
        for _ in range(trials):
            if low >= LONGEST or best.bound <= low * (1 + self.step):
                break
            middle = math.sqrt(low) * math.sqrt(best.bound)
            level = (4 * low if best.bound == math.inf else middle) if low else SHORTEST
            reach = self.reach(level, self.all)
            for bundle in bundles:
                reach[bundle[0].kind] = reach[[group.kind for group in bundle]].max(axis=0)
            if Trial(self.places, lineup, self.all, reach).chain():
                low = level
            else:
                best.bound = level if low else 0.0
                self.report()

    def settle(self, best: Best) -> None:
        """Of the chains as good as `best` and with as few hops, take the one that moves least.

        Where there are too many orders to try, the relays keep the order that they have.
        """
        whole, level = self.allowed(len(best.stops) - 1), min(best.value * (1 - EXACT), LONGEST)
        groups = sum(map(len, whole.pools[1:-1]))
        few = groups <= _MANY_GROUPS and self.subsets <= self._quick_subsets()
        if few and (whole.optional or self.subsets > 1):
            self._move_least(whole, level, best)
            if whole.optional:
                return
        singly = [self.groups([node]) for node, _ in best.stops[1:-1]]
        self._move_least(self.lineup(singly, whole.max_hops, optional=False), level, best)

    def _move_least(self, lineup: Lineup, level: float, best: Best) -> None:
        """Among many places it tries thinned ones, and those near the starts and the chain."""
        within, last = self.all, math.inf
        while (moved := self.places.moved(best.stops)) < last:
            last, kinds = moved, self.kinds_and_places(best.stops)[0]
            if len(self.ladder) > 1:
                starts = self._near(self.places.starts[np.unique(kinds)])
                within = np.unique(
                    np.concatenate([self.ladder[0], starts, self._around(best.stops)])
                )
            stops = self.trial(lineup, level, within, thrifty=True)
            if not stops or (self.separates and self.places.moved(stops) >= moved):
                return
            if (value := self.value(stops)) >= best.value * (1 - SAME_TIME / 2):
                best.value, best.stops = value, stops


def _stride(before: float, low: float, high: float, has_failed: bool) -> float:
    """How far above `low` to try next, as a logarithm, once it has risen from `before`.

    It is four times the last gain, but at most half way to `high`. If a trial `has_failed` there
    without proving it a bound, it is just half way.
    """
    onward = min(4 * math.log(low / before), 100.0) if before else 1.0
    half_way = math.log(high / low) / 2
    return half_way if has_failed else min(onward, half_way)


def _nodes(bundle: Iterable[Group]) -> tuple[int, ...]:
    return tuple(node for group in bundle for node in group.nodes)

"""The search for weights by column generation, in regions that are split where it helps.

A *leaf* is a region together with a sample of its points, the *stops*. The linear program in
`program` shares the link's life among the hops found so far. Its duals are weights, and the
cheapest paths under those weights bring new hops as columns.

The program may put a relay in two places, each for part of the life. Splitting the leaf between the
two places forbids that, as in branch and price.

A route needs many splits, since a relay is often put on both sides of a bend or a closed stretch.
So its sample is sparser, and gradient steps take over if the linear program proves slow.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.solvers.transmission.bounds.lattice import Lattice, Region, halves
from relaylife.solvers.transmission.bounds.paths import (
    Paths,
    find_paths,
    follow_paths,
    hop_shares,
    new_paths,
)
from relaylife.solvers.transmission.bounds.program import Basis, Hops, Solution, solve_program
from relaylife.solvers.transmission.bounds.weights import Budget, Weighting, ascend, break_even
from relaylife.solvers.transmission.parameters import (
    ROUTE,
    SAMPLING,
)

_NEARLY_SPENT = 0.5 ** np.arange(2, 11)
"""A relay also has stops where these shares of its battery are left."""
_LARGEST_SHARE = 1e8
"""A hop that takes more batteries than this could carry no flow large enough for HiGHS to see."""
_CUT_OFFSETS = np.outer([-1, 1], SAMPLING.split_offsets).ravel()
_NO_FLOW = 1e-9
_ROUND_WORK = 300_000
"""What a round costs beside its paths and pivots, in hops looked at."""


@dataclass
class Leaf(Weighting):
    """A region with its weights, its stops, and the hops of its linear program.

    A stop is stored as one integer made of its node and its point, and a hop as one made of its two
    stops.
    """

    stops: Indices = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    hops: Indices = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    flows: Floats = field(default_factory=lambda: np.empty(0))
    """Per stop, the share of the life for which it is in use."""
    basis: Basis | None = None

    def add_stops(self, more: Indices) -> None:
        """Add these stops, unused."""
        stops = np.union1d(self.stops, more)
        flows = np.zeros(len(stops))
        flows[np.searchsorted(stops, self.stops)] = self.flows
        self.stops, self.flows = stops, flows


class LeafSearch:
    """Makes, improves and splits the leaves of one lattice."""

    def __init__(
        self,
        lattice: Lattice,
        groups: Indices,
        reached: float,
        tolerance: Callable[[float], float],
        budget: Budget,
    ) -> None:
        """`reached` is a plan's lifetime. `tolerance` says how well an estimate must be known."""
        self.lattice, self.reached, self.tolerance, self.budget = (
            lattice,
            reached,
            tolerance,
            budget,
        )
        self.mortal, self.size = lattice.drain > 0, len(lattice.sending)
        self.receiver = len(self.mortal) * self.size + self.size - 1
        self.groups, self.climbing = groups, False
        self.density = ROUTE.density if lattice.route else 1.0
        self.mean_hop = self.size / len(self.mortal)

    def root(self, weighting: Weighting, places: Indices, hops: Indices) -> Leaf:
        """The leaf of a whole region, with a plan's `places` and its `hops`, as pairs of nodes."""
        nodes, weights = np.arange(len(places)), weighting.weights
        named = np.append(nodes * self.size + places, self.receiver)
        lightness = np.where(self.mortal, weights.max() / weights.clip(min=1e-30), 1.0)
        doublings = np.round(SAMPLING.thinning * np.log2(lightness)).clip(max=20).astype(np.int64)
        strides = math.ceil(self.mean_hop / (SAMPLING.stops_per_hop * self.density)) * 2**doublings
        stops = [named]
        for i, (first, last) in enumerate(zip(*weighting.region, strict=True)):
            points = self._sample(i, places[i], strides[i], first, last)
            stops.append(i * self.size + points.clip(first, last).astype(np.int64))
        hops = named[hops[:, 0]] * (self.receiver + 1) + named[hops[:, 1]]
        leaf = Leaf(weighting.region, weights, hops=hops)
        leaf.add_stops(np.concatenate(stops))
        return leaf

    def _sample(self, i: int, place: int, stride: int, first: int, last: int) -> Floats:
        """Node i's stops: densest around `place`, where they are `stride` apart."""
        home, pace = self.lattice.home[i], self.lattice.pace[i]
        points = [np.array([first, last, round(home)])]
        if (route := self.lattice.route) is not None:
            corners = route.corners[slice(*np.searchsorted(route.corners, [first, last]))]
            points.append(corners[:: len(corners) // ROUTE.most_corners + 1])
        if pace > 0 and stride < last - first:
            points += [home + side * (1 - _NEARLY_SPENT) / pace for side in (-1, 1)]
        ring = int(SAMPLING.ring_stops * self.density)
        while True:
            points.append((place // stride + np.arange(-ring, ring + 1)) * stride)
            if points[-1][0] <= first and points[-1][-1] >= last:
                return np.concatenate(points)
            stride *= 2

    def paths(self, leaf: Leaf) -> Paths:
        """Empty paths through a leaf's stops."""
        return new_paths(*np.divmod(leaf.stops, self.size))

    def cheapest(
        self, paths: Paths, weights: Floats, lifetime: float, mean_flows: Floats | None = None
    ) -> tuple[float, float, Floats]:
        """Fill in the paths. Returns the least charge, its slope, and each node's use.

        The cheapest chain's flows are mixed into `mean_flows`, a running mean.
        """
        charge = find_paths(self.lattice, paths, weights, lifetime, self.budget.work)
        flow, use = np.zeros(len(paths.node)), np.zeros(len(weights))
        flow[0] = 1.0
        slope = follow_paths(self.lattice, paths, lifetime, flow, use)
        if mean_flows is not None:
            mean_flows += ROUTE.newest_flow * (flow - mean_flows)
        return charge, slope, use

    def _try(self, leaf: Leaf, paths: Paths, weights: Floats, lifetime: float) -> Indices:
        """Keep these weights if they are the best yet. Returns the hops of their best paths."""
        charge, slope, use = self.cheapest(paths, weights, lifetime)
        flow = np.append(1.0, leaf.flows[1:] > SAMPLING.much_flow)
        follow_paths(self.lattice, paths, lifetime, flow, use)
        senders = np.flatnonzero(flow[:-1])
        targets = np.stack([paths.short[senders], paths.long[senders]])
        hops = leaf.stops[senders] * (self.receiver + 1) + leaf.stops[targets]
        for steps_left in reversed(range(SAMPLING.estimate_steps)):
            estimate = max(self.reached, break_even(lifetime, charge, slope))
            if estimate >= leaf.estimate:
                break
            settled = abs(estimate / lifetime - 1) < 5 * self.tolerance(estimate)
            if settled or (leaf.estimate == math.inf and not steps_left):
                leaf.weights, leaf.estimate, leaf.slope = weights, estimate, slope
                break
            lifetime = min(estimate, 2 * lifetime)
            charge, slope, use = self.cheapest(paths, weights, lifetime)
        return np.asarray(hops.ravel())

    def improve(self, leaf: Leaf, lifetime: float, enough: float) -> None:
        """Lower a leaf's estimate until it is `enough`, or near the least that weights can give."""
        for _ in range(SAMPLING.most_audits):
            if not self.climbing:
                self._generate(leaf, lifetime, enough)
            if self.climbing:
                self._climb(leaf, enough)
                return
            lifetime = min(leaf.estimate, 2 * lifetime)
            if self._audit(leaf, lifetime) or not self.budget.left():
                return

    def _climb(self, leaf: Leaf, enough: float) -> None:
        """Lower a leaf's estimate by gradient steps alone. Its flows are the last chains' mean."""
        revived = leaf.weights + ROUTE.revival * self.mortal / len(self.mortal)
        leaf.weights, leaf.flows = revived / revived.sum(), leaf.flows.copy()
        cheapest = functools.partial(self.cheapest, self.paths(leaf), mean_flows=leaf.flows)
        ascend(
            leaf,
            cheapest,
            self.groups,
            self.reached,
            ROUTE.rounds,
            self.budget,
            ROUTE.skipped,
            enough,
        )
        self._audit(leaf, leaf.estimate)

    def _audit(self, leaf: Leaf, lifetime: float) -> bool:
        """Whether the estimate still holds with many more stops. The useful ones are kept."""
        parts = int(np.clip(SAMPLING.audit_stops * self.density // len(leaf.stops), 3, 16))
        gaps = np.diff(leaf.stops) * (np.diff(leaf.stops // self.size) == 0)
        between = leaf.stops[:-1, None] + np.outer(gaps, np.arange(parts)) // parts
        fine = replace(leaf, estimate=math.inf, flows=np.zeros(len(leaf.stops)))
        fine.add_stops(between)
        hops = self._try(fine, self.paths(fine), leaf.weights, lifetime)
        holds = fine.estimate <= leaf.estimate * (1 + self.tolerance(leaf.estimate))
        leaf.add_stops(np.array(np.divmod(hops, self.receiver + 1)))
        leaf.estimate, leaf.slope = fine.estimate, fine.slope
        return holds

    def _generate(self, leaf: Leaf, lifetime: float, enough: float) -> None:
        """Column generation on the leaf's present stops.

        The leaf's estimate falls, and `floor`, the lifetime that its hops can carry, rises to meet
        it.
        """
        paths, leaf.estimate, floor = self.paths(leaf), math.inf, self.reached
        new = [self._try(leaf, paths, leaf.weights, lifetime)]
        for _ in range(SAMPLING.most_rounds):
            if leaf.estimate <= enough or self.climbing or not self.budget.left():
                break
            hops = self._columns(
                leaf, paths, np.unique(np.concatenate([leaf.hops, *new])), lifetime
            )
            if not (found := self._solve(leaf, paths, hops)):
                break
            carried = leaf.flows[0]
            floor = max(floor, lifetime * min(carried, 1.0) ** (1 / max(leaf.slope, 0.3)))
            if leaf.estimate <= floor * (1 + self.tolerance(leaf.estimate)):
                break
            duals, best = found.weights / max(found.weights.sum(), _NO_FLOW), leaf.weights
            blends = [(1 - blend) * duals + blend * best for blend in SAMPLING.blends]
            new = [self._try(leaf, paths, blend / blend.sum(), lifetime) for blend in blends]
            # The duals are most informative at a lifetime that the hops just fail to carry.
            least, most = SAMPLING.rise_limits
            rise = 0.3 * (leaf.estimate / floor - 1)
            lifetime = floor * (1 + np.clip(rise, least, most if carried < 1 - 1e-7 else 1.0))

    def _columns(self, leaf: Leaf, paths: Paths, names: Indices, lifetime: float) -> Hops:
        senders, targets = np.searchsorted(leaf.stops, np.divmod(names, self.receiver + 1))
        shares = np.empty(len(names))
        hop_shares(self.lattice, paths, senders, targets, shares)
        usable = shares * lifetime < _LARGEST_SHARE
        return Hops(names[usable], senders[usable], targets[usable], shares[usable] * lifetime)

    def _solve(self, leaf: Leaf, paths: Paths, hops: Hops) -> Solution | None:
        """Solve the program, and keep in the leaf its flows, its basis and the hops that matter."""
        begun = self.budget.work[0]
        self.budget.work[0] += _ROUND_WORK
        try:
            found = solve_program(
                leaf.stops, paths.node, hops, self.mortal, leaf.basis, self.budget
            )
        except (ImportError, MemoryError, RuntimeError):
            found = None  # The weights so far are as valid as any.
        if self.lattice.route:
            self.climbing = not found or self.budget.work[0] - begun > ROUTE.slow_program
        leaf.basis = found.basis if found else None
        if found:
            leaf.flows = np.bincount(hops.senders, found.flows, len(leaf.stops))
            nearly = (
                found.losses
                < _NO_FLOW + SAMPLING.kept_loss * found.weights[paths.node[hops.senders]]
            )
            leaf.hops = hops.names[nearly | (found.flows > _NO_FLOW)]
        return found

    def _stakes(self, leaf: Leaf) -> Floats:
        """How much each node's place matters. A node on mains matters, though its weight is 0."""
        return np.where(self.mortal, leaf.weights, leaf.weights.max())

    def split(self, leaf: Leaf) -> tuple[Leaf, Leaf] | None:
        """Two leaves that together hold all of this one's plans. Each excludes much of its flow."""
        node, point = np.divmod(leaf.stops[:-1], self.size)
        mass = self._stakes(leaf)[node] * leaf.flows[:-1]
        heavy = np.argsort(-mass, kind="stable")[: SAMPLING.split_stops]
        node, point, mass = node[heavy], point[heavy], mass[heavy]
        widths = (leaf.region.last - leaf.region.first)[node]
        cuts = (point[:, None] + np.outer(widths, _CUT_OFFSETS)).astype(np.int64).reshape(-1, 1)
        owners = np.repeat(node, len(_CUT_OFFSETS))[:, None]
        right = (np.maximum(point - cuts, 0) * (node <= owners)) @ mass
        left = (np.maximum(cuts - point, 0) * (node >= owners)) @ mass
        best = np.argmax(left * right)
        if left[best] * right[best] <= 0:
            return None
        before, beyond = halves(leaf.region, owners[best, 0], cuts[best, 0])
        return self._within(leaf, before), self._within(leaf, beyond)

    def _within(self, leaf: Leaf, region: Region) -> Leaf:
        first, last = (np.append(ends, self.size - 1) for ends in region)

        def clipped(stops: Indices) -> Indices:
            node, point = np.divmod(stops, self.size)
            return np.asarray(node * self.size + point.clip(first[node], last[node]))

        senders, targets = map(clipped, np.divmod(leaf.hops, self.receiver + 1))
        stops, into = np.unique(clipped(leaf.stops), return_inverse=True)
        hops, flows = senders * (self.receiver + 1) + targets, np.bincount(into, leaf.flows)
        return replace(leaf, region=region, stops=stops, hops=hops, flows=flows)

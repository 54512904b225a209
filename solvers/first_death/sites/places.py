"""The places where a network's nodes may stand, what each has left there, and the hops between."""

import functools
import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numba
import numpy as np

from relaylife.formulations.arrays import Floats, Indices, lengths
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.physics import formulas
from relaylife.formulations.physics.expressions import Law
from relaylife.formulations.physics.jit import loop_kernel, without_compiling
from relaylife.formulations.physics.law import endurance
from relaylife.formulations.physics.monotony import first_doubt
from relaylife.formulations.physics.tolerances import OUTWARD, SLACK
from relaylife.formulations.problem.columns import node_columns
from relaylife.formulations.problem.laws import node_laws
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.costs import FORBIDDEN, draw_over, effective_length, node_of
from relaylife.formulations.scoring.measured import energies_at, hop_table
from relaylife.formulations.scoring.survey import antennas, on_ground
from relaylife.formulations.terrain.ground import cells_at, heights_at
from relaylife.solvers.first_death.sites import pruning
from relaylife.solvers.first_death.sites.pruning import ALONG, COLUMN, HEIGHT, REACH, ROW, Z
from relaylife.solvers.job import CHUNK_WORK, Job, OutOfTimeError

FEW_PLACES = 1_000
"""Off terrain, every hop among so few is worked out once. Over twice as many are thinned first."""
MAX_STANDS = 20_000_000
"""The limit on the sites times the relays that differ, for each of which there is a number."""
_FARTHEST = 1e100
"""Stands in for a reach without limit, which still does not span a hop that has no link."""
_SLICE, _TREES_AT_ONCE = 4096, 16
"""The most targets in one tree, and the trees that are searched between two looks at the clock."""
_CALL = 8_000
"""The work that Python does around one search for links."""
_WORTH_THREADS = 100_000
"""Pairs of a source and a target."""


class OutOfWorkError(Exception):
    """The search has done as much work as it may."""


class Work:
    """Counts work, in the units of `CHUNK_WORK`, so that a search ends alike on every machine."""

    def __init__(self, job: Job) -> None:
        self.job, self.limit, self.done, self.next_look = job, math.inf, 0, CHUNK_WORK

    def spend(self, amount: int) -> None:
        """Raise an error if the work or the time has run out. A first plan may be a little late."""
        self.done += amount
        if self.done > self.limit:
            raise OutOfWorkError
        if self.done > self.next_look:
            self.next_look, job = self.done + CHUNK_WORK, self.job
            if not job.carry_on("Choosing sites") and (job.best or not job.may_finish_plan()):
                raise OutOfTimeError


class Antennas(NamedTuple):
    """Nodes at one end of some hops."""

    kind: Indices
    place: Indices
    reach: Floats
    """The longest effective hop that each can send. It is infinite if it need not send."""


class Places:
    """The transmitter's place, the sites, those of the fixed relays, and the receiver's.

    Nodes that differ in nothing but their id are of one *kind*. The transmitter's is the first, and
    the receiver's the last.
    """

    def __init__(self, network: Network, sites: Floats, work: Work) -> None:
        self.network, self.work, chain = network, work, network.chain
        assert chain.equipment is not None
        self.alpha = chain.alpha
        self.power_steps, equipment = chain.equipment.power_steps, chain.equipment
        columns = [each.tolist() for each in node_columns(network, network.order).values()]
        starts = map(tuple, chain.start.reshape(len(chain.start), -1).tolist())
        figures = zip(starts, *columns, strict=False)
        self.kinds = _numbered(["transmitter", *list(figures)[1:], "receiver"])
        firsts = np.unique(self.kinds, return_index=True)[1]
        if (len(firsts) - 2) * len(sites) > MAX_STANDS:
            raise InputError(
                f"There are {len(firsts) - 2:,} different relays and {len(sites):,} sites, and the "
                f"limit on their product is {MAX_STANDS:,}. Use fewer sites, or a wider spacing."
            )
        self.nodes = without_compiling(lambda: [node_of(chain, equipment, i) for i in firsts[:-1]])

        fixed = [node for node in firsts[1:-1] if chain.friction[node] == math.inf]
        sites = sites[_along_a_curve(self._on_map(sites))] if len(sites) > FEW_PLACES else sites
        self.points = np.concatenate([chain.start[:1], sites, chain.start[[*fixed, -1]]])
        self.own = np.array([0, *range(len(sites) + 1, len(self.points))])
        """The places that are no sites."""
        self.energy = np.full((len(self.nodes), len(self.points)), FORBIDDEN)
        self.energy[self.kinds[[0, *fixed]], self.own[:-1]] = chain.battery[[0, *fixed]]
        for kind, node in enumerate(firsts[:-1]):
            if chain.friction[node] < math.inf:
                relay = network.order[node - 1]
                self.energy[kind, 1 : len(sites) + 1] = energies_at(network, relay, sites)
                work.spend(10 * len(sites))

        self.starts, self.table = self._on_map(chain.start[firsts]), self._table()
        self.masts = np.zeros((len(firsts), 2))
        """Each kind's height and frequency."""
        self.hops = self.relief = self.route = None
        if network.links or not (network.terrain or len(sites) > FEW_PLACES):
            self.hops = hop_table(network, self.points)
        elif network.terrain:
            heights, frequencies = antennas(network, network.order)
            self.masts = np.column_stack([heights, np.append(frequencies, 0.0)])[firsts]
            self.relief = pruning.relief_of(on_ground(network).ground.heights, self.alpha)
        elif network.dimension == 1:
            self.route = chain.space
        self.antenna = _numbered(list(map(tuple, self.masts.tolist())))

    def _on_map(self, points: Floats) -> Floats:
        """Three coordinates for each point."""
        flat = on_ground(self.network).on_map(points) if self.network.terrain else points
        columns = flat if flat.ndim > 1 else flat[:, None]
        return np.hstack([columns, np.zeros((len(flat), 3 - columns.shape[1]))])

    def _table(self) -> Floats:
        """The columns of `pruning` that depend on the place alone."""
        table = np.zeros((len(self.points), pruning.HERTZ + 1))
        table[:, : Z + 1] = self._on_map(self.points)
        table[:, ALONG] = self.points if self.network.dimension == 1 else 0.0
        if self.network.terrain:
            ground = on_ground(self.network).ground
            table[:, [ROW, COLUMN]] = cells_at(ground, table)
            table[:, Z] = heights_at(ground, table)
        return table

    def moves(self, kind: int | Indices, places: Indices) -> Floats:
        """How far each place is from a kind's start, on the map."""
        axes = 2 if self.network.terrain else 3
        return lengths(self.table[places, :axes] - self.starts[kind, :axes])

    def reach(self, lifetime: float, places: Indices) -> Floats:
        """The longest effective hop, less its margin, that each kind keeps up at these places.

        It is negative where the kind cannot stand for so long. This is the inverse of `lasts`.
        """
        found = np.full((len(self.nodes) + 1, len(places)), math.inf)
        energy, node = self.energy[:, places], self._terms
        with np.errstate(over="ignore", invalid="ignore"):
            power = energy / lifetime + node["spare"]
            power = np.maximum(power, np.where(node["spare"] > 0, node["covered"], -math.inf))
            if len(self.power_steps):
                affordable = np.searchsorted(self.power_steps["power"], power, side="right")
                hops = np.append(FORBIDDEN, self.power_steps["range"] * (1 + SLACK))[affordable]
            else:
                hops = formulas.affordable_hop(power, 1.0, self.alpha, self.network.amplifier)
            for law, kinds, longest in self._laws:
                hops[kinds] = _affordable_hops(law, power[kinds], longest)
                self.work.spend(50_000 + 30 * hops[kinds].size)
            hops = np.minimum(hops, node["max_range"] * (1 + SLACK)) / node["stretch"]
        found[:-1] = np.where(
            (energy >= 0) & (power >= 0) & (hops >= 0), np.minimum(hops, _FARTHEST), FORBIDDEN
        )
        self.work.spend(2000 + 2 * found.size)
        return found

    @functools.cached_property
    def _terms(self) -> dict[str, Floats]:
        """What `reach` needs of each kind, as columns."""
        harvest, idle_power, max_range, margin = (
            np.array([[getattr(node, name)] for node in self.nodes])
            for name in ("harvest", "idle_power", "max_range", "margin")
        )
        spare, stretch = (
            formulas.spare_power(harvest, idle_power),
            np.exp(margin / self.alpha),
        )
        covered = spare + 0.99 * SLACK * harvest
        return {"spare": spare, "covered": covered, "max_range": max_range, "stretch": stretch}

    @functools.cached_property
    def _laws(self) -> list[tuple[Law, Indices, float]]:
        """Each of the user's laws of power, its kinds, and the longest hop that they may need."""
        laws = node_laws(self.network, "power", self.network.order)
        own = [laws[node] for node in np.unique(self.kinds[:-1], return_index=True)[1]]
        hops = np.array([_FARTHEST]) if self.hops is None else self.hops
        if self.hops is None and self.relief is None:
            corners = self.table.min(axis=0), self.table.max(axis=0)
            hops[0] = pruning.hop_between(None, self.route, self.alpha, *corners)
        ranges = np.minimum(
            hops[hops < math.inf].max() * self._terms["stretch"], self._terms["max_range"]
        )
        found = []
        for law in dict.fromkeys(filter(None, own)):
            kinds = np.flatnonzero([each == law for each in own])
            longest = float(ranges[kinds].max()) * (1 + OUTWARD)
            if (length := first_doubt(law, 0.0, longest)) is not None:
                raise InputError(
                    f"power {shown(law.text)} may fall after d = {length:.6g}, and choosing sites "
                    "needs a power that never falls. Give such a law, or a max_range short of that."
                )
            found.append((law, kinds, longest))
        return found

    def lasts(self, kind: int, energy: float, hop: float) -> float:
        """How long a kind sends over this effective hop, to which its margin is added."""
        node = self.nodes[kind]

        def lifetime() -> float:
            rate = draw_over(self.power_steps, node, effective_length(node.alpha, hop, node.margin))
            return float(endurance(energy, rate)) if min(rate, energy) >= 0 else 0.0

        return without_compiling(lifetime)

    def hops_of(self, kinds: Indices, places: Indices) -> tuple[Floats, Floats]:
        """For each node of a chain but the receiver, its effective hop onward, and back if it must
        cover that too."""
        rows = self._rows(Antennas(kinds, places, np.zeros(len(kinds))), False)

        def hop(sender: int, hearer: int) -> float:
            if self.hops is not None:
                return float(self.hops[places[sender], places[hearer]])
            space = self.relief, self.route, self.alpha
            return pruning.hop_between(*space, rows[sender], rows[hearer])

        senders = range(len(kinds) - 1)
        back = [hop(i, i - 1) if i and self.network.two_way else 0.0 for i in senders]
        return np.array([hop(i, i + 1) for i in senders]), np.array(back)

    def _rows(self, nodes: Antennas, backward: bool) -> Floats:
        rows = self.table.take(nodes.place, axis=0)
        rows[:, REACH], rows[:, HEIGHT:] = nodes.reach, self.masts.take(nodes.kind, axis=0)
        rows[:, Z] += rows[:, HEIGHT]
        rows[:, ALONG] *= -1.0 if backward else 1.0
        return rows

    def linked(self, sources: Antennas, targets: Antennas, backward: bool) -> Indices:
        """For each target, the first source that is linked to it, or -1.

        The targets are of one kind. They come after the sources, or if `backward`, before them.
        """
        if self.hops is None:
            return self._pruned(self._rows(sources, backward), self._rows(targets, backward))
        found, along = np.full(len(targets.place), -1), self.table[:, ALONG] * (1 - 2 * backward)
        self.work.spend(_CALL + len(sources.place) * len(found) // 6)
        _link_listed(self.hops, along, *sources[1:], *targets[1:], found)
        return found

    def _pruned(self, sources: Floats, targets: Floats) -> Indices:
        """Each slice of the targets is searched by itself, so threads do not change the result."""
        found, shared = np.full(len(targets), -1), len(sources) * len(targets) > _WORTH_THREADS
        size = _SLICE // 4 if shared and len(targets) < 4 * _SLICE else _SLICE
        waiting = [(slice(first, first + size), 0) for first in range(0, len(targets), size)]
        space = self.relief, self.route, self.alpha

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


@loop_kernel
def _link_listed(
    hops: Floats,
    along: Floats,
    sources: Indices,
    reach: Floats,
    targets: Indices,
    reach_back: Floats,
    found: Indices,
) -> None:
    """`Places.linked` from a table of every hop."""
    for s, source in enumerate(sources):
        for t, target in enumerate(targets):
            if found[t] < 0 and along[source] <= along[target]:
                covers = hops[source, target] <= reach[s]
                if covers and (reach_back[t] == math.inf or hops[target, source] <= reach_back[t]):
                    found[t] = s


def _affordable_hops(law: Law, power: Floats, longest: float) -> Floats:
    """The longest hop that each power pays for, or -1, by bisection on the bits of a float."""
    low, high = (
        np.full(power.shape, -1),
        np.full(power.shape, np.float64(longest).view(np.int64) + 1),
    )
    for _ in range(63):
        middle = np.maximum(low + (high - low) // 2, 0)
        paid = law(middle.view(np.float64)) <= power
        low, high = np.where(paid, middle, low), np.where(paid, high, middle)
    return np.where(low < 0, FORBIDDEN, low.view(np.float64))


def _numbered(things: list[object]) -> Indices:
    """A number for each thing, from 0 in order of first appearance, that equal things share."""
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(thing, len(numbers)) for thing in things])


def _along_a_curve(points: Floats) -> Indices:
    """The order of the points along a Hilbert curve, in which any run of them is compact."""
    flat = points[:, :2] - points[:, :2].min(axis=0)
    x, y = (flat * (4095 / (flat.max() or 1.0))).astype(np.int32).T
    key = np.zeros(len(points), np.int32)
    for bit in reversed(range(12)):
        right, up = (x >> bit) & 1, (y >> bit) & 1
        key = 4 * key + ((3 * right) ^ up)
        mirror = -(right & ~up)
        x, y = np.where(up, x, y ^ mirror), np.where(up, y, x ^ mirror)
    return np.argsort(key, kind="stable")

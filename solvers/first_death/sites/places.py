"""The places where a network's nodes may stand, and how far each can send from there."""

import abc
import copy
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, lengths
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.physics import formulas
from relaylife.formulations.physics.expressions import Law
from relaylife.formulations.physics.jit import without_compiling
from relaylife.formulations.physics.law import endurance
from relaylife.formulations.physics.monotony import first_doubt
from relaylife.formulations.physics.tolerances import OUTWARD, SLACK
from relaylife.formulations.problem.columns import node_columns
from relaylife.formulations.problem.laws import node_laws
from relaylife.formulations.problem.network import Network
from relaylife.formulations.problem.separation import in_flight
from relaylife.formulations.scoring.costs import FORBIDDEN, draw_over, effective_length, node_of
from relaylife.formulations.scoring.survey import antennas, on_ground
from relaylife.formulations.scoring.tabulated import energies_at
from relaylife.formulations.terrain.ground import cells_at, heights_at
from relaylife.solvers.first_death.sites.pruning import (
    ALONG,
    APART,
    COLUMN,
    HEIGHT,
    ROW,
    STRETCH,
    Z,
)
from relaylife.solvers.job import CHUNK_WORK, Job, OutOfTimeError

FEW_PLACES = 1_000
"""Off terrain, every hop among so few is worked out once. Over twice as many are thinned first."""
MAX_STANDS = 20_000_000
"""The limit on the sites times the relays that differ, for each of which there is a number."""
FARTHEST = 1e100
"""Stands in for a reach without limit, which still does not span a hop that has no link."""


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


class Places(abc.ABC):
    """The transmitter's place, the sites, those of the fixed relays, and the receiver's.

    Nodes that differ in nothing but their id are of one *kind*. The transmitter's is the first, and
    the receiver's the last. The subclasses in `linking` know the hops.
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
        self.masts: Floats = np.zeros((len(firsts), 4))
        """For each kind, the columns of `pruning` from `HEIGHT` on, where hops depend on them."""
        if network.terrain and not network.links:
            heights, frequencies = antennas(network, network.order)
            self.masts[:, :2] = np.column_stack([heights, np.append(frequencies, 0.0)])[firsts]
        flies = in_flight(network)[network.order[firsts[1:-1] - 1]]
        self.separations[1:-1] = flies * (network.separation or 0.0)
        self.antenna = _numbered(list(map(tuple, self.masts.tolist())))
        """A number for each kind, which kinds with equal masts share."""
        self.shunned: Floats = np.empty((0, 2))
        """Each row has two lengths, between which no node sends. They include its margin."""

    @property
    def separations(self) -> Floats:
        """For each kind the network's separation, or 0 if it does not fly."""
        return self.masts[:, APART - HEIGHT]

    @property
    def stretches(self) -> Floats:
        """For each kind that sends, the factor by which its margin lengthens a hop."""
        return self._terms["stretch"][:, 0]

    def with_masts(self, kinds: Indices | slice, column: int, values: Floats | float) -> "Places":
        """A copy in which these kinds have other values in a column of `pruning`."""
        changed = copy.copy(self)
        changed.masts = self.masts.copy()
        changed.masts[kinds, column - HEIGHT] = values
        changed.antenna = _numbered(list(map(tuple, changed.masts.tolist())))
        return changed

    def with_masts_raised(self, kinds: Indices, metres: float) -> "Places":
        """A copy in which these kinds have higher antennas, at no cost."""
        return self.with_masts(kinds, HEIGHT, self.masts[kinds, 0] + metres)

    def with_room_in_steps(self, ratio: float) -> "Places":
        """A copy in which the range of each hop's power step is at least `ratio` times that hop."""
        changed = self.with_masts(slice(-1), STRETCH, self.stretches)
        changed.shunned = np.outer(self.power_steps["range"], [1 / ratio, 1]) * (1 + SLACK)
        return changed

    def _on_map(self, points: Floats) -> Floats:
        """Three coordinates for each point."""
        flat = on_ground(self.network).on_map(points) if self.network.terrain else points
        columns = flat if flat.ndim > 1 else flat[:, None]
        return np.hstack([columns, np.zeros((len(flat), 3 - columns.shape[1]))])

    def _table(self) -> Floats:
        """The columns of `pruning` that depend on the place alone."""
        table = np.zeros((len(self.points), STRETCH + 1))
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

    def moved(self, stops: list[tuple[int, int]]) -> float:
        """The sum of the `moves` of these nodes, each to its place."""
        nodes, at = np.array(stops).T
        return float(self.moves(self.kinds[nodes], at).sum())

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
            (energy >= 0) & (power >= 0) & (hops >= 0), np.minimum(hops, FARTHEST), FORBIDDEN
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
        ranges = np.minimum(self.longest_hop() * self._terms["stretch"], self._terms["max_range"])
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
        hop, senders = self.hops_among(kinds, places), range(len(kinds) - 1)
        back = [hop(i, i - 1) if i and self.network.two_way else 0.0 for i in senders]
        return np.array([hop(i, i + 1) for i in senders]), np.array(back)

    @abc.abstractmethod
    def hops_among(self, kinds: Indices, places: Indices) -> Callable[[int, int], float]:
        """The effective hop from one of these nodes to another, by their indices."""

    @abc.abstractmethod
    def longest_hop(self) -> float:
        """No effective hop that has a link is longer."""

    @abc.abstractmethod
    def linked(self, sources: Antennas, targets: Antennas, backward: bool) -> Indices:
        """For each target, the first source that is linked to it, or -1.

        The targets are of one kind. They come after the sources, or if `backward`, before them.
        """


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

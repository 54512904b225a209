"""A network as the algorithms see it: flat arrays in sending order."""

from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, Mask, frozen, lengths
from relaylife.formulations.physics.formulas import (
    frictionless_lifetime,
    frictionless_weight,
    power,
)
from relaylife.formulations.problem.equipment import Equipment
from relaylife.formulations.spaces.contract import HopList, HopTable
from relaylife.formulations.spaces.line import Line
from relaylife.formulations.spaces.route import Route


class Tabulated(NamedTuple):
    """One placement's hops and ways: on sites or terrain, or in the worst case of a tolerance."""

    table: HopTable | HopList
    hops: Floats
    """Each hop's true length."""
    out: Floats | None = None
    home: Floats | None = None
    """If given, the energy for each node's way out, and for its way home."""
    travel: Floats | None = None
    """On terrain, how long each node's way out takes."""
    away: Mask | None = None
    """On terrain, whether each node has a way home to make."""


class Chain(NamedTuple):
    """Read-only arrays over the nodes. Node 0 is the transmitter, a fixed node.

    `start` has one more entry than the others: the receiver. An array shaped like `start` is
    called *points*. `battery` is what a node may spend, so the reserve is already taken off.
    """

    start: Floats
    battery: Floats
    friction: Floats
    idle_power: Floats
    max_range: Floats
    alpha: float
    """2 for a network that needs none, since its laws are its own and it has no loss in dB."""
    amplifier: float
    space: Any
    """A `Space`, of whose kind a method may know more than the contract says.

    With `equipment`, even a uniform line is a `Route` here, so that one method serves both."""
    equipment: Equipment | None = None
    """None for the paper's model in a uniform space, where the fields above are the whole law."""
    tabulated: Tabulated | None = None
    """Set by the evaluator for the placement that it scores. Kernels get the chain `by_number`."""

    def by_number(self, points: Floats) -> tuple["Chain", Floats]:
        """The chain and the points from which kernels can work out what each hop draws."""
        if self.tabulated is None:
            return self, points
        assert self.equipment is not None
        numbers = np.arange(len(points), dtype=np.float64)
        start = frozen(numbers.copy())
        equipment = self.equipment._replace(homes=start[:-1])
        changes: dict[str, Any] = {"space": self.tabulated.table, "tabulated": None}
        return self._replace(start=start, equipment=equipment, **changes), numbers

    @property
    def has_laws(self) -> bool:
        """Whether a law of the user's own stands in for the amplifier or the friction."""
        return self.equipment is not None and self.equipment.laws is not None

    @property
    def has_ranges(self) -> bool:
        """Whether a `max_range` or power steps limit any hop, so that it has decibels to spare."""
        has_steps = self.equipment is not None and len(self.equipment.power_steps) > 0
        return has_steps or bool(self.max_range.min() < np.inf)

    def term(self, name: str) -> Floats:
        """One of the equipment's terms for each node, such as "margin". Without any it is 0."""
        if self.equipment is None:
            return np.zeros(len(self.battery))
        return np.asarray(self.equipment.nodes[name], np.float64)

    def columns(self) -> dict[str, Floats]:
        """Every array of one entry per node but `start`, so that no caller need list them."""
        arrays = zip(self._fields[1:], self[1:], strict=True)
        return {name: values for name, values in arrays if isinstance(values, np.ndarray)}

    def select(self, nodes: Indices) -> "Chain":
        """The chain of these nodes alone, in this order. The first must be the transmitter."""
        chosen: dict[str, Any] = {name: frozen(old[nodes]) for name, old in self.columns().items()}
        chosen["equipment"] = self.equipment and self.equipment.select(nodes)
        return self._replace(start=frozen(self.start[np.append(nodes, -1)]), **chosen)

    def folded(self) -> "Chain":
        """The plain chain with the margins, the speeds and the homes at the start folded in.

        A margin multiplies the power that a node sends with. The node lasts just as long if its
        battery, its friction and its idle power are divided by that factor instead.

        Laws of the user's own are lost, and of power steps only the longest range is kept. So for
        them this gives only rough sizes.
        """
        if self.equipment is None:
            return self
        dearer, steps = np.exp(self.term("margin")), self.equipment.power_steps
        ranges = np.minimum(self.max_range, steps["range"][-1]) if len(steps) else self.max_range
        return self._replace(
            battery=frozen(self.battery / dearer),
            friction=frozen(self.cost_per_length() / dearer),
            idle_power=frozen(self.idle_power / dearer),
            max_range=frozen(ranges / dearer ** (1 / self.alpha)),
            space=Line(self.space.length) if isinstance(self.space, Route) else self.space,
            equipment=None,
        )

    def cost_per_length(self) -> Floats:
        """What a move costs outside any section: with idling, and twice if it is to be undone."""
        if self.equipment is None:
            return self.friction
        there_and_back = self.term("returns") * (
            lengths(self.equipment.homes - self.start[:-1]) == 0
        )
        return np.asarray((self.friction + self.term("idling_per_length")) * (1 + there_and_back))

    def longest_moves(self) -> Floats:
        """What the deadline allows each node."""
        if self.equipment is None:
            return np.full(len(self.battery), np.inf)
        return self.term("longest_move")

    def reach(self) -> Floats:
        """The longest move of each node. A section may make it longer or shorter."""
        cost = self.cost_per_length()
        walks, free = (cost > 0) & (cost < np.inf), np.where(cost == 0, np.inf, 0.0)
        reach = np.divide(self.battery, cost, out=free, where=walks)
        return reach if self.equipment is None else np.minimum(reach, self.longest_moves())

    def shortest_hops(self) -> Floats:
        """Each node's hop if it and the next node walk toward each other as far as they can."""
        reach = np.append(self.reach(), 0.0)
        hops = lengths(np.diff(self.start, axis=0)) - reach[:-1] - reach[1:]
        return np.asarray(np.maximum(hops, 0.0))

    def spaced(self, weights: Floats) -> Floats:
        """The points between the two ends whose hops are in proportion to `weights`."""
        total = np.zeros(len(weights) + 1)
        np.add.accumulate(weights, out=total[1:])
        points = self.start[0] + np.multiply.outer(
            total / total[-1], self.start[-1] - self.start[0]
        )
        points[-1] = self.start[-1]
        return np.asarray(points)

    def frictionless(self) -> Floats:
        """The best points if moving were free (Theorem 2). Nodes on mains share the whole link."""
        weights = frictionless_weight(self.battery, self.alpha)
        if not 0 < weights.max() < np.inf:
            weights = (weights == weights.max()).astype(float)
        return self.spaced(weights)

    def might_last_for_ever(self) -> bool:
        """Whether a link could last for ever: a node is on mains, and no other has idle power."""
        mortal = np.isfinite(self.battery)
        return not (mortal.all() or (self.idle_power[mortal] > 0).any())

    def rough_lifetime(self) -> float:
        """A lifetime of the right size: Theorem 2's, capped by each node's least possible draw."""
        plain, distance = self.folded(), float(np.linalg.norm(self.start[-1] - self.start[0]))
        mortal = (plain.battery > 0) & np.isfinite(plain.battery)
        if not mortal.any():
            return 1.0
        weight = frictionless_weight(plain.battery[mortal], self.alpha).sum()
        sending = frictionless_lifetime(weight, distance, self.alpha, self.amplifier)
        least = power(self.shortest_hops(), self.alpha, self.amplifier, plain.idle_power)
        return float(1 / (1 / sending + (least[mortal] / plain.battery[mortal]).max()))

"""A network as the algorithms see it: flat arrays in sending order."""

from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.physics.formulas import (
    frictionless_lifetime,
    frictionless_weight,
    power,
)
from relaylife.formulations.problem.arrays import Floats, Indices, frozen
from relaylife.formulations.problem.route import Route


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
    amplifier: float
    route: Route | None = None
    """With one, the fields above are not the whole law. A kernel takes it as an argument of its own
    to test it for None, and so is compiled with only the branch that it needs."""

    def columns(self) -> dict[str, Floats]:
        """Every array of one entry per node but `start`, so that no caller need list them."""
        arrays = zip(self._fields[1:], self[1:], strict=True)
        return {name: values for name, values in arrays if isinstance(values, np.ndarray)}

    def select(self, nodes: Indices) -> "Chain":
        """The chain of these nodes alone, in this order. The first must be the transmitter."""
        chosen: dict[str, Any] = {name: frozen(old[nodes]) for name, old in self.columns().items()}
        if self.route is not None:
            chosen["route"] = self.route._replace(nodes=frozen(self.route.nodes[nodes]))
        return self._replace(start=frozen(self.start[np.append(nodes, -1)]), **chosen)

    def folded(self) -> "Chain":
        """The plain chain that has a route's margins, speeds and homes at the start folded in.

        A margin multiplies a node's sending. Dividing all its other energies comes to the same.
        """
        if self.route is None:
            return self
        nodes = self.route.nodes
        dearer = np.exp(nodes["margin"])
        return self._replace(
            battery=frozen(self.battery / dearer),
            friction=frozen(self.cost_per_length() / dearer),
            idle_power=frozen(self.idle_power / dearer),
            max_range=frozen(self.max_range / dearer ** (1 / self.alpha)),
            route=None,
        )

    def cost_per_length(self) -> Floats:
        """What a move costs outside any section: with idling, and twice if it is to be undone."""
        if self.route is None:
            return self.friction
        nodes = self.route.nodes
        there_and_back = nodes["home"] == (self.start[:-1] if self.start.ndim == 1 else 0.0)
        return np.asarray((self.friction + nodes["idling_per_length"]) * (1 + there_and_back))

    def longest_moves(self) -> Floats:
        """What the deadline allows each node."""
        if self.route is None:
            return np.full(len(self.battery), np.inf)
        return np.array(self.route.nodes["longest_move"], dtype=np.float64)

    def reach(self) -> Floats:
        """The longest move of each node. A section may make it longer or shorter."""
        cost = self.cost_per_length()
        walks, free = (cost > 0) & (cost < np.inf), np.where(cost == 0, np.inf, 0.0)
        reach = np.divide(self.battery, cost, out=free, where=walks)
        return reach if self.route is None else np.minimum(reach, self.longest_moves())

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
        """Theorem 2's points. In its limit, nodes on mains share the whole distance."""
        weights = frictionless_weight(self.battery, self.alpha)
        if not 0 < weights.max() < np.inf:
            weights = (weights == weights.max()).astype(float)
        return self.spaced(weights)

    def might_last_for_ever(self) -> bool:
        """Whether some node is on mains, and none on a battery idles. Else every plan ends."""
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


def lengths(vectors: Floats) -> Floats:
    """The length of each difference of points, on a line or in space."""
    return np.abs(vectors) if vectors.ndim == 1 else np.asarray(np.linalg.norm(vectors, axis=1))

"""A network as the algorithms see it: flat arrays in sending order."""

from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.physics.formulas import frictionless_weight
from relaylife.formulations.problem.arrays import Floats, Indices, frozen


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

    def columns(self) -> dict[str, Floats]:
        """Every array of one entry per node but `start`, so that no caller need list them."""
        arrays = zip(self._fields[1:], self[1:], strict=True)
        return {name: values for name, values in arrays if isinstance(values, np.ndarray)}

    def select(self, nodes: Indices) -> "Chain":
        """The chain of these nodes alone, in this order. The first must be the transmitter."""
        chosen: dict[str, Any] = {name: frozen(old[nodes]) for name, old in self.columns().items()}
        return self._replace(start=frozen(self.start[np.append(nodes, -1)]), **chosen)

    def reach(self) -> Floats:
        """The longest move of each node."""
        walks = (self.friction > 0) & (self.friction < np.inf)
        free = np.where(self.friction == 0, np.inf, 0.0)
        return np.divide(self.battery, self.friction, out=free, where=walks)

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


def lengths(vectors: Floats) -> Floats:
    """The length of each difference of points, on a line or in space."""
    return np.abs(vectors) if vectors.ndim == 1 else np.asarray(np.linalg.norm(vectors, axis=1))

"""The least energy on a line under any laws, by a recurrence from the receiver backward.

Each node chooses among *cells*, which are stretches of the line. It pays for the shortest move into
its cell, and for the shortest hop from there to the next node's cell. If the cells are points, the
cheapest chain is a plan. If they cover the line and no law falls, its energy is a lower bound,
which errs in proportion to their width. (`grid` errs far less, but needs convex costs.)
"""

import math
from collections.abc import Iterator

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.formulas import power
from relaylife.formulations.physics.tolerances import SAME_TIME, SLACK
from relaylife.formulations.problem.fields import LAW_KEYS
from relaylife.formulations.problem.laws import node_laws
from relaylife.solvers.least_energy.cheapest import Cheapest

_PAIRS_IN_A_PASS, _FEWEST_KEPT, _MOST_KEPT = 10**7, 200, 1_000
"""The pairs of cells that one pass tries, over all nodes; and limits on the number of cells."""
_CELLS_AT_FIRST, _MOST_SPLITS, _MOST_PARTS = 100, 20, 9
"""The cells are split up to so often, each time into up to so many parts."""
_POLISHING_STEPS = np.array([0, -1, 1, -2, 2, -3, 3, -4, 4])
"""The steps that polishing tries from each point. The shortest come first, and so win a tie."""
_POLISHES, _FINEST_STEP = 80, 1e-10
"""Polishing ends after so many rounds, or at a step of this share of the link."""


def _apart(low: Floats, high: Floats, point: float) -> Floats:
    """How far each cell is from a point."""
    return np.asarray(np.maximum(np.maximum(low - point, point - high), 0.0))


class Cells:
    """The recurrence for one network. An array of cells has two rows: their low and high ends."""

    def __init__(self, best: Cheapest) -> None:
        assert best.chain.equipment is not None
        self.best, self.equipment, network = best, best.chain.equipment, best.job.network
        self.powers, self.movements = (node_laws(network, key, network.order) for key in LAW_KEYS)
        self.distance, start = network.distance, best.chain.start[:-1]
        farthest = np.where(best.chain.friction < math.inf, best.chain.longest_moves(), 0.0)
        self.limits = np.clip(
            [start - farthest, start + farthest], best.chain.term("low"), best.chain.term("high")
        ).clip(0.0, self.distance)
        """Each node's lowest and highest point."""

    def search(self, nodes: Indices, optional: bool) -> float:
        """Keep the cheapest plan found for these nodes, or some of them. Returns a bound on any.

        Each pass drops the cells that no chain under the best energy touches, and splits the rest.
        """
        best, bound = self.best, 0.0
        most = int(np.clip(math.sqrt(_PAIRS_IN_A_PASS / len(nodes)), _FEWEST_KEPT, _MOST_KEPT))
        edges = np.linspace(0.0, self.distance, _CELLS_AT_FIRST + 1)
        cells, starts = np.array([edges[:-1], edges[1:]]), best.chain.start[nodes]
        marks = np.append(starts[:: 1 + len(nodes) // most], self.distance)
        for _ in range(_MOST_SPLITS):
            energy, points = best.energy, np.union1d(cells, marks)
            self._plan(nodes, np.tile(points, (len(nodes) + 1, 1)), optional)
            if best.energy < energy or not (bound or best.swap):
                self._polish(float(np.ptp(cells, axis=0).max()))
            through = self._cheapest_through(nodes, cells, optional)
            if not best.in_time():
                break
            bound = max(bound, min(float(through.min()) * (1 - SAME_TIME), best.energy))
            low, high = cells[:, through <= best.energy * (1 + SAME_TIME)]
            if bound >= best.budget or not 0 < 2 * len(low) <= most:
                break
            edges = np.linspace(low, high, min(most // len(low), _MOST_PARTS) + 1, axis=1)
            cells = np.array([edges[:, :-1].ravel(), edges[:, 1:].ravel()])
        return bound

    def _polish(self, step: float) -> None:
        """Let the relays of the best plan take ever shorter steps, or go back to their starts."""
        best = self.best
        for _ in range(_POLISHES):
            if best.energy == math.inf or step < _FINEST_STEP * self.distance:
                break
            energy, nodes = best.energy, best.lesson.nodes
            near = (best.points[:, None] + step * _POLISHING_STEPS).clip(0.0, self.distance)
            self._plan(nodes, np.column_stack([best.chain.select(nodes).start, near]), False)
            step /= 1.25 if best.energy < energy else 4

    def _plan(self, nodes: Indices, points: Floats, optional: bool) -> None:
        """Offer the cheapest chain through a row of `points` for each node, and the receiver."""
        cells = np.stack([points, points], axis=1)
        own, rest = self._from_receiver(nodes, cells, optional, -10 * SLACK)
        if own[0].min() < self.best.energy:
            places, taken = [int(own[0].argmin())], [0]
            while (k := taken[-1]) < len(nodes):
                costs = self._costs(nodes[k], cells[k][:, places[-1:]], cells[k + 1], -10 * SLACK)
                places.append(int((costs[0] + rest[k + 1]).argmin()))
                taken.append(k + 1 + int(own[k + 1 :, places[-1]].argmin() if optional else 0))
            self.best.keep(nodes[taken[:-1]], points[taken, places])

    def _cheapest_through(self, nodes: Indices, cells: Floats, optional: bool) -> Floats:
        """For each cell, a bound on the energy of the chains that have a node in it."""
        own, _ = self._from_receiver(nodes, np.array([cells] * (len(nodes) + 1)), optional, SLACK)
        so_far, through = np.zeros(cells.shape[1]), np.full(cells.shape[1], math.inf)
        for k, node in self._in_time(nodes):
            through = np.minimum(through, so_far + own[k])
            rows = so_far + own[k] <= self.best.energy * (1 + SAME_TIME)
            costs = so_far[rows, None] + self._costs(node, cells[:, rows], cells, SLACK)
            sent = costs.min(axis=0, initial=math.inf)
            so_far = np.minimum(so_far, sent) if optional and k else sent
        return np.asarray(np.minimum(through, so_far + own[-1]))

    def _from_receiver(
        self, nodes: Indices, cells: Floats, optional: bool, ease: float
    ) -> tuple[Floats, Floats]:
        """For each node and each of its cells, the least energy from there on.

        In `own` the node itself sends from the cell. In `rest` a later one may, if relays are
        `optional`: then all nodes must have the same cells.
        """
        own = np.full(cells[:, 0].shape, math.inf)
        own[-1, cells[-1, 1] == self.distance] = 0.0
        rest = own.copy()
        for k, node in self._in_time(nodes, backward=True):
            useful = rest[k + 1] <= self.best.energy * (1 + SAME_TIME)
            costs = self._costs(node, cells[k], cells[k + 1][:, useful], ease)
            own[k] = (costs + rest[k + 1, useful]).min(axis=1, initial=math.inf)
            rest[k] = np.minimum(own[k], rest[k + 1]) if optional else own[k]
        return own, rest

    def _in_time(self, nodes: Indices, backward: bool = False) -> Iterator[tuple[int, int]]:
        """Each place in the chain and its node, until the time runs out."""
        places = list(enumerate(nodes.tolist()))[:: -1 if backward else 1]
        return (place for place in places if self.best.in_time())

    def _costs(self, node: int, cells: Floats, hearers: Floats, ease: float) -> Floats:
        """The node's energy in each of `cells` for each of `hearers`; infinite if it cannot pay.

        Its battery counts as larger by the share `ease`, which is below 0 for a plan.
        """
        chain, terms = self.best.chain, self.equipment.nodes[node]
        low, high = (
            np.maximum(cells[0], self.limits[0, node]),
            cells[1].clip(0, self.limits[1, node]),
        )
        moving = self._moving(node, _apart(low, high, chain.start[node]))
        if terms["returns"]:
            moving += self._moving(node, _apart(low, high, self.equipment.homes[node]))
        hops = np.maximum(hearers[0] - high[:, None], 0.0) * np.exp(terms["margin"] / chain.alpha)
        law = self.powers[node]
        sending = law(hops) if law else power(hops, chain.alpha, chain.amplifier)
        costs = moving[:, None] + self.best.target * (sending + chain.idle_power[node])
        legal = (low <= high)[:, None] & (low[:, None] <= hearers[1])
        legal &= hops <= chain.max_range[node] * (1 + SLACK * (1 + (ease > 0)))
        return np.where(legal & (costs <= chain.battery[node] * (1 + ease)), costs, math.inf)

    def _moving(self, node: int, lengths: Floats) -> Floats:
        chain, law = self.best.chain, self.movements[node]
        paid = law(lengths) if law else np.where(lengths > 0, chain.friction[node], 0.0) * lengths
        idling = self.equipment.nodes["idling_per_length"][node]
        return np.asarray(np.where(lengths > 0, paid, 0.0) + idling * lengths)

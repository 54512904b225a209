"""The weighted bound: choose a window, weights and cells, and let `proof` rule out a lifetime.

The arguments are in `window`, `lattice` and `proof`, which check the choices that they are handed.
Two things must be right here: `prove` asks every leaf, and redeployment gets neither a window nor
cells. All else makes choices, and a poor choice costs only tightness.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.tolerances import TINY
from relaylife.solvers.transmission.bounds.bottleneck import Focus, even_weights, foci
from relaylife.solvers.transmission.bounds.lattice import Lattice, Region, lay_lattice, rescaled
from relaylife.solvers.transmission.bounds.leaves import Leaf, LeafSearch
from relaylife.solvers.transmission.bounds.prices import Grain, cut_cells
from relaylife.solvers.transmission.bounds.proof import Cells, Staircase, least_charge
from relaylife.solvers.transmission.bounds.tracing import Tracer
from relaylife.solvers.transmission.bounds.weights import Budget, Weighting, ascend, break_even
from relaylife.solvers.transmission.bounds.window import Window
from relaylife.solvers.transmission.box import enclosing_box
from relaylife.solvers.transmission.incumbent import Incumbent

_BOUNDING = "Bounding"
_BASE_WORK, _WORK_PER_NODE, _PAID_NODES = 1.6e8, 5e6, 100
"""The search for weights may look at this many hops, and more for each node up to a number."""
_SEARCH_SHARE = 0.6
"""Of the seconds left under a time limit. The rest is for the proof."""
_LEAST_TOLERANCE, _GAP_SHARE, _MOST_TOLERANCE = 3e-4, 0.08, 0.01
"""How much of the bound each stage may give away: a share of the gap, within limits."""
_NEARLY_ALL = 1 - 1e-6
"""So that a gap that is just closed still is, once it has been rounded."""

_MOST_NODES, _MOST_SAMPLED = 5_000, 260
"""The longest window, and the longest whose weights come from a sample if it is not local."""
_MOST_LATTICE_STEPS, _MOST_POINTS = 1_200_000, 20_000_000
"""The limits on a lattice: its steps, and its points summed over the nodes that reach them."""
_TRACED_STEPS, _SAMPLED_STEPS, _FEWEST_STEPS = 16, 8_000, 20_000
"""Per node, where weights are traced and where they are sampled; and in all, for a proof."""
_TRACED_ROUNDS, _SAMPLED_ROUNDS = 500, 120
_WRONG_PLACE = 0.04
"""While the first weights leave a gap of this share, the next likeliest bottleneck is tried."""

_MOST_CELLS, _CELL_LOSS = 200_000, 0.6
"""In one pass; and the share of a leaf's room that having one price a cell may use up."""
_MOST_PASSES = 12
_ROUGH_ROOM = 4
"""A proof that is only a safeguard takes this many times the room."""
_PROOF_WORK, _NODE_WORK = 900, 20_000
"""A leaf's proof costs about the first per paid node over its room, and the second per node."""


def weighted_bound(best: Incumbent, effort: int) -> None:
    """Tighten the incumbent's bound. `effort` multiplies the work allowed."""
    within_reach = best.bound > best.lifetime * (1 + _LEAST_TOLERANCE / effort)
    if not (within_reach and 0 < best.lifetime < math.inf and best.carry_on(_BOUNDING)):
        return
    chain, points, redeploy = best.chain, best.answer.points, best.job.options.redeploy
    box = enclosing_box(chain, redeploy)
    if redeploy or points is None:
        whole = _Bounding(best, Window(chain, box), effort)
        whole.by_tracing(even_weights(chain), with_cells=not redeploy)
        return
    chosen: _Sampling | None = None
    for focus in foci(chain, box, points):
        if not (focus.local or len(focus.weights) <= _MOST_SAMPLED):
            if chosen is None:
                _Bounding(best, focus.window, effort).by_tracing(focus.weights, with_cells=True)
            break
        if focus.weights.any() and best.carry_on(_BOUNDING):
            tried = _Sampling(best, focus, effort)
            chosen = min(chosen or tried, tried, key=lambda one: one.root.estimate)
            uncut = len(focus.weights) == len(chain.battery) and not focus.local
            if uncut or chosen.root.estimate < best.lifetime * (1 + _WRONG_PLACE):
                break
    if chosen:
        chosen.split_and_prove()


class _Bounding:
    """One run of the bound on one window."""

    def __init__(self, best: Incumbent, window: Window, effort: int) -> None:
        self.best, self.window, self.effort = best, window, effort
        self.nodes = len(window.chain.battery)
        self.wanted = best.lifetime * (1 + best.job.options.gap * _NEARLY_ALL)
        reserve = (1 - _SEARCH_SHARE) * best.job.seconds_left()

        def carry_on(done: float) -> bool:
            going = best.carry_on(_BOUNDING, done)
            if going and best.job.seconds_left() < reserve:
                best.job.note_out_of_time(best.answer)
                return False
            return going

        limit = effort * (_BASE_WORK + _WORK_PER_NODE * min(self.nodes, _PAID_NODES))
        self.budget = Budget(limit, carry_on, np.zeros(1, dtype=np.int64))

    def tolerance(self, lifetime: float) -> float:
        """The share of a bound near `lifetime` that is not worth fighting for."""
        share = _GAP_SHARE * (lifetime / self.best.lifetime - 1)
        return max(_LEAST_TOLERANCE, min(share, _MOST_TOLERANCE)) / math.sqrt(self.effort)

    def lay(self, steps: float) -> tuple[Lattice, Region]:
        """A lattice of the window with about this many steps, or as many as there is room for."""
        chain, box = self.window
        overlap = max((box.high - box.low).sum() / chain.start[-1], 1.0)
        return lay_lattice(chain, box, int(min(steps, _MOST_LATTICE_STEPS, _MOST_POINTS / overlap)))

    def by_tracing(self, weights: Floats, with_cells: bool) -> None:
        """Find weights for one price a node, and prove with that, and then perhaps with cells."""
        if self.nodes > _MOST_NODES or not weights.any():
            return
        lattice, region = self.lay(_TRACED_STEPS * max(self.nodes, 20))
        found, steps = Weighting(region, weights / weights.sum()), len(lattice.sending) - 1
        tracer, alone = Tracer(lattice, region, self.budget.work), np.arange(self.nodes)
        ascend(found, tracer, alone, self.best.lifetime, _TRACED_ROUNDS, self.budget)
        del tracer
        # The last step's estimate is noisy, and a proof only ever raises it.
        found.estimate = max(self.best.lifetime, 0.98 * found.estimate)
        self.prove([found], steps, with_cells=False)
        if with_cells and self.best.bound > self.best.lifetime * (1 + _MOST_TOLERANCE):
            found.estimate = self.best.lifetime
            self.prove([found], steps, with_cells=True)

    def prove(
        self, leaves: Sequence[Weighting], steps: int, *, with_cells: bool, rough: bool = False
    ) -> None:
        """Raise a lifetime until each leaf in turn rules it out. They must hold every plan.

        Their regions are on a lattice of `steps`, and the first has the highest estimate.
        """
        top = leaves[0].estimate
        room = self.tolerance(top) if with_cells else self.tolerance(0.0) / 3
        room = max(room * (_ROUGH_ROOM if rough else 1), self.wanted / top - 1)
        lifetime = top * (1 + room)
        if not self._worth_trying(lifetime):
            return
        lattice, _ = self.lay(self._steps_for(max(room, 0.1 * self.tolerance(top))))
        for leaf in leaves:
            finer = replace(leaf, region=rescaled(leaf.region, steps, len(lattice.sending) - 1))
            lifetime = self._rule_out(lattice, finer, lifetime, room, with_cells)
        self.best.tighten(lifetime)

    def _worth_trying(self, lifetime: float) -> bool:
        return lifetime < self.best.bound and self.best.carry_on(_BOUNDING)

    def _rule_out(
        self, lattice: Lattice, leaf: Weighting, lifetime: float, room: float, with_cells: bool
    ) -> float:
        """About the least lifetime from this one up that the leaf rules out, or infinity."""
        spare, slope, tried, charged = lifetime / leaf.estimate - 1, leaf.slope, 0.0, 0.0
        for _ in range(_MOST_PASSES):
            if not self._worth_trying(lifetime):
                break
            tolerance = self.tolerance(lifetime) if with_cells else 0.0
            loss = min(_CELL_LOSS * leaf.slope * max(spare, tolerance), _MOST_TOLERANCE)
            charge = self._least_charge(lattice, leaf, lifetime, loss if with_cells else None)
            if charge > 1:
                return float(lifetime)
            if tried:  # The secant.
                slope = min(max((charge - charged) / (1 - tried / lifetime), slope / 2), 1.0)
            tried, charged = lifetime, charge
            lifetime = break_even(lifetime, charge, slope) * (1 + max(room, tolerance) / 3)
        return math.inf

    def _steps_for(self, loss: float) -> float:
        """The steps at which a lattice loses about this share of the bound.

        That goes with the square of the step, but with the step itself where rounding gives a relay
        energy, or lengthens a range or a fixed relay's hop.
        """
        chain = self.window.chain
        hop = chain.start[-1] / self.nodes
        stiffness = np.minimum(hop / np.maximum(chain.reach()[1:], TINY), 1.5)
        stiff = 1.0 if np.isfinite(chain.max_range).any() or self.nodes == 1 else stiffness.mean()
        return float(max(self.nodes * max(stiff / loss, 2 / math.sqrt(loss)), _FEWEST_STEPS))

    def _least_charge(
        self, lattice: Lattice, leaf: Weighting, lifetime: float, loss: float | None
    ) -> float:
        """One pass of the proof. With no `loss` given, each node has a single cell."""
        size, region, weights = len(lattice.sending), leaf.region, leaf.weights
        buffer = Cells(np.empty(size + 1, dtype=np.int64), np.empty(size))
        allowed = 8 + self.effort * _MOST_CELLS * np.sqrt(weights) / np.sqrt(weights).sum()

        def cells_of(i: int, stairs: Staircase) -> Cells | None:
            ends = region.first[i], region.last[i]
            if self.best.job.seconds_left() <= 0:
                return None
            if loss is None:
                return Cells(np.array(ends), weights[i : i + 1])
            grain = Grain(float(loss), allowed[i])
            count = cut_cells(lattice, stairs, i, ends, weights[i], lifetime, grain, buffer)
            return Cells(buffer.cuts[: count + 1], buffer.prices[:count])

        return least_charge(lattice, region, weights, lifetime, cells_of, self.budget.work)


class _Sampling(_Bounding):
    """A run whose weights come from a sample of the points, and whose region can be split."""

    def __init__(self, best: Incumbent, focus: Focus, effort: int) -> None:
        """Find the root's weights, by gradient steps and then by the linear program."""
        super().__init__(best, focus.window, effort)
        lattice, region = self.lay(max(_SAMPLED_STEPS * self.nodes, 2 * _FEWEST_STEPS))
        self.steps, reached = len(lattice.sending) - 1, best.lifetime
        self.enough = max((reached + self.wanted) / 2, reached * (1 + self.tolerance(reached)))
        self.search = search = LeafSearch(lattice, reached, self.tolerance, self.budget)
        places = np.round(focus.places[:-1] / focus.places[-1] * self.steps)
        plan = places.astype(np.int64).clip(*region), focus.hops
        found = Weighting(region, focus.weights / focus.weights.sum())
        cheapest = functools.partial(search.cheapest, search.routes(search.root(found, *plan)))
        ascend(found, cheapest, focus.groups, reached, _SAMPLED_ROUNDS, self.budget)
        self.root = search.root(found, *plan)
        search.improve(self.root, min(found.estimate, 1.02 * reached), self.enough)

    def split_and_prove(self) -> None:
        """Split the leaf with the highest estimate while work is left, and prove all the leaves."""
        leaves = [self.root]
        while leaves[0].estimate > self.enough and self.budget.left() > self._proof_work(leaves):
            if not (halves := self.search.split(leaves[0])):
                break
            if len(leaves) == 1:  # So that an interruption from here on still leaves a good bound.
                self.prove(leaves, self.steps, with_cells=True, rough=True)
            for half in halves:
                self.search.improve(half, leaves[0].estimate, self.enough)
            leaves = sorted([*halves, *leaves[1:]], key=lambda leaf: -leaf.estimate)
        self.prove(leaves, self.steps, with_cells=True)

    def _proof_work(self, leaves: list[Leaf]) -> float:
        aim = leaves[0].estimate * (1 + self.tolerance(leaves[0].estimate))
        paid = _PROOF_WORK * min(self.nodes, _PAID_NODES)
        return sum(paid / (aim / leaf.estimate - 1) + _NODE_WORK * self.nodes for leaf in leaves)

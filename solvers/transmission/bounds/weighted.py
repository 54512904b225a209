"""The weighted bound: choose a window, weights and cells, and let `proof` rule out a lifetime.

It is a Lagrangian relaxation, whose multipliers are the nodes' *weights*. Its validity rests on the
arguments in `window`, `lattice`, `route_tables` and `proof`, which check the choices that they are
handed, and on three things here: `prove` rules the lifetime out in every leaf, redeployment gets
neither a window nor cells, and laws of the user's own get no weighted bound. All else makes
choices, and a poor choice only loosens the bound.

The weights are found in one of two ways. *Sampling* runs column generation on a sample of a fine
lattice (`leaves`, `paths`, `program`). Where that would be too large, and with redeployment,
*tracing* runs gradient ascent alone on a whole coarse lattice (`weights`, `tracing`).
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relaylife.formulations.arrays import Floats, frozen
from relaylife.formulations.physics.tolerances import TINY
from relaylife.solvers.transmission.bounds.lattice import Lattice, Region, lay_lattice, rescaled
from relaylife.solvers.transmission.bounds.leaves import Leaf, LeafSearch
from relaylife.solvers.transmission.bounds.prices import Grain, cut_cells
from relaylife.solvers.transmission.bounds.proof import Cells, Staircase, least_charge
from relaylife.solvers.transmission.bounds.tracing import Tracer
from relaylife.solvers.transmission.bounds.weights import Budget, Weighting, ascend, break_even
from relaylife.solvers.transmission.bounds.window import Focus, Window, even_weights, foci
from relaylife.solvers.transmission.box import enclosing_box
from relaylife.solvers.transmission.incumbent import Incumbent
from relaylife.solvers.transmission.parameters import (
    PROOF,
    ROUTE,
    WEIGHTS,
    WINDOW,
)

_BOUNDING = "Bounding"
_NEARLY_EMPTY = 1e-6
"""On a route, an empty battery counts as this share of the smallest other one."""
_NEARLY_ALL = 1 - 1e-6
"""The bound aims at this share of the gap asked for, so that rounding cannot reopen the gap."""


def weighted_bound(best: Incumbent, effort: int) -> None:
    """Tighten the incumbent's bound. `effort` multiplies the work allowed."""
    within_reach = best.bound > best.lifetime * (1 + WEIGHTS.least_tolerance / effort)
    useful = within_reach and 0 < best.lifetime < math.inf
    if best.chain.has_laws or not (useful and best.carry_on(_BOUNDING)):
        return
    chain, points, redeploy = best.chain, best.answer.points, best.job.options.redeploy
    box = enclosing_box(chain, redeploy)
    if chain.equipment is not None:  # An empty node may live on a harvest, so it needs a weight.
        least = _NEARLY_EMPTY * chain.battery[chain.battery > 0].min(initial=math.inf)
        chain = chain._replace(battery=frozen(chain.battery.clip(min=least)))
    if redeploy or points is None:
        whole = _Bounding(best, Window(chain, box), effort)
        whole.by_tracing(even_weights(chain), with_cells=not redeploy)
        return
    chosen: _Sampling | None = None
    for focus in foci(chain, box, points):
        if not (focus.local or len(focus.weights) <= WINDOW.most_sampled):
            if chosen is None:
                _Bounding(best, focus.window, effort).by_tracing(focus.weights, with_cells=True)
            break
        if focus.weights.any() and best.carry_on(_BOUNDING):
            tried = _Sampling(best, focus, effort)
            chosen = min(chosen or tried, tried, key=lambda one: one.root.estimate)
            uncut = len(focus.weights) == len(chain.battery) and not focus.local
            if uncut or chosen.root.estimate < best.lifetime * (1 + WINDOW.wrong_place_gap):
                break
    if chosen:
        chosen.split_and_prove()


class _Bounding:
    """One run of the bound on one window."""

    def __init__(self, best: Incumbent, window: Window, effort: int) -> None:
        self.best, self.window, self.effort = best, window, effort
        self.nodes = len(window.chain.battery)
        self.on_route = window.chain.equipment is not None
        self.least_tolerance = ROUTE.least_tolerance if self.on_route else WEIGHTS.least_tolerance
        self.wanted = best.lifetime * (1 + best.job.options.gap * _NEARLY_ALL)
        reserve = (1 - WEIGHTS.time_share) * best.job.seconds_left()

        def carry_on(done: float) -> bool:
            going = best.carry_on(_BOUNDING, done)
            if going and best.job.seconds_left() < reserve:
                best.job.note_out_of_time(best.answer)
                return False
            return going

        counted = min(self.nodes, WEIGHTS.counted_nodes)
        limit = WEIGHTS.base_work + WEIGHTS.work_per_node * counted
        limit = ROUTE.work_per_node * counted if self.on_route else limit
        self.budget = Budget(effort * limit, carry_on, np.zeros(1, dtype=np.int64))

    def tolerance(self, lifetime: float) -> float:
        """The share of a bound near `lifetime` that a stage may give away for speed."""
        share = WEIGHTS.gap_share * (lifetime / self.best.lifetime - 1)
        return max(self.least_tolerance, min(share, WEIGHTS.most_tolerance)) / math.sqrt(
            self.effort
        )

    def lay(self, steps: float) -> tuple[Lattice, Region]:
        """A lattice of the window with about this many steps, or as many as the limits allow."""
        chain, box = self.window
        overlap = max((box.high - box.low).sum() / chain.start[-1], 1.0)
        return lay_lattice(
            chain, box, int(min(steps, PROOF.most_steps, PROOF.most_points / overlap))
        )

    def by_tracing(self, weights: Floats, with_cells: bool) -> None:
        """Find weights by tracing. Prove a bound with one cell a node, then perhaps with many."""
        if self.nodes > WINDOW.most_nodes or not weights.any():
            return
        lattice, region = self.lay(WEIGHTS.traced_steps * max(self.nodes, 20))
        found, steps = Weighting(region, weights / weights.sum()), len(lattice.sending) - 1
        tracer, alone = Tracer(lattice, region, self.budget.work), np.arange(self.nodes)
        ascend(found, tracer, alone, self.best.lifetime, WEIGHTS.traced_rounds, self.budget)
        del tracer
        # The last step's estimate is noisy, and a proof only ever raises it.
        found.estimate = max(self.best.lifetime, 0.98 * found.estimate)
        self.prove([found], steps, with_cells=False)
        if with_cells and self.best.bound > self.best.lifetime * (1 + WEIGHTS.most_tolerance):
            found.estimate = self.best.lifetime
            self.prove([found], steps, with_cells=True)

    def prove(
        self, leaves: Sequence[Weighting], steps: int, *, with_cells: bool, rough: bool = False
    ) -> None:
        """Raise a lifetime until every leaf rules it out, and make that the incumbent's bound.

        The leaves must together hold every plan, and the first must have the highest estimate.
        Their regions are on a lattice of `steps`. The first lifetime tried exceeds that estimate by
        a share, the *headroom*. A `rough` proof takes more headroom, and so less time.
        """
        top = leaves[0].estimate
        headroom = self.tolerance(top) if with_cells else self.tolerance(0.0) / 3
        headroom = max(headroom * (PROOF.rough_headroom if rough else 1), self.wanted / top - 1)
        lifetime = top * (1 + headroom)
        if not self._worth_trying(lifetime):
            return
        lattice, _ = self.lay(self._steps_for(max(headroom, 0.1 * self.tolerance(top))))
        for leaf in leaves:
            finer = replace(leaf, region=rescaled(leaf.region, steps, len(lattice.sending) - 1))
            lifetime = self._rule_out(lattice, finer, lifetime, headroom, with_cells)
        self.best.tighten(lifetime)

    def _worth_trying(self, lifetime: float) -> bool:
        return lifetime < self.best.bound and self.best.carry_on(_BOUNDING)

    def _rule_out(
        self, lattice: Lattice, leaf: Weighting, lifetime: float, headroom: float, with_cells: bool
    ) -> float:
        """About the least lifetime from this one up that the leaf rules out, or infinity."""
        spare, slope, tried, charged = lifetime / leaf.estimate - 1, leaf.slope, 0.0, 0.0
        for _ in range(PROOF.most_passes):
            if not self._worth_trying(lifetime):
                break
            tolerance = self.tolerance(lifetime) if with_cells else 0.0
            loss = min(PROOF.cell_loss * leaf.slope * max(spare, tolerance), WEIGHTS.most_tolerance)
            charge = self._least_charge(lattice, leaf, lifetime, loss if with_cells else None)
            if charge > 1:
                return float(lifetime)
            if tried:  # Take the slope from the last two passes.
                slope = min(max((charge - charged) / (1 - tried / lifetime), slope / 2), 1.0)
            tried, charged = lifetime, charge
            lifetime = break_even(lifetime, charge, slope) * (1 + max(headroom, tolerance) / 3)
        return math.inf

    def _steps_for(self, loss: float) -> float:
        """The number of steps at which a lattice loses about the share `loss` of the bound.

        The loss is usually proportional to the square of a step's length. It is proportional to the
        length itself where rounding gives a relay energy, or lengthens a range or a fixed relay's
        hop. On a route it always is, since every hop is shortened by a step.
        """
        chain = self.window.chain
        hop = chain.start[-1] / self.nodes
        stiffness = np.minimum(hop / np.maximum(chain.reach()[1:], TINY), 1.5)
        stiff = 1.0 if np.isfinite(chain.max_range).any() or self.nodes == 1 else stiffness.mean()
        stiff += chain.alpha if self.on_route else 0.0
        fewest = ROUTE.fewest_steps if self.on_route else PROOF.fewest_steps
        return float(max(self.nodes * max(stiff / loss, 2 / math.sqrt(loss)), fewest))

    def _least_charge(
        self, lattice: Lattice, leaf: Weighting, lifetime: float, loss: float | None
    ) -> float:
        """One pass of the proof. With no `loss` given, each node has a single cell."""
        size, region, weights = len(lattice.sending), leaf.region, leaf.weights
        buffer = Cells(np.empty(size + 1, dtype=np.int64), np.empty(size))
        allowed = 8 + self.effort * PROOF.most_cells * np.sqrt(weights) / np.sqrt(weights).sum()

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
        lattice, region = self.lay(max(WEIGHTS.sampled_steps * self.nodes, 2 * PROOF.fewest_steps))
        self.steps, reached = len(lattice.sending) - 1, best.lifetime
        self.enough = max((reached + self.wanted) / 2, reached * (1 + self.tolerance(reached)))
        self.search = search = LeafSearch(
            lattice, focus.groups, reached, self.tolerance, self.budget
        )
        places = focus.places[:-1] / focus.places[-1] * self.steps
        places = np.floor(places) if self.on_route else np.round(places)
        plan = places.astype(np.int64).clip(*region), focus.hops
        found = Weighting(region, focus.weights / focus.weights.sum())
        cheapest = functools.partial(search.cheapest, search.paths(search.root(found, *plan)))
        ascend(found, cheapest, focus.groups, reached, WEIGHTS.sampled_rounds, self.budget)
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
            parent = leaves[0]
            for half in halves:
                self.search.improve(half, parent.estimate, self.enough)
                # Gradient steps may end worse than they began, and the parent's weights still hold.
                if self.search.climbing and half.estimate > parent.estimate:
                    half.weights, half.estimate = parent.weights, parent.estimate
                    half.slope = parent.slope
            leaves = sorted([*halves, *leaves[1:]], key=lambda leaf: -leaf.estimate)
            if self.on_route:
                looser = self.least_tolerance + ROUTE.tolerance_per_leaf
                self.least_tolerance = min(looser, WEIGHTS.most_tolerance)
                self.enough = max(self.enough, self.best.lifetime * (1 + self.least_tolerance))
        self.prove(leaves, self.steps, with_cells=True)

    def _proof_work(self, leaves: list[Leaf]) -> float:
        """About the work that proving these leaves will take, which splitting must leave over.

        A route leaves nothing over. A tolerance that grows with the leaves keeps its proof short.
        """
        if self.on_route:
            return 0.0
        aim = leaves[0].estimate * (1 + self.tolerance(leaves[0].estimate))
        work = PROOF.work_for_precision * min(self.nodes, WEIGHTS.counted_nodes)
        return sum(
            work / (aim / leaf.estimate - 1) + PROOF.work_per_node * self.nodes for leaf in leaves
        )

"""The least total energy: a conic program for each choice of relays.

The choices are screened and searched as for first death in the plane, by lending one choice's
multipliers to the others. That machinery makes a *merit* as large as it can, which here is one over
the energy.
"""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, frozen
from relaylife.formulations.physics.formulas import power
from relaylife.formulations.physics.tolerances import SAME_TIME, SLACK, TINY
from relaylife.formulations.problem.fields import LAW_KEYS
from relaylife.formulations.values import LARGEST
from relaylife.solvers.first_death.off_line import conic
from relaylife.solvers.first_death.off_line.best_order import (
    MOST_OPTIONAL,
    BestOrder,
    Lesson,
    every_order,
    settle_all,
)
from relaylife.solvers.first_death.off_line.bound import Spending
from relaylife.solvers.first_death.off_line.order_search import TOLLS, search
from relaylife.solvers.job import Job
from relaylife.solvers.least_energy.grid import Grid
from relaylife.solvers.least_energy.spending import beyond_the_base, spent
from relaylife.solvers.nlp.repair import repaired

_KEPT_BACK = (0.0, 0.0, 1e-9, 1e-8, 1e-7, 1e-6)
"""The share of each battery and range that the programs for one order keep back, in turn, for
Clarabel's own errors. The first program nearly always closes the gap."""
_STRETCH = 1e6
"""The multipliers of an infeasible program prove more the longer they are. They are stretched until
their pull over the whole link is this many times the best energy."""
_CHOICES_PER_GRID, _LAST_CHOICES = 5, 300
"""The choices that are solved before a grid's cells are split, and after the last split."""
_MOST_LISTED = 2**MOST_OPTIONAL * (MOST_OPTIONAL + 2) * 4
"""The most entries in a list of all the choices."""


class Cheapest(BestOrder):
    """The choice of relays, and their points, that last `target` on the least energy so far."""

    def __init__(self, job: Job, target: float) -> None:
        super().__init__(job)
        self.target, self.energy = target, math.inf
        self.plain, self.spending = beyond_the_base(self.chain, target)
        self.solved: dict[bytes, Lesson] = {}

    @property
    def budget(self) -> float:
        """An order that takes this much energy is no better, within the gap asked for."""
        return _reciprocal(self.to_beat)

    def keep(self, nodes: Indices, points: Floats) -> None:
        """Make a solver's `points` legal, and keep them if they last and are the cheapest."""
        chain = self.chain.select(nodes)
        lifetime, points = repaired(chain, points, self.target * (1 + SAME_TIME + SLACK))
        if lifetime >= self.target:
            self.take(nodes, points)

    def take(self, nodes: Indices, points: Floats) -> None:
        """`keep`, for points that are known to last."""
        energy = sum(spent(self.chain.select(nodes), points, self.target).values())
        if energy < self.energy:
            self.energy, self.merit, self.points = energy, _reciprocal(energy), points
            self.lesson = Lesson(nodes, np.zeros_like(self.plain.start[: len(nodes)]))

    def offer(self, nodes: Indices, enough: float | None = None) -> Lesson:
        """Solve this order, until its bound meets the best energy. Each order is solved once."""
        nodes = nodes[nodes < len(self.chain.battery)]
        if nodes.tobytes() not in self.solved:
            bound, vectors = self.solve(nodes)
            self.unsettled = max(self.unsettled, _reciprocal(bound))
            self.solved[nodes.tobytes()] = Lesson(nodes, vectors)
        self.lesson = self.solved.get(self.lesson.nodes.tobytes(), self.lesson)
        return self.solved[nodes.tobytes()]

    def solve(self, nodes: Indices) -> tuple[float, Floats]:
        """Keep this order's best points. Returns a bound on its energy, and the multipliers."""
        vectors = np.zeros_like(self.plain.start[: len(nodes)])
        bound, attempts = self.bound(Lesson(nodes, vectors)), self.attempts(nodes)
        while bound < math.inf and self.in_time() and (found := next(attempts, None)):
            self.programs += 1
            points, pulls = found
            pulled = self.job.network.distance * max(np.abs(pulls).max(), TINY)
            for tried in (pulls, pulls / pulled * _STRETCH * min(self.energy, LARGEST)):
                if (
                    np.isfinite(tried).all()
                    and (higher := self.bound(Lesson(nodes, tried))) > bound
                ):
                    bound, vectors = higher, tried
            if bound < self.energy and np.isfinite(points).all():
                self.keep(nodes, points)
            if bound >= self.budget:
                break
        return bound, vectors

    def attempts(self, nodes: Indices) -> Iterator[tuple[Floats, Floats]]:
        """A solver's points and multipliers for this order, and then others if those fall short."""
        plain, spending = self.plain.select(nodes), Spending(*(c[nodes] for c in self.spending))
        even_hop = self.job.network.distance / len(nodes)
        least = self.target * power(even_hop, plain.alpha, plain.amplifier) * spending.price.min()
        for turn, share in enumerate(_KEPT_BACK):
            found_so_far = (self.energy - spending.base.sum()) / len(nodes)
            typical = found_so_far if turn and least < found_so_far < math.inf else least
            battery, ranges = (frozen(a * (1 - share)) for a in (plain.battery, plain.max_range))
            tighter = plain._replace(battery=battery, max_range=ranges)
            found = conic.least_spent(tighter, spending, self.target, typical, self.in_time)
            yield found.points.reshape(-1, *self.chain.start.shape[1:]), found.vectors

    def in_time(self) -> bool:
        """Whether there is time for more work."""
        return self.carry_on("Placing the relays")

    def bound(self, lesson: Lesson, orders: Indices | None = None) -> float:
        """What the lesson proves that each of these orders takes. By default, its own."""
        if orders is None:
            orders = np.append(lesson.nodes, len(self.chain.battery))[None]
        return -float(self.lent(self.plain, self.spending, orders, lesson, self.target, 0.0).max())

    def surplus(self, orders: Indices, lesson: Lesson, merit: float) -> Floats:
        """For each order, how far the lesson's bound lies under the energy of this merit."""
        return self.lent(self.plain, self.spending, orders, lesson, self.target, _reciprocal(merit))

    def choose(self) -> float:
        """Try all that the options allow, or search. Returns a bound on every choice's energy."""
        count, runs = len(self.chain.battery) - 1, _runs(self)
        if self.swap:
            orders = every_order(self.chain, True, self.optional)
            assert orders is not None
        elif not self.optional:
            self.offer(self.lesson.nodes)
            return _reciprocal(self.unsettled)
        elif math.prod(len(run) + 1 for run in runs) * (count + 2) <= _MOST_LISTED:
            orders = _subsets(runs, count)
        else:
            return self.choose_among_many(runs)
        self.offer(self.lesson.nodes)
        if settle_all(self, orders):
            return _reciprocal(self.answer.upper_bound or 0.0)
        return self.bound(self.lesson, orders)

    def choose_among_many(self, runs: list[Indices]) -> float:
        """`choose`, if the choices are too many to list."""
        bound = min(_bound_on_grid(self, runs), _reciprocal(self.unsettled))
        search(self, _reciprocal(bound), [self.lesson.nodes])
        return bound


def _reciprocal(value: float) -> float:
    """The merit of an energy, or the energy of a merit. That of 0 is huge, but finite."""
    return 1 / max(value, TINY)


def _bound_on_grid(best: Cheapest, runs: list[Indices]) -> float:
    """Offer the choices that ever finer grids favour. Returns a bound on all the others."""
    new_grid = functools.partial(Grid, best.plain, best.spending, best.target, runs)

    def is_closed_by(grid: Grid, count: int) -> bool:
        for nodes in grid.promising(count, lambda: best.budget):
            if not best.in_time():
                return True
            best.offer(nodes)
        return grid.bound >= best.budget

    for toll in TOLLS if best.plain.start.shape[1] > 1 else TOLLS[:1]:
        if (suggesting := new_grid(toll)).fill(best.in_time):
            is_closed_by(suggesting, 1)
    grid = new_grid()
    while grid.fill(best.in_time) and not is_closed_by(grid, _CHOICES_PER_GRID):
        if not (grid.on_line and grid.split(best.budget)):
            is_closed_by(grid, _LAST_CHOICES * grid.on_line)
            break
    return grid.bound


def _runs(best: Cheapest) -> list[Indices]:
    """The relays, grouped where neighbours are equal. A start from which all is free is ignored."""
    plain, spending = best.plain, best.spending
    laws = [best.chain.term(key) for key in LAW_KEYS]
    goes_anywhere = (plain.friction == 0) & (best.chain.term("movement") == 0)
    sides = spending.farthest.sum(axis=1) + spending.free
    goes_anywhere &= sides >= best.widest * (1 - SAME_TIME) * min(plain.start.shape[1], 2)
    places = np.column_stack([plain.start[:-1], spending.free, spending.farthest])
    rows = np.column_stack(
        [
            *plain.columns().values(),
            *spending[:2],
            *laws,
            np.where(goes_anywhere[:, None], -1.0, places),
        ]
    )
    changes = np.flatnonzero((rows[2:] != rows[1:-1]).any(axis=1)) + 1
    return np.split(np.arange(1, len(rows)), changes)


def _subsets(runs: list[Indices], count: int) -> Indices:
    """Every choice of some first relays of each run, as padded orders."""
    heads = ([run[:k].tolist() for k in range(len(run) + 1)] for run in runs)
    chosen = ([0, *itertools.chain(*parts)] for parts in itertools.product(*heads))
    return np.array([nodes + [count + 1] * (count + 2 - len(nodes)) for nodes in chosen])

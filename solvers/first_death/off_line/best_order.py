"""The best order so far off the line, and the test of another against it."""

import math

import numpy as np

from relaylife.formulations.arrays import Indices
from relaylife.formulations.physics.tolerances import LONGEST, SHORTEST
from relaylife.solvers.first_death.off_line.in_order import InOrder
from relaylife.solvers.first_death.off_line.screen import Lesson, Screen
from relaylife.solvers.job import Answer, Job

_FINEST_GAP, _COARSEST_GAP = 1e-8, 1e-6
"""Of each order's own solve. Clarabel can go no finer, and coarser saves no time."""


class BestOrder:
    """Of equals the first stays, so nobody swaps, or is left out, for nothing."""

    def __init__(self, job: Job) -> None:
        self.job, self.chain = job, job.network.chain
        self.swap, self.optional = job.options.swap, job.options.optional_relays
        self.screen, self.answer = Screen(self.chain), Answer(upper_bound=math.inf)
        self.lifetime, self.points = 0.0, self.chain.start
        self.programs = 0
        self.unsettled = 0.0
        """No order that was solved outlasts this."""
        everyone = np.arange(len(self.chain.battery))
        self.lesson = Lesson(everyone, np.zeros_like(self.chain.start[1:]))
        """Of the best order."""

    @property
    def to_beat(self) -> float:
        """An order that cannot last this long is no better, within the gap asked for."""
        worthwhile = self.lifetime * (1 + max(self.job.options.gap / 2, _FINEST_GAP))
        return min(max(worthwhile, SHORTEST), LONGEST)

    def offer(self, nodes: Indices, enough: float | None = None) -> Lesson:
        """Solve this order, far enough to know if it is the new best. Padding is dropped.

        Given `enough`, an order that lasts so long takes the place of the best, even of a better.
        """
        nodes = nodes[nodes < len(self.chain.battery)]
        solved = InOrder(self.chain.select(nodes), lambda: self.carry_on("Choosing the order"))
        gap = min(max(self.job.options.gap / 2, _FINEST_GAP), _COARSEST_GAP)
        solved.solve(gap / 4 if enough else gap, enough or (self.to_beat if self.lifetime else 0.0))
        self.programs += solved.programs
        self.unsettled = max(self.unsettled, solved.dual.upper_bound)
        lesson = Lesson(nodes, solved.dual.multipliers)
        if solved.lifetime > (enough or self.lifetime * (1 + _FINEST_GAP)):
            self.lifetime, self.points, self.lesson = solved.lifetime, solved.points, lesson
            self.answer.points, self.answer.order = solved.points, nodes[1:] - 1
            self.job.best = self.answer
        return lesson

    def carry_on(self, task: str, done: float | None = None) -> bool:
        """Report progress, and note the time limit when it strikes."""
        return self.job.carry_on_or_note(self.answer, task, done)

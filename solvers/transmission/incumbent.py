"""The best plan and the best bound of a solve so far."""

from relaylife.formulations.arrays import Floats
from relaylife.formulations.scoring.deaths import new_ledger, transmission_lifetime
from relaylife.solvers.job import Answer, Job
from relaylife.solvers.transmission.bounds.quick import quick_bound


class Incumbent:
    """Every stage of a solve improves this one object, so a time limit or Ctrl-C loses nothing."""

    def __init__(self, job: Job) -> None:
        self.job, self.chain = job, job.network.chain
        self.lifetime = 0.0
        self.bound = quick_bound(self.chain, job.options.redeploy)
        self.answer = Answer(upper_bound=self.bound)
        self._ledger = new_ledger(self.chain)

    def offer(self, points: Floats | None, tolerance: float = 0.0) -> None:
        """Keep this deployment if it lasts longer, or falls short by less than `tolerance`."""
        if points is not None:
            lifetime = transmission_lifetime(self.chain, points, self._ledger)
            if lifetime > self.lifetime * (1 - tolerance) or (tolerance and lifetime > 1e300):
                self.lifetime, self.answer.points = lifetime, points.copy()
                self.job.best = self.answer

    def tighten(self, bound: float) -> None:
        """Keep this bound if it is lower."""
        self.bound = self.answer.upper_bound = min(self.bound, bound)

    def closed(self) -> bool:
        """Whether the gap asked for is proved."""
        return self.job.closes_gap(self.lifetime, self.bound)

    def carry_on(self, task: str, done: float | None = None) -> bool:
        """Report progress, and say whether more work is both useful and allowed."""
        return not self.closed() and self.job.carry_on_or_note(self.answer, task, done)

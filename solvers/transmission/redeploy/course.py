"""A *course*: a schedule that is built one step at a time, in the evaluator's own arithmetic."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, frozen
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.deaths import Ledger, deploy, elapse, new_ledger
from relaylife.solvers.job import Answer


class Moment(NamedTuple):
    """The state of a course at some time, before anybody moves."""

    time: float
    energy: Floats
    live: Indices
    rest: Chain
    """The live nodes as a chain of their own, starting where they stand with what they have."""


@dataclass(frozen=True)
class Course:
    """The steps so far, and the deaths that follow if nobody moves again."""

    chain: Chain
    steps: tuple[tuple[float, Floats], ...]
    ledger: Ledger

    @classmethod
    def begin(cls, chain: Chain, points: Floats) -> "Course | None":
        """A single deployment, or None if a relay cannot pay for it."""
        ledger = new_ledger(chain)
        paid = deploy(chain, chain.start, points, ledger) < 0
        return cls(chain, ((0.0, points),), ledger) if paid else None

    @property
    def lifetime(self) -> float:
        """When the transmitter dies."""
        return self.steps[-1][0] + float(self.ledger.death[0])

    def at_death(self, node: int | None = None) -> Moment | None:
        """The moment when `node`, or else the next relay, dies. None if that ends the course."""
        since, points = self.steps[-1]
        deaths = np.where(self.ledger.energy >= 0, self.ledger.death, np.inf)
        time = since + float(deaths[1:].min() if node is None else deaths[node])
        if not time < self.lifetime:
            return None
        ledger = self.ledger._replace(energy=self.ledger.energy.copy())
        elapse(self.chain, points, ledger, time - since, time)
        live = np.flatnonzero(ledger.energy[:-1] >= 0)
        if len(live) < 2 or live[0] != 0:
            return None
        rest = self.chain._replace(start=points, battery=ledger.energy[:-1]).select(live)
        return Moment(time, ledger.energy, live, rest)

    def then(self, moment: Moment, points: Floats | None) -> "Course":
        """This course with the live nodes moved to `points`. They stay if that cannot be done."""
        before = self.steps[-1][1]
        after, ledger = before.copy(), new_ledger(self.chain)
        after[moment.live] = before[moment.live] if points is None else points[:-1]
        ledger.energy[:] = moment.energy
        if deploy(self.chain, frozen(before), after, ledger) >= 0:
            return self.then(moment, None)
        return Course(self.chain, (*self.steps, (moment.time, after)), ledger)

    def write(self, network: Network, answer: Answer) -> None:
        """Make this course the answer, without its last steps if nobody moves in them."""
        steps = list(self.steps)
        while len(steps) > 1 and np.array_equal(steps[-1][1], steps[-2][1]):
            steps.pop()
        answer.points = steps[0][1]
        answer.schedule = [
            {"time": time, "positions": network.listed(points, network.order)}
            for time, points in steps
        ]

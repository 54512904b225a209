"""Method `ipopt` for first death: IPOPT on a Pyomo model, from several first points."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.tolerances import NOTICEABLE
from relaylife.formulations.programs.first_death import first_death_model
from relaylife.formulations.programs.origin import Origin
from relaylife.formulations.programs.placement import current_points, start_at
from relaylife.solvers.first_death import ipopt_off_line
from relaylife.solvers.job import Answer, Job
from relaylife.solvers.line.optimum import optimum
from relaylife.solvers.nlp.attempts import conclude, endless_error, in_turn
from relaylife.solvers.nlp.descent import descend
from relaylife.solvers.nlp.first_points import (
    INITIAL_REACH,
    initial_placements,
    within_reach,
)
from relaylife.solvers.nlp.ipopt import Run, require_cyipopt
from relaylife.solvers.nlp.repair import repaired

_FIRST_DEATH_ATTEMPTS, _RESCALINGS = 4, 4
"""The default of `starts`, and the most runs of one attempt."""
AS_CLAIMED = 1 - 1e-7
"""If the evaluator finds this share of IPOPT's lifetime, the scaling was good enough."""


def run(job: Job) -> Answer:
    """Build the model that the job asks for, and solve it."""
    require_cyipopt()
    refuse_endless(job)
    return _solve(job)


def auto(job: Job) -> Answer:
    """`run`, but off the line a link that never dies is an answer, and not an error."""
    if job.network.dimension == 1:
        return run(job)
    require_cyipopt()
    points = _endless_points(job)
    return _solve(job) if points is None else Answer(points, upper_bound=math.inf)


def _solve(job: Job) -> Answer:
    network = job.network
    if network.dimension > 1 and not np.isfinite(network.chain.battery).any():
        answer = Answer(reason="IPOPT found no placement that keeps every hop in range.")
    else:
        model = first_death_model(Origin(network, job.options.formulation or "epigraph"))
        answer = Attempts(job, model).run()
    if network.dimension > 1 and answer.points is None and job.carry_on("IPOPT"):
        ipopt_off_line.settle_feasibility(job, answer)
    return answer


def refuse_endless(job: Job) -> None:
    """IPOPT has nothing to converge to when the link can last for ever."""
    if _endless_points(job) is not None:
        raise endless_error()


def _endless_points(job: Job) -> Floats | None:
    if job.network.dimension > 1:
        return ipopt_off_line.endless_points(job)
    best = optimum(job.network.chain)
    return best.points if best.lifetime == math.inf else None


class End(NamedTuple):
    """Where a run ended, made legal. A lifetime of 0 does not count."""

    lifetime: float
    points: Floats
    values: Sequence[Any] = ()
    """The model's variables there, if they are to be loaded again."""
    merit: float | None = None
    """What ranks it among the ends that count, if that is not its lifetime."""

    def rank(self) -> float:
        """More is better."""
        if not self.lifetime > 0:
            return -math.inf
        return self.lifetime if self.merit is None else self.merit


class Attempts:
    """Several attempts by IPOPT on one model, keeping the best end."""

    def __init__(self, job: Job, model: Any) -> None:
        self.job, self.network, self.model = job, job.network, model
        self.answer = Answer(details={"formulation": model.origin.formulation, "starts": []})
        self.best = End(0.0, job.network.chain.start)

    def run(self) -> Answer:
        """Run them. Unless `starts` was given, stop as soon as more would be in vain."""
        job, answer, outcomes = self.job, self.answer, self.answer.details["starts"]
        estimate = self.model.origin.typical().chain.rough_lifetime()
        count = job.options.starts or _FIRST_DEATH_ATTEMPTS
        for (name, points), carry_on in in_turn(job, answer, self.first_points(), count):
            result, end = self.attempt(points, self.best.lifetime or estimate, carry_on)
            outcomes.append({"start": name, **result.report(), "lifetime": end.lifetime})
            if end.rank() > self.best.rank():
                self.keep(result, end)
            enough = self.is_enough(result)
            if self.best.lifetime == math.inf or (enough and job.options.starts is None):
                break
        conclude(answer, outcomes)
        return answer

    def first_points(self) -> Iterator[tuple[str, Floats]]:
        """Where the attempts begin, each with its name."""
        return initial_placements(self.model.origin.typical().chain, self.job.options.seed)

    def attempt(
        self, points: Floats, estimate: float, carry_on: Callable[[], bool]
    ) -> tuple[Run, End]:
        """One attempt, run again from its own end if the scaling proves to have been far off."""
        network, iterations, best = self.network, 0, None
        for _ in range(_RESCALINGS):
            # Off the line, starting well inside the cones of the lengths halves the iterations.
            spare = 0.0 if network.dimension == 1 else 3 * network.distance / len(points)
            start_at(self.model, network, points, spare)
            result, claimed = self.descend(estimate, carry_on)
            result.iterations = iterations = iterations + result.iterations
            end = self.score(result, claimed, carry_on)
            if best is not None and best[1].rank() - end.rank() > NOTICEABLE * abs(best[1].rank()):
                break
            best = result, end
            sound = result.converged and end.lifetime >= claimed * AS_CLAIMED
            well_scaled = 0.5 < end.lifetime / estimate < 2
            if sound or well_scaled or end.lifetime in (0, math.inf) or not carry_on():
                break
            estimate, points = end.lifetime, within_reach(network.chain, end.points, INITIAL_REACH)
        assert best is not None
        return best

    def descend(self, estimate: float, carry_on: Callable[[], bool]) -> tuple[Run, float]:
        """Run IPOPT from the model's present values. Returns the lifetime that it claims too."""
        return descend(self.model, estimate, carry_on)

    def score(self, result: Run, claimed: float, carry_on: Callable[[], bool]) -> End:
        """The end at the model's present values, as the evaluator scores it."""
        return End(*repaired(self.network.chain, current_points(self.model, self.network), claimed))

    def keep(self, result: Run, end: End) -> None:
        """Make this end the answer."""
        self.best, self.answer.points, self.job.best = end, end.points, self.answer

    def is_enough(self, result: Run) -> bool:
        """Off the line, whether the gap is closed once this run's multipliers are counted."""
        if self.network.dimension == 1:
            return False
        ipopt_off_line.tighten(self.answer, self.network, self.model, result)
        return self.job.closes_gap(self.best.lifetime, self.answer.upper_bound or 0.0)

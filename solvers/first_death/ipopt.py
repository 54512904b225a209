"""Method `ipopt` for first death: IPOPT on a Pyomo model, from several first points.

In the plane and in 3D it also turns IPOPT's multipliers into a bound, and tests feasibility.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.tolerances import NOTICEABLE, SHORTEST
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.network import Network
from relaylife.formulations.programs.first_death import first_death_model
from relaylife.formulations.programs.origin import Origin
from relaylife.formulations.programs.placement import add_placement, current_points, start_at
from relaylife.solvers.first_death.off_line.bound import (
    Dual,
    best_dual,
    plain_vectors,
    with_and_without_noise,
)
from relaylife.solvers.job import Answer, Job
from relaylife.solvers.line.optimum import optimum
from relaylife.solvers.nlp.descent import RESCALINGS, conclude, descend, endless_error, in_turn
from relaylife.solvers.nlp.first_points import (
    INITIAL_REACH,
    initial_placements,
    placement_sizes,
    within_reach,
)
from relaylife.solvers.nlp.ipopt import Run, minimise, require_cyipopt
from relaylife.solvers.nlp.repair import gathered, repaired

_FIRST_DEATH_ATTEMPTS = 4
"""The default of `starts`."""
AS_CLAIMED = 1 - 1e-7
"""If the evaluator finds this share of IPOPT's lifetime, the scaling was good enough."""
_AN_INSTANT = 1e-190
"""A lifetime that any working link reaches. `repaired` can shorten it and stay above `SHORTEST`."""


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
        _settle_feasibility(job, answer)
    return answer


def refuse_endless(job: Job) -> None:
    """IPOPT has nothing to converge to when the link can last for ever."""
    if _endless_points(job) is not None:
        raise endless_error()


def _endless_points(job: Job) -> Floats | None:
    """A placement that never dies, if one is found."""
    chain = job.network.chain
    if job.network.dimension == 1:
        best = optimum(chain, job=job)
        lifetime, points = best.lifetime, best.points
    elif chain.might_last_for_ever():  # Each node on a battery must have a hop of 0.
        mortal = np.isfinite(chain.battery)
        model, _ = _least_excess(job, np.where(mortal, 0.0, chain.folded().max_range))
        chain = model.origin.chain
        near = within_reach(chain, current_points(model, job.network))
        lifetime, points = repaired(chain, gathered(chain, near, mortal), math.inf)
    else:
        return None
    return points if lifetime == math.inf else None


class Solution(NamedTuple):
    """The point at which a solver stopped, made legal and scored. A lifetime of 0 means none."""

    lifetime: float
    points: Floats
    values: Sequence[Any] = ()
    """The model's variables there, if they are to be loaded again."""
    merit: float | None = None
    """The value of a user's objective, signed so that more is better. None ranks by lifetime."""

    def rank(self) -> float:
        """The number by which solutions are compared. More is better."""
        if not self.lifetime > 0:
            return -math.inf
        return self.lifetime if self.merit is None else self.merit


class Attempts:
    """Several attempts by IPOPT on one model, keeping the best solution."""

    def __init__(self, job: Job, model: Any) -> None:
        self.job, self.network, self.model = job, job.network, model
        self.answer = Answer(details={"formulation": model.origin.formulation, "starts": []})
        self.best = Solution(0.0, job.network.chain.start)

    def run(self) -> Answer:
        """Run the attempts. Unless `starts` was given, stop once `is_enough` says so."""
        job, answer, outcomes = self.job, self.answer, self.answer.details["starts"]
        estimate = self.model.origin.rough_lifetime()
        count = job.options.starts or _FIRST_DEATH_ATTEMPTS
        in_time = functools.partial(job.carry_on_or_note, answer)
        for (name, points), carry_on in in_turn(in_time, self.first_points(), count):
            likely = self.model.origin.target or self.best.lifetime or estimate
            result, solution = self.attempt(points, likely, carry_on)
            outcomes.append({"start": name, **result.report(), "lifetime": solution.lifetime})
            if solution.rank() > self.best.rank():
                self.keep(result, solution)
            enough = self.is_enough(result)
            if self.best.rank() == math.inf or (enough and job.options.starts is None):
                break
        conclude(answer, outcomes)
        return answer

    def first_points(self) -> Iterator[tuple[str, Floats]]:
        """Where the attempts begin, each with its name."""
        return initial_placements(self.model.origin.typical, self.job.options.seed)

    def attempt(
        self, points: Floats, estimate: float, carry_on: Callable[[], bool]
    ) -> tuple[Run, Solution]:
        """Run IPOPT from `points`, scaled for a lifetime of about `estimate`.

        If the estimate proves far off, IPOPT is rescaled and goes on from where it stopped.
        """
        network, iterations, best = self.network, 0, None
        for _ in range(RESCALINGS):
            # Off the line, `hop` and `moved` may exceed the true lengths. Starting with that much
            # slack halves the iterations.
            spare = 0.0 if network.dimension == 1 else 3 * network.distance / len(points)
            start_at(self.model, network, points, spare)
            result, claimed = self.descend(estimate, carry_on)
            result.iterations = iterations = iterations + result.iterations
            solution = self.score(result, claimed, carry_on)
            if best is not None and best[1].rank() - solution.rank() > NOTICEABLE * abs(
                best[1].rank()
            ):
                break
            best = result, solution
            confirmed = result.converged and solution.lifetime >= claimed * AS_CLAIMED
            well_scaled = 0.5 < solution.lifetime / estimate < 2
            if confirmed or well_scaled or solution.lifetime in (0, math.inf) or not carry_on():
                break
            estimate, points = (
                solution.lifetime,
                within_reach(self.model.origin.chain, solution.points, INITIAL_REACH),
            )
        assert best is not None
        return best

    def descend(self, estimate: float, carry_on: Callable[[], bool]) -> tuple[Run, float]:
        """Run IPOPT from the model's present values. Returns the lifetime that it claims too."""
        return descend(self.model, estimate, carry_on)

    def score(self, result: Run, claimed: float, carry_on: Callable[[], bool]) -> Solution:
        """The solution at the model's present values, as the evaluator scores it."""
        return Solution(
            *repaired(self.model.origin.chain, current_points(self.model, self.network), claimed)
        )

    def keep(self, result: Run, solution: Solution) -> None:
        """Make this solution the answer."""
        self.best, self.answer.points, self.job.best = solution, solution.points, self.answer

    def is_enough(self, result: Run) -> bool:
        """Whether to stop: off the line, if this run's multipliers close the gap."""
        if self.network.dimension == 1:
            return False
        _tighten_bound(self.answer, self.network, self.model, result)
        return self.job.closes_gap(self.best.lifetime, self.answer.upper_bound or 0.0)


def _tighten_bound(answer: Answer, network: Network, model: Any, run: Run) -> None:
    """Off the line, lower the answer's bound with the Lagrange multipliers of `run`."""
    if (chain := network.chain).has_laws:  # The bound rests on the built-in law.
        answer.upper_bound = math.inf
        return
    if answer.upper_bound is None or answer.multipliers is None:
        dual = best_dual(chain, plain_vectors(chain))
    else:
        dual = Dual(answer.upper_bound, answer.multipliers)
    dual = best_dual(chain, with_and_without_noise(hop_vectors(chain, model, run)), dual)
    answer.upper_bound, answer.multipliers = dual


def hop_vectors(chain: Chain, model: Any, run: Run) -> Floats:
    """IPOPT's multipliers on the rows that define the hops."""
    vectors = np.zeros_like(chain.start[1:])
    for index, row in model.link.items():
        vectors[index] = -run.multipliers.rows.get(id(row), 0.0)
    return vectors


def _least_excess(job: Job, limits: Floats) -> tuple[Any, Run]:
    """Find the placement whose hops exceed `limits` least.

    If an excess remains, the run's multipliers may prove that no placement keeps to the limits.
    """
    network, model = job.network, pyo.ConcreteModel()
    model.origin, mean_hop = Origin(network), network.distance / len(limits)
    add_placement(model, network, ranges=False)
    start_at(model, network, network.chain.start, 0.01 * mean_hop)
    model.excess = pyo.Var(bounds=(0, None), initialize=network.distance)
    capped = np.flatnonzero(limits < math.inf).tolist()
    model.within = pyo.Constraint(capped, rule=lambda m, k: m.hop[k] <= limits[k] + m.excess)
    model.objective = pyo.Objective(expr=model.excess)
    sizes = placement_sizes(model, network.chain, SHORTEST) | {id(model.excess): mean_hop}
    return model, minimise(model, model.excess / mean_hop, sizes, lambda: job.carry_on("IPOPT"))


def _settle_feasibility(job: Job, answer: Answer) -> None:
    """Off the line, when no attempt found a plan, try to find one or prove that none exists."""
    network, chain = job.network, job.network.chain
    model, run = _least_excess(job, np.where(chain.battery == 0, 0.0, chain.folded().max_range))
    _tighten_bound(answer, network, model, run)
    lifetime, points = repaired(model.origin.chain, current_points(model, network), _AN_INSTANT)
    if lifetime > 0:
        answer.points = points
    elif chain.has_laws:  # Here `auto` is this method.
        answer.reason = "IPOPT found no placement that carries the link. Try more starts or range."

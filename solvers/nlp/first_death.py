"""Method `ipopt` for first death: IPOPT on a Pyomo model, from several starts."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
import pyomo.environ as pyo

from relaylife.formulations import models
from relaylife.formulations.errors import InputError
from relaylife.formulations.placement import current_points, start_at
from relaylife.formulations.values import Floats
from relaylife.solvers.job import Answer, Job
from relaylife.solvers.nlp import space
from relaylife.solvers.nlp.ipopt import Run, minimise, require_cyipopt
from relaylife.solvers.nlp.repair import repaired
from relaylife.solvers.nlp.starts import (
    DEFAULT_STARTS,
    placement_sizes,
    starting_points,
    within_reach,
)

_Start = TypeVar("_Start")

SHARPNESS = (2.0, 8.0, 32.0, 128.0, 512.0, 2e3, 8e3, 3.2e4, 1.28e5, 5e5)
"""The exponents p through which `direct` tightens its smoothed minimum."""


def run(job: Job) -> Answer:
    """Build the model that the job asks for, and solve it."""
    require_cyipopt()
    refuse_endless(job)
    return _solve(job)


def auto(job: Job) -> Answer:
    """`run`, but off the line a link that never dies is an answer, as no other method gives it."""
    require_cyipopt()
    if job.network.dimension == 1:
        return run(job)
    points = space.endless_points(job)
    return _solve(job) if points is None else Answer(points, upper_bound=math.inf)


def _solve(job: Job) -> Answer:
    network = job.network
    if network.dimension > 1 and not np.isfinite(network.chain.battery).any():
        answer = Answer(reason="IPOPT found no placement that keeps every hop in range.")
    else:
        answer = multistart(job, models.build_model(network, job.options.formulation or "epigraph"))
    if network.dimension > 1 and answer.points is None and job.carry_on("IPOPT"):
        space.settle_feasibility(job, answer)
    return answer


def refuse_endless(job: Job) -> None:
    """IPOPT has nothing to converge to when the link can last for ever."""
    on_line = job.network.dimension == 1
    if job.first_death.lifetime == math.inf if on_line else space.endless_points(job) is not None:
        raise endless_error()


def endless_error() -> InputError:
    """The refusal of a link that never dies."""
    return InputError(
        "This link never dies: nodes on mains power can carry it alone, so IPOPT has no finite "
        "optimum to find. Use method 'auto'."
    )


def multistart(
    job: Job,
    model: Any,
    *,
    before: Callable[[], None] = lambda: None,
    accept: Callable[[Floats, float, bool], bool] = lambda *_: True,
) -> Answer:
    """Run every start, and keep the end point that the evaluator scores highest.

    `before` is called ahead of each start. `accept(points, lifetime, is_best)` may reject an end.
    Off the line, unless `starts` was given, it stops as soon as the gap is closed.
    """
    network, count = job.network, job.options.starts or DEFAULT_STARTS
    outcomes: list[dict[str, Any]] = []
    answer = Answer(details={"formulation": model.origin.formulation, "starts": outcomes})
    best, estimate = 0.0, models.rough_lifetime(network)
    starts = starting_points(network.chain, job.options.seed)
    for (name, start), carry_on in in_turn(job, answer, starts, count):
        before()
        result, lifetime, points = _one_start(model, start, best or estimate, carry_on)
        counted = lifetime > 0 and accept(points, lifetime, lifetime > best)
        outcomes.append({"start": name, **result.report(), "lifetime": lifetime * counted})
        if counted and lifetime > best:
            best, answer.points, job.best = lifetime, points, answer
        if network.dimension > 1:
            space.tighten(answer, network, model, result)
            bound = answer.upper_bound or 0.0
            if job.options.starts is None and bound <= best * (1 + job.options.gap):
                break
    conclude(answer, outcomes)
    return answer


def in_turn(
    job: Job, answer: Answer, starts: Iterable[_Start], count: int
) -> Iterator[tuple[_Start, Callable[[], bool]]]:
    """The first `count` starts while there is time, each with its report of progress."""
    for index, start in enumerate(itertools.islice(starts, count)):
        progress = f"IPOPT, start {index + 1} of {count}", index / count
        yield start, functools.partial(job.carry_on, *progress)
        if not job.carry_on_or_note(answer, *progress):
            return


def conclude(answer: Answer, outcomes: list[dict[str, Any]]) -> None:
    """Tell the user about starts that IPOPT did not finish."""
    failures = [outcome["status"] for outcome in outcomes if not outcome["converged"]]
    if failures:
        answer.notes.append(
            f"IPOPT failed on {len(failures)} of {len(outcomes)} starts "
            f"({', '.join(sorted(set(failures)))})."
        )
    answer.reason = (
        "No IPOPT start ended at a placement that carries the link and meets every constraint. "
        "Try more starts, more time, or method 'auto'."
    )


def _one_start(
    model: Any, points: Floats, estimate: float, carry_on: Callable[[], bool]
) -> tuple[Run, float, Floats]:
    """One start, run again from its own end if the scaling proves to have been far off."""
    network = model.origin.network
    descend = _descend_smoothed if model.origin.formulation == "direct" else _descend
    iterations, best = 0, None
    for _ in range(4):
        # Off the line, starting well inside the cones of the lengths halves the iterations.
        spare = 0.0 if network.dimension == 1 else 3 * network.distance / len(points)
        start_at(model, network, points, spare)
        result, claimed = descend(model, estimate, carry_on)
        result.iterations = iterations = iterations + result.iterations
        lifetime, points = repaired(network.chain, current_points(model, network), claimed)
        if best is not None and lifetime < best[1] * (1 - 1e-6):
            break
        best = result, lifetime, points
        sound = result.converged and lifetime >= claimed * (1 - 1e-7)
        if sound or lifetime == 0 or 0.5 < lifetime / estimate < 2 or not carry_on():
            break
        estimate, points = lifetime, within_reach(network.chain, points, 0.9)
    assert best is not None
    return best


def _descend(model: Any, estimate: float, carry_on: Callable[[], bool]) -> tuple[Run, float]:
    """Solve `epigraph` or `convex`. Returns the run and the lifetime it claims."""
    network = model.origin.network
    sizes = placement_sizes(model, network, estimate)
    sizes |= {id(row): network.chain.battery[k] for k, row in model.energy.items()}
    if model.origin.formulation == "convex":
        model.reference, model.s = estimate, 1.0
    elif not model.lifetime.fixed:
        model.lifetime, sizes[id(model.lifetime)] = 0.5 * estimate, estimate
    options = space.OPTIONS if network.dimension > 1 else {}
    result = minimise(model, -len(model.hop) * model.goal, sizes, carry_on, **options)
    return result, pyo.value(model.lifetime, exception=False) or 0.0


def _descend_smoothed(
    model: Any, estimate: float, carry_on: Callable[[], bool]
) -> tuple[Run, float]:
    """Solve `direct`, with the least lifetime smoothed to (sum of lifetime**-p)**(-1/p).

    That is below the minimum by a factor of at most (n + 1)**(1/p). Each p starts where the
    last one ended.
    """
    network, iterations = model.origin.network, 0
    chain = network.chain
    nodes = [k for k in models.mortal_nodes(model, chain) if chain.battery[k] > 0]
    pairs = [(models.draw(model, chain, k), models.energy(model, chain, k)) for k in nodes]
    for stage, p in enumerate(SHARPNESS):
        if stage:
            draws, energies = np.array([[pyo.value(part) for part in pair] for pair in pairs]).T
            if not (energies > 0).all() or not draws.any():
                break
            estimate = float(1 / (draws / energies).max())
        goal = sum(pyo.exp(p * pyo.log(estimate * draw / energy)) for draw, energy in pairs) / p
        near = dict.fromkeys(
            ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), 1e-12
        )
        options = near | {"mu_init": 0.01 / p**1.5, "mu_strategy": "monotone"} if stage else {}
        sizes = placement_sizes(model, network, estimate)
        result = minimise(model, goal, sizes, carry_on, tol=1e-8, max_iter=150, **options)
        result.iterations = iterations = iterations + result.iterations
        if result.code == 5 or result.constraint_violation > 1e-4:
            break
    return result, estimate

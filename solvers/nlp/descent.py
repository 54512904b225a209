"""Run IPOPT on one of our lifetime models, and count and report the attempts of `starts`."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
import pyomo.environ as pyo

from relaylife.formulations.errors import InputError
from relaylife.formulations.programs.first_death import mortal_nodes
from relaylife.formulations.programs.origin import energy_of, power_of
from relaylife.solvers.job import Answer
from relaylife.solvers.nlp.first_points import model_sizes
from relaylife.solvers.nlp.ipopt import STOPPED_BY_CLOCK, Run, minimise
from relaylife.solvers.nlp.ipopt_options import OFF_LINE_OPTIONS, staying_near

RESCALINGS = 4
"""How often one attempt may run IPOPT, each time with a new scaling."""
_SHARPNESS = (2.0, 8.0, 32.0, 128.0, 512.0, 2e3, 8e3, 3.2e4, 1.28e5, 5e5)
"""The exponents p through which `direct` tightens its smoothed minimum."""
_SMOOTHED: dict[str, Any] = {"tol": 1e-8, "max_iter": 150}
"""IPOPT's options for one exponent. They are loose, since its result only starts the next run."""
_CONTINUING: dict[str, Any] = {"mu_strategy": "monotone"} | staying_near(1e-12)
"""IPOPT's options for going on from the solution for the previous exponent."""
_ASTRAY = 1e-4
"""If a run ends with a constraint broken by this much, a larger exponent would only do worse."""
_Attempt = TypeVar("_Attempt")


def set_lifetime(model: Any, lifetime: float) -> None:
    """Give the model this lifetime, unless that is fixed. In `direct` it is no variable."""
    if model.origin.turns is not None:  # Each death keeps its share of the lifetime.
        before = pyo.value(model.lifetime)
        for death in model.death.values():
            if not death.fixed:
                share = death.value / before if before else 1.0
                death.set_value(share * lifetime, skip_validation=True)
    elif model.origin.formulation == "convex":
        model.reference, model.s = lifetime, 1.0
    elif model.origin.formulation == "epigraph" and not model.lifetime.fixed:
        model.lifetime.set_value(lifetime, skip_validation=True)


def descend(
    model: Any,
    estimate: float,
    carry_on: Callable[[], bool],
    *,
    objective: Any = None,
    first_share: float = 0.5,
    **options: Any,
) -> tuple[Run, float]:
    """Run IPOPT from the model's present placement. Returns the run and the lifetime it claims.

    Args:
        estimate: A lifetime of about the right size, by which the model is scaled.
        objective: A user's own, in place of the longest lifetime.
        first_share: The lifetime to begin with, as a share of `estimate`.
        **options: For `minimise`.
    """
    formulation = model.origin.formulation
    if formulation == "direct" and objective is None:
        return _descend_smoothed(model, estimate, carry_on, options)
    if model.origin.network.dimension > 1 and objective is None:
        options = OFF_LINE_OPTIONS | options
    set_lifetime(model, estimate if formulation == "convex" else first_share * estimate)
    sizes = model_sizes(model, estimate)
    if objective is None:
        result = minimise(model, -len(model.hop) * model.goal, sizes, carry_on, **options)
        result.gain = -1 / len(model.hop)
    else:
        sign = int(objective.sense)
        result = minimise(model, sign * objective.expr, sizes, carry_on, scale_goal=True, **options)
        result.gain = sign
    if formulation == "direct":
        return result, estimate
    if formulation == "convex" and objective is None:  # The solution is stored with s = 1.
        result.gain /= model.s.value or 1.0
    return result, pyo.value(model.lifetime, exception=False) or 0.0


def _descend_smoothed(
    model: Any, estimate: float, carry_on: Callable[[], bool], given: dict[str, Any]
) -> tuple[Run, float]:
    """Solve `direct`, with the least lifetime smoothed to (sum of lifetime**-p)**(-1/p).

    The smoothed value is below the true minimum by a factor of at most (n + 1)**(1/p). The run for
    each p starts where the run for the previous p ended.
    """
    chain, iterations = model.origin.network.chain, 0
    nodes = [k for k in mortal_nodes(model) if chain.battery[k] > 0]
    pairs = [(power_of(model, k), energy_of(model, k)) for k in nodes]
    for stage, p in enumerate(_SHARPNESS):
        if stage:
            draws, energies = np.array([[pyo.value(part) for part in pair] for pair in pairs]).T
            if not (energies > 0).all() or not draws.any():
                break
            estimate = float(1 / (draws / energies).max())
        goal = sum(pyo.exp(p * pyo.log(estimate * draw / energy)) for draw, energy in pairs) / p
        options = _SMOOTHED | (_CONTINUING | {"mu_init": 0.01 / p**1.5} if stage else {})
        options |= given
        result = minimise(model, goal, model_sizes(model, estimate), carry_on, **options)
        result.iterations = iterations = iterations + result.iterations
        # The goal is (estimate / smoothed lifetime)**p / p.
        result.gain = -estimate / (p * result.goal) if result.goal else 0.0
        if result.code == STOPPED_BY_CLOCK or result.constraint_violation > _ASTRAY:
            break
    return result, estimate


def endless_error() -> InputError:
    """The error for a link that never dies."""
    return InputError(
        "This link never dies: it can be placed so that no battery drains, as with nodes on mains "
        "power. So IPOPT has no finite optimum to find. Use method 'auto'."
    )


def in_turn(
    carry_on: Callable[[str, float], bool], attempts: Iterable[_Attempt], count: int
) -> Iterator[tuple[_Attempt, Callable[[], bool]]]:
    """The first `count` attempts, while `carry_on` allows. It is told the task and the share done.

    Each attempt comes with a function that asks `carry_on` on its behalf.
    """
    for index, attempt in enumerate(itertools.islice(attempts, count)):
        ask = functools.partial(carry_on, f"IPOPT, start {index + 1} of {count}", index / count)
        yield attempt, ask
        if not ask():
            return


def failure_notes(outcomes: list[dict[str, Any]]) -> Iterator[str]:
    """A note about the attempts that IPOPT did not finish, if there are any."""
    if failures := [outcome["status"] for outcome in outcomes if not outcome["converged"]]:
        yield (
            f"IPOPT failed on {len(failures)} of {len(outcomes)} starts "
            f"({', '.join(sorted(set(failures)))})."
        )


def conclude(answer: Answer, outcomes: list[dict[str, Any]]) -> None:
    """Tell the user how the attempts went."""
    answer.notes += failure_notes(outcomes)
    if "timed_out" not in answer.details:
        answer.reason = (
            "No IPOPT start ended at a placement that carries the link and meets every constraint. "
            "Try more starts, or method 'auto'."
        )

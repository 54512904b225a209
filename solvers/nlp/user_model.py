"""`solve_model`: solve a model from `build_model` that its user has added to."""

from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from relaylife.formulations.errors import InputError
from relaylife.formulations.models import Origin
from relaylife.formulations.placement import assign
from relaylife.formulations.values import Floats
from relaylife.solvers.job import Answer, Job, Progress
from relaylife.solvers.methods import FIRST_DEATH
from relaylife.solvers.nlp.first_death import multistart, refuse_endless, run
from relaylife.solvers.nlp.ipopt import require_cyipopt
from relaylife.solvers.nlp.model_checks import checked_program
from relaylife.solvers.nlp.program import Program
from relaylife.solvers.nlp.starts import placement_sizes
from relaylife.solvers.options import Options
from relaylife.solvers.plan import Plan
from relaylife.solvers.solve import complete

TOLERANCE = 1e-6
"""How far a start may break a constraint, once that is scaled to a typical size of 1."""


def solve_model(model: Any, *, progress: Progress | None = None, **options: Any) -> Plan:
    """Solve a model from `build_model` by IPOPT, with whatever was added to it.

    The options are `starts`, `seed`, `gap` and `time_limit`. A start counts only if it meets every
    active constraint. The winner is loaded into the model; with none, the model keeps its values.
    The plan's bound is that of the plain network, so a binding constraint leaves a gap.
    """
    origin = getattr(model, "origin", None)
    if not isinstance(origin, Origin):
        raise InputError("solve_model takes a model made by build_model. For a network, use solve.")
    job = Job(origin.network, FIRST_DEATH, Options.checked(options), progress)
    for name in sorted(job.options.special() - {"starts"}):
        if name != "formulation" or job.options.formulation not in ("epigraph", origin.formulation):
            raise InputError(f"solve_model cannot honour {name}. Use solve, or build_model.")
    program = checked_program(model)
    require_cyipopt()
    refuse_endless(job)
    return complete(job, "ipopt", lambda job: _solve(job, model, program))


def _solve(job: Job, model: Any, program: Program) -> Answer:
    network = job.network
    parts = [*model.component_data_objects(pyo.Var)]
    if model.origin.formulation == "convex":
        parts.append(model.reference)
    given = [part.value for part in parts]
    winner = given.copy()

    def load(values: list[Any]) -> None:
        for part, value in zip(parts, values, strict=True):
            if part.is_variable_type():
                part.set_value(value, skip_validation=True)
            else:
                part.set_value(value)

    def accept(points: Floats, lifetime: float, is_best: bool) -> bool:
        assign(model.position, network.listed(points, network.order))
        if not _meets_constraints(model, program, lifetime):
            return False
        if is_best:
            winner[:] = [part.value for part in parts]
        return True

    try:
        answer = multistart(job, model, before=lambda: load(given), accept=accept)
    finally:
        load(winner)
    if network.dimension > 1 and job.seconds_left() > 0:  # These multipliers fit another problem.
        plain = run(replace(job, options=Options(time_limit=job.options.time_limit)))
        answer.upper_bound = plain.upper_bound
        answer.details["multipliers"] = plain.details["multipliers"]
    return answer


def _meets_constraints(model: Any, given: Program, lifetime: float) -> bool:
    """Whether the model's values are feasible. `given` is the model as it was handed in."""
    sizes = {
        id(variable): max(size, abs(variable.value or 0.0))
        for variable, size in zip(given.variables, given.size.tolist(), strict=True)
    }
    sizes |= placement_sizes(model, model.origin.network, lifetime) | {id(model.lifetime): lifetime}
    for variable in model.position.values():  # The repair may have moved these.
        (low, high), slack = variable.bounds, TOLERANCE * sizes[id(variable)]
        if (low is not None and variable.value < low - slack) or (
            high is not None and variable.value > high + slack
        ):
            return False
    check = Program(model, 0.0, sizes)
    return bool(check.violations(check.start).max(initial=0.0) <= TOLERANCE)

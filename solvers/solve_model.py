"""`solve_model`: solve a model from `build_model` that its user has changed."""

import contextlib
import io
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from relaylife.formulations.arrays import lengths
from relaylife.formulations.errors import InputError, first_few
from relaylife.formulations.physics.tolerances import NOTICEABLE
from relaylife.formulations.programs.origin import Origin
from relaylife.formulations.values import switch
from relaylife.solvers.algorithm import called_in_time
from relaylife.solvers.first_death.ipopt import refuse_endless
from relaylife.solvers.first_death.off_line.exact import run as off_line_exact
from relaylife.solvers.job import Answer, Job, Progress
from relaylife.solvers.nlp.ipopt import SLOW_TO_BEGIN, require_cyipopt
from relaylife.solvers.nlp.ipopt_options import accepted_options, checked_options
from relaylife.solvers.options import Options
from relaylife.solvers.plan import Plan, Status
from relaylife.solvers.solve import cheap_bound, run_and_judge
from relaylife.solvers.transmission.ipopt import mortal_backbone
from relaylife.solvers.user_model.by_ipopt import UserAttempts, fill_suffixes
from relaylife.solvers.user_model.by_other_solver import OtherSolver
from relaylife.solvers.user_model.changes import (
    Changes,
    changes_of,
    required_lifetime,
    without_friction,
)
from relaylife.solvers.user_model.judge import Judge
from relaylife.solvers.user_model.linear_bound import constrained_bound
from relaylife.solvers.user_model.warm_start import warm_start


def solve_model(
    model: Any,
    *,
    solver: Any = None,
    solver_options: Mapping[str, Any] | None = None,
    tee: bool = False,
    initial: Any = None,
    progress: Progress | None = None,
    **options: Any,
) -> Plan:
    """Solve a model from `build_model`, with whatever constraints or objective it was given.

    Args:
        model: The model. The best solution is loaded into it, and a suffix `dual` is filled.
            With no solution, or after an error, it keeps its values.
        solver: A Pyomo solver or its name, such as "scip_direct". By default, IPOPT by cyipopt.
        solver_options: The solver's own options, such as `{"tol": 1e-10}`.
        tee: Whether to print the solver's log.
        initial: A plan, or positions as listed, to begin from. If IPOPT converges from there, it
            makes no other attempt unless `starts` asks for more.
        progress: As for `solve`.
        **options: `starts`, `seed`, `gap` and `time_limit`, as for `solve`.

    Returns:
        A plan that meets every active constraint, with the longest lifetime that they allow at its
        positions. Its bound is on the lifetime, and counts the linear constraints. It is infinite
        if a built-in row was switched off or changed.

    Example:
        >>> model = build_model(network)
        >>> model.position[0].setub(0.3)
        >>> plan = solve_model(model)
        >>> plan.status.value, plan.positions.round(2).tolist()
        ('optimal', [0.3, 0.65])
    """
    origin = getattr(model, "origin", None)
    if not isinstance(origin, Origin):
        raise InputError("solve_model takes a model made by build_model. For a network, use solve.")
    # Pyomo's own bridge to cyipopt needs a compiled library that Pyomo does not ship.
    solver = None if isinstance(solver, str) and solver == "cyipopt" else solver
    job = Job(origin.network, origin.objective, _options_for(solver, options), progress)
    solver_options, tee = checked_options(solver_options), switch(tee, "tee")
    if (changes := _changes_in_time(job, model)) is None:
        job.note_out_of_time(unread := Answer(upper_bound=math.inf, extended=True))
        return run_and_judge(job, "solve_model", lambda job: unread)
    with without_friction(model, changes.unpriced):
        job.network = model.origin.network
        judge = Judge(model, changes, for_ipopt=solver is None)
        warm = None if initial is None else warm_start(model, initial)
        runner: UserAttempts | OtherSolver
        if solver is None:
            for_ipopt = accepted_options(require_cyipopt(), solver_options) | {"tee": tee}
            runner = UserAttempts(job, judge, for_ipopt, warm)
        else:
            runner = OtherSolver(job, judge, solver, solver_options, tee, warm)
        if not changes:  # A changed model may limit a lifetime that the network does not.
            _refuse_endless(job)
        answer = runner.answer
        answer.extended, answer.notes = bool(changes), list(_notes(changes))
        answer.upper_bound = None if changes.keeps_physics else math.inf
        plan = run_and_judge(job, runner.name, lambda job: _solve(job, runner))
    if plan.status == Status.NOT_FOUND and plan.upper_bound < math.inf:
        return _ruled_out(plan, required_lifetime(model, changes))
    if changes.unpriced:
        return _with_friction(plan, origin)
    if changes.objective is not None and plan.status == Status.OPTIMAL:
        return replace(plan, status=Status.FEASIBLE)  # The bound says nothing of that objective.
    return plan


def _changes_in_time(job: Job, model: Any) -> Changes | None:
    """What the user changed. None if a large model could not be read within the time limit."""
    if job.network.relay_count <= SLOW_TO_BEGIN:
        return changes_of(model)
    with LoggingIntercept(io.StringIO(), "pyomo"):  # Pyomo logs an error when it is interrupted.
        return called_in_time(job, lambda: changes_of(model))


def _ruled_out(plan: Plan, required: float) -> Plan:
    """Mark the plan infeasible if the model requires a lifetime above the plan's bound."""
    if required <= plan.upper_bound * (1 + NOTICEABLE):
        return plan
    reason = (
        f"The model requires a lifetime of {required:,.7g}, and no placement lasts longer than "
        f"{plan.upper_bound:,.7g}. Require less."
    )
    return replace(plan, status=Status.INFEASIBLE, upper_bound=0.0, reason=reason)


def _with_friction(plan: Plan, origin: Origin) -> Plan:
    """Give the plan its original network back, if that network's friction allows the moves."""
    network, chain = origin.network, origin.chain
    points = (
        chain.start if plan.positions is None else network.points(plan.positions, network.order)
    )
    if (lengths(points - chain.start)[:-1] <= chain.reach()).all():
        return replace(plan, network=network)
    note = (
        "A relay moves further than the network's friction would allow. So this plan's network has "
        "a friction of 0 wherever `energy` is switched off or changed."
    )
    return replace(plan, details={**plan.details, "notes": [*plan.details["notes"], note]})


def _options_for(solver: Any, given: Mapping[str, Any]) -> Options:
    """The checked options of `solve`. One that does not apply to a finished model is refused."""
    options = Options.checked(given)
    if unmet := options.special() - {"starts"}:
        raise InputError(f"solve_model cannot honour {min(unmet)}. Use solve, or build_model.")
    if solver is not None and (options.starts not in (None, 1) or options.seed):
        raise InputError(
            "starts and seed choose IPOPT's first points, and another solver runs once. Leave them "
            "out, or give that solver's own in solver_options."
        )
    return options


def _refuse_endless(job: Job) -> None:
    if job.objective.relays_may_die:
        mortal_backbone(job.network.chain)
    else:
        refuse_endless(job)


def _solve(job: Job, runner: UserAttempts | OtherSolver) -> Answer:
    """Run the solver, leave its best solution in the model, and add the duals and the bound."""
    judge, answer = runner.judge, runner.answer
    try:
        runner.run()
    except InputError:  # After an error the model keeps its values.
        runner.best = runner.best._replace(values=())
        raise
    finally:
        judge.load(runner.best.values or judge.initial)
    if answer.points is not None:
        if isinstance(runner, UserAttempts) and runner.best_run is not None:
            answer.notes += fill_suffixes(judge.model, runner.best_run)
        if judge.changes.objective is not None:
            answer.details["objective_value"] = pyo.value(judge.changes.objective)
    if judge.changes.keeps_physics and not job.objective.relays_may_die:
        _tighten(job, judge, answer)
    return answer


def _tighten(job: Job, judge: Judge, answer: Answer) -> None:
    """Bound the lifetime: first of the plain network, then with the user's linear constraints."""

    def worth_tightening() -> bool:
        assert answer.upper_bound is not None
        closed = job.closes_gap(answer.lifetime or 0.0, answer.upper_bound)
        return not closed and job.seconds_left() > 0

    if answer.upper_bound is None:
        answer.upper_bound = cheap_bound(job)
    if job.network.chain.has_laws:  # The tighter bounds rest on the built-in law.
        return
    quiet = replace(job, options=Options(time_limit=job.options.time_limit), best=None)
    if job.network.dimension > 1 and worth_tightening():
        plain = off_line_exact(quiet)
        answer.upper_bound, answer.multipliers = plain.upper_bound, plain.multipliers
    with contextlib.suppress(InputError):  # Without cyipopt, the bound stays as it is.
        if (
            answer.points is not None
            and judge.changes.added
            and answer.lifetime
            and worth_tightening()
        ):
            bound = constrained_bound(quiet, judge, answer.points, answer.lifetime)
            answer.upper_bound = min(bound, answer.upper_bound or math.inf)


def _notes(changes: Changes) -> Iterator[str]:
    added, altered = (first_few(names, repr, 5) for names in (changes.added, changes.altered))
    if changes.added:
        yield f"This plan is for a model with more constraints: {added}."
    if changes.objective is not None:
        yield (
            f"This plan is for the objective '{changes.objective.name}'. The bound is on the "
            "lifetime, and proves nothing about that objective."
        )
    if not changes.keeps_physics:
        yield (
            f"The model's own {altered} is switched off or changed, so the network's bound does "
            "not apply, and this plan has none."
        )

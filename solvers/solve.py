"""`solve`: pick a method, run it, and let the evaluator and the bound judge its answer."""

import dataclasses
import math
import time
from collections.abc import Callable
from typing import Any

from relaylife.formulations.errors import InputError, InternalError, is_interrupt
from relaylife.formulations.physics.jit import compiled_as_needed
from relaylife.formulations.physics.tolerances import SAME_TIME
from relaylife.formulations.problem.columns import is_tabulated, unknown_fields
from relaylife.formulations.problem.fleets import folding_keys, is_reordered
from relaylife.formulations.problem.laws import provable_keys
from relaylife.formulations.problem.network import Network, require_network
from relaylife.formulations.scoring.accounts import node_records
from relaylife.formulations.scoring.evaluation import replay, require_scorable, run_steps
from relaylife.formulations.scoring.objectives import OBJECTIVES
from relaylife.solvers import diagnosis, methods
from relaylife.solvers.diagnosis import delicate_places
from relaylife.solvers.heuristics.baselines import stay
from relaylife.solvers.job import Answer, Job, Progress
from relaylife.solvers.line.optimum import optimum
from relaylife.solvers.options import VARIANT_OPTIONS, Options
from relaylife.solvers.plan import Plan, Status, relative_gap
from relaylife.solvers.waiting import paying_for_waiting, without_waiting

_OUR_FAULT = "This is a fault in relaylife: please report it, with the network."


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve that had already found something. `plan` is the best so far."""

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self.plan = plan


def solve(
    network: Network,
    objective: str = "first-death",
    method: str | Callable[..., Any] = "auto",
    *,
    progress: Progress | None = None,
    **options: Any,
) -> Plan:
    """Find where the relays should stand, with a proven bound on any other plan.

    Args:
        network: The problem.
        objective: "first-death" or "transmission".
        method: "auto", "exact", "ipopt", "search", "dp", "binary-search", "exhaustive",
            "move-toward", "stay" or "frictionless". Or a function of your own, from a network,
            and `grid` if that is given, to positions as listed or None.
        progress: Called now and then with a task's name and the share done, or None.
        **options: What problem it is: `redeploy`, `swap` and `optional_relays`. How hard to try:
            `gap`, `time_limit`, `seed`, `starts`, `formulation`, `grid` and `epsilon`. One that
            the method cannot honour raises `InputError`, which names a method that can.

    Returns:
        The plan. A network that cannot be connected gives one whose status is "infeasible".

    Example:
        >>> plan = solve(network)
        >>> plan.status.value, round(plan.lifetime, 3)
        ('optimal', 8.745)
    """
    require_network(network)
    checked = Options.checked(options)
    waits = "waiting_power" in unknown_fields(network)
    chosen = methods.pick(
        without_waiting(network) if waits else network, objective, method, checked
    )
    job = Job(network, chosen.objective, checked, progress)
    if waits:
        return _with_waiting(job, chosen)
    size = one_pass_work(network) if chosen.is_one_pass(network, checked) else math.inf
    return compiled_as_needed(size, lambda: _at_least_staying(job, chosen))


def one_pass_work(network: Network) -> int:
    """About how much work the exact method is for this network, in relays of a plain line."""
    if network.chain.equipment is None:
        return network.relay_count
    if network.chain.has_laws:
        return 1000 * (network.relay_count + 1)
    cuts = 2 * len(network.sections) + len(network.obstacles)
    return 10 * network.relay_count + cuts + len(network.power_steps)


def _with_waiting(job: Job, method: methods.Method) -> Plan:
    """No method knows `waiting_power`, so it solves several stand-ins, all on the job's clock."""

    def solve_stand_in(network: Network, takes_margin: bool) -> Plan:
        stand_in = dataclasses.replace(job, network=network, best=None, takes_margin=takes_margin)
        return _at_least_staying(stand_in, method)

    return run_and_judge(job, method.name, lambda job: paying_for_waiting(job, solve_stand_in))


def _at_least_staying(job: Job, method: methods.Method) -> Plan:
    """The method's plan or, where a search has lost to it, that of nobody moving."""
    plan = run_and_judge(job, method.name, method.run)
    if not (method.may_stay and plan.status in (Status.FEASIBLE, Status.NOT_FOUND)):
        return plan
    answer = stay(job)
    answer.upper_bound, answer.multipliers = plan.upper_bound, plan.multipliers
    if (staying := _judge(job, method.name, answer)).lifetime <= plan.lifetime:
        return plan
    return dataclasses.replace(staying, details=plan.details)


def rescored(plan: Plan, network: Network) -> Plan:
    """The plan's targets on `network`. If it or they have changed, so does the bound."""
    run, objective = replay(network, plan), OBJECTIVES[plan.objective]
    lasts = objective.lifetime(run.deaths)
    if network == plan.network and math.isclose(lasts, plan.lifetime, rel_tol=SAME_TIME):
        return plan
    variant = Options(
        redeploy=bool(plan.schedule),
        swap=plan.swap or is_reordered(network, run.order),
        optional_relays=plan.optional_relays or len(run.order) < network.relay_count,
    )
    answer = Answer(run.points[0], run.order, plan.schedule, reason="These targets give no link.")
    return _judge(Job(network, objective, variant), "given", answer)


def run_and_judge(job: Job, method: str, run: Callable[[Job], Answer]) -> Plan:
    """Run a method and turn its answer into a plan."""
    diagnosis.require_meant_order(job.network, job.options.swap)
    try:
        answer = run(job)
    except (KeyboardInterrupt, SystemError) as error:
        if not is_interrupt(error):
            raise
        if job.best is None:
            raise KeyboardInterrupt from None
        job.best.notes.append("Interrupted: this is the best plan found so far.")
        raise Interrupted(_judge(job, method, job.best)) from None
    return _judge(job, method, answer)


def _judge(job: Job, method: str, answer: Answer) -> Plan:
    """Score an answer with the evaluator, and give it a bound and the status that follows."""
    network, options = job.network, job.options
    require_scorable(network)
    lifetime = 0.0
    found: dict[str, Any] = {}
    if answer.points is not None:
        order = network.order if answer.order is None else answer.order
        positions = network.listed(answer.points, order)
        schedule = answer.schedule
        try:
            if options.redeploy:
                schedule = schedule or [{"time": 0.0, "positions": positions}]
                run = replay(network, schedule=schedule)
            else:
                run = run_steps(network, order, [(0.0, positions)], labelled=False)
        except InputError as error:
            raise InternalError(f"Method '{method}' broke a rule: {error} {_OUR_FAULT}") from error
        if run.blocked and (run.blocked.time == 0 or job.objective.relays_may_die):
            raise InputError(run.blocked.reason)
        lifetime = (
            job.objective.lifetime(run.deaths) if answer.lifetime is None else answer.lifetime
        )
        if lifetime > 0:
            positions = network.listed(run.points[0], order)  # Any that was near a site is on it.
            found = {"positions": positions, "order": order, "schedule": schedule}
            found["survey"] = run.survey
            if is_tabulated(network):
                answer.details["chain"] = node_records(network, run)
            answer.notes += delicate_places(network, positions[order])

    answer.notes += [] if options.swap else diagnosis.doubling_back(network)
    bound = cheap_bound(job) if answer.upper_bound is None else answer.upper_bound
    if not lifetime <= bound * (1 + SAME_TIME):
        raise InternalError(
            f"Method '{method}' found a plan that lasts {lifetime:.12g}, above its own bound of "
            f"{bound:.12g}, so one of the two is wrong. {_OUR_FAULT}"
        )
    bound = float(max(bound, lifetime))  # An interpreted kernel gives a NumPy number.
    if found:
        closed = relative_gap(lifetime, bound) <= options.gap
        status, reason = Status.OPTIMAL if closed else Status.FEASIBLE, None
    elif bound == 0:
        status, reason = Status.INFEASIBLE, answer.why_infeasible or diagnosis.why_infeasible(job)
    else:
        status, reason = Status.NOT_FOUND, answer.reason
    return Plan(
        network=network,
        objective=job.objective.name,
        method=method,
        status=status,
        lifetime=lifetime,
        upper_bound=bound,
        multipliers=answer.multipliers,
        reason=reason,
        grid=answer.grid,
        extended=answer.extended,
        swap=options.swap,
        optional_relays=options.optional_relays,
        details=answer.details | {"notes": answer.notes} if answer.notes else answer.details,
        seconds=time.perf_counter() - job.started,
        **found,
    )


def cheap_bound(job: Job) -> float:
    """The bound of a plan whose method brings none. It takes about linear time."""
    on_a_line = job.network.dimension == 1
    covered = "redeploy" if job.objective.relays_may_die or not on_a_line else "optional_relays"
    other_variant = (job.options.special() & VARIANT_OPTIONS) - {covered}
    only_restrict = ("sites", "max_hops", "two_way", "operator") if on_a_line else ()
    if unknown_fields(job.network, (*provable_keys(job.network), *only_restrict)) or other_variant:
        return math.inf  # The bounds below would be for another problem.
    chain = job.network.chain
    if job.objective.relays_may_die:
        from relaylife.solvers.transmission.bounds.quick import quick_bound

        folds = not unknown_fields(job.network, folding_keys(job.network))
        return quick_bound(chain.folded() if folds else chain, job.options.redeploy)
    if not on_a_line:
        from relaylife.solvers.first_death.off_line.bound import best_dual, plain_vectors

        return best_dual(chain, plain_vectors(chain)).upper_bound
    return optimum(chain, job.options.optional_relays, job).upper_bound

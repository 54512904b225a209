"""`relaylife solve`."""

from relaylife.cli.flags import AsJson, ObjectiveName, PlanFiles, SolveFlags
from relaylife.cli.network_flags import NetworkFlags
from relaylife.cli.terminal import INTERRUPTED, NO_PLAN, progress_bar, show, show_json


def solve(
    source: NetworkFlags,
    *,
    objective: ObjectiveName = "first-death",
    flags: SolveFlags,
    as_json: AsJson = False,
    files: PlanFiles,
) -> int:
    """Find where the relays should stand, with a proven bound."""
    from relaylife.formulations.physics.jit import compiled_as_needed
    from relaylife.solvers.solve import Interrupted, one_pass_work
    from relaylife.solvers.solve import solve as find_plan

    files.require_sound(source.inputs())
    network, objective, options, *_ = source.problem(objective, vars(flags))
    files.require_fit_for(network, source.named_files())
    code = 0
    try:
        with progress_bar() as progress:
            plan = find_plan(network, objective, progress=progress, **options)
    except Interrupted as stop:
        plan, code = stop.plan, INTERRUPTED
    if as_json:
        show_json(plan.to_dict())
    else:
        from relaylife.reports.plans import plan_summary

        time_limit = plan.seconds if code else options.get("time_limit")  # Ctrl-C leaves no time.
        show(compiled_as_needed(one_pass_work(network), lambda: plan_summary(plan, time_limit)))
    if code:  # An interrupted run must not replace the files of a finished one.
        return code
    files.write(plan)
    return NO_PLAN if plan.positions is None else 0

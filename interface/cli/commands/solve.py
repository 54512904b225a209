"""`relaylife solve`."""

import operator

from relaylife.cli.flags import AsJson, ObjectiveName, SolveFlags
from relaylife.cli.network_flags import NetworkFlags
from relaylife.cli.plan_files import PlanFiles
from relaylife.cli.terminal import INTERRUPTED, NO_PLAN, progress_bar, show, show_json
from relaylife.formulations.scoring.objectives import FIRST_DEATH

_FEW_RELAYS = 100
"""Plain Python solves first death for this many sooner than machine code is loaded from disk."""
_ROUTE_WORK = 10
"""On a route, a relay counts this many times, and each section, obstacle or power step once."""


def solve(
    source: NetworkFlags,
    *,
    objective: ObjectiveName = "first-death",
    flags: SolveFlags,
    as_json: AsJson = False,
    files: PlanFiles,
) -> int:
    """Find where the relays should stand, with a proven bound."""
    from relaylife.formulations.physics.jit import without_compiling
    from relaylife.solvers.solve import Interrupted
    from relaylife.solvers.solve import solve as find_plan

    files.require_sound(source.inputs())
    network, objective, options, *_ = source.problem(objective, vars(flags))
    files.require_fit_for(network)
    in_one_pass = objective == FIRST_DEATH.name and flags.method in ("auto", "exact")
    size = network.relay_count
    if route := network.chain.route:
        size = _ROUTE_WORK * size + len(route.pieces) + len(route.power_steps)
    chooses = options.get("swap") or (options.get("optional_relays") and network.dimension > 1)
    small = size <= _FEW_RELAYS and not chooses
    run, code = without_compiling if in_one_pass and small else operator.call, 0
    try:
        with progress_bar() as progress:
            plan = run(lambda: find_plan(network, objective, progress=progress, **options))
    except Interrupted as stop:
        plan, code = stop.plan, INTERRUPTED
    if as_json:
        show_json(plan.to_dict())
    else:
        from relaylife.reports.plans import plan_summary

        time_limit = plan.seconds if code else options.get("time_limit")  # Ctrl-C leaves no time.
        show(run(lambda: plan_summary(plan, time_limit)))
    if code:  # An interrupted run must not replace the files of a finished one.
        return code
    files.write(plan)
    return NO_PLAN if plan.positions is None else 0

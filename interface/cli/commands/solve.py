"""`relaylife solve`."""

from pathlib import Path
from typing import Annotated

import typer

from relaylife.cli.method_flags import AsJson, Grid, MethodFlags, MethodName, Objective
from relaylife.cli.network_flags import NetworkFlags
from relaylife.cli.terminal import INTERRUPTED, NO_PLAN, progress_bar, show, show_json
from relaylife.writing import require_writable


def solve(
    source: NetworkFlags,
    *,
    objective: Objective = "first-death",
    method: MethodName = "auto",
    grid: Grid = None,
    flags: MethodFlags,
    as_json: AsJson = False,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Save the plan.")] = None,
) -> None:
    """Find where the relays should stand, with a proven bound."""
    from relaylife.files import save_plan
    from relaylife.solvers.solve import Interrupted
    from relaylife.solvers.solve import solve as find_plan

    require_writable([output], [source.file])
    network, code = source.network(), 0
    try:
        with progress_bar() as progress:
            options = flags.options() | {"grid": grid}
            plan = find_plan(network, objective, method, progress=progress, **options)
    except Interrupted as stop:
        plan, code = stop.plan, INTERRUPTED
    if as_json:
        show_json(plan.to_dict())
    else:
        from relaylife.report import plan_summary

        show(plan_summary(plan))
    if output and not code:  # An interrupted run must not replace a finished one.
        save_plan(plan, output)
    raise typer.Exit(code or (NO_PLAN if plan.positions is None else 0))

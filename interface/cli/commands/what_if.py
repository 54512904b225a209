"""`relaylife what-if`."""

from typing import Annotated

import typer

from relaylife.cli.flags import AsJson, SolveFlags
from relaylife.cli.network_flags import NetworkFlags, warn_of_another_problem
from relaylife.cli.terminal import NO_PLAN, progress_bar, show_result


def what_if(
    source: NetworkFlags,
    *,
    extra: Annotated[
        str, typer.Option(metavar="AMOUNT", help="More battery to try: a share, or an energy.")
    ] = "10%",
    objective: Annotated[
        str | None, typer.Option(help="first-death or transmission. A saved plan has its own.")
    ] = None,
    flags: SolveFlags,
    as_json: AsJson = False,
) -> int:
    """Show the lifetime if each relay fails, and the gain from more battery at each node."""
    from relaylife import decisions
    from relaylife.quantities.units import Converter
    from relaylife.reports.decisions import what_if_summary

    network, plan, _, voltage = source.read()
    if voltage and (joules := Converter().share_or_energy(extra, "extra", voltage)[1]):
        extra = f"{joules:.15e} J"
    subject = plan if plan and plan.network == network else network
    objective = objective or (plan.objective if plan else None)
    if plan and subject is network:
        warn_of_another_problem(plan, objective or plan.objective, flags)
    with progress_bar() as progress:
        result = decisions.what_if(
            subject, extra=extra, objective=objective, progress=progress, **vars(flags)
        )
    show_result(result, what_if_summary, as_json)
    return NO_PLAN if result.plan.positions is None else 0

"""`relaylife size`."""

from typing import Annotated, Any

import typer

from relaylife.cli.flags import AsJson, ObjectiveName, PlanFiles, SolveFlags
from relaylife.cli.network_flags import NetworkFlags, require_radio
from relaylife.cli.terminal import NO_PLAN, progress_bar, show_result
from relaylife.formulations.errors import InputError


def size(
    source: NetworkFlags,
    *,
    target: Annotated[
        str, typer.Option("--target", "--lifetime", metavar="TIME", help="To last, as '24 h'.")
    ],
    vary: Annotated[
        str, typer.Option(help="relays, battery (the relays'), all-batteries, energy or margin.")
    ] = "relays",
    like: Annotated[
        str | None,
        typer.Option(metavar="ID", help="The relay to add copies of. [default: the last]"),
    ] = None,
    max_added: Annotated[int | None, typer.Option(help="The most copies to add.")] = None,
    objective: ObjectiveName = "first-death",
    flags: SolveFlags,
    as_json: AsJson = False,
    files: PlanFiles,
) -> int:
    """Find the fewest relays, smallest battery, least energy or most margin that last a time."""
    from relaylife import decisions
    from relaylife.reports.decisions import sizing_summary

    if vary == "energy" and files.certificate:
        raise InputError(
            "A certificate is about the lifetime, not energy. Leave --certificate out."
        )
    files.require_sound(source.inputs())
    network, objective, options, *_ = source.problem(objective, vars(flags))
    files.require_fit_for(network, source.named_files())
    require_radio(network, target)
    question: dict[str, Any] = {"vary": vary, "like": like, "max_added": max_added}
    with progress_bar() as progress:
        result = decisions.size(
            network, target, objective=objective, progress=progress, **question, **options
        )
    show_result(result, lambda sizing: sizing_summary(network, sizing), as_json)
    if result.plan is not None:
        files.write(result.plan)
    return 0 if result else NO_PLAN

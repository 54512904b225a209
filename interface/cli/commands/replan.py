"""`relaylife replan`."""

from pathlib import Path
from typing import Annotated

import typer

from relaylife.cli.flags import AsJson, Plain, PlanFiles, SolveFlags
from relaylife.cli.network_flags import read_plan, require_radio
from relaylife.cli.terminal import NO_PLAN, progress_bar, show_result


def replan(
    file: Annotated[
        Path, typer.Argument(metavar="PLAN", help="The saved plan that was carried out.")
    ],
    *,
    at: Annotated[
        str,
        typer.Option(
            metavar="TIME", help="When the new plan starts, from when its link began, as '4 h'."
        ),
    ],
    failed: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="A lost relay. Repeat it, or use commas.")
    ] = None,
    state: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of measured positions, batteries and spares."),
    ] = None,
    columns: Annotated[
        str | None,
        typer.Option(metavar="VALUE", help="That table's columns, as pairs (position=Chainage)."),
    ] = None,
    margin: Annotated[
        str | None, typer.Option(metavar="VALUE", help="The margin from now on, as '6 dB'.")
    ] = None,
    obstacles: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="""To add, as '[{at = "750 m", loss = "100 dB"}]'."""),
    ] = None,
    closed: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="On terrain, areas that are closed from now on."),
    ] = None,
    radio_follows_route: Annotated[
        bool, typer.Option("--radio-follows-route", help="From now on, hops may follow the route.")
    ] = False,
    terrain: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Where the plan's elevation file is, if it has moved."),
    ] = None,
    plain: Plain = False,
    flags: SolveFlags,
    as_json: AsJson = False,
    files: PlanFiles,
) -> int:
    """Solve again from where the relays stand, with the batteries that are left."""
    from relaylife import decisions
    from relaylife.reports.decisions import replan_summary

    files.require_sound([file, *filter(None, [state]), *map(Path, closed or ())])
    plan = read_plan(file, terrain)
    files.require_fit_for(plan.network)
    require_radio(plan.network, at)
    names = [
        name
        for text in failed or ()
        for name in ([text] if text in plan.network.ids else map(str.strip, text.split(",")))
    ]
    with progress_bar() as progress:
        found = decisions.replan(
            plan,
            at,
            failed=names,
            state=state,
            columns=columns,
            margin=margin,
            obstacles=obstacles or (),
            closed=closed or (),
            radio_follows_route=radio_follows_route,
            plain=plain,
            progress=progress,
            **vars(flags),
        )
    show_result(found, replan_summary, as_json)
    files.write(found)
    return NO_PLAN if found.positions is None else 0

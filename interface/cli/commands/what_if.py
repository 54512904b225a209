"""`relaylife what-if`."""

from typing import Annotated

import typer

from relaylife.cli.flags import AsJson, ObjectiveName, SolveFlags
from relaylife.cli.network_flags import NetworkFlags, require_radio
from relaylife.cli.terminal import NO_PLAN, progress_bar, show_result
from relaylife.formulations.errors import InputError, shown


def what_if(
    source: NetworkFlags,
    *,
    extra: Annotated[
        str, typer.Option(metavar="AMOUNT", help="More battery to try: a share, or an energy.")
    ] = "10%",
    objective: ObjectiveName = None,
    flags: SolveFlags,
    as_json: AsJson = False,
) -> int:
    """Show the lifetime if each relay fails, and the gain from more battery at each node."""
    from relaylife import decisions
    from relaylife.quantities.units import Converter
    from relaylife.reports.decisions import what_if_summary

    network, objective, options, plan, voltage = source.problem(objective, vars(flags))
    require_radio(network, extra)
    converter = Converter()
    joules = converter.share_or_energy(extra, "--extra", voltage or network.voltage)[1]
    if converter.other_units and not network.units:
        raise InputError(
            f"--extra is {shown(extra)}, and the file's batteries have no unit. Give it as they "
            "are given, or as a share."
        )
    if converter.saw_unit:  # The network keeps no voltage if its nodes differ in it.
        extra = f"{joules:.15e} J"
    with progress_bar() as progress:
        result = decisions.what_if(
            plan or network, extra=extra, objective=objective, progress=progress, **options
        )
    show_result(result, what_if_summary, as_json)
    return NO_PLAN if result.plan.positions is None else 0

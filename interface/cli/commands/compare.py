"""`relaylife compare`."""

from typing import Annotated

import typer

from relaylife.cli.flags import AsJson, CompareFlags, ObjectiveName
from relaylife.cli.network_flags import NetworkFlags
from relaylife.cli.terminal import NO_PLAN, progress_bar, show_result
from relaylife.cli.user_code import method_named
from relaylife.formulations.errors import InputError, shown


def compare(
    source: NetworkFlags,
    *,
    objective: ObjectiveName = "first-death",
    method: Annotated[
        list[str] | None,
        typer.Option(help="Only these methods, or your FILE.py:NAME. Repeat it, or use commas."),
    ] = None,
    grid: Annotated[
        list[str] | None, typer.Option(metavar="M", help="Grids to try. Repeat it, or use commas.")
    ] = None,
    flags: CompareFlags,
    as_json: AsJson = False,
) -> int:
    """Run every method that applies, and list lifetime, gap and time."""
    from relaylife.reports.plans import comparison_summary
    from relaylife.studies.comparison import compare as run_all

    network, objective, options, *_ = source.problem(objective, vars(flags))
    methods = [*map(method_named, _items(method))]
    try:
        grids = [float(item) for item in _items(grid)]
    except ValueError:
        raise InputError(f"grid must be whole numbers such as 10,100, not {shown(grid)}.") from None
    with progress_bar() as progress:
        result = run_all(
            network,
            methods or None,
            objective=objective,
            grid=grids,
            progress=progress,
            **options,
        )
    show_result(result, comparison_summary, as_json)
    return 0 if any(plan.lifetime for plan in result.plans) else NO_PLAN


def _items(values: list[str] | None) -> list[str]:
    return [item.strip() for value in values or () for item in value.split(",")]

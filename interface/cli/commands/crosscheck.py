"""`relaylife crosscheck`."""

from pathlib import Path
from typing import Annotated

import typer

from relaylife.cli.flags import AsJson, Force, ObjectiveName
from relaylife.cli.terminal import NO_PLAN, progress_bar, show_result
from relaylife.cli.user_code import function_named, method_named
from relaylife.files.outputs import require_writable
from relaylife.files.writing import write_text


def crosscheck(
    algorithm: Annotated[
        str, typer.Argument(metavar="FILE.py:NAME", help="Your function, or a method of ours.")
    ],
    *,
    grid: Annotated[
        int | None, typer.Option(metavar="M", help="Hold it to the best on the points j·D/M.")
    ] = None,
    objective: ObjectiveName = "first-death",
    ratio: Annotated[float, typer.Option(help="How many times longer the optimum may last.")] = 1.0,
    where: Annotated[
        str | None, typer.Option(metavar="FILE.py:NAME", help="Try only networks that this passes.")
    ] = None,
    networks: Annotated[int, typer.Option(metavar="N", help="How many to try.")] = 1000,
    seed: Annotated[int, typer.Option(help="The same seed tries the same networks.")] = 0,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Save a failing network, as TOML.")
    ] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> int:
    """Look for a small network on which your algorithm is wrong, and print it as a file."""
    from relaylife.verification.crosscheck.search import crosscheck as search

    require_writable(
        [output],
        [Path(text.rpartition(":")[0]) for text in (algorithm, where) if text],
        force=force,
    )
    with progress_bar() as progress:
        found = search(
            method_named(algorithm),
            grid=grid,
            objective=objective or "first-death",
            ratio=ratio,
            where=None if where is None else function_named(where),
            networks=networks,
            seed=seed,
            progress=progress,
        )
    show_result(found, str, as_json)
    if output and not found:
        write_text(output, f"{found}\n")
    return 0 if found else NO_PLAN

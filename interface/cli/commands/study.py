"""`relaylife study`."""

from pathlib import Path
from typing import Annotated

import typer

from relaylife.cli.flags import AsJson, StudyFlags
from relaylife.cli.terminal import NO_PLAN, progress_bar, show, show_json
from relaylife.cli.user_code import method_named


def study(
    spec: Annotated[Path, typer.Argument(help="The study's spec (TOML or JSON); - is stdin.")],
    *,
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE.py:NAME", help="Your function, beside the spec's methods."),
    ] = None,
    flags: StudyFlags,
    as_json: AsJson = False,
) -> int:
    """Run a sweep or a Monte Carlo study. Run it again to resume.

    A spec gives each key one value or a list: objective, method, relays, alpha, friction, battery,
    start (transmitter, midway, receiver, uniform, normal), grid. Also samples and seed.
    """
    from relaylife.experiments.running import study as run
    from relaylife.formulations.arrays import plain
    from relaylife.reports.studies import study_summary

    methods = [*map(method_named, method or ())]
    with progress_bar() as progress:
        done = run(str(spec), methods=methods, progress=progress, **vars(flags))
    if as_json:
        show_json({"folder": str(done.folder), "summary": plain(done.summary)})
    else:
        show(study_summary(done))
    return 0 if any(row["max"] for row in done.summary) else NO_PLAN

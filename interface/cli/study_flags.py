"""The flags that `study` and `reproduce` share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option


@dataclass
class StudyFlags:
    """Where the results go, and where the work is done."""

    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="The folder to fill, or to resume.")
    ]
    jobs: Annotated[int, Option("--jobs", "-j", metavar="N", help="Local processes.")] = 1
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Work on the Dask cluster at tcp://HOST:PORT.")
    ] = None

"""The flags that several commands share. Those of `solve`'s options come from their declaration."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from relaylife.cli.user_code import method_named
from relaylife.cli.wrapping import flag_group
from relaylife.files.overrides import flag
from relaylife.solvers.methods import METHOD_NAMES
from relaylife.solvers.options import OPTIONS, VARIANT_OPTIONS

AsJson = Annotated[bool, Option("--json", help="Print strict JSON and nothing else.")]
Force = Annotated[bool, Option("--force", help="Replace a file that relaylife did not write.")]
Plain = Annotated[
    bool, Option("--plain", help="Do without the constraints and laws of a plan's Pyomo model.")
]
ObjectiveName = Annotated[
    str | None,
    Option(help="first-death (MaxFD) or transmission (MaxTL). A saved plan has its own."),
]


def _option_flags(but: str = "") -> Iterator[tuple[str, Any, Any]]:
    for name, option in OPTIONS.items():
        kind: Any = float | None if name == "grid" else option.type  # So that 1e6 is a grid.
        spelling = flag(name)
        if name in VARIANT_OPTIONS:  # A saved plan may have it, and the user may take it away.
            spelling += f"/{flag('no_' + name)}"
        metavar = "M" if name == "grid" else None
        declared = Option(spelling, help=option.metadata["meaning"], metavar=metavar)
        if name != but:
            yield name, Annotated[kind, declared], option.default


@flag_group(_option_flags(but="grid"))
class CompareFlags:
    """Every option but `grid`, of which `compare` takes several. `vars` gives the keywords."""


@flag_group(_option_flags())
class SolveFlags:
    """The method and its options. `vars` gives the keywords for `solve`."""

    method: Annotated[
        str, Option(help=f"One of {', '.join(METHOD_NAMES)}; or your function, as FILE.py:NAME.")
    ] = "auto"

    def __post_init__(self) -> None:
        vars(self)["method"] = method_named(self.method)


@dataclass
class StudyFlags:
    """Where a study's results go, and where its work is done."""

    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="The folder to fill, or to resume.")
    ]
    jobs: Annotated[int, Option("--jobs", "-j", metavar="N", help="Local processes.")] = 1
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Work on the Dask cluster at tcp://HOST:PORT.")
    ] = None

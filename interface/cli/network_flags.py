"""How every command that takes a network is given one."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from relaylife.cli.wrapping import flag_group
from relaylife.files.overrides import OVERRIDES, flag

if TYPE_CHECKING:
    from relaylife.files.loading import Loaded
    from relaylife.formulations.problem.network import Network
    from relaylife.solvers.plan import Plan

_FILE = (
    "A network (JSON, TOML), a relay table (CSV, TSV, xlsx), points on a map (GPX, KML, GeoJSON) "
    "or a saved plan; - is stdin."
)
_OF_TABLES = {
    "columns": "A table's columns in order (id,-,x,y), or pairs (position=Chainage).",
    "sheet": "The sheet of a workbook to read.",
}
_SORT = Option("--sort", help="List the relays along the line between the two ends.")


def _text_flag(name: str, meaning: str) -> tuple[str, Any, Any]:
    return name, Annotated[str | None, Option(metavar="VALUE", help=meaning)], None


@flag_group(
    [
        *(_text_flag(*entry) for entry in (OVERRIDES | _OF_TABLES).items()),
        ("sort", Annotated[bool, _SORT], False),
    ]
)
class NetworkFlags:
    """The network's file, and the flags that complete or override it. Any may carry a unit."""

    file: Annotated[Path, Argument(help=_FILE)]

    def inputs(self) -> list[Path]:
        """The files that are read, which no output may replace."""
        route = vars(self)["route"]
        return [self.file, *([Path(route)] if route else [])]

    def network_for(self, objective: str, flags: Any) -> "Network":
        """The file's network, to be solved afresh with this objective and these flags."""
        network, plan, *_ = self.read()
        warn_of_another_problem(plan, objective, flags)
        return network

    def read(self) -> "Loaded":
        """What the file holds, with the flags over it."""
        overrides = dict(vars(self))
        return read_and_warn(overrides.pop("file"), overrides)


def read_and_warn(file: Path, overrides: dict[str, Any]) -> "Loaded":
    """What a file holds. Its warnings go to standard error."""
    from relaylife.files.loading import read

    loaded = read(str(file), overrides)
    for warning in loaded.warnings:
        warnings.warn(warning, stacklevel=1)
    return loaded


def warn_of_another_problem(plan: "Plan | None", objective: str, flags: Any) -> None:
    """A saved plan serves only as a network, so name the options that it has lost."""
    if plan is None:
        return
    from relaylife.solvers.plan import variant_of

    lost = [flag(name) for name, on in vars(variant_of(plan)).items() if on > vars(flags)[name]]
    lost += [f"--objective {plan.objective}"] if plan.objective != objective else []
    if lost:
        warnings.warn(
            f"The saved plan was solved with {' and '.join(lost)}, and this is solved afresh "
            "without. Give that again. To save or draw the plan as it stands, use evaluate.",
            stacklevel=1,
        )

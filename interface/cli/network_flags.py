"""How every command that takes a network is given one."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from relaylife.cli.wrapping import flag_group
from relaylife.files.overrides import OVERRIDES

if TYPE_CHECKING:
    from relaylife.files.loading import Loaded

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

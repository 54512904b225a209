"""How every command that takes a network is given one."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Option

from relaylife.cli.flags import Plain
from relaylife.cli.wrapping import flag_group
from relaylife.files.documents import file_name
from relaylife.files.overrides import OVERRIDES, SWITCHES, flag, omitting
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.scoring.objectives import FIRST_DEATH
from relaylife.quantities.numerals import split
from relaylife.quantities.radios import NO_RADIO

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
_SORT = Option("--sort/--no-sort", help="List the relays along the link, or keep the rows' order.")
_REPEATABLE = ("terrain", "closed")
_NAMING_FILES = ("route", "sites", "links", *_REPEATABLE)


class Problem(NamedTuple):
    """All that a command is to solve."""

    network: "Network"
    objective: str
    options: dict[str, Any]
    """The keywords for `solve`."""
    plan: "Plan | None"
    """The saved plan, if the file is one and this is still its problem."""
    voltage: float | None


def _text_flag(name: str, meaning: str) -> tuple[str, Any, Any]:
    kind: Any = list[str] | None if name in _REPEATABLE else str | None
    metavar = "FILE" if name in _NAMING_FILES else "VALUE"
    return name, Annotated[kind, Option(metavar=metavar, help=meaning)], None


def _switch(name: str, meaning: str) -> tuple[str, Any, Any]:
    spelling = f"{flag(name)}/{flag('no_' + name)}"
    return name, Annotated[bool | None, Option(spelling, help=meaning)], None


@flag_group(
    [
        *(_text_flag(*entry) for entry in (OVERRIDES | _OF_TABLES).items()),
        *(_switch(*entry) for entry in SWITCHES.items()),
        ("sort", Annotated[bool | None, _SORT], False),
        ("plain", Plain, False),
    ]
)
class NetworkFlags:
    """The network's file, and the flags that complete or override it. Any may carry a unit."""

    file: Annotated[Path, Argument(help=_FILE)]

    def inputs(self) -> list[Path]:
        """The files that are read, which no output may replace."""
        given = filter(None, map(vars(self).get, (*_NAMING_FILES, "radio")))
        names = [name for each in given for name in ([each] if isinstance(each, str) else each)]
        return [self.file, *map(Path, names)]

    def named_files(self) -> list[Path]:
        """Once the file has been read, the further inputs that its keys name."""
        return [*map(Path, self._loaded.named_files)]

    def problem(self, objective: str | None, options: Mapping[str, Any]) -> Problem:
        """The file's problem, with the flags over it. A saved plan brings its own options."""
        from relaylife.solvers.diagnosis import require_meant_order
        from relaylife.solvers.plan import carried_over

        network, plan, _, voltage, _ = self.read()
        self.require_plain(plan)
        objective = objective or (plan.objective if plan else FIRST_DEATH.name)
        options = carried_over(plan, options)
        require_meant_order(network, bool(options.get("swap")))
        same = plan and not plan.extended and (plan.network, plan.objective) == (network, objective)
        return Problem(network, objective, options, plan if same else None, voltage)

    def require_plain(self, plan: "Plan | None") -> None:
        """Refuse the plan of an extended model, unless its plain network is asked for."""
        from relaylife.solvers.plan import require_plain

        if plan and not vars(self)["plain"]:
            require_plain(plan, "For the network without them, give --plain.")

    def read(self) -> "Loaded":
        """What the file holds, with the flags over it."""
        self._loaded = read_and_warn(self.file, omitting(vars(self), "file", "plain", "_loaded"))
        return self._loaded


def read_and_warn(file: Path, overrides: dict[str, Any]) -> "Loaded":
    """What a file holds. Its warnings go to standard error."""
    from relaylife.files.loading import read

    loaded = read(str(file), overrides)
    for warning in loaded.warnings:
        warnings.warn(warning, stacklevel=1)
    return loaded


def read_plan(file: Path, terrain: list[str] | None = None) -> "Plan":
    """The plan that a file must hold. `terrain` says where its elevation files are now."""
    if (plan := read_and_warn(file, {"terrain": terrain}).plan) is None:
        raise InputError(f"{file_name(file)} is no plan. Save one with solve --output.")
    return plan


def require_radio(network: "Network", quantity: str) -> None:
    """Refuse a quantity with a unit for a network of plain numbers that states no radio.

    The unit would make those numbers SI, and the default amplifier would mean 1 W at 1 m.
    """
    has_unit = (split(quantity) or ("", ""))[1] not in ("", "%")
    if (
        has_unit
        and not (network.units or network.power_steps or network.power)
        and network.amplifier == 1
    ):
        raise InputError(f"{NO_RADIO} Or give {shown(quantity)} without its unit.")

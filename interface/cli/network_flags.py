"""How every command that takes a network is given one."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

if TYPE_CHECKING:
    from relaylife.formulations.network import Network
    from relaylife.solvers.plan import Plan


@dataclass
class NetworkFlags:
    """The network's file."""

    file: Annotated[Path, Argument(help="A network (JSON or TOML) or a saved plan; - is stdin.")]

    def read(self) -> "Network | Plan":
        """The network or the plan that the file holds."""
        from relaylife.files import load_network_or_plan

        return load_network_or_plan(str(self.file))

    def network(self) -> "Network":
        """The network, whichever the file holds."""
        from relaylife.files import load

        return load(str(self.file))

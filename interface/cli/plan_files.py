"""The files that a command may make of the plan it finds."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import relaylife
from relaylife.cli.flags import Force
from relaylife.files.documents import json_text
from relaylife.files.outputs import require_distinct, require_writable
from relaylife.files.writing import write_text
from relaylife.formulations.errors import InputError

if TYPE_CHECKING:
    from relaylife.formulations.problem.network import Network
    from relaylife.solvers.plan import Plan


@dataclass
class PlanFiles:
    """Where the plan, its picture and its certificate go."""

    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            help="Save the plan: .json, .csv, .tsv or .xlsx. Or its map: .geojson, .kml, .gpx, or "
            ".waypoints for a mission per relay.",
        ),
    ] = None
    plot: Annotated[Path | None, Option(help="Draw the plan: .png, .svg or .pdf.")] = None
    certificate: Annotated[
        Path | None, Option(help="Save a proof of the plan's bounds, for `relaylife check`.")
    ] = None

    vehicle: Annotated[
        str | None, Option(metavar="ground", help="For missions: say that the relays drive.")
    ] = None
    force: Force = False

    def are_wanted(self) -> bool:
        """Whether any file was asked for."""
        return bool(self.output or self.plot or self.certificate)

    def require_sound(self, inputs: list[Path]) -> None:
        """Refuse, before any work, a name that cannot be written."""
        if self.vehicle is not None and not self._are_missions():
            raise InputError("--vehicle is for missions. Give --output NAME.waypoints too.")
        # Missions are written beside their name, which itself stays as it is.
        outputs = [None if self._are_missions() else self.output, self.plot, self.certificate]
        require_distinct(filter(None, [self.output]), inputs)
        require_writable(outputs, inputs, force=self.force)
        self._inputs = inputs
        if self.output:
            from relaylife.files.saving import plan_suffix

            plan_suffix(self.output)
        if self.plot:
            from relaylife.plots.figure import plot_format

            plot_format(self.plot)

    def require_fit_for(self, network: "Network") -> None:
        """Refuse, before solving, a format that cannot hold the plan."""
        if self.output:
            from relaylife.files.saving import require_savable

            require_savable(network, self.output, self.vehicle)

    def write(self, plan: "Plan") -> None:
        """Write the files asked for. The certificate comes last, since not every plan has one."""
        if self.output and self._are_missions():
            from relaylife.files.maps.missions import write_missions

            write_missions(plan, self.output, self._inputs, vehicle=self.vehicle, force=self.force)
        elif self.output:
            from relaylife.files.saving import save_plan

            save_plan(plan, self.output)
        if self.plot:
            relaylife.plot(plan, self.plot)
        if self.certificate:
            write_text(self.certificate, json_text(relaylife.certify(plan)))

    def _are_missions(self) -> bool:
        return self.output is not None and self.output.suffix.lower() == ".waypoints"

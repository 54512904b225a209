"""The files that a command may make of the plan it finds."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import relaylife
from relaylife.files.documents import json_text
from relaylife.files.writing import require_writable, write_text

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

    def are_wanted(self) -> bool:
        """Whether any file was asked for."""
        return bool(self.output or self.plot or self.certificate)

    def require_sound(self, inputs: list[Path]) -> None:
        """Refuse, before any work, a name that cannot be written."""
        require_writable([self.output, self.plot, self.certificate], inputs)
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

            require_savable(network, self.output)

    def write(self, plan: "Plan") -> None:
        """Write the files asked for. The certificate comes last, since not every plan has one."""
        if self.output:
            from relaylife.files.saving import save_plan

            save_plan(plan, self.output, self._inputs)
        if self.plot:
            relaylife.plot(plan, self.plot)
        if self.certificate:
            write_text(self.certificate, json_text(relaylife.certify(plan)))

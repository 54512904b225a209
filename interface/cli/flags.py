"""The flags that several commands share: the options of `solve`, and the files to write."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import relaylife
from relaylife.cli.user_code import method_named
from relaylife.cli.wrapping import flag_group
from relaylife.files.documents import json_text
from relaylife.files.outputs import require_distinct, require_writable
from relaylife.files.overrides import flag
from relaylife.files.writing import write_text
from relaylife.formulations.errors import InputError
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

if TYPE_CHECKING:
    from relaylife.formulations.problem.network import Network
    from relaylife.solvers.plan import Plan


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


@dataclass
class PlanFiles:
    """Where the plan, its picture and its certificate go."""

    output: Annotated[
        list[Path] | None,
        Option(
            "--output",
            "-o",
            help="Save the plan: .json, .csv, .tsv or .xlsx. Or a sheet for the crew: .html. Or "
            "its map: .geojson, .kml, .gpx, or .plan or .waypoints for a mission per relay. "
            "Repeat it for several.",
        ),
    ] = None
    start: Annotated[
        str | None,
        Option(
            metavar="TIME",
            help="For a sheet, a map or missions: when the first relay sets off, as '06:30' or "
            "'2027-03-27 06:30 Europe/Vienna'.",
        ),
    ] = None
    plot: Annotated[Path | None, Option(help="Draw the plan: .png, .svg or .pdf.")] = None
    certificate: Annotated[
        Path | None, Option(help="Save a proof of the plan's bounds, for `relaylife check`.")
    ] = None

    vehicle: Annotated[
        str | None, Option(metavar="ground", help="For missions: say that the relays drive.")
    ] = None
    min_height: Annotated[
        str | None,
        Option(metavar="LENGTH", help="For missions: the least above the ground. [default: 30 m]"),
    ] = None
    max_height: Annotated[
        str | None,
        Option(metavar="LENGTH", help="For missions: the most above the ground. [default: 120 m]"),
    ] = None
    force: Force = False

    def are_wanted(self) -> bool:
        """Whether any file was asked for."""
        return bool(self.output or self.plot or self.certificate)

    def require_sound(self, inputs: list[Path]) -> None:
        """Refuse, before any work, a name that cannot be written."""
        self._saved = self.output or []
        self._missions = [p for p in self._saved if p.suffix.lower() in (".plan", ".waypoints")]
        for name in ("vehicle", "min_height", "max_height"):
            if vars(self)[name] is not None and not self._missions:
                raise InputError(f"{flag(name)} is for missions. Give --output NAME.waypoints too.")
        # Missions are written beside their name, which itself stays as it is.
        outputs = [path for path in self._saved if path not in self._missions]
        require_distinct(self._saved, inputs)
        require_writable([*outputs, self.plot, self.certificate], inputs, force=self.force)
        self._inputs = inputs
        if self.output or self.start is not None:
            from relaylife.files.saving import TIMED_SUFFIXES, plan_suffix

            suffixes = {plan_suffix(path) for path in self._saved}
            if suffixes.isdisjoint(TIMED_SUFFIXES) and self.start is not None:
                raise InputError("--start is for a sheet or a map. Give --output NAME.html too.")
        if self.plot:
            from relaylife.plots.figure import plot_format

            plot_format(self.plot)

    def require_fit_for(self, network: "Network", named_files: Sequence[Path] = ()) -> None:
        """Refuse, before solving, a format that cannot hold the plan, or a file that it names."""
        require_distinct(filter(None, [*self._saved, self.plot, self.certificate]), named_files)
        self._inputs = [*self._inputs, *named_files]
        if self._saved:
            from relaylife.files.saving import require_savable
            from relaylife.quantities.clock import clock_from

            for path in self._saved:
                require_savable(network, path)
            clock_from(self.start, network.units, "--start")
        if self._missions:
            from relaylife.files.maps.missions import band_from, require_missions

            require_missions(network, self.vehicle, band_from(self.min_height, self.max_height))

    def write(self, plan: "Plan") -> None:
        """Write the files asked for. The certificate comes last, since not every plan has one."""
        for path in self._saved:
            from relaylife.files.saving import save_plan

            if path not in self._missions:
                save_plan(plan, path, self.start)
        for path in self._missions:
            from relaylife.files.maps.missions import band_from, write_missions

            write_missions(
                plan,
                path,
                self._inputs,
                vehicle=self.vehicle,
                band=band_from(self.min_height, self.max_height),
                start=self.start,
                force=self.force,
            )
        if self.plot:
            relaylife.plot(plan, self.plot)
        if self.certificate:
            write_text(self.certificate, json_text(relaylife.certify(plan)))

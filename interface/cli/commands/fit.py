"""`relaylife fit`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relaylife.cli.flags import AsJson, Force
from relaylife.cli.terminal import show_json
from relaylife.files.outputs import require_writable
from relaylife.files.writing import write_bytes
from relaylife.formulations.errors import InputError
from relaylife.quantities.units import FREQUENCY, GAIN, LENGTH, Converter

if TYPE_CHECKING:
    from relaylife.files.tables.readings import WalkTerrain


def fit(
    file: Annotated[
        Path, typer.Argument(help="Signal strengths in dBm, each with its distance or its place.")
    ],
    *,
    transmitter_position: Annotated[
        str | None,
        typer.Option(metavar="LAT,LON[,ALT]", help="For a walk in latitude and longitude."),
    ] = None,
    reference: Annotated[
        str, typer.Option(metavar="LENGTH", help="The distance at which to give the strength.")
    ] = "1 m",
    output_power: Annotated[
        str | None, typer.Option(metavar="LEVEL", help="What the test's sender put out: '14 dBm'.")
    ] = None,
    antenna_gain: Annotated[
        str | None, typer.Option(metavar="GAIN", help="At each end of the test: '2 dBi'.")
    ] = None,
    columns: Annotated[
        str | None, typer.Option(metavar="NAMES", help="Pairs, as 'strength=GW RSSI', or in order.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook to read.")] = None,
    terrain: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Take off the diffraction over this elevation file. Repeat for tiles.",
        ),
    ] = None,
    terrain_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Of that file's heights, as ft.")
    ] = None,
    frequency: Annotated[
        str | None, typer.Option(metavar="HERTZ", help="Of the test: '868 MHz'.")
    ] = None,
    height: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="Of both antennas above the ground.")
    ] = None,
    transmitter_height: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="The sending antenna's own.")
    ] = None,
    receiver_height: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="The receiving antenna's own.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the fit: .png, .svg or .pdf.")] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Fit alpha and the fade margin to measured signal strengths."""
    from relaylife.files.tables.readings import read_readings
    from relaylife.reports.fits import fit_document, fit_lines
    from relaylife.studies.path_loss import fit_path_loss

    require_writable([plot], [file, *(terrain or ())], force=force)
    converter = Converter()
    at = converter.positive(reference, LENGTH, "--reference")
    budget = _budget(output_power, antenna_gain)
    heights = {"--transmitter-height": transmitter_height, "--receiver-height": receiver_height}
    walk = None
    if terrain:
        walk = _walk_terrain(terrain, terrain_unit, frequency, height, heights, converter)
    elif any((terrain_unit, frequency, height, *heights.values())):
        raise InputError("A frequency, a height and its unit count only with --terrain. Give that.")
    distances, strengths, diffraction = read_readings(
        str(file), columns, sheet, transmitter_position, converter, walk
    )
    converter.require_units()
    found = fit_path_loss(distances, strengths, at, diffraction if walk else None)
    if budget is not None and budget <= max(found.strength, found.at(found.distances).max()):
        raise InputError(
            "The fitted strength is above what the sender put out, so the loss would be negative. "
            "Check --output-power and --antenna-gain, and give a --reference among the distances "
            f"measured, such as '{found.distances.min():.3g} m'."
        )
    for note in converter.warnings:
        warnings.warn(note, stacklevel=1)
    if plot:
        from relaylife.plots.figure import PLOT_DPI, plot_format
        from relaylife.plots.fits import fit_figure
        from relaylife.plots.rendering import rendered

        write_bytes(plot, rendered(fit_figure(found), plot_format(plot), PLOT_DPI))
    hertz = walk.frequency if walk else None
    if as_json:
        show_json(fit_document(found, budget, hertz))
    else:
        print(fit_lines(found, budget, hertz))


def _walk_terrain(
    files: list[Path],
    unit: str | None,
    frequency: str | None,
    height: str | None,
    own_heights: dict[str, str | None],
    converter: Converter,
) -> "WalkTerrain":
    from relaylife.files.tables.readings import WalkTerrain
    from relaylife.formulations.problem.terrain_keys import checked_frequency

    if frequency is None or not (height or all(own_heights.values())):
        raise InputError(
            "--terrain needs the test's --frequency, and the antennas' --height above the ground, "
            "or --transmitter-height and --receiver-height. Give them."
        )
    hertz = checked_frequency(
        converter.positive(frequency, FREQUENCY, "--frequency"), "--frequency"
    )
    metres = (
        converter.positive(own or height, LENGTH, flag if own else "--height")
        for flag, own in own_heights.items()
    )
    return WalkTerrain({"files": files, "unit": unit}, hertz, *metres)


def _budget(output_power: str | None, antenna_gain: str | None) -> float | None:
    """The strength that the test would have shown with no path loss."""
    from relaylife.quantities.radios import signal_level

    if output_power is None:
        if antenna_gain is not None:
            raise InputError("--antenna-gain counts only with --output-power. Give that too.")
        return None
    gain = Converter().decibels(antenna_gain or 0, GAIN, "--antenna-gain")
    return signal_level(output_power, "--output-power") + 2 * gain

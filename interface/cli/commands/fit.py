"""`relaylife fit`."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from relaylife.cli.flags import AsJson, Force
from relaylife.cli.terminal import show_json
from relaylife.files.outputs import require_writable
from relaylife.files.writing import write_bytes
from relaylife.formulations.errors import InputError
from relaylife.quantities.units import GAIN, LENGTH, Converter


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
    plot: Annotated[Path | None, typer.Option(help="Draw the fit: .png, .svg or .pdf.")] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Fit alpha and the fade margin to measured signal strengths."""
    from relaylife.files.tables.readings import read_readings
    from relaylife.reports.fits import fit_document, fit_lines
    from relaylife.studies.path_loss import fit_path_loss

    require_writable([plot], [file], force=force)
    converter = Converter()
    at = converter.positive(reference, LENGTH, "--reference")
    budget = _budget(output_power, antenna_gain)
    readings = read_readings(str(file), columns, sheet, transmitter_position, converter)
    converter.require_units()
    found = fit_path_loss(*readings, at)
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
    if as_json:
        show_json(fit_document(found, budget))
    else:
        print(fit_lines(found, budget))


def _budget(output_power: str | None, antenna_gain: str | None) -> float | None:
    """The strength that the test would have shown with no path loss."""
    from relaylife.quantities.radios import signal_level

    if output_power is None:
        if antenna_gain is not None:
            raise InputError("--antenna-gain counts only with --output-power. Give that too.")
        return None
    gain = Converter().decibels(antenna_gain or 0, GAIN, "--antenna-gain")
    return signal_level(output_power, "--output-power") + 2 * gain

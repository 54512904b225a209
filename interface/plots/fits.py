"""Signal strengths against distance, with the fitted law and its margins."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from relaylife.plots import style
from relaylife.plots.rendering import without_tex
from relaylife.studies.path_loss import PathLoss


@without_tex
def fit_figure(fit: PathLoss) -> Figure:
    """The readings, the median line, and below it a line for each margin."""
    figure = Figure((7, 4.2), layout="constrained")
    axes, drawn = figure.subplots(), style.sample(len(fit.distances))
    axes.plot(fit.distances[drawn], fit.strengths[drawn], ".", c=style.GREY, ms=4, label="readings")
    ends = np.array([fit.distances.min(), fit.distances.max()])
    axes.plot(ends, fit.at(ends), c=style.BLUE, label=f"α = {fit.alpha:.2f}")
    for (share, margin), dashes in zip(fit.margins().items(), ("--", "-.", ":"), strict=True):
        label = f"{share}% of places: {margin:.1f} dB less"
        axes.plot(ends, fit.at(ends) - margin, dashes, c=style.VERMILION, lw=1, label=label)
    axes.set(xscale="log", xlabel="distance (m)", ylabel="signal strength (dBm)")
    axes.xaxis.set(
        major_formatter=LogFormatter(), minor_formatter=LogFormatter(labelOnlyBase=False)
    )
    axes.grid(alpha=0.25, which="both")
    axes.legend(frameon=False)
    return figure

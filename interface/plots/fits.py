"""Signal strengths against distance, with the fitted law and its margins."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from relaylife.plots import style
from relaylife.plots.rendering import without_tex
from relaylife.studies.path_loss import PathLoss


@without_tex
def fit_figure(fit: PathLoss) -> Figure:
    """The readings, any lost packets, the median line, and below it a line for each margin."""
    figure = Figure((7, 4.2), layout="constrained")
    axes, drawn = figure.subplots(), style.sample(len(fit.distances))
    named = "readings"
    if fit.diffraction is not None:
        logged = fit.distances[drawn], fit.strengths[drawn]
        axes.plot(*logged, "o", c=style.GREY, mfc="none", mew=0.6, ms=3.5, label=named)
        named = "with the diffraction taken off"
    axes.plot(fit.distances[drawn], fit.unobstructed[drawn], ".", c=style.GREY, ms=4, label=named)
    if fit.weak:
        axes.axhline(
            fit.limit, c=style.GREY, lw=0.8, label=f"receiver's limit: {fit.limit:.0f} dBm"
        )
    if (lost := fit.distances[drawn][np.isnan(fit.strengths[drawn])]).size:
        along_foot = axes.get_xaxis_transform()
        axes.plot(lost, [0.02] * len(lost), "|", c="black", transform=along_foot, label="lost")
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

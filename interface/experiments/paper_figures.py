"""The paper's Figs. 2, 3 and 4, from the results of their sections."""

import math

import numpy as np
from matplotlib.figure import Figure

from relaylife.experiments.figures import COLOURS, draw_line
from relaylife.formulations.physics.formulas import energy_left, power
from relaylife.plots.rendering import without_tex
from relaylife.studies.paper import base_station, friction
from relaylife.studies.paper.judging import STARTS
from relaylife.studies.paper.results import Results
from relaylife.studies.sweep.axes import RANDOM_STARTS


@without_tex
def figure_2(results: Results) -> Figure:
    """Each algorithm against friction, between the frictionless optimum and staying put."""
    figure = Figure((10.5, 4), layout="constrained")
    for axes, start in zip(figure.subplots(1, len(STARTS), sharey=True), STARTS, strict=True):
        level = axes.axhline(friction.WITHOUT_FRICTION, color="black", linestyle=":")
        handles = {"without friction": level}
        for style, method in enumerate((*friction.FIG_2_METHODS, "stay")):
            rows = [
                row
                for row in results.summary
                if (row["method"], row["start"]) == (method, start) and row["friction"] < math.inf
            ]
            handles[method] = draw_line(axes, rows, "friction", style, [0.0])
        axes.set(title=f"start {start}", xlabel="friction", ylabel="transmission lifetime")
        axes.set_ylim(0, 1.05 * friction.WITHOUT_FRICTION)
        axes.label_outer()
        axes.grid(alpha=0.25)
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=7, frameon=False)
    return figure


@without_tex
def figure_3(results: Results) -> Figure:
    """The mean lifetime from random starts, with its error and the spread drawn apart."""
    figure = Figure((8.5, 4), layout="constrained")
    for axes, start in zip(figure.subplots(1, 2, sharey=True), RANDOM_STARTS, strict=True):
        rows = results.cases(method="search", start=start)
        x, mean, low, high, spread = (
            np.array([row[key] for row in rows], dtype=float)
            for key in ("friction", "mean", "ci_low", "ci_high", "std")
        )
        band = (mean - spread, mean + spread)
        label = "lifetimes: ±1 standard deviation"
        axes.fill_between(x, *band, color=COLOURS[0], alpha=0.15, linewidth=0, label=label)
        label = "mean, with its 95% interval"
        axes.errorbar(x, mean, (high - low) / 2, color=COLOURS[0], capsize=5, label=label)
        title = f"{start} starts, {rows[0]['samples']:,} samples"
        axes.set(title=title, xlabel="friction", ylabel="transmission lifetime", xticks=x)
        axes.label_outer()
        axes.grid(alpha=0.25)
    figure.axes[0].legend(loc="lower left", frameon=False)
    return figure


@without_tex
def figure_4(results: Results) -> Figure:
    """The lives of the node that stays and the node that walks. They cross at the optimum."""
    figure = Figure((8.5, 4.4), layout="constrained")
    small, large, span = base_station.SMALL, base_station.LARGE, base_station.SPAN
    x = np.linspace(0.3 * span, 0.7 * span, 161)
    orders = ((small, large), (large, small))
    for axes, (stayer, walker) in zip(figure.subplots(1, 2, sharey=True), orders, strict=True):
        axes.plot(x, stayer / power(x, 2), color="black", label="the node that stays")
        for style, a in enumerate(base_station.FRICTIONS):
            walking = energy_left(walker, a, x) / power(span - x, 2)
            look = {"color": COLOURS[style], "linestyle": ("-", "--", "-.")[style]}
            axes.plot(x, walking, label=f"the walker, friction {a}", **look)
            best = base_station.pair_lifetime(results, walker, a)
            crossing = math.sqrt(stayer / best)
            axes.plot(crossing, best, "o", color=COLOURS[style])
            blank = {"color": "white", "pad": 1}
            axes.text(crossing + 0.01 * span, best, f"{best:.2f}", va="center", bbox=blank)
        axes.set(title=f"battery {stayer} stays, {walker} walks", xlabel="distance walked")
        axes.set(ylabel="lifetime", xlim=(0.4 * span, 0.7 * span), ylim=(20, 38))
        axes.label_outer()
        axes.grid(alpha=0.25)
    handles, names = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, names, loc="outside lower center", ncols=4, frameon=False)
    return figure


FIGURES = {"7.6": ("fig2", figure_2), "7.7": ("fig3", figure_3), "7.9": ("fig4", figure_4)}

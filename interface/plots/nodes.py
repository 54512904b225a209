"""A row for each node: where its battery goes, and when it dies."""

import math
from typing import Any

import numpy as np
from matplotlib.ticker import PercentFormatter

from relaylife.formulations.arrays import Floats, Indices, Mask
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.accounts import accounts, node_label
from relaylife.formulations.scoring.evaluation import Replay
from relaylife.plots import style
from relaylife.plots.style import BLUE, GREY, LITERAL, ORANGE, PALE, SKY, VERMILION
from relaylife.quantities.display import time_unit

_MAX_BARS = 200
"""Thinner bars blur into noise."""
_FILLS = (
    ("moving", ORANGE, "///"),
    ("sending", BLUE, ""),
    ("idling", SKY, ".."),
    ("left over", PALE, ""),
    ("on mains", GREY, "xx"),
)


def draw_nodes(panel: Any, network: Network, run: Replay, until: float, label: str) -> None:
    """Fill a subfigure with the batteries at `until`, and a time line that gives it a `label`."""
    batteries, deaths = panel.subplots(1, 2, sharey=True)
    nodes, count = accounts(run, until), len(run.deaths)
    rows = style.sample(count)
    together = 1 if count <= _MAX_BARS else math.ceil(2 * count / _MAX_BARS)
    _batteries(batteries, nodes.energy, together)
    kept = any(
        np.any(column)
        for column in (network.reserve, network.reserve_share, network.transmitter_reserve)
    )
    mean = f", mean of {together:,} neighbours" if together > 1 else ""
    batteries.set_xlabel(f"share of the battery{' above its reserve' if kept else ''}{mean}")
    _deaths(
        deaths,
        rows,
        np.minimum(run.deaths, run.deaths[0])[rows],
        nodes.dies[rows] < math.inf,
        (until, label),
        network.units,
    )
    if count <= style.MAX_NAMED:
        mains = np.where(np.isinf(run.chain.battery), " (mains)", "")
        names = [style.short(node_label(network, run, k)) + mains[k] for k in rows]
        batteries.set_yticks(rows, names, **LITERAL)
    else:
        sampled = f" ({len(rows):,} drawn)" if len(rows) < count else ""
        batteries.set_ylabel(f"node, counted from the transmitter{sampled}")
    batteries.set_ylim(count - 0.5, -0.5)
    for axes in (batteries, deaths):
        axes.spines[["top", "right"]].set_visible(False)
        legend = axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), **style.LEGEND)
        style.enlarge(legend)


def _batteries(axes: Any, energy: Floats, together: int) -> None:
    """A bar for every `together` nodes."""
    mains = np.isinf(energy[:, -1:])
    energy = np.where(mains, 0.0, energy)
    energy = np.hstack([energy, mains]) if mains.any() else energy
    total = energy.sum(axis=1, keepdims=True)
    shares = np.divide(energy, total, out=np.zeros_like(energy), where=total > 0)
    firsts = np.arange(0, len(energy), together)
    sizes = np.diff(firsts, append=len(energy))
    means = np.add.reduceat(shares, firsts) / sizes[:, None]
    edges = np.column_stack([np.zeros(len(firsts)), means.cumsum(axis=1)]).T
    for (label, colour, hatch), low, high in zip(_FILLS, edges, edges[1:], strict=False):
        look = {"facecolor": colour, "edgecolor": "white", "hatch": hatch, "linewidth": 0}
        if len(energy) <= style.MAX_NAMED:
            axes.barh(firsts, high - low, 0.7, left=low, label=label, **look)
        else:
            ends = np.column_stack([firsts, firsts + sizes]).ravel() - 0.5
            axes.fill_betweenx(ends, low.repeat(2), high.repeat(2), label=label, **look)
    axes.set_xlim(0, 1)
    axes.xaxis.set_major_formatter(PercentFormatter(1))


def _deaths(
    axes: Any,
    rows: Indices,
    stops: Floats,
    runs_out: Mask,
    mark: tuple[float, str],
    units: str | None,
) -> None:
    """When each node stops sending: its battery runs out, or it loses the link."""
    link = stops[0]
    if link == math.inf:  # Then the picture ends a little after the last death.
        link = 1.2 * stops[stops < math.inf].max(initial=0.0)
    unit, size = time_unit(link, units), style.marker_size(len(rows))
    span = link / unit.size or 1.0
    ends = np.where(stops < math.inf, stops / unit.size, span)
    axes.hlines(rows, 0, ends, color=PALE, linewidth=size / 2, zorder=1)
    for chosen, marker, colour, label in (
        (runs_out, "X", VERMILION, "runs out"),
        (~runs_out & (stops < math.inf), "o", BLUE, "loses the link"),
        (stops == math.inf, ">", BLUE, "never stops"),
    ):
        if chosen.any():
            axes.plot(ends[chosen], rows[chosen], marker, c=colour, ms=size + 1, mew=0, label=label)
    if mark[0] < math.inf:
        axes.axvline(mark[0] / unit.size, c=GREY, ls="--", lw=1, zorder=1, label=mark[1])
    axes.set(xlim=(0, 1.05 * span), xlabel=unit.heading("time"))
    if not link:
        axes.set(xticks=[], xlabel="time, without end")
    axes.tick_params(left=False)

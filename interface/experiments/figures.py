"""A study's figure: mean lifetime along the longest sweep, a line per method."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from relaylife.experiments.labels import caption, distinct, label, swept, unit_of
from relaylife.files.writing import write_bytes
from relaylife.plots.rendering import rendered, without_tex
from relaylife.plots.style import BLUE, ORANGE, SKY, VERMILION
from relaylife.quantities.display import time_unit
from relaylife.studies.paper.results import Row
from relaylife.studies.sweep.axes import OPTION_AXES

MAX_PANELS, MAX_LINES = 12, 12
COLOURS = (BLUE, VERMILION, "#009E73", "#CC79A7", ORANGE, SKY, "#000000")
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""
_MARKERS = "osD^vPX"
_TIMES_IN_A_ROW = ("mean", "std", "ci_high")
_SOLVER_KEYS = ("method", *OPTION_AXES)


def save_figure(figure: Figure, stem: Path) -> None:
    """Write `stem.png` and `stem.svg`."""
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # Laid out once, not once for each format.
    for kind in ("png", "svg"):
        write_bytes(f"{stem}.{kind}", rendered(figure, kind, dpi=110))


@without_tex
def lifetime_figure(summary: Sequence[Row], units: str | None = None) -> Figure:
    """A panel for each combination of the other swept keys, as far as they fit."""
    unit = time_unit(float(np.nan_to_num(_column(summary, "mean")).max()), units)
    summary = [
        dict(row) | {key: row[key] / unit.size for key in _TIMES_IN_A_ROW if row[key]}
        for row in summary
    ]
    keys = swept(summary)
    sweeps = [key for key in keys if len(distinct(summary, key)) > 1]
    across = max(sweeps or ["method"], key=lambda key: _merit(distinct(summary, key)))
    others = [key for key in keys if key != across]
    by_line = [key for key in others if key in _SOLVER_KEYS] or others[-1:]
    series = _grouped(summary, by_line, units)
    names = list(series)
    drawn = (row for name in names[:MAX_LINES] for row in series[name])
    panels = _grouped(
        sorted(drawn, key=lambda row: row["case"]),
        [key for key in others if key not in by_line],
        units,
    )
    count = min(len(panels), MAX_PANELS)
    wide = 2 if count == 4 else min(count, 3)
    high = math.ceil(count / wide)
    figure = Figure((3.2 + 3.6 * wide, 1.2 + 3.0 * high), layout="constrained")
    handles: dict[str, Any] = {}
    for place, (title, rows) in enumerate(list(panels.items())[:count], 1):
        axes = figure.add_subplot(high, wide, place)
        for name, line in _grouped(rows, by_line, units).items():
            handles[name] = draw_line(axes, line, across, names.index(name), distinct(rows, across))
        _finish(axes, rows, across, title)
        axes.set_xlabel(unit_of(across, units).heading(across))
        axes.set_ylabel(
            unit.heading("mean lifetime" if any(r["std"] for r in rows) else "lifetime")
        )
    if len(names) > 1:
        figure.legend(
            handles.values(),
            [_wrapped(name, 30) for name in handles],
            loc="outside right center",
            frameon=False,
        )
    notes = []
    if any(row["std"] for row in summary):
        notes.append("Narrow bars: 95% interval of the mean. Shading: ±1 standard deviation.")
    if len(panels) > count or len(names) > MAX_LINES:
        notes.append("Not every case fits here: see summary.csv.")
    if any(row["mean"] in (None, math.inf) for row in summary):
        notes.append("Failed cases and infinite lifetimes are not drawn.")
    if any(row["failed"] and row["mean"] is not None for row in summary):
        notes.append("×: some solves failed, and the mean is of the others alone.")
    if notes:
        figure.supxlabel("\n".join(notes), fontsize="small")
    return figure


def draw_line(axes: Axes, rows: Sequence[Row], across: str, style: int, ticks: list[Any]) -> Any:
    """Draw one series of means, with their intervals and spread. Returns its legend handle.

    `across` is the key along the x axis, and `ticks` are its values. `style` numbers the series.
    """
    colour, numeric = COLOURS[style % len(COLOURS)], _numeric(ticks)
    if rows[0].get(across) is None:  # The key does not apply to this method, so its line is flat.
        return axes.axhline(_column(rows, "mean")[0], color=colour, linestyle=":")
    rows = [row for row in rows if row.get(across) is not None]
    rows.sort(key=lambda row: row[across] if numeric else ticks.index(row[across]))
    x = [row[across] if numeric else ticks.index(row[across]) + 0.05 * style for row in rows]
    mean, spread = _column(rows, "mean"), _column(rows, "std")
    if (spread > 0).any():
        low, high = np.maximum(mean - spread, 0), mean + spread
        if numeric and len(x) > 1:
            axes.fill_between(x, low, high, color=colour, alpha=0.12, linewidth=0)
        else:
            axes.vlines(x, low, high, color=colour, alpha=0.2, linewidth=10)
        margin = _column(rows, "ci_high") - mean
        axes.errorbar(x, mean, margin, fmt="none", color=colour, capsize=3)
    if partial := [k for k, row in enumerate(rows) if row.get("failed")]:
        axes.plot(np.take(x, partial), mean[partial], "x", color="black", markersize=9, zorder=5)
    if not numeric:
        every = slice(None, None, math.ceil(len(ticks) / 24))
        names = [_wrapped(label(tick), 16) for tick in ticks][every]
        crowded = sum(min(len(name), 16) for name in names) > 40
        axes.set_xticks(range(len(ticks))[every], names, rotation=90 if crowded else 0)
        axes.set_xlim(-0.5, len(ticks) - 0.5)
    return axes.plot(
        x,
        mean,
        color=colour,
        linestyle=("-", "--", "-.")[style % 3] if numeric else "none",
        marker=_MARKERS[style % len(_MARKERS)],
        markevery=math.ceil(len(x) / 25) if numeric else 1,
        markersize=4.5,
        fillstyle="none" if numeric else "full",
        linewidth=1.3,
    )[0]


def _finish(axes: Axes, rows: Sequence[Row], across: str, title: str) -> None:
    """Give a panel its scales, its title and its grid."""
    means, ticks = _column(rows, "mean"), distinct(rows, across)
    positive = means[means > 0]
    if positive.size and positive.max() > 100 * positive.min():
        axes.set_yscale("log", nonpositive="mask")
    if ticks and _numeric(ticks):
        if 0 < 100 * min(ticks) <= max(ticks):
            axes.set_xscale("log")
        elif isinstance(ticks[0], int):
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.set_title(_wrapped(title, 45), fontsize="medium")
    axes.grid(alpha=0.25)


def _wrapped(text: str, width: int) -> str:
    """A label on a few short lines, since a law can be long."""
    return textwrap.fill(text, width, max_lines=4, placeholder=" ...")


def _column(rows: Sequence[Row], key: str) -> Any:
    values = np.array([row[key] for row in rows], dtype=float)
    return np.where(np.isfinite(values), values, np.nan)


def _numeric(values: list[Any]) -> bool:
    return all(type(value) in (int, float) and math.isfinite(value) for value in values)


def _merit(values: list[Any]) -> tuple[bool, int]:
    """How well a key with these values suits the x axis: numbers first, and then the most."""
    return _numeric([value for value in values if value != math.inf]), len(values)


def _grouped(rows: Sequence[Row], keys: Sequence[str], units: str | None) -> dict[str, list[Row]]:
    """The rows by the caption of their values for `keys`."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(caption(row, keys, units) or "plain" * bool(keys), []).append(row)
    return groups

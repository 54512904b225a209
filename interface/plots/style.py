"""What the panels share. The colours are Okabe and Ito's, and shape or hatching repeats each."""

from typing import Any

import numpy as np

from relaylife.formulations.arrays import Indices
from relaylife.quantities.display import printable

BLUE, SKY, ORANGE, VERMILION = "#0072B2", "#56B4E9", "#E69F00", "#D55E00"
GREEN, GREY, PALE = "#007A58", "#666666", "#E4E4E4"
MAX_NAMED = 25
"""Up to this many nodes are named one by one."""
MAX_DRAWN = 2000
"""A longer chain is drawn by an even sample of its nodes."""
LEGEND: dict[str, Any] = {"ncols": 8, "frameon": False, "fontsize": 9, "columnspacing": 1.2}
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""For users' text, so that $x$ is not typeset."""
BACKED: dict[str, Any] = {"bbox": {"fc": "white", "alpha": 0.7, "lw": 0, "pad": 1}, "zorder": 3.5}
"""For text that must be legible over lines or relief."""


def short(name: str) -> str:
    """A name that fits beside an axis. Long ids tend to differ at their end."""
    name = printable(name)
    return name if len(name) <= 18 else f"{name[:6]}…{name[-11:]}"


def sample(count: int, most: int = MAX_DRAWN) -> Indices:
    """The nodes to draw, of `count`."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def marker_size(count: int) -> float:
    """A size in points at which this many markers stay apart."""
    return float(np.clip(45 / np.sqrt(count + 1), 1.5, 8))


def enlarge(legend: Any) -> None:
    """Keep a legend's markers legible, however small those in the panel are."""
    for line in legend.get_lines():
        line.set(markersize=7, markeredgewidth=1)

"""The whole picture of a plan, and its file."""

import io
import textwrap
import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from relaylife.documents import FilePath, file_name
from relaylife.formulations.errors import InputError
from relaylife.formulations.evaluation import replay
from relaylife.plots import places, style
from relaylife.plots.nodes import draw_nodes
from relaylife.solvers.plan import Plan, require_plan
from relaylife.text import UNTIL, duration, printable
from relaylife.writing import replacing

_WIDTH = 10
_UNDATED = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
"""The formats, each with the metadata that makes one plan give one file."""


class PlanFigure(Figure):
    """A figure that a notebook shows without pyplot having been set up."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        _save(self, picture, "png")
        return picture.getvalue()


def plot(plan: Plan, path: FilePath | None = None) -> Figure:
    """A Matplotlib figure: the chain before and after, each battery's use, and the deaths.

    With a `path` ending in .png, .svg or .pdf, it is also saved there.
    """
    require_plan(plan)
    figure = _drawn(plan)
    if path is not None:
        kind = plot_format(path)
        with replacing(path) as scratch:
            _save(figure, scratch, kind)
    return figure


def plot_format(path: FilePath) -> str:
    """The format that a picture's file name asks for."""
    kind = Path(path).suffix.lower()[1:]
    if kind not in _UNDATED:
        raise InputError(
            f"Cannot tell a format from {file_name(path)}. End it in .png, .svg or .pdf."
        )
    return kind


def _drawn(plan: Plan) -> Figure:
    network = plan.network
    run = None if plan.positions is None else replay(network, plan)
    steps = min(len(run.times), places.MAX_STEPS) if run else 1
    heights = [1.9 + 0.5 * steps if network.dimension == 1 else 4.5]
    if run is not None:
        heights.append(1.5 + 0.2 * min(max(len(run.deaths), 5), style.MAX_NAMED))
    figure = PlanFigure(figsize=(_WIDTH, sum(heights)), layout="constrained")
    panels = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    places.draw_places(panels[0], network, run)
    if run is None:
        title = textwrap.fill(printable(plan.reason or plan.status), 115)
    else:
        draw_nodes(panels[1], network, run, plan.lifetime)
        lifetime = duration(plan.lifetime, network.units)
        title = f"Lifetime {lifetime} {UNTIL[plan.objective]} ({plan.status})"
    figure.suptitle(title, fontsize=13 if run else 10, **style.LITERAL)
    return figure


def _save(figure: Figure, target: Any, kind: str) -> None:
    # An SVG keeps its text as text, which the viewer's fonts draw in any script.
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "relaylife"}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(target, format=kind, dpi=130, metadata=_UNDATED[kind])

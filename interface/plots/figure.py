"""The whole picture of a plan, and its file."""

import textwrap
from pathlib import Path
from typing import Any, cast

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relaylife.files.documents import FilePath, file_name
from relaylife.files.tables.summary_sheet import headline
from relaylife.files.writing import write_bytes
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.scoring.evaluation import replay
from relaylife.plots import places, style
from relaylife.plots.nodes import draw_nodes
from relaylife.plots.rendering import METADATA, NO_TEX, TRUETYPE, rendered, without_tex
from relaylife.plots.terrain import TerrainPicture
from relaylife.quantities.display import printable
from relaylife.solvers.plan import Plan, accounted_until, has_own_law, require_plan

_INCHES_WIDE, PLOT_DPI = 10, 130


class PlanFigure(Figure):
    """A figure that a notebook shows without pyplot having been set up."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", PLOT_DPI)

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        # PostScript goes by the setting, not by the texts.
        with matplotlib.rc_context(NO_TEX | TRUETYPE):
            super().savefig(*arguments, **keywords)


def plot(plan: Plan, path: FilePath | None = None, *, ax: Axes | None = None) -> Figure:
    """Draw a plan: the chain before and after, each battery's use, and the deaths.

    On terrain the chain and the ways lie on shaded relief, above each hop's profile.

    Args:
        plan: What `solve` returned.
        path: Where to save the picture too, ending in .png, .svg or .pdf.
        ax: Axes of your own. Only the chain is then drawn, into them; in 3D or on a map,
            from above.

    Returns:
        The Matplotlib figure.

    Example:
        >>> plot(solve(network), "plan.svg").get_suptitle()
        'Lifetime 8.745... until the first node dies (optimal)'
    """
    require_plan(plan)
    kind = None if path is None else plot_format(path)
    figure = _drawn(plan) if ax is None else _drawn_into(ax, plan)
    if path is not None and kind:
        write_bytes(path, rendered(figure, kind, PLOT_DPI))
    return figure


def _drawn_into(axes: Any, plan: Plan) -> Figure:
    if not isinstance(axes, Axes) or axes.name != "rectilinear":
        raise InputError(f"ax must be one plain Matplotlib Axes, not {shown(axes)}.")
    run = None if plan.positions is None else replay(plan.network, plan)
    if plan.network.terrain:
        TerrainPicture(plan.network, run).draw_map(axes)
    else:
        places.draw_into(axes, plan.network, run)
    figure: Any = axes.figure
    return cast(Figure, figure.figure)  # The axes may be in a subfigure.


def plot_format(path: FilePath) -> str:
    """The format that a picture's file name asks for."""
    kind = Path(path).suffix.lower()[1:]
    if kind not in METADATA:
        raise InputError(
            f"Cannot tell a format from {file_name(path)}. End it in .png, .svg or .pdf."
        )
    return kind


@without_tex
def _drawn(plan: Plan) -> Figure:
    network = plan.network
    run = None if plan.positions is None else replay(network, plan)
    steps = min(len(run.times), places.MAX_STEPS_DRAWN) if run else 1
    heights = [
        1.9 + 0.5 * steps + 0.7 * (8 < network.relay_count < style.MAX_NAMED)
        if network.dimension == 1
        else 4.5
    ]
    has_route_map = bool(network.earth) and network.dimension == 1
    heights[:0] = [4.5] * has_route_map
    if terrain := network.terrain and TerrainPicture(network, run):
        heights = terrain.panel_heights()
    has_energies = run is not None and not has_own_law(plan)
    if run and has_energies:
        heights.append(1.5 + 0.2 * min(max(len(run.deaths), 5), style.MAX_NAMED))
    figure = PlanFigure(figsize=(_INCHES_WIDE, sum(heights)), layout="constrained")
    panels = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    if terrain:
        terrain.draw(panels)
    else:
        if has_route_map:
            places.draw_route_map(panels[0], network, run)
        places.draw_places(panels[int(has_route_map)], network, run)
    if run is None:
        title = textwrap.fill(printable(plan.reason or plan.status), 115)
    else:
        if has_energies:
            label = "target" if "least_energy" in plan.details else "lifetime"
            draw_nodes(panels[-1], network, run, accounted_until(plan), label)
        title = headline(plan)
        title = textwrap.fill(title + ", for an extended model" * plan.extended, 110)
    figure.suptitle(
        title, fontsize=10 if run is None else 13 if len(title) < 90 else 11, **style.LITERAL
    )
    return figure

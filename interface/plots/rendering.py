"""What every figure shares: it never needs LaTeX, and it becomes a file's content in memory."""

import functools
import io
import warnings
from collections.abc import Callable
from typing import Any, ParamSpec

import matplotlib
from matplotlib.figure import Figure

METADATA: dict[str, dict[str, str | None]] = {
    "png": {"Software": "relaylife"},
    "svg": {"Creator": "relaylife", "Date": None},
    "pdf": {"Creator": "relaylife", "CreationDate": None},
}
"""For each format: the mark that tells our pictures from the user's own, and no date, so that one
figure always gives the same file."""
NO_TEX: Any = {"text.usetex": False}
TRUETYPE: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}
"""Publishers refuse Matplotlib's usual Type 3 fonts."""

_Arguments = ParamSpec("_Arguments")


def without_tex(build: Callable[_Arguments, Figure]) -> Callable[_Arguments, Figure]:
    """Make a function's figure ignore `text.usetex` in a matplotlibrc, whenever it is drawn."""

    @functools.wraps(build)
    def built(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> Figure:
        with matplotlib.rc_context(NO_TEX):
            figure = build(*arguments, **keywords)
            for axes in figure.axes:
                for axis in (axes.xaxis, axes.yaxis):
                    # Each text keeps the setting that it was made under, and a tick that is added
                    # later copies the first. So the first ones are made now.
                    axis.get_major_ticks(1)
                    axis.get_minor_ticks(1)
        return figure

    return built


def rendered(figure: Figure, kind: str, dpi: int) -> bytes:
    """The content of a file. Matplotlib's own writers do not fail cleanly on a full disk."""
    # An SVG keeps its text as text, which the viewer's fonts draw in any script.
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "relaylife", **TRUETYPE}
    picture = io.BytesIO()
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format=kind, dpi=dpi, metadata=METADATA[kind])
    return picture.getvalue()

"""A route's sections and obstacles, behind the chain on a line."""

from typing import Any

from relaylife.formulations.problem.network import Network
from relaylife.plots.style import GREY, LITERAL, ORANGE, SKY, VERMILION

_MAX_LABELLED_OBSTACLES = 12
_LOOKS: dict[str, tuple[tuple[float, float], dict[str, Any]]] = {
    "no standing": ((0, 1), {"facecolor": "none", "edgecolor": GREY, "hatch": "///", "alpha": 0.4}),
    "absorbing": ((0.93, 0.07), {"facecolor": SKY}),
    "other friction": ((0, 0.07), {"facecolor": ORANGE}),
}
"""For each kind of stretch: its band's foot and height as shares of the panel, and its fill."""


def draw_route(axes: Any, network: Network) -> None:
    """Closed stretches fill the height. Absorption is a band at the top, and slopes at the foot."""
    across = axes.get_xaxis_transform()
    for label, ends in network.space.stretches().items():
        heights, look = _LOOKS[label]
        spans = [(low, high - low) for low, high in ends]
        axes.broken_barh(spans, heights, transform=across, lw=0, zorder=0, label=label, **look)
    if places := [obstacle["at"] for obstacle in network.obstacles]:
        axes.vlines(places, 0, 1, VERMILION, ":", label="obstacle", transform=across, zorder=0)
    for obstacle in network.obstacles if len(places) <= _MAX_LABELLED_OBSTACLES else ():
        loss = f" {obstacle['loss']:g} dB"
        axes.text(
            obstacle["at"],
            0.9,
            loss,
            transform=across,
            va="top",
            fontsize=8,
            c=VERMILION,
            **LITERAL,
        )

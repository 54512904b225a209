"""A route's sections and obstacles, behind the chain on a line."""

from typing import Any

import numpy as np

from relaylife.formulations.problem.network import Network
from relaylife.plots.style import GREY, LITERAL, ORANGE, SKY, VERMILION

_MAX_LABELLED_OBSTACLES = 12


def draw_route(axes: Any, network: Network) -> None:
    """Closed stretches fill the height. Absorption is a band at the top, and slopes at the foot."""
    if (route := network.chain.route) is None:
        return
    pieces, across = route.pieces[:-1], axes.get_xaxis_transform()
    hatched = {"facecolor": "none", "edgecolor": GREY, "hatch": "///", "alpha": 0.4}
    for label, chosen, heights, look in (
        ("no standing", pieces["closed_from"] < pieces["closed_to"], (0, 1), hatched),
        ("absorbing", pieces["absorption"] > 0, (0.93, 0.07), {"facecolor": SKY}),
        (
            "other friction",
            (pieces["outward"] != 1) | (pieces["back"] != 1),
            (0, 0.07),
            {"facecolor": ORANGE},
        ),
    ):
        ends = route.cuts[np.flatnonzero(np.diff(chosen, prepend=False, append=False))].reshape(
            -1, 2
        )
        if len(ends):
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

"""The chain before and after: on a line, in the plane, or in 3D from above and from the side."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patches import FancyArrowPatch

from relaylife.files.crew import carried
from relaylife.files.maps.tracks import track_of
from relaylife.formulations.arrays import Floats, lengths
from relaylife.formulations.geodesy import flattened
from relaylife.formulations.physics.tolerances import SAME_TIME
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.accounts import node_label
from relaylife.formulations.scoring.evaluation import Replay
from relaylife.plots import style
from relaylife.plots.style import (
    BACKED,
    BLUE,
    GREEN,
    GREY,
    LITERAL,
    MAX_DRAWN,
    ORANGE,
    SKY,
    VERMILION,
)
from relaylife.quantities.display import duration, length_unit

MAX_STEPS_DRAWN = 6
"""A longer schedule shows its first steps and its last."""
_DOT, _LETTER = 0.014, 0.009
"""The width of a relay's dot, and of a letter in its name, as shares of the link."""
_MAX_LABELLED_OBSTACLES = 12
_MAX_LINKS_DRAWN = 300
"""More would hide the plan."""
_LOOKS: dict[str, tuple[tuple[float, float], dict[str, Any]]] = {
    "no standing": ((0, 1), {"facecolor": "none", "edgecolor": GREY, "hatch": "///", "alpha": 0.4}),
    "absorbing": ((0.93, 0.07), {"facecolor": SKY}),
    "other friction": ((0, 0.07), {"facecolor": ORANGE}),
}
"""For each kind of stretch: its band's foot and height as shares of the panel, and its fill."""
_MAP_AXES = ("east of the transmitter", "north of the transmitter", "altitude")


def draw_places(panel: Any, network: Network, run: Replay | None) -> None:
    """Fill a subfigure. Without a replay there are only the starts to show."""
    if network.dimension == 1:
        views = [panel.subplots()]
        _on_line(views[0], network, run)
    else:
        across = int(np.ptp(network.chain.start[:, :2], axis=0).argmax())
        pairs = [(0, 1), (across, 2)][: network.dimension - 1]
        views = list(panel.subplots(1, len(pairs), squeeze=False)[0])
        for axes, pair in zip(views, pairs, strict=True):
            _in_plane(axes, network, run, list(pair))
    draw_legend(panel, views[0])


def draw_route_map(panel: Any, network: Network, run: Replay | None) -> None:
    """Fill a subfigure with a route on the map."""
    axes = panel.subplots()
    _in_plane(axes, network, run, [0, 1])
    draw_legend(panel, axes)


def draw_legend(panel: Any, axes: Any) -> None:
    """Put the legend of these axes at the top of their subfigure."""
    handles, labels = axes.get_legend_handles_labels()
    look = style.LEGEND | {"ncols": len(labels) if len(labels) <= 8 else (len(labels) + 1) // 2}
    style.enlarge(panel.legend(handles, labels, loc="outside upper center", **look))


def draw_into(axes: Any, network: Network, run: Replay | None) -> None:
    """Draw into the user's own axes. There is no legend, but everything has a label for one."""
    if network.dimension == 1 and network.earth is None:
        _on_line(axes, network, run)
    else:
        _in_plane(axes, network, run, [0, 1])


def _on_line(axes: Any, network: Network, run: Replay | None) -> None:
    size = style.marker_size(network.relay_count)
    rows = ["start"]
    _draw_route(axes, network)
    draw_sites(axes, network, lambda places: _at_height(places, 1 if run else 0), arcs=True)
    draw_starts(axes, network, run, _at_height(network.positions, 0), size)
    draw_ends(axes, _at_height(np.array([0, network.distance]), 1 if run else 0))
    if run is not None:
        nodes = style.sample(len(run.order)) + 1
        before, driven = run.chain.start[nodes], ~carried(network, run)[nodes]
        steps = [*range(min(len(run.times), MAX_STEPS_DRAWN) - 1), len(run.times) - 1]
        for row, step in enumerate(steps, 1):
            time, after = run.times[step], run.points[step][nodes]
            live = (run.deaths[nodes] > time * (1 + SAME_TIME)) | (step == 0)
            rows.append(f"at {duration(time, network.units)}" if step else "plan")
            axes.plot([0, network.distance], [row, row], color=BLUE, linewidth=1, zorder=1)
            moving = live & driven
            _moves(axes, _at_height(before[moving], row - 1), _at_height(after[moving], row))
            draw_targets(axes, _at_height(after[live], row), size, label=row == 1)
            if not live.all():
                label = "dead" if step == steps[-1] else None
                axes.plot(*_at_height(after[~live], row).T, "x", c=VERMILION, ms=size, label=label)
            before = after
        letters = draw_names(axes, network, run, _at_height(run.points[0][1:-1], 1))
        if len(steps) == 1:  # Upright names need room above the axis.
            axes.spines["bottom"].set_position(("outward", 5 * max(letters - 3, 0)))
    axes.set_yticks(range(len(rows)), rows)
    axes.set_ylim(len(rows) - 0.3, -0.3)
    axes.set_xlabel(length_unit(network.units).heading("position"))
    axes.tick_params(left=False)
    axes.spines[["left", "top", "right"]].set_visible(False)


def _in_plane(axes: Any, network: Network, run: Replay | None, pair: list[int]) -> None:
    def seen(positions: Floats) -> Floats:
        return (_from_transmitter(network, positions) if network.earth else positions)[:, pair]

    size = style.marker_size(network.relay_count)
    draw_sites(axes, network, seen)
    draw_starts(axes, network, run, seen(network.positions), size)
    draw_ends(axes, seen(network.chain.start[[0, -1]]))
    if network.dimension == 1:
        _draw_track(axes, network)
    if run is not None:
        nodes = style.sample(len(run.order) + 2)
        starts, points = seen(run.chain.start[nodes]), seen(run.points[0][nodes])
        if network.dimension > 1:
            link = "link" if network.earth else None
            axes.plot(*points.T, color=BLUE, linewidth=1, zorder=2, label=link)
        driven = ~carried(network, run)[nodes]
        if network.earth:
            _draw_moves(axes, starts[driven], points[driven], size)
        else:
            _moves(axes, starts[driven], points[driven])
        draw_targets(axes, points[1:-1], size, label=True)
        draw_names(axes, network, run, points[1:-1])
    unit, names = length_unit(network.units), _MAP_AXES if network.earth else "xyz"
    axes.set(xlabel=unit.heading(names[pair[0]]), ylabel=unit.heading(names[pair[1]]))
    axes.margins(0.08)
    if network.dimension == 3:
        axes.set_title("from above" if pair[1] == 1 else "from the side", fontsize=10)
    if pair[1] == 1:  # Heights are small beside distances, so the side view is not to scale.
        axes.set_aspect("equal", adjustable="datalim")


def _at_height(positions: Floats, height: float) -> Floats:
    return np.column_stack([positions, np.full(len(positions), height)])


def draw_starts(
    axes: Any, network: Network, run: Replay | None, points: Floats, size: float
) -> None:
    """Mark where the relays start, and which of them the plan leaves there."""
    used = np.isin(np.arange(network.relay_count), run.order if run else network.order)
    for group, marker, label in ((points[used], "o", "start"), (points[~used], "D", "unused")):
        if len(group):
            drawn = group[style.sample(len(group))]
            axes.plot(*drawn.T, marker, c=GREY, mfc="white", ms=size, mew=size / 8, label=label)


def draw_sites(
    axes: Any, network: Network, seen: Callable[[Floats], Floats], *, arcs: bool = False
) -> None:
    """The listed sites and their links, at the points that `seen` gives. A line needs `arcs`."""
    if not network.sites:
        return
    points, count = seen(network.sites.points), len(network.sites)
    size = 1.4 * style.marker_size(count // 2)
    label = "site" if count <= MAX_DRAWN else f"site ({MAX_DRAWN:,} of {count:,})"
    look: dict[str, Any] = {"c": GREEN, "mfc": "none", "ms": size, "mew": size / 10, "zorder": 1.5}
    axes.plot(*points[style.sample(count)].T, "s", label=label, **look)
    for site, point in zip(network.sites if count <= style.MAX_NAMED else (), points, strict=False):
        above = {"xytext": (0, 8), "textcoords": "offset points", "ha": "center", "va": "bottom"}
        axes.annotate(style.short(site["id"]), point, size=8, c=GREEN, **above, **BACKED, **LITERAL)
    if network.links:
        linked = np.isfinite(network.links.lengths)
        pairs = np.argwhere(np.triu(linked | linked.T, 1))
        drawn = pairs[style.sample(len(pairs), _MAX_LINKS_DRAWN)]
        a, b = np.vstack([points, seen(network.chain.start[[0, -1]])])[drawn.T, None]
        shares = np.linspace(0, 1, 25 if arcs else 2)[:, None]
        lines = a + shares * (b - a)
        if arcs:
            lines[..., 1:] -= (
                2.4 * np.sqrt(abs(b - a)[..., :1] / network.distance) * shares * (1 - shares)
            )
        label = "measured link" + f" ({len(drawn)} of {len(pairs):,})" * (len(drawn) < len(pairs))
        look = {"colors": GREEN, "lw": 0.6, "alpha": 0.9 if len(drawn) < 20 else 0.4, "zorder": 0.9}
        axes.add_collection(LineCollection(list(lines), label=label, **look))


def draw_ends(axes: Any, points: Floats) -> None:
    """Mark the transmitter and the receiver."""
    for point, marker, label in zip(points, "^s", ("transmitter", "receiver"), strict=True):
        axes.plot(*point, marker, color="black", markersize=9, zorder=3, label=label)


def draw_targets(axes: Any, points: Floats, size: float, *, label: bool) -> None:
    """Mark where the plan puts the relays."""
    axes.plot(*points.T, "o", c=BLUE, ms=size, zorder=4, label="in the plan" if label else None)


def _moves(axes: Any, before: Floats, after: Floats) -> None:
    width = float(np.clip(30 / (len(before) + 1), 0.15, 0.9))
    segments = list(np.stack([before, after], axis=1))
    axes.add_collection(LineCollection(segments, colors=GREY, linewidths=width, zorder=1))


def draw_names(axes: Any, network: Network, run: Replay, points: Floats, span: float = 0.0) -> int:
    """Name the relays of a short chain. Those too close to tell apart share a label.

    A dot and a letter are taken as shares of `span`, by default the distance between the ends.
    Returns how many letters tall the labels are: 1, unless they are so crowded as to stand upright.
    """
    if len(run.deaths) > style.MAX_NAMED:
        return 1
    names = [style.short(node_label(network, run, k)) for k in range(1, len(run.deaths))]
    if not span and network.earth and network.dimension == 1 and len(points):
        # On the map, a winding route is less wide.
        span = min(network.distance, 2 * float(np.ptp(points, axis=0).max()))
    span = span or network.distance
    groups: list[list[int]] = []
    for relay in range(len(points)):
        if not groups or lengths(points[[relay]] - points[groups[-1][0]])[0] > _DOT * span:
            groups.append([])
        groups[-1].append(relay)
    labels = [
        f"{names[first]} +{len(rest)}" if rest[1:] else ", ".join(names[k] for k in (first, *rest))
        for first, *rest in groups
    ]
    centres = np.array([points[group].mean(axis=0) for group in groups]).reshape(-1, 2)
    across, up = np.abs(np.diff(centres, axis=0)).T
    letters = max(map(len, labels), default=0)
    place: dict[str, Any] = {"xytext": (0, -8), "ha": "center", "va": "top"}
    if up.sum() > across.sum():
        place = {"xytext": (8, 0), "ha": "left", "va": "center"}
    elif (
        np.hypot(across, up) < span * _LETTER * (1 + letters)
    ).any():  # Side by side they would overlap.
        place["rotation"] = 90
    for label, centre in zip(labels, centres, strict=True):
        axes.annotate(
            label, centre, textcoords="offset points", fontsize=9, **place, **BACKED, **LITERAL
        )
    return letters if "rotation" in place else 1


def _draw_route(axes: Any, network: Network) -> None:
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


def _from_transmitter(network: Network, positions: Floats) -> Floats:
    """Metres east and north of the transmitter and, in 3D, the altitude."""
    if network.dimension == 1:
        track = track_of(network.earth)
        return flattened(track.places[0], track.at(positions))
    points = positions.copy()
    points[:, :2] -= network.chain.start[0, :2]
    return points


def _draw_track(axes: Any, network: Network) -> None:
    """The route, which the link follows."""
    cuts = np.union1d(
        track_of(network.earth).positions, np.linspace(0, network.distance, MAX_DRAWN)
    )
    points = _from_transmitter(network, cuts)
    axes.plot(*points.T, color=BLUE, linewidth=1, zorder=2, label="link, along the route")


def _draw_moves(axes: Any, before: Floats, after: Floats, size: float) -> None:
    """An arrow for each move. They are bent, since relays often travel along the link itself."""
    look: dict[str, Any] = {"color": ORANGE, "linewidth": min(1.3, size / 5)}
    moving = (before != after).any(axis=1)
    for start, target in zip(before[moving].tolist(), after[moving].tolist(), strict=True):
        arrow = FancyArrowPatch(
            start,
            target,
            arrowstyle="->",
            connectionstyle="arc3,rad=-0.25",
            mutation_scale=1.6 * size,
            shrinkB=size / 2,
            zorder=1,
            **look,
        )
        axes.add_patch(arrow)
    if moving.any():
        axes.plot([], [], marker="4", label="move, drawn bent", **look)

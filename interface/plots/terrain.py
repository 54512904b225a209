"""A plan on terrain: shaded relief with the chain and the ways, and each hop's profile.

Without a replay there are the starts and the direct hop to show. Without the elevation files there
is no relief, and the rest comes from the plan's survey.
"""

import math
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LightSource, LinearSegmentedColormap, Normalize
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from relaylife.files.crew import carried
from relaylife.files.maps.locating import ways_over_terrain
from relaylife.formulations import geodesy
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.diffraction import diffraction, line_of_sight
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.accounts import HopOverGround, hops_of, node_records
from relaylife.formulations.scoring.evaluation import Replay
from relaylife.formulations.scoring.survey import antennas, on_ground
from relaylife.formulations.spaces.terrain import TerrainRoute
from relaylife.formulations.terrain.closed import closed_part, unwrapped
from relaylife.formulations.terrain.ground import Ground, heights_at
from relaylife.formulations.terrain.profiles import profile
from relaylife.formulations.terrain.rasters import library
from relaylife.plots import places, style
from relaylife.plots.style import BACKED, BLUE, GREY, LITERAL, SKY, VERMILION

_MAP_INCHES = 8.2, 6.5
"""About the most room that the map has, across and up, between its labels and its colour bar."""
_MOST_PIXELS = 900
"""Along the longer side of the relief."""
_MOST_PANELS = 9
"""More hops than this share one long profile."""
_TINTS = LinearSegmentedColormap.from_list("ground", ["#A9C49A", "#DAD9AE", "#D2B899", "#F7F4F0"])
_EARTH, _VOID = "#CDBFA5", (0.8, 0.8, 0.86, 1.0)
_WAYS: dict[str, dict[str, Any]] = {
    "way out": {"color": "#B35900", "linewidth": 1.6},
    "way home": {"color": "black", "linewidth": 0.9, "linestyle": (0, (2, 2))},
}


class TerrainPicture:
    """The map and the profiles of one plan."""

    def __init__(self, network: Network, run: Replay | None) -> None:
        self.network, self.run, self.space = network, run, on_ground(network)
        try:
            self.ground: Ground | None = self.space.ground
        except InputError:
            self.ground = None
        self.hops: list[HopOverGround] = []
        self.ways: dict[str, list[Floats]] = {}
        if run:
            self.hops, origin = hops_of(network, run), np.array(self.space.origin)
            by_hand = carried(network, run)
            for label in _WAYS:
                ways = ways_over_terrain(network, run, homeward=label == "way home")
                drawn = (way for node, way in ways.items() if not by_hand[node])
                self.ways[label] = [geodesy.flattened(origin, way) for way in drawn]
        elif self.ground:
            masts, frequencies = antennas(network, np.empty(0, np.int64))
            length, heights = profile(self.ground, *self.space.on_map(network.chain.start[[0, -1]]))
            self.hops = [HopOverGround(heights, length, masts[0], masts[1], frequencies[0])]
        self.view = self._view()
        self.rows = math.ceil(len(self.hops) / 3) if len(self.hops) <= _MOST_PANELS else 1

    def _view(self) -> Floats:
        """The south-west and north-east corners: room around the plan, up to the ground's edge."""
        nodes = [self.network.chain.start, *(self.run.points if self.run else ())]
        shown = [*map(self.space.on_map, nodes), *(w for ways in self.ways.values() for w in ways)]
        shown += [self.space.track[:, 1:]] if isinstance(self.space, TerrainRoute) else []
        low, high = np.quantile(np.vstack(shown), [0, 1], axis=0)
        extent = max(high - low)
        half = (high - low) / 2 + (0.12 if self.run else 0.3) * extent
        half = np.maximum(half, half[::-1] * (1.3, 0.42))  # Neither upright, nor a thin strip.
        view = (low + high) / 2 + np.array([-half, half])
        if self.ground:
            edges = np.quantile([self.ground.east, self.ground.north], [0, 1], axis=(1, 2))
            rim = 0.04 * extent
            view = view.clip(np.minimum(edges[0], low - rim), np.maximum(edges[1], high + rim))
        return np.asarray(view)

    def panel_heights(self) -> list[float]:
        """In inches: the map's, and the profiles' if there are any."""
        width, height = self.view[1] - self.view[0]
        of_map = min(_MAP_INCHES[0] * height / width, _MAP_INCHES[1])
        return [1.0 + of_map, 0.8 + 1.7 * self.rows] if self.hops else [1.0 + of_map]

    def draw(self, panels: Any) -> None:
        """Fill the subfigures of `panel_heights`."""
        axes = panels[0].subplots()
        if tints := self.draw_map(axes):
            panels[0].colorbar(tints, axes.inset_axes((1.015, 0, 0.02, 1)), label="ground (m)")
        places.draw_legend(panels[0], axes)
        if self.hops:
            self._draw_profiles(panels[1])

    def draw_map(self, axes: Any) -> ScalarMappable | None:
        """Draw the view from above. Returns the colours of the heights, if there is relief."""
        network, run, on_map = self.network, self.run, self.space.on_map
        size, extent = style.marker_size(network.relay_count), self.view[1] - self.view[0]
        _draw_closed(axes, network)
        if isinstance(self.space, TerrainRoute):
            axes.plot(*self.space.track[:, 1:].T, c=GREY, lw=0.8, label="route")
        for label in filter(self.ways.get, self.ways):
            axes.add_collection(LineCollection(self.ways[label], label=label, **_WAYS[label]))
        places.draw_sites(axes, network, on_map)
        places.draw_starts(axes, network, run, on_map(network.positions), size)
        places.draw_ends(axes, on_map(network.chain.start[[0, -1]]))
        if run:
            points, halo = on_map(run.points[0]), [withStroke(linewidth=3, foreground="white")]
            axes.plot(*points.T, c=BLUE, lw=1.8, label="link", path_effects=halo)
            places.draw_targets(axes, points[1:-1], size, label=len(points) > 2)
            places.draw_names(axes, network, run, points[1:-1], span=2 * extent.max())
        _draw_scale_and_north(axes, extent[0])
        axes.set(xlim=self.view[:, 0], ylim=self.view[:, 1], aspect="equal")
        axes.set(xlabel="east (m)", ylabel="north (m)")
        if self.ground:
            return _draw_relief(axes, self.ground, self.view)
        axes.set_title("No relief: the elevation files are missing or changed", size=9, c=GREY)
        return None

    def _draw_profiles(self, panel: Any) -> None:
        hops, apart = self.hops, len(self.hops) <= _MOST_PANELS
        nodes = node_records(self.network, self.run) if self.run else [{"id": "transmitter"}]
        names = [*(style.short(node["id"]) for node in nodes), "receiver"]
        for k, hop in enumerate(hops if apart else ()):
            axes = panel.add_subplot(self.rows, math.ceil(len(hops) / self.rows), k + 1)
            _draw_hops(axes, [hop])
            about = "measured" if self.network.links else f"diffraction {diffraction(*hop):.1f} dB"
            about += f", spare {nodes[k]['spare']:.1f} dB" if "spare" in nodes[k] else ""
            which = "" if self.run else "For comparison, the direct hop with no relay: "
            axes.set_title(f"{which}{names[k]} to {names[k + 1]}\n{about}", size=9, **LITERAL)
        if not apart:
            _draw_hops(panel.subplots(), hops)
        panel.supxlabel(f"distance along the {'hop' if apart else 'chain'} (m)", size=10)
        panel.supylabel("height (m)", size=10)
        places.draw_legend(panel, panel.axes[0])


def _draw_relief(axes: Any, ground: Ground, view: Floats) -> ScalarMappable:
    """The ground, sampled on the flat map so that north is up in any reference system."""
    cell = math.hypot(np.ptp(ground.east[0, :2]), np.ptp(ground.north[0, :2]))
    size = view[1] - view[0]
    counts = np.ceil(size / max(cell / 2, size.max() / _MOST_PIXELS)).clip(2).astype(int)
    steps = size / counts
    across, up = (view[0, k] + steps[k] * (np.arange(counts[k]) + 0.5) for k in (0, 1))
    pixels = np.dstack(np.meshgrid(across, up[::-1]))
    heights = heights_at(ground, pixels.reshape(-1, 2)).reshape(pixels.shape[:2])
    known = np.ma.masked_invalid(heights)
    tints = ScalarMappable(Normalize(known.min(), max(known.max(), known.min() + 10)), _TINTS)
    light = np.ma.filled(LightSource().hillshade(known, 2, *steps), 0.7)
    colours = tints.to_rgba(known)
    colours[..., :3] = (colours[..., :3] * (0.55 + 0.55 * light[..., None])).clip(0, 1)
    colours[np.isnan(heights)] = _VOID
    axes.imshow(colours, origin="upper", extent=view.T.ravel(), interpolation="bilinear", zorder=0)
    if np.isnan(heights).any():
        axes.fill([], [], color=_VOID, label="no heights")
    return tints


def _draw_closed(axes: Any, network: Network) -> None:
    """The closed areas, as far as the ground is read. Those that overlap are drawn as one."""
    assert network.terrain is not None
    if not (zones := network.terrain.get("closed")):
        return
    shapely, origin = library("shapely"), np.array(on_ground(network).origin)
    window = unwrapped(network.terrain["window"], origin[1])
    closed = shapely.union_all([closed_part(zone, window).buffer(0) for zone in zones])
    flat = shapely.transform(
        closed.segmentize(0.01), lambda corners: geodesy.flattened(origin, corners[:, ::-1])
    )
    if not flat.is_empty:
        look = {"fc": (VERMILION, 0.12), "ec": (VERMILION, 0.7), "hatch": "///", "label": "closed"}
        axes.add_patch(library("shapely.plotting").patch_from_polygon(flat.normalize(), **look))


def _draw_scale_and_north(axes: Any, width: float) -> None:
    metres = MaxNLocator(5, steps=[1, 2, 5]).tick_values(0, 0.6 * width)[1]
    label = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
    ends = np.array([[0.035, 0.04], [0.035 + metres / width, 0.04]])
    axes.plot(*ends.T, "|-", c="black", lw=1.5, mew=1.5, transform=axes.transAxes)
    text = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "center", **BACKED}
    axes.annotate(label, ends.mean(axis=0), (0, 5), **text)
    arrow = {"arrowstyle": "-|>", "color": "black", "shrinkB": 10}
    axes.annotate("N", (0.965, 1), (0, -36), va="top", arrowprops=arrow, **text)


def _draw_hops(axes: Any, hops: list[HopOverGround]) -> None:
    """The profiles of these hops, end to end."""
    ends = np.cumsum([0.0, *(hop.length for hop in hops)])

    def joined(parts: list[Floats]) -> tuple[Floats, Floats]:
        along = [np.linspace(ends[k], ends[k + 1], len(part)) for k, part in enumerate(parts)]
        return np.concatenate(along), np.concatenate(parts)

    # The zone is an ellipse, however few points the profile has.
    sights = [line_of_sight(np.linspace(h.heights[0], h.heights[-1], 101), *h[1:]) for h in hops]
    (along, ray), (_, radius) = (joined([sight[k] for sight in sights]) for k in (0, 1))
    surface, tops = joined([hop.heights for hop in hops]), np.append(ray[::101], ray[-1])
    axes.plot(*surface, c=GREY, lw=0.6)
    axes.plot(along, ray, c=BLUE, lw=1, label="line of sight")
    zone = {"color": SKY, "alpha": 0.55, "lw": 0, "label": "first Fresnel zone"}
    axes.fill_between(along, ray - radius, ray + radius, **zone)
    axes.plot(ends, tops, "o", c="black", ms=3, label="antenna")
    axes.vlines(ends, [*(hop.heights[0] for hop in hops), surface[1][-1]], tops, "black", lw=1)
    axes.margins(0.015, 0.08)
    floor, _ = axes.set_ylim(axes.get_ylim())
    axes.fill_between(*surface, floor, color=_EARTH, lw=0, zorder=0, label="ground")
    axes.tick_params(labelsize=8, labelbottom=bool(ends[-1]))
    axes.spines[["top", "right"]].set_visible(False)

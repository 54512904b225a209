"""A plan on terrain: shaded relief with the chain and the ways, and each hop's profile."""

import contextlib
import math
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LightSource, LinearSegmentedColormap, Normalize
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from relaylife.formulations import geodesy
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.diffraction import diffraction, line_of_sight
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.accounts import (
    HopOverGround,
    hops_of,
    node_label,
    route_columns,
)
from relaylife.formulations.scoring.evaluation import Replay
from relaylife.formulations.scoring.survey import antennas, on_ground
from relaylife.formulations.spaces.terrain import TerrainRoute
from relaylife.formulations.terrain.closed import closed_part, unwrapped
from relaylife.formulations.terrain.ground import Ground, cells_at, heights_at
from relaylife.formulations.terrain.profiles import profile
from relaylife.formulations.terrain.rasters import library
from relaylife.plots import places, style
from relaylife.plots.style import BLUE, GREY, LITERAL, SKY, VERMILION

_MAP_INCHES = 8.2
"""About how wide the map is, between its labels and its colour bar."""
_MOST_PIXELS = 900
"""Along the longer side of the relief."""
_MOST_PANELS = 8
"""More hops than this share one long profile."""
_TINTS = LinearSegmentedColormap.from_list("ground", ["#A9C49A", "#DAD9AE", "#D2B899", "#F7F4F0"])
_EARTH, _VOID = "#CDBFA5", (0.8, 0.72, 0.9)
_WAYS: dict[str, dict[str, Any]] = {
    "way out": {"color": "#B35900", "linewidth": 1.6},
    "way home": {"color": "black", "linewidth": 0.9, "linestyle": (0, (2, 2))},
}
_HALO: Any = [patheffects.withStroke(linewidth=2.5, foreground="white")]


class TerrainPicture:
    """The panels of one plan. Without a replay, they show the starts and the direct hop."""

    def __init__(self, network: Network, run: Replay | None) -> None:
        self.network, self.run, self.space = network, run, on_ground(network)
        self.ground: Ground | None = None
        with contextlib.suppress(InputError):  # Without the files, the survey has all but relief.
            self.ground = self.space.ground
        self.hops = hops_of(network, run) if run else self._direct_hop()
        self.ways = self._ways()
        self.view = self._view()

    def panel_heights(self) -> list[float]:
        """In inches: the map's, and the profiles' if there are any."""
        width, height = self.view[1] - self.view[0]
        rows = self._layout()[0]
        return [1.0 + min(_MAP_INCHES * height / width, 6.5), *[0.5 + 1.8 * rows] * bool(self.hops)]

    def _layout(self) -> tuple[int, int]:
        """The rows and columns of the profiles."""
        count = len(self.hops) if len(self.hops) <= _MOST_PANELS else 1
        rows = 1 if count <= 3 else 2 if count <= 6 else 3
        return rows, math.ceil(count / rows)

    def _direct_hop(self) -> list[HopOverGround]:
        if self.ground is None:
            return []
        masts, frequencies = antennas(self.network, np.empty(0, np.int64))
        length, heights = profile(
            self.ground, *self.space.on_map(self.network.chain.start[[0, -1]])
        )
        return [HopOverGround(heights, length, masts[0], masts[1], frequencies[0])]

    def _ways(self) -> dict[str, list[Floats]]:
        """The lines of the ways out and home, which begin and end where the relays do."""
        if (run := self.run) is None:
            return {}
        assert run.survey is not None
        assert run.chain.equipment is not None
        starts, targets, homes = map(
            self.space.on_map, (run.chain.start, run.points[0], run.chain.equipment.homes)
        )
        legs = {
            "way out": (starts, run.survey.out, targets),
            "way home": (targets, run.survey.home, homes),
        }
        return {
            label: [
                np.vstack([a, way.points[:, :2], b]) for a, way, b in zip(*leg, strict=False) if way
            ]
            for label, leg in legs.items()
        }

    def _view(self) -> Floats:
        """The south-west and north-east corners: room around the plan, up to the ground's edge."""
        parts = [self.network.chain.start, *(self.run.points if self.run else ())]
        parts += [self.network.sites.points] if self.network.sites and not self.run else []
        shown = [*map(self.space.on_map, parts), *(w for ways in self.ways.values() for w in ways)]
        shown += [self.space.track[:, 1:]] if isinstance(self.space, TerrainRoute) else []
        low, high = _corners(np.vstack(shown))
        size = high - low
        half = size / 2 + (0.12 if self.run else 0.3) * size.max()
        half = np.maximum(half, half[::-1] * (1.3, 0.42))
        view = (low + high) / 2 + np.array([-half, half])
        if self.ground is not None:
            edges = _corners(np.column_stack([self.ground.east.ravel(), self.ground.north.ravel()]))
            least = 0.04 * size.max()
            view = view.clip(np.minimum(edges[0], low - least), np.maximum(edges[1], high + least))
        return np.asarray(view)

    def draw_map(self, axes: Any) -> ScalarMappable | None:
        """Draw the view from above. Returns the colours of the heights, if there is relief."""
        network, run, on_map = self.network, self.run, self.space.on_map
        tints = _draw_relief(axes, self.ground, self.view) if self.ground else None
        _draw_closed(axes, network)
        size = style.marker_size(network.relay_count)
        if isinstance(self.space, TerrainRoute):
            axes.plot(*self.space.track[:, 1:].T, c=GREY, lw=0.8, label="route")
        for label, ways in self.ways.items():
            if ways := [way for way in ways if np.ptp(way, axis=0).any()]:
                joined = np.vstack([part for way in ways for part in (way, [[math.nan] * 2])])
                axes.plot(*joined.T, label=label, **_WAYS[label])
        places.draw_sites(axes, network, on_map)
        places.draw_starts(axes, network, run, on_map(network.positions), size)
        places.draw_ends(axes, on_map(network.chain.start[[0, -1]]))
        axes.set(xlim=self.view[:, 0], ylim=self.view[:, 1], aspect="equal")
        axes.set(xlabel="east (m)", ylabel="north (m)")
        if run is not None:
            points = on_map(run.points[0])
            axes.plot(*points.T, c=BLUE, lw=1.8, zorder=2.5, path_effects=_HALO, label="link")
            axes.plot(
                *points[1:-1].T,
                "o",
                c=BLUE,
                mec="white",
                ms=size + 1,
                zorder=4,
                label="in the plan",
            )
            places.draw_names(
                axes, network, run, points[1:-1], span=np.ptp(self.view, axis=0).max()
            )
        for text in axes.texts:
            text.set(path_effects=_HALO, zorder=5)
        _draw_scale_and_north(axes, np.ptp(self.view[:, 0]))
        if self.ground is None:
            axes.set_title(
                "No relief: the elevation files are missing, or have changed", size=9, c=GREY
            )
        return tints

    def draw(self, panels: Any) -> None:
        """Fill the subfigures of `panel_heights`."""
        axes = panels[0].subplots()
        if tints := self.draw_map(axes):
            bar = axes.inset_axes((1.015, 0, 0.02, 1))
            panels[0].colorbar(tints, cax=bar, label="ground (m)")
        places.draw_legend(panels[0], axes)
        if self.hops:
            self._draw_profiles(panels[1])

    def _draw_profiles(self, panel: Any) -> None:
        network, run, hops = self.network, self.run, self.hops
        names = (
            [style.short(node_label(network, run, k)) for k in range(len(hops))]
            if run
            else ["transmitter"]
        )
        names.append("receiver")
        views = panel.subplots(*self._layout(), squeeze=False).ravel()
        if len(hops) > _MOST_PANELS:
            begins = np.cumsum([0.0, *(hop.length for hop in hops)])
            _draw_hops(views[0], hops, begins)
            if len(hops) <= style.MAX_NAMED:
                top = views[0].secondary_xaxis("top")
                top.set_xticks(begins[1:-1], names[1:-1], size=8, rotation=90, **LITERAL)
        else:
            spares = route_columns(network, run).get("spare") if run else None
            for k, hop in enumerate(hops):
                _draw_hops(views[k], [hop], np.zeros(1))
                about = _in_words(
                    hop, math.nan if spares is None else spares[k], bool(network.links)
                )
                views[k].set_title(f"{names[k]} to {names[k + 1]}\n{about}", size=9, **LITERAL)
            for spare in views[len(hops) :]:
                spare.remove()
        along = "chain" if len(hops) > _MOST_PANELS else "hop"
        panel.supxlabel(f"distance along the {along} (m)", size=10)
        panel.supylabel("height (m)", size=10)
        places.draw_legend(panel, views[0])


def _corners(points: Floats) -> Floats:
    return np.array([points.min(axis=0), points.max(axis=0)])


def _draw_relief(axes: Any, ground: Ground, view: Floats) -> ScalarMappable | None:
    """The ground, sampled on the flat map so that north is up in any reference system."""
    cell = math.hypot(
        ground.east[0, 1] - ground.east[0, 0], ground.north[0, 1] - ground.north[0, 0]
    )
    size = view[1] - view[0]
    counts = np.ceil(size / max(cell / 2, size.max() / _MOST_PIXELS)).clip(2).astype(int)
    steps = size / counts
    east, north = np.meshgrid(
        *(view[0, k] + steps[k] * (np.arange(counts[k]) + 0.5) for k in (0, 1))
    )
    points = np.column_stack([east.ravel(), north.ravel()])
    heights = heights_at(ground, points).reshape(east.shape)
    unknown = np.isnan(heights)
    if unknown.all():
        return None
    low, high = np.nanmin(heights), np.nanmax(heights)
    tints = ScalarMappable(Normalize(low, max(high, low + 10)), _TINTS)
    # Gentle hills are made steeper, so that the light still shows them.
    slopes = np.nan_to_num(np.gradient(heights, steps[1], steps[0]))[::-1]
    slopes *= np.clip(0.6 / max(np.quantile(np.hypot(*slopes), 0.95), 0.01), 1, 10)
    sun = LightSource(azdeg=315, altdeg=45).direction
    light = (sun[2] - sun[0] * slopes[0] - sun[1] * slopes[1]) / np.hypot(1, np.hypot(*slopes))
    colours = tints.to_rgba(np.nan_to_num(heights))
    colours[..., :3] = (colours[..., :3] * (0.5 + 0.65 * light.clip(0))[..., None]).clip(0, 1)
    void = unknown & ~np.isnan(cells_at(ground, points)[:, 0]).reshape(east.shape)
    colours[unknown], colours[void] = (1, 1, 1, 0), (*_VOID, 1)
    axes.imshow(colours, origin="lower", extent=view.T.ravel(), interpolation="bilinear", zorder=0)
    if void.any():
        axes.fill([], [], color=_VOID, label="no heights")
    return tints


def _draw_closed(axes: Any, network: Network) -> None:
    """The closed areas, as far as the ground is read. Those that overlap are drawn as one."""
    assert network.terrain is not None
    if not (zones := network.terrain.get("closed")):
        return
    shapely, origin = library("shapely"), np.array(on_ground(network).origin)
    window = unwrapped(network.terrain["window"], origin[1])
    closed = shapely.union_all([closed_part(zone, window) for zone in zones])
    rings = []
    for part in shapely.get_parts(shapely.segmentize(closed, 0.01)):
        for index, ring in enumerate(shapely.get_rings(part)):
            corners = geodesy.flattened(origin, shapely.get_coordinates(ring)[:, ::-1])
            # A hole is left unfilled only if it runs against its outline.
            rings.append(Path(corners[:: 1 if ring.is_ccw == (index == 0) else -1], closed=True))
    if rings:
        look: dict[str, Any] = {
            "facecolor": (VERMILION, 0.12),
            "edgecolor": (VERMILION, 0.7),
            "hatch": "///",
        }
        axes.add_patch(PathPatch(Path.make_compound_path(*rings), lw=1, label="closed", **look))


def _draw_scale_and_north(axes: Any, width: float) -> None:
    metres = MaxNLocator(5, steps=[1, 2, 5]).tick_values(0, 0.6 * width)[1]
    label = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
    ends, halo = (0.035, 0.035 + metres / width), {"path_effects": _HALO, "zorder": 5}
    axes.plot(ends, [0.04] * 2, "|-", c="black", lw=1.5, mew=1.5, transform=axes.transAxes, **halo)
    axes.annotate(
        label, (np.mean(ends), 0.04), (0, 5), "axes fraction", "offset points", ha="center", **halo
    )
    arrow = {"arrowstyle": "-|>", "color": "black", "shrinkB": 10}
    look = {"ha": "center", "va": "top", "arrowprops": arrow, **halo}
    axes.annotate("N", (0.965, 1), (0, -36), "axes fraction", "offset points", **look)


def _draw_hops(axes: Any, hops: list[HopOverGround], begins: Floats) -> None:
    """Profiles end to end, each from its own distance in `begins`."""
    lowest, highest = math.inf, -math.inf
    for begin, hop in zip(begins, hops, strict=False):
        along = begin + np.linspace(0, hop.length, len(hop.heights))
        # The zone is an ellipse, however few points the profile has.
        fine = np.linspace(hop.heights[0], hop.heights[-1], 101)
        (ray, radius), smooth = line_of_sight(fine, *hop[1:]), np.linspace(begin, along[-1], 101)
        zone, ground = {"color": SKY, "alpha": 0.55, "lw": 0}, {"fc": _EARTH, "ec": GREY, "lw": 0.6}
        drawn = {
            "ground": axes.fill_between(along, hop.heights, -2e4, **ground),
            "first Fresnel zone": axes.fill_between(smooth, ray - radius, ray + radius, **zone),
            "line of sight": axes.plot(smooth, ray, c=BLUE, lw=1)[0],
            "antenna": axes.plot(along[[0, -1]], ray[[0, -1]], "o", c="black", ms=3, clip_on=False)[
                0
            ],
        }
        axes.vlines(along[[0, -1]], hop.heights[[0, -1]], ray[[0, -1]], "black", lw=1)
        if lowest == math.inf:
            for label, artist in drawn.items():
                artist.set_label(label)
        seen = np.concatenate([hop.heights, ray - radius, ray + radius])
        lowest, highest = min(lowest, np.nanmin(seen)), max(highest, np.nanmax(seen))
    room, length = 0.08 * (highest - lowest), along[-1] or 1.0
    axes.set(xlim=(-0.015 * length, 1.015 * length), ylim=(lowest - room, highest + room))
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)


def _in_words(hop: HopOverGround, spare: float, is_measured: bool) -> str:
    if not hop.length:
        return "at one place"
    loss = diffraction(*hop)
    lost = "crosses a void" if loss == math.inf else f"diffraction {loss:.1f} dB"
    return ("a measured link" if is_measured else lost) + f", spare {spare:.1f} dB" * math.isfinite(
        spare
    )

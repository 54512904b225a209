"""The sites of a network: those that it lists or, on terrain, the cells of an area or a route."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations import geodesy
from relaylife.formulations.arrays import Floats, Indices, Mask, lengths
from relaylife.formulations.errors import InputError
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.survey import on_ground
from relaylife.formulations.spaces.terrain import OnGround, TerrainRoute
from relaylife.formulations.terrain.closed import turned, unwrapped
from relaylife.formulations.terrain.ground import Ground, heights_at

USUAL_SITES, MAX_CELL_SITES = 50_000, 1_000_000
"""The most sites on terrain by default, and with a spacing that is given."""
_FIRST_WIDENING = 0.5
"""On each side of the box of the ends, as a share of its diagonal."""
_ON_THE_EDGE = 1e-8
"""In degrees, about a millimetre: rounding does not put a site on an area's edge outside it."""
_OUTWARD = np.array([[-1.0], [1.0]])
"""The way in which each of a box's two corners moves as it widens."""


class Area(NamedTuple):
    """Sites, and what a plan's details say of them."""

    sites: Floats
    facts: dict[str, Any]
    inner: Floats | None = None
    """Where no area was given, two corners. A relay outside them stands at the edge."""

    def has_at_its_edge(self, points: Floats) -> bool:
        """Whether a relay at one of these points, or beyond, might do better in a wider area."""
        return self.inner is not None and not _inside(points, self.inner).all()


def areas(network: Network) -> Iterator[Area]:
    """The sites to choose among and then, on terrain with no area given, those of wider areas."""
    if network.sites:
        yield Area(_listed(network, network.sites.points), {"source": "listed"})
        return
    assert network.terrain is not None
    space = on_ground(network)
    ground = space.ground
    if isinstance(space, TerrainRoute):
        yield _on_route(network, space)
        return
    cells = np.column_stack([ground.east[ground.sound], ground.north[ground.sound]])
    heights, ends = ground.heights[ground.sound], network.chain.start[[0, -1]]
    if area := network.terrain.get("area"):
        inside = _in_the_area(space, cells, "open cell of the elevation files")
        kept, width = _thinned(network, cells[inside], heights[inside])
        yield Area(cells[inside][kept], {"source": "cells", "spacing": width, "area": list(area)})
        return
    window = np.array([cells.min(axis=0, initial=math.inf), cells.max(axis=0, initial=-math.inf)])
    # A start far away would make the sites coarser from the outset, so it only prolongs the search.
    box = np.sort(ends, axis=0)
    widening = _FIRST_WIDENING * max(math.dist(*box), 10 * _cell_size(ground))
    while np.count_nonzero(inside := _inside(cells, box + 2 * widening * _OUTWARD)) <= USUAL_SITES:
        widening *= 2  # So far a wider area needs no thinning, so nothing is lost by it.
        if inside.all():
            break
    while True:
        corners = box + widening * _OUTWARD
        inside = _inside(cells, corners)
        kept, width = _thinned(network, cells[inside], heights[inside])
        sites = cells[inside][kept]
        area = _in_degrees(space.origin, sites) if len(sites) else list(network.terrain["window"])
        inner = corners.clip(*window) - 2 * max(width, _cell_size(ground)) * _OUTWARD
        yield Area(sites, {"source": "cells", "spacing": width, "area": area}, inner)
        if inside.all():
            return
        widening *= 2


def _inside(points: Floats, corners: Floats) -> Mask:
    return np.asarray(((corners[0] <= points) & (points <= corners[1])).all(axis=1))


def _listed(network: Network, sites: Floats) -> Floats:
    """The listed sites, less those outside the area."""
    if not network.terrain:
        return sites
    if network.terrain.get("spacing"):
        raise InputError(
            "spacing thins the cells of the terrain, and these sites are listed. Leave out "
            "spacing, or the sites."
        )
    space = on_ground(network)
    return sites[_in_the_area(space, space.on_map(sites), "listed site")]


def _in_the_area(space: OnGround, points: Floats, noun: str) -> Mask:
    """Whether each point is in the area, if one is given. Some must be; `noun` names one."""
    if not (area := space.terrain.get("area")):
        return np.ones(len(points), bool)
    places = geodesy.unflattened(np.array(space.origin), points)
    box = np.reshape(unwrapped(area, space.origin[1]), (2, 2))
    places[:, 1] = turned(places[:, 1], space.origin[1])
    if not (inside := _inside(places, box + _ON_THE_EDGE * _OUTWARD)).any():
        south, west, north, east = area
        raise InputError(
            f"The area holds no {noun}. It is read as south, west, north, east: latitudes "
            f"{south:g} to {north:g}, and longitudes {west:g} to {east:g}. The link is near "
            f"latitude {space.origin[0]:g}, longitude {space.origin[1]:g}. Give the area in that "
            "order, widen it, or leave it out."
        )
    return inside


def _cell_size(ground: Ground) -> float:
    """The shorter side of a cell."""
    east, north = (axis[:2, :2] - axis[0, 0] for axis in (ground.east, ground.north))
    return min(math.hypot(east[cell], north[cell]) for cell in ((0, 1), (1, 0)))


def _in_degrees(origin: tuple[float, float], sites: Floats) -> list[float]:
    """South, west, north and east of the outermost sites."""
    along = sites @ np.array([[1, 0, 1, 1], [0, 1, 1, -1]])
    places = geodesy.unflattened(np.array(origin), sites[[*along.argmin(0), *along.argmax(0)]])
    places[:, 1] = turned(places[:, 1], origin[1])
    return [*places.min(axis=0).tolist(), *places.max(axis=0).tolist()]


def _on_route(network: Network, space: TerrainRoute) -> Area:
    """Sites a cell apart in whole metres, and at each start and each end of a section."""
    ground = space.ground
    even = np.arange(0.0, space.length, max(math.floor(_cell_size(ground)), 1))
    places = np.unique(np.concatenate([even, network.positions, space.route.cuts]))
    flat = space.on_map(places)
    heights = heights_at(ground, flat)
    sound = ground.sound[space.nearest_cells(places)] & ~np.isnan(heights)
    sound[sound] = _in_the_area(space, flat[sound], "open point of the route")
    kept, width = _thinned(network, places[sound, None], heights[sound])
    return Area(places[sound][kept], {"source": "route", "spacing": width})


def _thinned(network: Network, points: Floats, heights: Floats) -> tuple[Indices, float]:
    """The highest point of each square, and the squares' width, which is 0 if all are kept.

    The point nearest to each start is kept too, so that a relay can stay where it is.
    """
    space = on_ground(network)
    spacing, cell = space.terrain.get("spacing"), _cell_size(space.ground)
    kept, width = np.arange(len(points)), spacing or 0.0
    if spacing is None and len(points) > USUAL_SITES:
        width = math.ceil(cell * (len(points) / USUAL_SITES) ** (1 / points.shape[1]))
    by_height = np.argsort(-heights, kind="stable") if width else kept
    starts = np.unique(network.positions.reshape(-1, points.shape[1]), axis=0)
    while width > cell / 2 and len(points):
        squares = np.floor(points[by_height] / width) @ [1.0, 2.0**26][: points.shape[1]]
        nearest = np.array([lengths(points - start).argmin() for start in starts], np.int64)
        kept = np.union1d(by_height[np.unique(squares, return_index=True)[1]], nearest)
        if spacing is not None or len(kept) <= USUAL_SITES:
            break
        width = math.ceil(1.01 * width * (len(kept) / USUAL_SITES) ** (1 / points.shape[1]))
    if len(kept) > MAX_CELL_SITES:
        raise InputError(
            f"That spacing leaves {len(kept):,} sites, and the limit is {MAX_CELL_SITES:,}. Give a "
            "wider spacing or a smaller area, or leave spacing out."
        )
    return kept, float(width) if len(kept) < len(points) else 0.0

"""From elevation files to the ground: choose a window, join its tiles, and mark voids and zones."""

import functools
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from relaylife.formulations import geodesy
from relaylife.formulations.arrays import Floats, Mask
from relaylife.formulations.errors import InputError, first_few
from relaylife.formulations.terrain.closed import Box, closed_part, turned, unwrapped, widened
from relaylife.formulations.terrain.ground import Ground
from relaylife.formulations.terrain.rasters import (
    MAX_TILES,
    Tile,
    digest,
    library,
    read_heights,
    tiles_in,
)

MAX_WINDOW_CELLS = 10_000_000
_USUAL_CELLS = 1_000_000
_SMALL_VOID = 100
"""The most cells in a void that is filled."""
_LAND_OF_FEET, _ITS_HIGHEST = (24.0, -125.0, 50.0, -66.0), 4450.0
"""The contiguous United States, where many files are in feet, and just above Mount Whitney."""
_LATTICE = 14
"""Cells are placed by a polynomial through this many points each way, right to under 1 mm."""


class _Grid(NamedTuple):
    """The cells that a window needs."""

    system: str
    transform: Any
    shape: tuple[int, int]
    tiles: list[tuple[Tile, int, int]]
    """Each tile, with the row and the column of this grid at which it begins."""


def read_ground(terrain: Mapping[str, Any], origin: Sequence[float]) -> Ground:
    """The window of a network's `terrain`, on the flat map about a latitude and longitude.

    The result is shared, so do not change its arrays.
    """
    window, closed = tuple(terrain["window"]), json.dumps(terrain.get("closed") or [])
    return _ground(_tiles(terrain), terrain.get("unit"), window, closed, tuple(origin))


def _tiles(terrain: Mapping[str, Any]) -> tuple[Tile, ...]:
    """The tiles of the files, which must still have the `digests`, if those are given."""
    tiles: list[Tile] = []
    for index, path in enumerate(terrain["files"]):
        found = digest(path)
        if terrain.get("digests") and terrain["digests"][index] != found:
            raise InputError(
                f"The elevation file {str(path)!r} has changed since this network was saved. Put "
                "the old file back, or name it as terrain with new_terrain=True, to plan on it."
            )
        tiles += [tile._replace(digest=found) for tile in tiles_in(str(path), found)]
        if len(tiles) > MAX_TILES:
            raise InputError(f"terrain has over {MAX_TILES} tiles. Give those near the link.")
    return tuple(tiles)


@functools.lru_cache(3)
def _ground(
    tiles: tuple[Tile, ...], unit: str | None, window: Box, closed: str, origin: tuple[float, float]
) -> Ground:
    mapped = widened((*origin, *origin), 1.02 * geodesy.MAX_RADIUS)
    box = _overlap(unwrapped(window, origin[1]), mapped)
    if (grid := _grid(tiles, box)) is None:
        raise _off_the_files(f"The area {_in_words(window)}", tiles)
    if math.prod(grid.shape) > MAX_WINDOW_CELLS:
        raise InputError(
            f"The area {_in_words(window)} has {math.prod(grid.shape):,} cells of the elevation "
            f"model, and the limit is {MAX_WINDOW_CELLS:,}. Give a smaller area, or a coarser file."
        )
    in_feet_land = _holds(_LAND_OF_FEET, origin[0], turned(origin[1], 0))
    heights = _joined(grid, unit, _ITS_HIGHEST if in_feet_land else math.inf)
    void = np.isnan(heights)
    _fill_small_voids(heights)
    east, north, latitudes, longitudes = _centres(grid, origin)
    # A start at the window's very edge may lie in a cell whose centre is just outside.
    diagonal = max(
        math.hypot(east[1, c] - east[0, 1 - c], north[1, c] - north[0, 1 - c]) for c in (0, 1)
    )
    is_open = _holds(widened(box, 0.51 * diagonal), latitudes, longitudes) & ~np.isnan(heights)
    is_open &= east**2 + north**2 <= geodesy.MAX_RADIUS**2
    if zones := json.loads(closed):
        is_open &= ~_touched(grid, zones, widened(box, 2 * diagonal))
    sound = is_open & ~void & _holds(widened(box, 0.001), latitudes, longitudes)
    return Ground(heights, east, north, is_open, sound)


def default_window(terrain: Mapping[str, Any], places: ArrayLike) -> tuple[float, ...]:
    """The box of these latitudes and longitudes, widened as far as the files reach.

    It grows each way by twice its diagonal, or by less if that takes over a million cells, but by
    at least a quarter of it. With an `area`, it only grows to hold that. Across 180°, its east is
    above 180.
    """
    tiles = _tiles(terrain)
    latitudes, longitudes = np.array(places, dtype=np.float64).T[:2]
    longitudes = turned(longitudes, longitudes[0])
    bounds = np.array([unwrapped(_bounds(tile), longitudes[0]) for tile in tiles])
    held = [_holds(each, latitudes, turned(longitudes, each[1::2].mean())) for each in bounds]
    if len(off := np.flatnonzero(~np.any(held, axis=0))):
        place = f"{latitudes[off[0]]:.6f}, {turned(longitudes[off[0]], 0):.6f}"
        raise _off_the_files(f"The place {place}", tiles)
    reach = (*bounds[:, :2].min(axis=0), *bounds[:, 2:].max(axis=0))
    if reach[3] - reach[1] >= 360:  # A file of the whole Earth has no edge at 180°.
        reach = (reach[0], -math.inf, reach[2], math.inf)
    tight = (latitudes.min(), longitudes.min(), latitudes.max(), longitudes.max())
    if terrain.get("area"):
        area = unwrapped(terrain["area"], longitudes[0])
        return _stored((*np.minimum(tight[:2], area[:2]), *np.maximum(tight[2:], area[2:])))
    diagonal = max(geodesy.apart(np.array(tight[:2]), np.array(tight[2:]))[0], 100.0)
    for share in np.geomspace(2, 0.25, 13):
        box = _overlap(widened(tight, min(share * diagonal, geodesy.MAX_RADIUS)), reach)
        if (grid := _grid(tiles, box)) is None or math.prod(grid.shape) <= _USUAL_CELLS:
            break
    return _stored(box)


def _stored(box: Box) -> tuple[float, ...]:
    """The box in plain numbers, with its west from -180° to 180°."""
    return tuple(map(float, unwrapped(box, (box[3] - box[1]) / 2)))


def _overlap(box: Box, other: Box) -> Box:
    return *np.maximum(box[:2], other[:2]), *np.minimum(box[2:], other[2:])


def _holds(box: Box, latitudes: Any, longitudes: Any) -> Any:
    south, west, north, east = box
    return (south <= latitudes) & (latitudes <= north) & (west <= longitudes) & (longitudes <= east)


def _in_words(box: Box) -> str:
    return f"[{', '.join(f'{round(side, 4):.10g}' for side in box)}]"


def _off_the_files(subject: str, tiles: Sequence[Tile]) -> InputError:
    return InputError(
        f"{subject} is off the elevation model, which covers [south, west, north, east] = "
        f"{first_few(tiles, lambda tile: _in_words(_bounds(tile)), 4)}. Check that the latitude "
        "comes first, and the signs, or add the tile that holds it."
    )


def _mesh(first: ArrayLike, second: ArrayLike) -> tuple[Floats, Floats]:
    """Every pair of a value of `first` and one of `second`, which changes faster."""
    a, b = np.meshgrid(first, second, indexing="ij")
    return a.ravel(), b.ravel()


@functools.lru_cache(2 * MAX_TILES)
def _bounds(tile: Tile) -> Box:
    """The box about a tile."""
    rows, columns = _mesh(*(np.linspace(0, count, 33) for count in tile.shape))
    x, y = geodesy.converted(tile.system, *tile.transform @ (columns, rows), to_degrees=True)
    if not (known := np.isfinite(x + y)).any():
        raise InputError(
            f"{tile.name}: Its reference system does not place it on Earth. Save it with the "
            "right one."
        )
    x, y = x[known], y[known]
    x = turned(x, x[len(x) // 2])
    west, east = (-180.0, 180.0) if np.ptp(x) > 330 else (x.min(), x.max())
    return y.min(), west, y.max(), east


def _in_cells(
    system: str, transform: Any, longitudes: Floats, latitudes: Floats, near: float
) -> Floats:
    """Rows of a column and a row. In a grid of degrees, longitudes are taken about `near`."""
    x, y = geodesy.converted(system, longitudes, latitudes, to_degrees=False)
    if geodesy.units_of(system)[0] is None:
        x = turned(x, near)
    return np.column_stack(~transform @ (x, y))


def _grid(tiles: Sequence[Tile], box: Box) -> _Grid | None:
    """The cells of the tiles in and just around a box. None if there are not two each way."""
    middle = (box[1] + box[3]) / 2
    latitudes, longitudes = _mesh(np.linspace(box[0], box[2], 9), np.linspace(box[1], box[3], 9))
    first: Tile | None = None
    placed, spans = [], []
    for tile in tiles if box[0] <= box[2] and box[1] <= box[3] else ():
        south, west, north, east = _overlap(box, widened(unwrapped(_bounds(tile), middle), 1000))
        if south > north or west > east:
            continue
        in_degrees = geodesy.units_of(tile.system)[0] is None
        for turn in (0, -360, 360, -720) if in_degrees else (0,):
            moved = tile._replace(transform=tile.transform.translation(turn, 0) @ tile.transform)
            cells = _in_cells(tile.system, moved.transform, longitudes, latitudes, middle)[:, ::-1]
            low, high = cells.min(axis=0), cells.max(axis=0)
            if not (np.isfinite(cells).all() and (high > 0).all() and (low < tile.shape).all()):
                continue
            first = first or moved
            start = _start_in(first, moved)
            placed.append((tile, start))
            spans += [
                start + np.clip(edge, 0, tile.shape).astype(int) for edge in (low - 2, high + 3)
            ]
    if first is None:
        return None
    (top, left), (rows, columns) = np.min(spans, axis=0).tolist(), np.ptp(spans, axis=0).tolist()
    transform = first.transform @ first.transform.translation(left, top)
    starts = [(tile, int(row - top), int(column - left)) for tile, (row, column) in placed]
    return (
        _Grid(first.system, transform, (rows, columns), starts) if min(rows, columns) > 1 else None
    )


def _start_in(first: Tile, tile: Tile) -> Any:
    """The row and the column at which a tile begins, in the grid of the first tile."""
    rows, columns = _mesh([0, tile.shape[0]], [0, tile.shape[1]])
    x, y = ~first.transform @ tile.transform @ (columns, rows)
    starts = np.column_stack([y - rows, x - columns])
    system = library("rasterio.crs").CRS.from_wkt  # One system has several spellings.
    aligned = np.abs(starts - starts[0].round()).max() < 0.01
    if not aligned or system(tile.system) != system(first.system):
        raise InputError(
            f"{tile.name}: Its cells are not on one grid with those of the first tile, and "
            "resampling would shave the peaks. Give tiles of one product, or merge them yourself."
        )
    return starts[0].round().astype(int)


def _joined(grid: _Grid, unit: str | None, highest: float) -> Floats:
    """The heights of all the tiles, and NaN where there is none."""
    heights = np.full(grid.shape, np.nan)
    for tile, top, left in grid.tiles:
        rows = max(-top, 0), min(grid.shape[0] - top, tile.shape[0])
        columns = max(-left, 0), min(grid.shape[1] - left, tile.shape[1])
        read = read_heights(tile, rows, columns, unit, highest)
        part = heights[top + rows[0] : top + rows[1], left + columns[0] : left + columns[1]]
        gaps = np.abs(part - read)[~np.isnan(part + read)]
        if len(gaps) and np.median(gaps) > 2:
            raise InputError(
                f"{tile.name}: It overlaps another tile, and their heights differ by "
                f"{np.median(gaps):,.0f} m. Give only one of them, unzipped if need be."
            )
        np.fmax(part, read, out=part)
    return heights


def _fill_small_voids(heights: Floats) -> None:
    """Give each small void the highest value of its rim. One at the edge has no known size."""
    if not (void := np.isnan(heights)).any():
        return
    from scipy import ndimage

    labels, count = ndimage.label(void, np.ones((3, 3)))
    rims = np.full(count + 1, -np.inf)
    np.maximum.at(
        rims, labels[void], ndimage.maximum_filter(np.where(void, -np.inf, heights), 3)[void]
    )
    rims[np.bincount(labels[void], minlength=count + 1) > _SMALL_VOID] = np.nan
    rims[labels[[0, -1]]] = rims[labels[:, [0, -1]]] = np.nan
    heights[void] = rims[labels[void]]


def _centres(grid: _Grid, origin: tuple[float, float]) -> list[Floats]:
    """The east, north, latitude and longitude of each cell's centre."""
    nodes = chebyshev.chebpts1(_LATTICE)
    rows, columns = _mesh(*(0.5 + (count - 1) * (nodes + 1) / 2 for count in grid.shape))
    x, y = geodesy.converted(grid.system, *grid.transform @ (columns, rows), to_degrees=True)
    if not np.abs(y).max() < 89:
        raise InputError(
            "The area comes within 1° of a pole, which is too near. Give a smaller area."
        )
    east, north = geodesy.flattened(np.array(origin), np.column_stack([y, x])).T
    to_terms = np.linalg.inv(chebyshev.chebvander(nodes, _LATTICE - 1))
    down, across = (
        chebyshev.chebvander(np.linspace(-1, 1, count), _LATTICE - 1) @ to_terms
        for count in grid.shape
    )
    lattices = east, north, y, turned(x, origin[1])
    return [down @ each.reshape(_LATTICE, _LATTICE) @ across.T for each in lattices]


def _touched(grid: _Grid, zones: list[dict[str, Any]], box: Box) -> Mask:
    """The cells that a zone touches, within a box."""
    shapely, features = library("shapely"), library("rasterio.features")
    parts = [part for zone in zones if not (part := closed_part(zone, box)).is_empty]
    if not parts:
        return np.zeros(grid.shape, bool)
    # An edge that is straight in degrees bends in another grid, by under 1 mm in 0.001°.
    near = (box[1] + box[3]) / 2
    shapes = shapely.transform(
        shapely.segmentize(parts, 0.001),
        lambda xy: _in_cells(grid.system, grid.transform, xy[:, 0], xy[:, 1], near),
    )
    marks: Mask = features.rasterize(shapes, grid.shape, all_touched=True, dtype="uint8") > 0
    return marks

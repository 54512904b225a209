"""Fly mission files on paper, with no code of relaylife; and make jobs on random hills.

The replay reads the `.plan` files, the launch times on the sheet, and the elevation file.
"""

import itertools
import json
import re
from html import unescape
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyproj
import rasterio
import shapely
from scipy import ndimage

EARTH = pyproj.Geod(ellps="WGS84")
TO_SPACE = pyproj.Transformer.from_pipeline("+proj=cart +ellps=WGS84")
FRICTION, CLIMB, HOVERING, SENDING, UP, DOWN = 3.0, 30.0, 180.0, 6.0, 2.5, 1.5
BATTERY, RESERVE = 5e5, 1e5
SOUTH, WEST, CELL, CELLS = 46.5, 8.3, 0.0006, 48


class Track(NamedTuple):
    times: np.ndarray
    places: np.ndarray
    """Longitude, latitude and altitude."""
    takes_off: bool
    holds: tuple
    """From when until when its last loiter lasts, if it has one."""
    spent: np.ndarray
    """By each of the times."""
    fence: list

    def at(self, times):
        return np.column_stack([np.interp(times, self.times, part) for part in self.places.T])


def sheet_rows(name):
    table = [
        [unescape(cell) for cell in re.findall(r"<t[dh]>(.*?)</t[dh]>", row)]
        for row in re.findall(r"<tr>(.*?)</tr>", Path(f"{name}.sheet.html").read_text("utf-8"))
    ]
    return {row[0]: dict(zip(table[0], row, strict=True)) for row in table[1:]}


def seconds(text):
    return sum(int(part) * size for part, size in zip(text.split(":"), (3600, 60, 1), strict=True))


def ground_under(places, elevation):
    with rasterio.open(elevation) as file:
        x, y = pyproj.Transformer.from_crs(4326, file.crs, always_xy=True).transform(*places.T[:2])
        columns, rows = ~file.transform @ (x, y)
        heights = file.read(1).astype(float)
    return ndimage.map_coordinates(heights, [rows - 0.5, columns - 0.5], order=1, mode="nearest")


def flown(file, launch, elevation):
    document = json.loads(Path(file).read_text("utf-8"))
    items, (north, east, _) = (document["mission"][k] for k in ("items", "plannedHomePosition"))
    (datum,) = ground_under(np.array([[east, north]]), elevation)
    (speed,) = (item["params"][1] for item in items if item["command"] == 178)
    takes_off = items[0]["command"] == 22
    rows, holds = [(launch, east, north, datum, 0.0)] * takes_off, ()
    for item in (item for item in items if item["command"] != 178):
        wait, *_, north, east, altitude = item["params"]
        place = east, north, datum + altitude
        if item["command"] == 21:
            place = east, north, ground_under(np.array([place]), elevation)[0]
        time, *before, spent = rows[-1] if rows else (launch, *place, 0.0)
        run, rise = EARTH.inv(*before[:2], east, north)[2], place[2] - before[2]
        takes = max(run / speed, rise / UP, -rise / DOWN)
        spent += FRICTION * run + CLIMB * max(rise, 0) + HOVERING * takes
        rows.append((time := time + takes, *place, spent))
        if item["command"] == 19:
            rows.append((time + wait, *place, spent + (HOVERING + SENDING) * wait))
            holds = time, time + wait
    table = np.array(rows)
    fence = document["geoFence"]["polygons"]
    return Track(table[:, 0], table[:, 1:4], takes_off, holds, table[:, 4], fence)


def tracks_of(name, elevation="hills.tif"):
    return {
        relay: flown(files[0], seconds(row["sets off"]), elevation)
        for relay, row in sheet_rows(name).items()
        if (files := re.findall(r"\S+\.plan", row.get("mission", "")))
    }


def check_track(track, closed, elevation, band):
    """Sample each leg in the air 400 times, which is every 2 m or so."""
    corners = track.places[int(track.takes_off) : -1]
    samples = np.vstack([corners, *np.linspace(corners[:-1], corners[1:], 400)])
    heights = samples[:, 2] - ground_under(samples, elevation)
    assert band[0] <= heights.min() and heights.max() <= band[1]
    line = shapely.LineString(track.places[:, :2])
    assert not line.intersects(closed)
    free = shapely.box(-180, -90, 180, 90)
    for fence in track.fence:
        polygon = shapely.Polygon(np.fliplr(fence["polygon"]))
        assert polygon.is_valid
        free = free.intersection(polygon) if fence["inclusion"] else free.difference(polygon)
    assert sum(len(fence["polygon"]) for fence in track.fence) <= 64
    assert free.contains(line) and not free.intersects(closed.intersection(line.buffer(0.003)))


def nearest(a, b):
    """The least distance of two tracks in the air, sampled every tenth of a second."""
    begin = max(track.times[0] if track.takes_off else 0 for track in (a, b))
    if not len(times := np.arange(begin, min(a.times[-1], b.times[-1]), 0.1)):
        return np.inf
    apart = np.subtract(*(TO_SPACE.transform(*track.at(times).T) for track in (a, b)))
    return np.linalg.norm(apart, axis=0).min()


def check(name, closed, elevation="hills.tif", band=(30, 120), separation=20):
    """The tracks of a set of missions, which must be within the band, outside and apart."""
    tracks = tracks_of(name, elevation)
    for track in tracks.values():
        check_track(track, closed, elevation, band)
    for a, b in itertools.combinations(tracks.values(), 2):
        assert nearest(a, b) >= separation - 0.02
    ends = [(t.times[k], t.places[k]) for t in tracks.values() for k in [0] * t.takes_off + [-1]]
    for (time, place), (other_time, other) in itertools.combinations(ends, 2):
        if EARTH.inv(*place[:2], *other[:2])[2] < 20 and len(tracks) > 1:
            assert abs(time - other_time) >= 59.99
    return tracks


def place(east, north):
    """Latitude and longitude, from shares of the elevation file's width and height."""
    return {"lat": SOUTH + north * CELL * CELLS, "lon": WEST + east * CELL * CELLS}


def write_hills(heights):
    cells = rasterio.Affine(CELL, 0, WEST, 0, -CELL, SOUTH + CELL * CELLS)
    with rasterio.open("hills.tif", "w", "GTiff", CELLS, CELLS, 1, 4326, cells, "float32") as file:
        file.write(heights.astype("float32"), 1)


def write_job(closed=(), starts=None, **keys):
    """Write job.json, for drones at the transmitter, and return what its polygons close."""
    depot = place(0.503, 0.1)
    network = {
        **{"alpha": 2, "frequency": "2.4 GHz", "margin": 0, "flies": True, "height": 70},
        **{"friction": FRICTION, "climb": CLIMB, "idle_power": HOVERING, "speed": 10},
        "reserve": RESERVE,
        "power_steps": [{"range": 1000, "power": SENDING}],
        "transmitter": {**depot, "height": 5, "battery": "inf"},
        "receiver": {**place(0.5, 0.9), "height": 5},
        "relays": [
            {"id": name, **start, "battery": BATTERY}
            for name, start in zip("ABCDEFGH", starts or [depot] * 4, strict=False)
        ],
        "terrain": {
            "files": ["hills.tif"],
            "closed": [{"rings": [np.fliplr(area.exterior.coords).tolist()]} for area in closed],
        },
    }
    Path("job.json").write_text(json.dumps(network | keys))
    return shapely.union_all(list(closed))


def star(east, north, radius, corners, random):
    """A ragged polygon about a place."""
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    offsets = radius * random.uniform(0.6, 1, corners) * [np.cos(angles), np.sin(angles)]
    centre = place(east + offsets[0], north + offsets[1])
    return shapely.Polygon(np.column_stack([centre["lon"], centre["lat"]]))


def random_job(seed, **keys):
    """Rough hills, closed polygons between the ends, and drones from one depot or from several."""
    random = np.random.default_rng(seed)
    smooth = ndimage.gaussian_filter(random.normal(size=(CELLS, CELLS)), 4)
    write_hills(900 + smooth / smooth.std() * 45 + random.normal(0, 5, smooth.shape))
    closed = [
        star(random.uniform(0.3, 0.7), north, 0.09, random.choice([5, 12, 90]), random)
        for north in (0.33, 0.62)
    ]
    starts = [place(random.uniform(0.2, 0.8), random.choice([0.12, 0.85])) for _ in range(4)]
    own = {"height": random.choice([30, 50, 75, 120]).item(), "starts": starts * (seed % 3 == 2)}
    return write_job(closed, **own | keys)

"""Elevation files as people get them, each written here from a known surface."""

import hashlib
import http.server
import os
import subprocess
import sys
import threading
import zipfile
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from rasterio import Affine

from relaylife import InputError
from relaylife.formulations.terrain import elevation, rasters
from relaylife.formulations.terrain.elevation import default_window, read_ground
from relaylife.formulations.terrain.ground import cells_at, heights_at
from relaylife.formulations.terrain.rasters import digest

HILLS = np.random.default_rng(0).integers(300, 900, (40, 50)).astype("int16")
DEGREES = Affine(0.001, 0, 11, 0, -0.001, 47.04)
UTM = Affine(30, 0, 650_000, 0, -30, 5_210_000)
PLACES = [(47.015, 11.015), (47.025, 11.035)]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(name, heights=HILLS, transform=DEGREES, crs="EPSG:4326", nodata=None, **attributes):
    bands = heights.reshape(-1, *heights.shape[-2:])
    layout = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    with rasterio.open(
        name, "w", dtype=bands.dtype, transform=transform, crs=crs, nodata=nodata, **layout
    ) as file:
        file.write(bands)
        for key, value in attributes.items():
            setattr(file, key, [value])
    return name


def centre(row, column, transform=DEGREES, crs="EPSG:4326"):
    """The latitude and longitude of a cell's centre."""
    to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    return to_degrees.transform(*transform @ (column + 0.5, row + 0.5))[::-1]


def flat(origin, places):
    projection = pyproj.Proj(proj="aeqd", lat_0=origin[0], lon_0=origin[1], ellps="WGS84")
    return np.column_stack(projection(*np.transpose(places)[::-1].tolist()))


def read(*files, places=PLACES, **keys):
    terrain = {"files": files, **keys}
    return read_ground({**terrain, "window": default_window(terrain, places)}, places[0])


def zipped(name, *files):
    with zipfile.ZipFile(name, "w") as archive:
        for file in files:
            archive.write(file, f"tiles/{file}")
            archive.writestr(f"__MACOSX/._{file}", "attributes")
            Path(file).unlink()
    return name


def edited(name, old, new):
    Path(name).write_bytes(Path(name).read_bytes().replace(old, new))
    return name


@pytest.mark.parametrize(
    ("name", "transform", "crs"),
    [
        ("degrees.tif", DEGREES, "EPSG:4326"),
        ("a b!#?{ü}.tif", UTM, "EPSG:32632"),
        ("erdas.img", UTM, "EPSG:32732"),
        ("esri.asc", UTM, "EPSG:25832"),
        ("rotated.tif", UTM @ Affine.rotation(30), "EPSG:32632"),
        ("south_up.tif", Affine(0.001, 0, 11, 0, 0.001, 47), "EPSG:4326"),
        ("0_to_360.tif", Affine(0.001, 0, 250, 0, -0.001, 40), "EPSG:4326"),
        ("across_180.tif", Affine(0.001, 0, 179.98, 0, -0.001, -17), "EPSG:4326"),
        ("utm_across_180.tif", Affine(30, 0, 818_800, 0, -30, 8_120_000), "EPSG:32760"),
        ("other_datum.tif", Affine(50, 0, 320_000, 0, -50, 510_000), "EPSG:27700"),
        ("north_first.tif", Affine(25, 0, 4_400_000, 0, -25, 2_650_000), "EPSG:3035"),
        ("polar.tif", Affine(100, 0, 0, 0, -100, -1_000_000), "EPSG:3413"),
        ("coarse.tif", Affine(0.05, 0, 10, 0, -0.025, 70), "EPSG:4326"),
    ],
)
def test_each_cell_keeps_its_height_and_lies_where_proj_puts_it(name, transform, crs):
    cells = list(np.ndindex(HILLS.shape))[::7]
    places = np.column_stack(centre(*np.transpose(cells), transform, crs))
    ground = read(saved(name, HILLS, transform, crs), places=places)
    assert (ground.heights == HILLS).all() and ground.sound.all()
    points = flat(places[0], places)
    assert np.abs(np.dstack([ground.east, ground.north]).reshape(-1, 2)[::7] - points).max() < 1e-3
    assert cells_at(ground, points).tolist() == list(map(list, cells))


def test_only_the_window_is_read_and_its_cells_alone_hold_sites():
    terrain = {"files": [saved("a.tif")], "area": (47.01, 11.01, 47.02, 11.03)}
    window = default_window(terrain, [(47.015, 11.015), (47.0251, 11.02)])
    assert window == (47.01, 11.01, 47.0251, 11.03)
    ground = read_ground({**terrain, "window": window}, PLACES[0])
    assert ground.heights[ground.sound].tolist() == HILLS[15:30, 10:30].ravel().tolist()
    assert ground.heights.size < 25 * 25
    assert ground.open[
        tuple(cells_at(ground, flat(PLACES[0], [window[2:]]))[0].round().astype(int))
    ]


def test_the_default_window_grows_by_two_diagonals_or_as_the_cells_allow(monkeypatch):
    terrain, places = {"files": [saved("a.tif")]}, [(47.02, 11.025), (47.022, 11.025)]
    south, _, north, _ = default_window(terrain, places)
    assert (south, north) == pytest.approx((47.016, 47.026), abs=1e-4)
    monkeypatch.setattr(elevation, "_USUAL_CELLS", 1)
    south, _, north, _ = default_window(terrain, places)
    assert (south, north) == pytest.approx((47.0195, 47.0225), abs=1e-4)


def test_srtm_tiles_join_across_their_seam_and_across_180_degrees():
    rows, columns = np.indices((1201, 2401))
    whole = (rows + columns % 97).astype(">i2")
    whole[:, :1201].tofile("S17E179.hgt")
    whole[:, 1200:].tofile("S17W180.hgt")
    places = [(-16.5, 179.99), (-16.51, -179.99)]
    ground = read(zipped("any name.zip", "S17E179.hgt"), "S17W180.hgt", places=places)
    between = [(-16.5, 180 + k / 1200) for k in range(-12, 13)]
    assert heights_at(ground, flat(places[0], between)).tolist() == whole[600, 1188:1213].tolist()


def test_a_file_of_the_whole_earth_has_no_edge():
    heights = np.tile(np.arange(720, dtype="int16"), (20, 1))
    file = saved("world.tif", heights, Affine(0.5, 0, -180, 0, -0.5, 5))
    places = [(0.25, 179.75), (0.25, -179.75)]
    assert heights_at(read(file, places=places), flat(places[0], places)).tolist() == [719, 0]


def test_tiles_of_several_formats_join_and_a_missing_one_is_a_void():
    west = saved("w.asc", HILLS[:, :26], UTM, "EPSG:32632")
    east = saved("e.tif", HILLS[:25, 24:], UTM @ Affine.translation(24, 0), "EPSG:32632")
    far = saved("far.tif", HILLS, Affine(0.002, 0, 12, 0, -0.002, 47))
    places = [centre(*cell, UTM, "EPSG:32632") for cell in ((35, 2), (2, 45))]
    expected = HILLS.astype(float)
    expected[25:, 26:] = np.nan
    ground = read(far, east, zipped("w.zip", west, "w.prj"), places=places)
    np.testing.assert_array_equal(ground.heights, expected)


@pytest.mark.parametrize(
    ("heights", "change", "words"),
    [
        (HILLS, Affine.translation(20.5, 0), "not on one grid"),
        (HILLS, Affine.scale(2), "not on one grid"),
        (HILLS + 40, Affine.identity(), "differ by 40 m"),
    ],
)
def test_tiles_that_do_not_fit_together_stop(heights, change, words):
    with pytest.raises(InputError, match=words):
        read(saved("a.tif"), saved("b.tif", heights, DEGREES @ change))


def test_tiles_in_different_systems_stop_although_their_numbers_agree():
    files = saved("a.tif", HILLS, UTM, "EPSG:32632"), saved("b.tif", HILLS, UTM, "EPSG:23032")
    with pytest.raises(InputError, match="not on one grid"):
        read(*files, places=[centre(k, k, UTM, "EPSG:32632") for k in (15, 25)])


def test_scale_offset_and_declared_units():
    assert read(saved("a.tif", scales=0.5, offsets=100)).heights == pytest.approx(HILLS / 2 + 100)
    assert read(saved("b.tif", units="ft")).heights == pytest.approx(HILLS * 0.3048)
    assert read("b.tif", unit="feet").heights == pytest.approx(HILLS * 0.3048)
    with pytest.raises(InputError, match=r"Leave terrain\.unit out"):
        read("b.tif", unit="m")
    places = [centre(k, k, UTM, "EPSG:26911") for k in (0, 39)]
    ground = read(saved("c.tif", HILLS, UTM, "EPSG:26911+6360"), places=places)
    assert ground.heights == pytest.approx(HILLS / 3937 * 1200)


PEAK_ELSEWHERE = np.where(np.indices((40, 50))[1] > 45, 12_000, HILLS).astype("int16")
STATE_PLANE = Affine(100, 0, 6_500_000, 0, -100, 1_900_000), "EPSG:2229"


@pytest.mark.parametrize(
    ("heights", "where", "words"),
    [
        (PEAK_ELSEWHERE, (DEGREES, "EPSG:4326"), "rise to 12,000 m"),
        (HILLS + 5000, (UTM, "EPSG:26910"), "no land there is so high"),
        (HILLS, STATE_PLANE, "grid is not in metres"),
        ((HILLS // 4).astype("uint8"), (DEGREES, "EPSG:4326"), "hillshade"),
    ],
)
def test_heights_that_may_not_be_metres_need_their_unit(heights, where, words):
    file, places = saved("a.tif", heights, *where), [centre(k, k, *where) for k in (10, 12)]
    with pytest.raises(InputError, match=f"{words}.*terrain.unit"):
        read(file, places=places)
    ground = read(file, places=places, unit="ft")
    assert heights_at(ground, (0, 0))[0] == pytest.approx(heights[10, 10] * 0.3048)


@pytest.mark.parametrize(
    ("mark", "nodata"), [(0, 0), (-32768, None), (32767, None), (-9999, None), (np.nan, None)]
)
def test_small_voids_are_filled_and_large_ones_and_empty_edges_stay(mark, nodata):
    heights = HILLS.astype("float32" if np.isnan(mark) else "int16")
    small, large, edge = np.s_[5:7, 5:8], np.s_[20:31, 20:30], np.s_[0, :3]
    heights[small] = heights[large] = heights[edge] = mark
    ground = read(saved("a.tif", heights, nodata=nodata))
    expected, rim = HILLS.astype(float), HILLS[4:8, 4:9].copy()
    rim[1:-1, 1:-1] = 0
    expected[small], expected[large], expected[edge] = rim.max(), np.nan, np.nan
    np.testing.assert_array_equal(ground.heights, expected)
    assert (ground.open == ~np.isnan(expected)).all()
    assert (ground.sound == (heights == HILLS)).all()


@pytest.mark.filterwarnings("ignore:.*geotransform|.*identity")
@pytest.mark.parametrize(
    ("write", "words"),
    [
        (lambda: saved("a.tif", np.stack([HILLS] * 3).astype("uint8")), "it is a picture"),
        (lambda: saved("a.tif", HILLS - 3000), "sea floor"),
        (lambda: saved("a.tif", units="degC"), "unit as 'degC'"),
        (lambda: saved("a.tif", HILLS, None, None), "does not say where"),
        (lambda: saved("a.tif", HILLS, UTM, 'LOCAL_CS["site"]'), "not place it on Earth"),
        (lambda: saved("a.tif", HILLS, Affine.translation(1, 0) @ DEGREES), "off the elevation"),
        (lambda: os.truncate(saved("a.tif"), 900) or "a.tif", "damaged"),
        (lambda: os.truncate(saved("a.asc"), 4000) or "a.asc", "promises 40 rows of 50"),
        (lambda: edited(saved("a.asc"), b" 300 ", b" 300 300 "), "promises 40 rows of 50"),
        (lambda: edited(saved("a.asc"), b" 300 ", b" #N/A "), "'#n/a' for a height"),
        (lambda: edited(zipped("a.zip", saved("a.tif")), b"II*", b"II+"), "fails its checksum"),
        (lambda: zipped("a.zip", saved("a.png", HILLS.astype("uint8"))), "holds no .hgt"),
        (lambda: "missing.tif", "No such file"),
        (lambda: ".", "a folder"),
    ],
)
def test_files_that_are_no_elevation_model_here(write, words):
    with pytest.raises(InputError, match=words):
        read(write())


@pytest.mark.parametrize("name", ["a.asc", "a.img"])
def test_a_grid_without_a_reference_system_is_degrees_or_needs_its_prj(name):
    assert (read(saved(f"d{name}", crs=None)).heights == HILLS).all()
    places = [centre(k, k, UTM, "EPSG:32632") for k in (0, 39)]
    with pytest.raises(InputError, match="does not look like degrees"):
        read(saved(name, HILLS, UTM, None), places=places)
    Path("a.prj").write_text("UTM, I think")
    with pytest.raises(InputError, match=r"\.prj holds no reference system"):
        read(name, places=places)
    Path("a.prj").write_text(pyproj.CRS(32632).to_wkt("WKT1_ESRI"), "utf-8-sig")
    assert heights_at(read(name, places=places), (0, 0))[0] == HILLS[0, 0]


@pytest.mark.parametrize(
    ("old", "new"), [(b"\n", b"\r\n"), (b"ncols", b"\xef\xbb\xbfNCOLS"), (b" ", b"\t")]
)
def test_esri_ascii_as_editors_save_it(old, new, monkeypatch):
    monkeypatch.setattr(rasters, "_LONGEST_LINE", 61)
    places = [centre(k, k, UTM, "EPSG:32632") for k in (0, 39)]
    file = edited(saved("a.asc", HILLS, UTM, "EPSG:32632"), old, new)
    assert (read(file, places=places).heights == HILLS).all()


def test_arcinfos_prj_gives_the_system_and_the_unit():
    file, places = saved("a.asc", HILLS, UTM), [centre(k, k, UTM, "EPSG:32632") for k in (0, 39)]
    Path("a.prj").write_text("Projection UTM\nZone 32\nDatum WGS84\nZunits FEET\nUnits METERS\n")
    assert read(file, places=places).heights == pytest.approx(HILLS * 0.3048)


def test_a_changed_file_is_noticed_even_after_it_was_read():
    terrain = {"files": [saved("a.tif")], "digests": [digest("a.tif")], "window": (47, 11, 48, 12)}
    assert terrain["digests"] == [hashlib.sha256(Path("a.tif").read_bytes()).hexdigest()]
    assert read_ground(terrain, PLACES[0]) is read_ground(terrain, PLACES[0])
    saved("a.tif", HILLS + 1)
    with pytest.raises(InputError, match="has changed"):
        read_ground(terrain, PLACES[0])
    terrain["digests"] = [digest("a.tif")]
    assert (read_ground(terrain, PLACES[0]).heights == HILLS + 1).all()


def test_limits_on_cells_blocks_and_zips(monkeypatch):
    size = {"width": 50_000, "height": 50_000, "count": 1, "dtype": "int16", "sparse_ok": True}
    where = {"transform": DEGREES @ Affine.scale(0.001), "crs": "EPSG:4326", "tiled": True}
    rasterio.open("fine.tif", "w", **size, **where).close()
    with pytest.raises(InputError, match="limit is 10,000,000"):
        read("fine.tif")
    assert read("fine.tif", places=PLACES[:1], area=(47.015, 11.015, 47.0151, 11.0151)).open.any()
    rasterio.open("blocks.tif", "w", **size, **where, blockxsize=2**14, blockysize=2**14).close()
    with pytest.raises(InputError, match="stored in blocks"):
        read("blocks.tif")
    monkeypatch.setattr(rasters, "MAX_UNZIPPED_BYTES", 1000)
    with pytest.raises(InputError, match="Unzip"):
        read(zipped("a.zip", saved("a.tif")))


def test_a_missing_extra_is_named(monkeypatch):
    file = saved("a.tif")
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r"pip install '\.\[terrain\]'"):
        read(file)


@pytest.mark.parametrize("seed", range(6))
def test_the_closed_cells_are_those_that_a_zone_touches(seed):
    rng, where = np.random.default_rng(seed), (UTM @ Affine.rotation(20 * seed), "EPSG:32632")
    angles = np.linspace(0, 2 * np.pi, 7, endpoint=False)
    star = rng.uniform(8, 19, (7, 1)) * np.column_stack([np.sin(angles), np.cos(angles)])
    rings = [np.add((20.3, 25.1), star * size) for size in (1, 0.4)]
    middle, radius, outside = rng.uniform(3, 30, 2), rng.uniform(1, 200), bool(seed % 2)
    zones = [
        {"rings": [[centre(*p, *where) for p in ring] for ring in rings], "outside": outside},
        {"centre": centre(*middle, *where), "radius": radius},
    ]
    places = [centre(k, k, *where) for k in (0, 39)]
    ground = read(saved("a.tif", HILLS, *where), places=places, closed=zones)
    rows, columns = np.indices(HILLS.shape)
    polygon = shapely.Polygon(rings[0], rings[1:])

    def touched(half):
        cells = shapely.box(rows - half, columns - half, rows + half, columns + half)
        by_polygon = ~polygon.contains(cells) if outside else polygon.intersects(cells)
        return by_polygon | (shapely.Point(middle).distance(cells) * 30 < radius)

    assert not ground.open[touched(0.499)].any() and ground.sound[~touched(0.503)].all()


READER = """
import sys
from relaylife.formulations.errors import InputError
from relaylife.formulations.terrain.elevation import read_ground
for file in sys.argv[1:]:
    try:
        print(read_ground({"files": [file], "window": (47, 11, 48, 12)}, (47, 11)).open.any())
    except InputError:
        print("refused")
"""


def test_no_file_opens_a_connection():
    requests = []

    class Recorder(http.server.BaseHTTPRequestHandler):
        def log_message(self, *_):  # Every request fails, and so is logged.
            requests.append(self.path)

    server = http.server.HTTPServer(("127.0.0.1", 0), Recorder)
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    url = f"http://127.0.0.1:{server.server_port}"
    virtual = (
        '<VRTDataset rasterXSize="50" rasterYSize="40"><SRS>EPSG:4326</SRS><GeoTransform>11, 0.001,'
        ' 0, 47.04, 0, -0.001</GeoTransform><VRTRasterBand dataType="Byte" band="1"><SimpleSource>'
        f"<SourceFilename>/vsicurl/{url}/a.tif</SourceFilename></SimpleSource></VRTRasterBand>"
        "</VRTDataset>"
    )
    saved("true.tif")
    for name in ("renamed.tif", "packed.tif", "true.tif.ovr", "true.tif.msk"):
        Path(name).write_text(virtual)
    saved("shifted.img", crs=None)
    shifted = pyproj.CRS(f"+proj=longlat +ellps=GRS80 +nadgrids=@{url}/shift.tif,null +type=crs")
    Path("shifted.prj").write_text(shifted.to_wkt())
    saved("linked.asc", crs=None)
    Path("linked.prj").write_text(f"{url}/a.prj")
    files = ["true.tif", "shifted.img", "renamed.tif", zipped("a.zip", "packed.tif"), "linked.asc"]
    files += [f"{url}/a.tif", f"/vsicurl/{url}/a.tif"]
    online = {"PROJ_NETWORK": "ON", "PROJ_NETWORK_ENDPOINT": url, "no_proxy": "127.0.0.1"}
    online["PROJ_USER_WRITABLE_DIRECTORY"] = str(Path.cwd())

    def run(*arguments):
        command = [sys.executable, "-c", *arguments]
        return subprocess.run(command, env=os.environ | online, capture_output=True, text=True)

    try:
        assert run(READER, *files).stdout.split() == ["True"] * 2 + ["refused"] * 5
        assert requests == []
        run("import rasterio; rasterio.open('renamed.tif').read()")  # Unguarded, it does connect.
        assert requests
    finally:
        server.shutdown()
        server.server_close()

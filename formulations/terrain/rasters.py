"""Open elevation files through rasterio, which may reach no other file and no network."""

import contextlib
import functools
import hashlib
import importlib
import io
import os
import re
import stat
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations import geodesy
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError, described, shown, within

MAX_TILES = 200
MAX_UNZIPPED_BYTES = 2**30
_MAX_BLOCK_CELLS = 2**26
"""A compressed file is read in whole blocks, so a larger one could fill the memory."""
_MAX_PRJ_BYTES = 100_000
_DRIVERS = ["SRTMHGT", "GTiff", "HFA", "AAIGrid"]
_SUFFIXES = (".hgt", ".tif", ".tiff", ".img", ".asc")
_HEADER_KEYS = frozenset(
    b"ncols nrows xllcorner yllcorner xllcenter yllcenter cellsize dx dy nodata_value".split()
)
_LONGEST_LINE = 2**22
"""A longer line is checked in pieces, which may cut a number in two."""
_NUMERALS = b"0123456789+-.,eE"
_UNPACKING_ERRORS = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, UnicodeError)
_GDAL_OPTIONS = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",  # No sidecars: an .ovr or a .msk may name a URL.
    "GDAL_PAM_ENABLED": "NO",
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GTIFF_REPORT_COMPD_CS": "YES",  # With the vertical system, which has the heights' unit.
    "AAIGRID_DATATYPE": "Float64",
}
_METRES_PER_UNIT = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet", "international foot"), 0.3048),
    **dict.fromkeys(("us survey foot", "us survey feet", "us-ft", "ftus", "foot_us"), 1200 / 3937),
    **{"dm": 0.1, "cm": 0.01, "mm": 0.001},
}
_LOWEST, _HIGHEST = -500.0, 8900.0
"""Dry land lies between the Dead Sea and Everest."""
_VOID_MARKS = (-99999, -32768, -32767, -9999, -999, 9999, 32767, 65535)
"""Values that files use for a void without declaring it. They count where no land is so high."""


class Tile(NamedTuple):
    """One grid of heights. A zip file may hold several."""

    name: str
    """As messages give it."""
    source: str
    """As GDAL opens it."""
    shape: tuple[int, int]
    transform: Any
    """The affine map from a column and a row, which are whole at a cell's corner, to `system`."""
    system: str
    """The reference system, as WKT."""
    declared_unit: str
    digest: str = ""
    """Of its file, so that no cache takes a changed tile for the old one."""


def library(name: str) -> Any:
    """A module of rasterio or Shapely."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"Terrain needs {name.partition('.')[0]}, which is not installed. In a clone of "
            "relaylife, run: pip install '.[terrain]'"
        ) from None


def metres_per(unit: object) -> float:
    """The size of a unit of height, from its name."""
    if not isinstance(unit, str) or unit.strip().lower() not in _METRES_PER_UNIT:
        raise InputError(
            f"terrain.unit is {shown(unit)}. Choose from: m, ft, us-ft, dm, cm and mm."
        )
    return _METRES_PER_UNIT[unit.strip().lower()]


def _prj_beside(path: Path) -> Path | None:
    """The file with the reference system of a grid that may have none inside."""
    beside = (path.with_suffix(suffix) for suffix in (".prj", ".PRJ"))
    found = (file for file in beside if file.is_file() and file.stat().st_size < _MAX_PRJ_BYTES)
    return next(found, None) if _takes_prj(path.name) else None


def _takes_prj(name: str) -> bool:
    return name.lower().endswith((".asc", ".img", ".txt"))


def digest(path: str | os.PathLike[str]) -> str:
    """The SHA-256 of an elevation file, followed by its .prj if it has one."""
    try:
        status = Path(path).stat()
        if not stat.S_ISREG(status.st_mode):
            raise ValueError("it is a folder or a device")
        files = filter(None, (Path(path).absolute(), _prj_beside(Path(path))))
        return _digest(tuple((file, _version(file.stat())) for file in files))
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot read the elevation file {os.fspath(path)!r}: "
            f"{getattr(error, 'strerror', error)}. Give terrain the path of a file on this "
            "computer, also if a saved plan's file has moved."
        ) from None


def _version(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@functools.lru_cache(2 * MAX_TILES)
def _digest(files: tuple[tuple[Path, tuple[int, ...]], ...]) -> str:
    total = hashlib.sha256()
    for path, _ in files:
        with path.open("rb") as file:
            hashlib.file_digest(file, lambda: total)
    return total.hexdigest()


@contextlib.contextmanager
def _opened(source: str, name: str) -> Iterator[Any]:
    """A dataset of rasterio's. Every error in using it names the file."""
    rasterio = library("rasterio")
    with within(name), rasterio.Env(**_GDAL_OPTIONS), warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        try:
            with rasterio.io.DatasetReader(source, driver=_DRIVERS) as dataset:
                yield dataset
        except (rasterio.errors.RasterioError, rasterio.errors.CRSError, UnicodeError) as error:
            raise InputError(
                "This is damaged, or is not GeoTIFF, ERDAS, ESRI ASCII or an SRTM tile with its "
                "own name, such as N42E001.hgt. Unpack a .gz, download the file again, or save it "
                "as GeoTIFF."
            ) from error


@functools.lru_cache(2 * MAX_TILES)
def tiles_in(path: str, _digest: str) -> tuple[Tile, ...]:
    """The grids in a file. Its digest keeps the cache from answering for a changed file."""
    file, name = Path(path).absolute(), f"The elevation file {path!r}"
    try:
        with file.open("rb") as stream:
            if stream.read(2) == b"PK":
                return tuple(_zipped_tiles(zipfile.ZipFile(stream), file, name))
            prj = _prj_beside(file)
            return (_tile(str(file), name, stream, prj.read_bytes() if prj else None),)
    except _UNPACKING_ERRORS as error:
        raise InputError(f"{name} is damaged: {described(error)}. Download it again.") from None


def _zipped_tiles(archive: zipfile.ZipFile, file: Path, name: str) -> Iterator[Tile]:
    entries = {entry.filename.lower(): entry for entry in archive.infolist()}
    # A Mac adds ._NAME, which holds the attributes of the file NAME.
    grids = [key for key in entries if key.endswith(_SUFFIXES) and "/._" not in f"/{key}"]
    size = sum(entry.file_size for entry in archive.infolist())
    if size > MAX_UNZIPPED_BYTES or len(grids) > MAX_TILES:
        raise InputError(
            f"{name} holds over {MAX_UNZIPPED_BYTES / 2**30:g} GB, or over {MAX_TILES} tiles. "
            "Unzip the tiles that you need, and give those."
        )
    if not grids:
        raise InputError(f"{name} holds no {', '.join(_SUFFIXES)} file. Give an elevation model.")
    if broken := archive.testzip():  # GDAL would read wrong heights from it.
        raise zipfile.BadZipFile(f"{shown(broken)} fails its checksum")
    for key in grids:
        member, prj = entries[key].filename, entries.get(f"{key.rpartition('.')[0]}.prj")
        text = archive.open(prj).read(_MAX_PRJ_BYTES) if prj and _takes_prj(key) else None
        source = f"/vsizip/{{{file}}}/{member}"
        yield _tile(source, f"{name}, in {shown(member)}", archive.open(member), text)


def _tile(source: str, name: str, stream: Any, prj: bytes | None) -> Tile:
    """The grid that GDAL finds at `source`, whose bytes are in `stream`."""
    stream.seek(0)
    if preamble := re.match(rb"(?i)[\xef\xbb\xbf\s]+(?=ncols)", stream.read(100)):
        source = f"/vsisubfile/{preamble.end()},{source}"  # GDAL takes no byte-order mark.
    with _opened(source, name) as dataset:
        if dataset.driver == "AAIGrid":
            stream.seek(preamble.end() if preamble else 0)
            _require_numbers(stream, *dataset.shape)
        colours = [band.name for band in dataset.colorinterp if band.name != "alpha"]
        if len(colours) != 1 or colours == ["palette"] or "complex" in dataset.dtypes[0]:
            raise InputError(
                "This has colours or several bands, so it is a picture. Give an elevation model, "
                "which has one band of heights."
            )
        if np.prod(dataset.block_shapes[0], dtype=float) > _MAX_BLOCK_CELLS:
            raise InputError(
                f"It is stored in blocks of over {_MAX_BLOCK_CELLS:,} cells. Save it as a tiled "
                "GeoTIFF."
            )
        transform = dataset.transform
        if transform.is_identity or not 0 < abs(transform.determinant) < np.inf:
            raise InputError(
                "It does not say where on Earth it lies, and no .tfw or .aux.xml beside it is "
                "read. Save it as a GeoTIFF that holds its own position."
            )
        system = _system(dataset, prj)
        # ArcInfo's own form of a .prj has a line for the heights.
        in_prj = re.search(rb"(?i)zunits\s+(feet|meters)", prj or b"")
        unit = dataset.units[0] or (in_prj[1].decode() if in_prj else "")
        return Tile(name, source, dataset.shape, transform, system, unit)


def _require_numbers(stream: Any, rows: int, columns: int) -> None:
    """Check ESRI ASCII whole. GDAL reads a word as 0, and shifts all cells after a lost one."""
    count, voids, cut = 0, {b"nan", b"-nan", b"null"}, False
    lines = io.TextIOWrapper(stream, "latin-1")
    while text := lines.readline(_LONGEST_LINE).encode("latin-1"):
        words = text.lower().split()
        if not count and len(words) == 2 and words[0] in _HEADER_KEYS:
            voids |= {words[1]} if words[0] == b"nodata_value" else set()
            continue
        count += len(words) - (cut and not text[:1].isspace())
        cut = not text[-1:].isspace()
        for word in words if text.translate(None, _NUMERALS + b" \t\n") else ():
            if word.translate(None, _NUMERALS) and word not in voids:
                raise InputError(f"It has {shown(word.decode('latin-1'))} for a height. Mend that.")
    if count != rows * columns:
        raise InputError(
            f"Its header promises {rows:,} rows of {columns:,} heights, and {count:,} heights "
            "follow. Check that it is complete, with spaces between the heights."
        )


def _system(dataset: Any, prj: bytes | None) -> str:
    """The file's own reference system, or that of its .prj, or else WGS 84 if it is in degrees."""
    systems = library("rasterio.crs").CRS
    if dataset.crs:
        return str(dataset.crs.to_wkt(version="WKT2_2019"))
    if prj is not None:
        try:
            return str(systems.from_wkt(prj.decode("utf-8-sig", "replace").strip()).to_wkt())
        except ValueError:
            raise InputError("Its .prj holds no reference system. Save that as WKT.") from None
    west, south, east, north = np.abs(dataset.bounds)
    if max(south, north) > 90.1 or max(west, east) > 360.1 or max(dataset.res) > 0.1:
        raise InputError(
            "It has no reference system, and its grid does not look like degrees. Put the .prj of "
            "an .asc or .img beside it, or save it as a GeoTIFF with its reference system."
        )
    return str(systems.from_epsg(4326).to_wkt())


def read_heights(
    tile: Tile, rows: tuple[int, int], columns: tuple[int, int], unit: str | None, highest: float
) -> Floats:
    """These rows and columns in metres, with NaN for a void.

    A file that declares no unit, and is given none, must have no ground above `highest`.
    """
    with _opened(tile.source, tile.name) as dataset:
        size = _unit_of(tile, dataset, unit)
        heights = _metres(dataset, (rows, columns), size or 1.0)
        top = np.fmax.reduce(heights, axis=None)
        if size is None:  # A valley in feet could pass for metres, so look at the peaks too.
            top = np.fmax(top, _sampled_top(dataset))
        if top > (_HIGHEST if size else min(highest, _HIGHEST)):
            raise InputError(
                f"Its ground would rise to {top:,.0f} m, and no land there is so high. If its "
                "heights are in feet, set terrain.unit to ft. If that value marks a void, "
                "declare it as the file's nodata."
            )
        if (bottom := np.fmin.reduce(heights, axis=None)) < _LOWEST:
            raise InputError(
                f"Its ground would sink to {bottom:,.0f} m, and no land is so low. If that is the "
                "sea floor, give an area without it, or a file that has the sea's surface. If it "
                "marks a void, declare it as the file's nodata."
            )
    return heights


def _unit_of(tile: Tile, dataset: Any, given: str | None) -> float | None:
    """Metres per unit of height. None if nothing says so, and nothing speaks against metres."""
    flat, vertical = geodesy.units_of(tile.system)
    declared = _METRES_PER_UNIT.get(tile.declared_unit.strip().lower(), vertical)
    if given is not None:
        if declared is not None and abs(metres_per(given) / declared - 1) > 1e-5:
            raise InputError(
                f"It declares a unit of height of {declared:.4g} m, and terrain.unit is "
                f"{shown(given)}. Leave terrain.unit out, or mend the file."
            )
        return declared or metres_per(given)
    if declared is not None:
        return declared
    if tile.declared_unit:
        doubt = f"It gives its unit as {shown(tile.declared_unit)}"
    elif flat not in (None, 1.0):
        doubt = "Its grid is not in metres, and it declares no unit for its heights"
    elif dataset.dtypes[0] == "uint8" and dataset.scales[0] == 1:
        doubt = "Its values are bytes, 0 to 255, as in a hillshade or another picture"
    else:
        return None
    raise InputError(f"{doubt}. If it does hold heights, set terrain.unit, to m or ft.")


def _metres(dataset: Any, window: Any, size: float) -> Floats:
    stored = dataset.read(1, window=window, masked=True)
    with np.errstate(all="ignore"):
        heights: Floats = stored.data.astype(np.float64) * dataset.scales[0] + dataset.offsets[0]
        heights *= size
    unearthly = (heights < _LOWEST) | (heights > _HIGHEST)
    void = np.ma.getmaskarray(stored) | ~(np.abs(heights) < 1e9)
    void |= unearthly & np.isin(stored.data, _VOID_MARKS)
    if stored.dtype == np.int16:  # Its extremes are spikes, whatever the scale makes of them.
        void |= (stored.data <= -32767) | (stored.data == 32767)
    heights[void] = np.nan
    return heights


def _sampled_top(dataset: Any) -> float:
    """The height that a thousandth of the ground exceeds, in 64 patches spread over the file."""
    rows, columns = (
        [(first, min(first + 128, count)) for first in range(0, count, max(128, -(-count // 8)))]
        for count in dataset.shape
    )
    sample = np.concatenate([_metres(dataset, (r, c), 1.0).ravel() for r in rows for c in columns])
    return float(np.quantile(np.nan_to_num(sample), 0.999))

"""Measurements on the WGS 84 ellipsoid. Only this module uses pyproj, loaded at the first need.

A *place* is a row of latitude, longitude and altitude, which is NaN if it is not known.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relaylife.formulations.arrays import Floats

MAX_RADIUS = 200_000.0
"""How far a flat map may reach from its origin, in metres.

At an angle θ from the origin it stretches a length by at most θ²/6, here 0.017%. So the power of a
hop is right to 0.1% for any alpha up to 6.
"""


@functools.cache
def _ellipsoid() -> Any:
    import pyproj

    return pyproj.Geod(ellps="WGS84")


def _as_lists(*columns: ArrayLike) -> list[list[float]]:
    """pyproj neither broadcasts, nor takes an array of one number for an array."""
    return [column.ravel().tolist() for column in np.broadcast_arrays(*columns)]


def course(starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """The azimuth in degrees, and the length, of the shortest way over the ellipsoid."""
    azimuths, _, lengths = _ellipsoid().inv(
        *_as_lists(starts[..., 1], starts[..., 0], ends[..., 1], ends[..., 0])
    )
    return np.array(azimuths), np.array(lengths)


def apart(starts: Floats, ends: Floats) -> Floats:
    """The lengths of `course`."""
    return course(starts, ends)[1]


def ahead(starts: Floats, azimuths: Floats, lengths: Floats) -> Floats:
    """The latitudes and longitudes at which these courses end."""
    longitudes, latitudes, _ = _ellipsoid().fwd(
        *_as_lists(starts[..., 1], starts[..., 0], azimuths, lengths)
    )
    return np.column_stack([latitudes, longitudes])


def flattened(origin: Floats, places: Floats) -> Floats:
    """Metres east and north in the azimuthal equidistant projection about `origin`."""
    azimuths, lengths = course(origin, places)
    angles = np.radians(azimuths)
    return np.column_stack([lengths * np.sin(angles), lengths * np.cos(angles)]) + 0.0


def unflattened(origin: Floats, points: Floats) -> Floats:
    """The reverse of `flattened`."""
    east, north = points[:, 0], points[:, 1]
    return ahead(origin, np.degrees(np.arctan2(east, north)), np.hypot(east, north))


def geocentric(places: Floats) -> Floats:
    """The points of the ellipsoid below these places, in metres from the centre of the Earth."""
    import pyproj

    cartesian: Any = pyproj.Transformer.from_pipeline("+proj=cart +ellps=WGS84")
    return np.column_stack(cartesian.transform(*_as_lists(places[:, 1], places[:, 0], 0.0)))


def converted(system: str, x: Floats, y: Floats, *, to_degrees: bool) -> tuple[Floats, Floats]:
    """From a reference system, given as WKT, to longitudes and latitudes on WGS 84, or the reverse.

    What cannot be converted is infinite. PROJ may fetch no grid of datum shifts meanwhile.
    """
    import pyproj

    online = pyproj.network.is_network_enabled()  # type: ignore[attr-defined]
    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        direction = "FORWARD" if to_degrees else "INVERSE"
        first, second = _transformer(system).transform(*_as_lists(x, y), direction=direction)
        return np.array(first), np.array(second)
    except pyproj.exceptions.ProjError:
        return np.full(x.size, np.inf), np.full(x.size, np.inf)
    finally:
        pyproj.network.set_network_enabled(online)  # type: ignore[attr-defined]


@functools.lru_cache(16)
def _transformer(system: str) -> Any:
    import pyproj

    return pyproj.Transformer.from_crs(pyproj.CRS(system).to_2d(), "EPSG:4326", always_xy=True)


@functools.lru_cache(16)
def units_of(system: str) -> tuple[float | None, float | None]:
    """Metres per unit across a reference system, and up it. None for angles, or no heights."""
    import pyproj

    known = pyproj.CRS(system)
    sizes = {axis.direction: axis.unit_conversion_factor for axis in known.axis_info}
    across = None if known.is_geographic else known.axis_info[0].unit_conversion_factor
    return across, sizes.get("up")

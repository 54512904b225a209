"""Check the keys of terrain: the table `terrain`, and each node's antenna and way of moving."""

import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Label, ReadOnlyDict
from relaylife.formulations.errors import InputError, require_size, shown, table
from relaylife.formulations.problem.fields import Field
from relaylife.formulations.problem.route_keys import one_for_each
from relaylife.formulations.terrain import elevation, rasters
from relaylife.formulations.values import amount, is_list, number, switch

_MAX_TERRAIN_RELAYS = 200
_MAX_FILES = 64
_FREQUENCIES = (30e6, 50e9)
"""In hertz. The diffraction method is not meant for any others."""

TERRAIN_FIELDS = (
    Field("frequency", "Hz", "On terrain, as '868 MHz'.", zero=False),
    Field("height", "m", "On terrain: of an antenna above the ground.", zero=False),
    Field("climb", "J/m", "The cost of a metre of ascent, as '700 J/m'."),
    Field("max_slope", "", "On terrain: the steepest step, as rise over run.", infinite=True),
    Field("flies", "switch", "On terrain: relays fly, at their height."),
    Field("airborne", "switch", "On terrain: relays that fly are in the air already."),
    Field("climb_speed", "m/s", "On terrain: the fastest ascent.", zero=False, infinite=True),
    Field("descent_speed", "m/s", "On terrain: the fastest descent.", zero=False, infinite=True),
)
"""A network keeps each as it was given: None, one value for all, or a tuple of one per relay."""
TERRAIN_NODE_KEYS = tuple(field.name for field in TERRAIN_FIELDS)
END_KEYS = ("transmitter_frequency", "transmitter_height", "receiver_height")
"""The ends' own values. One that is None is the value that all relays share."""
ON_THE_GROUND = {"max_slope": 0.6, "climb_speed": math.inf, "descent_speed": math.inf}
IN_THE_AIR = {"max_slope": math.inf, "climb_speed": 2.5, "descent_speed": 1.5}
"""The defaults. The speeds of flight are ArduCopter's."""

_NO_MARGIN = (
    "On terrain, margin must be stated, even if it is 0. On 30 measured rural links with 2.5 m "
    "antennas, free space plus diffraction predicted 12 to 35 dB too little loss, and 25 dB on "
    "average. So for low antennas give 35 dB with alpha 2, or fit a walk on the terrain and give "
    "the margin that fit prints, which is 10 dB on those links."
)


class TerrainKeys(ReadOnlyDict):
    """The checked table `terrain`. It is checked only once, however often it is copied."""

    def facts(self) -> dict[str, Any]:
        """All that makes the ground what it is. Where its files are kept is no part of that."""
        return {key: value for key, value in self.items() if key != "files"}


def checked_terrain(given: Any, places: Callable[[], Any]) -> TerrainKeys:
    """The table `terrain`, with digests and a window around the `places`, if it has none yet."""
    if isinstance(given, TerrainKeys):
        return given
    optional = ("digests", "unit", "area", "spacing", "window", "closed")
    keys = {k: v for k, v in table(given, "terrain", ["files"], optional).items() if v is not None}
    files: Any = keys.get("files") if is_list(keys.get("files")) else [keys.get("files")]
    named = all(isinstance(file, str | os.PathLike) for file in files or ())
    if not (files and named and len(files) <= _MAX_FILES):
        raise InputError(f"terrain.files must name 1 to {_MAX_FILES} files, not {shown(files)}.")
    keys["files"] = tuple(str(Path(file).absolute()) for file in files)
    digests = keys.get("digests") or [rasters.digest(file) for file in keys["files"]]
    if not is_list(digests) or len(digests) != len(files):
        raise InputError("terrain.digests must have one entry for each file. Leave it out.")
    keys["digests"] = tuple(map(str, digests))
    keys |= {key: _box(keys[key], f"terrain.{key}") for key in ("area", "window") if key in keys}
    if not isinstance(keys.get("unit", ""), str):
        raise InputError(f"terrain.unit must be a unit such as 'ft', not {shown(keys['unit'])}.")
    if "spacing" in keys:
        keys["spacing"] = amount(keys["spacing"], "terrain.spacing")
    if "closed" in keys:  # An empty list records that areas were given, and none was in the window.
        keys["closed"] = _closed_areas(keys["closed"])
    if "window" not in keys:
        keys["window"] = tuple(map(float, elevation.default_window(keys, places())))
    return TerrainKeys(keys)


def _box(given: Any, field: str) -> tuple[float, ...]:
    box = tuple(number(side, field) for side in given) if is_list(given) else ()
    if not (len(box) == 4 and -90 <= box[0] < box[2] <= 90 and -360 <= box[1] < box[3] <= 360):
        raise InputError(
            f"{field} must be [south, west, north, east] in degrees, with south below north and "
            f"west below east, not {shown(given)}. Across 180°, add 360 to east."
        )
    return box


def _closed_areas(given: Any) -> tuple[ReadOnlyDict, ...]:
    def points(places: Any) -> tuple[tuple[float, ...], ...]:
        found = np.array(places, dtype=np.float64)
        if found.ndim != 2 or found.shape[1] != 2 or not (abs(found) <= (90, 360)).all():
            raise ValueError
        return tuple(map(tuple, found.tolist()))

    def area(zone: Any, field: str) -> ReadOnlyDict:
        shape = ["rings"] if isinstance(zone, Mapping) and "rings" in zone else ["centre", "radius"]
        kept = dict(table(zone, field, shape, ["outside", "name"]))
        if "radius" in kept:
            kept["radius"] = amount(kept["radius"], f"{field}.radius", zero=False)
        switch(kept.get("outside", False), f"{field}.outside")
        try:
            if "rings" in kept:
                return ReadOnlyDict(kept, rings=tuple(map(points, kept["rings"])))
            return ReadOnlyDict(kept, centre=points([kept["centre"]])[0])
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{field} must give each point as [latitude, longitude].") from None

    if not is_list(given):
        raise InputError(
            f"terrain.closed must be a list of areas, not {shown(given)}. Of the Python functions, "
            "load() reads them from files."
        )
    return tuple(area(zone, f"terrain.closed[{k}]") for k, zone in enumerate(given))


def checked_node_keys(
    given: Mapping[str, Any], count: int, label_of: Callable[[str], Label]
) -> dict[str, Any]:
    """The `TERRAIN_NODE_KEYS` and the `END_KEYS`."""
    keys: dict[str, Any] = {}
    for field in TERRAIN_FIELDS:
        name, value = field.name, given[field.name]
        if is_list(value):
            each = enumerate(one_for_each(value, count, name))
            values = tuple(_checked(field, own, label_of(name)(k)) for k, own in each)
            keys[name] = values if len(set(values)) > 1 else next(iter(values), None)
        else:
            keys[name] = _checked(field, value, name)
        for key in (key for key in END_KEYS if key.endswith(f"_{name}")):
            keys[key] = _checked(field, given[key], key)
    return keys


def _checked(field: Field, value: Any, label: str) -> float | bool | None:
    if value is None or field.unit == "switch":
        return None if value is None else switch(value, label) or None
    checked = field.checked(value, label)
    return checked_frequency(checked, label) if field.name == "frequency" else checked


def checked_frequency(hertz: float, label: str) -> float:
    """`hertz`, if diffraction can be worked out at that frequency."""
    if not _FREQUENCIES[0] <= hertz <= _FREQUENCIES[1]:
        raise InputError(
            f"{label} is {hertz:g} Hz, and diffraction is worked out for 30 MHz to 50 GHz. "
            "Write its unit, as in '868 MHz'."
        )
    return hertz


def of_end(network: Any, key: str) -> Any:
    """One of the `END_KEYS`, or the value that all relays share."""
    own, shared = getattr(network, key), getattr(network, key.partition("_")[2])
    return shared if own is None and not isinstance(shared, tuple) else own


def without_terrain(given: Mapping[str, Any]) -> dict[str, Any]:
    """These keys for a network that has no terrain. Of them it may have only one `climb`."""
    keys = dict.fromkeys(("terrain", "flies", *TERRAIN_NODE_KEYS, *END_KEYS))
    for key in keys:  # flies comes early, since it is why the others were given.
        unset = given[key] is None or given[key] is False
        if not unset and (key != "climb" or is_list(given[key])):
            subject = "A climb for each relay" if key == "climb" else key
            raise InputError(
                f"{subject} needs terrain. Give an elevation file as terrain, or leave it out."
            )
    return keys | {"climb": 0.0 if given["climb"] is None else amount(given["climb"], "climb")}


def require_complete(
    network: Any,
    given: Mapping[str, Any],
    relays: Mapping[str, Any],
    label_of: Callable[[str], Label],
) -> None:
    """Refuse a network on terrain that leaves to a default what no default can know."""
    require_size(network.relay_count, _MAX_TERRAIN_RELAYS, "Terrain", "Split the chain.")
    moves = relays["friction"] < math.inf
    flies = relays["flies"].astype(bool) & moves
    has_no_speed = relays["speed"] == math.inf
    lacking = {key: np.equal(relays[key], np.array(None)) for key in TERRAIN_NODE_KEYS}
    for key, unmet, remedy in (
        ("frequency", lacking["frequency"], "Give it as '868 MHz', or in the data sheet."),
        ("height", lacking["height"], "Give the antenna's height above the ground, as '2 m'."),
        (
            "climb",
            lacking["climb"] & moves & (relays["friction"] > 0),
            "Give the energy for a metre of ascent: about 20 J/m for each kilogram.",
        ),
        ("speed", flies & has_no_speed, "A relay that flies needs one."),
        (
            "speed",
            moves & has_no_speed & ~(lacking["climb_speed"] & lacking["descent_speed"]),
            "A climb_speed or a descent_speed needs one.",
        ),
        ("flies", relays["airborne"].astype(bool) & lacking["flies"], "That relay is airborne."),
    ):
        if unmet.any():
            subject = key if unmet.all() else label_of(key)(int(unmet.argmax()))
            raise InputError(f"On terrain, {subject} must be given. {remedy}")
    for key in END_KEYS:
        of_flight = key.endswith("height") and flies.any() and getattr(network, key) is None
        if of_end(network, key) is None or of_flight:
            cause = " That of relays in flight is no mast's." if of_flight else ""
            raise InputError(f"On terrain, {key} must be given.{cause}")
    of_sheet = (network.stated or {}).get("radio", {}).get("frequency")
    frequencies = {*relays["frequency"], of_end(network, "transmitter_frequency")}
    if of_sheet and (others := frequencies - {of_sheet}):
        raise InputError(
            f"frequency is {min(others) / 1e6:g} MHz, and the data sheet's ranges are for "
            f"{of_sheet / 1e6:g} MHz. Leave it out, or change the data sheet."
        )
    if given["margin"] is None:
        raise InputError(_NO_MARGIN)
    if flies.any() and given["reserve"] is None and given["reserve_share"] is None:
        raise InputError(
            "A relay that flies needs a stated reserve, even if it is 0. Give one, such as '20%'."
        )
    if network.obstacles or any("absorption" in section for section in network.sections):
        raise InputError(
            "On terrain hops go straight, so they pass neither the obstacles nor the absorption "
            "along a route. Leave those out, and allow for them in margin."
        )
    if network.radio_follows_route:
        raise InputError("On terrain hops go straight. Leave out radio_follows_route, or terrain.")

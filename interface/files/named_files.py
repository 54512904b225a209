"""The keys that name further files: `sites`, `links` and `terrain`, with the flags that fill it."""

import os
from collections.abc import Collection, Mapping
from typing import Any

from relaylife.files.documents import absolute, file_name
from relaylife.files.overrides import END_FLAGS, TERRAIN_FLAGS, Overrides, flag, omitting
from relaylife.files.tables import sources
from relaylife.formulations.errors import InputError, first_few, shown, within
from relaylife.formulations.problem.earth import ANGLES
from relaylife.formulations.problem.network import Network
from relaylife.formulations.values import is_list, switch
from relaylife.quantities import numerals
from relaylife.quantities.angles import degrees_in
from relaylife.quantities.units import LENGTH, Converter


def with_named_files(
    document: Mapping[str, Any], overrides: Overrides, converter: Converter
) -> dict[str, Any]:
    """The overrides, with the `sites`, `links` and `terrain` that they or the document give.

    Tables, maps and closed areas have been read, and the flags of terrain are in its table.
    """
    terrain = _terrain(document.get("terrain"), overrides, converter)
    sites, links = (overrides.get(key, document.get(key)) for key in ("sites", "links"))
    if _is_table(sites):
        from relaylife.files.tables.surveys import read_sites

        columns = overrides.get("site_columns")
        sites = read_sites(sites, columns, converter, on_terrain=bool(terrain))
    elif "site_columns" in overrides:
        raise InputError("--site-columns is for a table of sites. Give --sites FILE too.")
    if _is_table(links):
        from relaylife.files.tables.surveys import read_links

        links = read_links(links, sites, converter)
    if links is not None and sites is None:
        raise InputError(
            "links need sites too, each with a position, since relays must get there. Give --sites "
            "FILE. With links a position sets only the cost of moving, so a rough one will do, and "
            "with friction 0 any that differ."
        )
    keys = {"sites": sites, "links": links, "terrain": terrain}
    given = {key: value for key, value in keys.items() if value is not None}
    return omitting(overrides, *TERRAIN_FLAGS, "site_columns") | given


def _is_table(value: Any) -> bool:
    return isinstance(value, str | os.PathLike) or sources.is_frame(value)


def _terrain(in_file: Any, overrides: Overrides, converter: Converter) -> dict[str, Any] | None:
    """The table `terrain` in plain numbers, from the file's own and the flags."""
    keys, flagged = _as_table(in_file), _as_table(overrides.get("terrain"))
    flags = [name for name in TERRAIN_FLAGS if name in overrides]
    if in_file is None and "terrain" not in overrides:
        if flags:
            raise InputError(f"{flag(flags[0])} needs terrain. Give --terrain FILE too.")
        return None
    flagged |= {name.removeprefix("terrain_"): overrides[name] for name in flags}
    flagged.pop("terrain", None)
    if switch(flagged.pop("new_terrain", False), "new_terrain"):
        keys = omitting(keys, "digests", "window")
    elif keys.get("digests") and "files" in flagged:
        flagged["files"] = _same_files(keys, flagged["files"])
    is_other_ground = "files" in keys and "files" in flagged and not keys.get("digests")
    if is_other_ground and keys.get("unit") and "unit" not in flagged:
        raise InputError(
            f"The unit {shown(keys['unit'])} was given for the elevation files that --terrain "
            "replaces. Give --terrain-unit too, even if that is m."
        )
    if "area" in flagged or overrides.keys() & {*END_FLAGS, "sites"}:
        keys.pop("window", None)  # It was chosen for another area, or for other places.
    if keys.get("closed") and "closed" in flagged:
        converter.warnings.append("--closed replaces the file's closed areas, all of them.")
    keys |= flagged
    if "files" in keys:
        keys["files"] = [absolute(file) for file in _listed(keys["files"])]
    if "spacing" in keys:
        keys["spacing"] = converter.read(keys["spacing"], LENGTH, "terrain.spacing")
    if keys.get("area") is not None:
        keys["area"] = _area(keys["area"])
    if keys.get("closed") is not None:
        keys["closed"] = closed_areas(keys["closed"], converter)
    return keys


def _as_table(terrain: Any) -> dict[str, Any]:
    """A path, or a list of paths, stands for a table that has only `files`."""
    if terrain is None or isinstance(terrain, Mapping):
        return dict(terrain or {})
    return {"files": terrain}


def _listed(value: Any) -> list[Any]:
    return list(value) if is_list(value) else [value]


def _same_files(terrain: Mapping[str, Any], given: Any) -> list[Any]:
    """Where the files are now that have the `digests` of a terrain, if each `given` file is one."""
    from relaylife.formulations.terrain.rasters import digest

    digests, files = _listed(terrain["digests"]), _listed(terrain.get("files"))
    for file in _listed(given):
        if not isinstance(file, str | os.PathLike):
            raise InputError(f"--terrain must be the path of a file, not {shown(file)}.")
        if (found := digest(absolute(file))) not in digests:
            names = first_few(files, lambda path: repr(os.path.split(str(path))[1]))
            raise InputError(
                f"--terrain {file_name(file)} has other content than {names}, on which this was "
                "planned; unzipping a file changes it too. Give that file or, to plan afresh, add "
                "--new-terrain."
            )
        files = [file if own == found else old for old, own in zip(files, digests, strict=False)]
    return files


def with_moved_files(network: Network, overrides: Overrides) -> Network:
    """The same network, with its elevation files where --terrain says that they are now."""
    given = _as_table(overrides.get("terrain")).get("files")
    if not network.terrain or given is None or overrides.get("new_terrain"):
        return network
    files = [absolute(file) for file in _same_files(network.terrain, given)]
    return network.replace(terrain={**network.terrain, "files": files})


def _area(given: Any) -> Any:
    """South, west, north and east, from text or from a list."""
    sides = numerals.coordinates(given) if isinstance(given, str) else given
    if not is_list(sides) or len(sides) != 4:
        raise InputError(
            "terrain.area must be SOUTH,WEST,NORTH,EAST in degrees, like '46.4,8.2,46.6,8.5', not "
            f"{shown(given)}."
        )
    with within("terrain.area"):
        return [
            degrees_in(side, name) if isinstance(side, str) else side
            for side, name in zip(sides, ANGLES * 2, strict=True)
        ]


def closed_areas(given: Any, converter: Converter) -> list[Any]:
    """The areas of a file or of a table of keys, or of a list of those."""
    return [area for each in _listed(given) for area in _closed(each, converter)]


def _closed(given: Any, converter: Converter) -> Collection[Any]:
    """The closed areas of a file, or the one that a table of keys gives."""
    if isinstance(given, str | os.PathLike):
        from relaylife.files.maps.zones import read_zones

        return read_zones(given, converter.warnings)
    if isinstance(given, Mapping) and "radius" in given:
        return [{**given, "radius": converter.read(given["radius"], LENGTH, "a closed radius")}]
    return [given]

"""A mission for each ground vehicle, in the plain-text format QGC WPL 110.

The format has no comments: QGroundControl refuses a file with any line but an item. So what the
user must know is given as a warning, and a mission is marked as ours by a checksum in its digits.
"""

import re
import warnings
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from relaylife.files.documents import file_name, read_bytes
from relaylife.files.maps.locating import map_of, ways_over_terrain
from relaylife.files.maps.shapes import coordinates_of
from relaylife.files.maps.tracks import as_places, simplified
from relaylife.files.outputs import require_distinct
from relaylife.files.writing import replacing_all
from relaylife.formulations import geodesy
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError, first_few, require_size, shown
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.evaluation import replay
from relaylife.formulations.scoring.survey import on_ground
from relaylife.formulations.spaces.euclidean import Euclidean
from relaylife.solvers.plan import Plan

_FORMAT = "QGC WPL 110"
_ABOVE_SEA, _ABOVE_HOME = 0, 3
"""MAVLink's MAV_FRAME_GLOBAL and MAV_FRAME_GLOBAL_RELATIVE_ALT."""
_WAYPOINT = 16
"""MAV_CMD_NAV_WAYPOINT."""
_LONGEST_ID_IN_NAME = 40
_HOME = ".home"
"""Ends the name of a mission that leads home. No id puts a full stop into a name."""
_MOST_MISSIONS, _MOST_ITEMS = 1000, 300
"""The most missions in a set, and items in a mission. Small autopilots store few more items."""
_FINE_ENOUGH, _FARTHEST_OFF = 0.25, 5.0
"""In metres from the route. A simplified mission aims to stay within `_FINE_ENOUGH`, and is refused
if it strays beyond `_FARTHEST_OFF`."""
_SEAL = re.compile(rb"(?s)([^.]*\.\d{8})000(\d{10})(\t.*)")
"""A mission whose first latitude ends in a checksum, which moves it by about a micrometre."""


def require_missions(network: Network, vehicle: str | None = None) -> None:
    """Refuse to write missions for anything but a ground vehicle, or for too many."""
    map_of(network, "A .waypoints file")
    if network.dimension == 3:
        raise InputError(
            "A plan in 3D gets no missions, since its straight legs know nothing of terrain or "
            "of each other. Save it as .gpx or .kml. For ground vehicles, give the ends as LAT,LON "
            "or give --route."
        )
    if fliers := np.flatnonzero(
        np.broadcast_to(np.array(network.flies, bool), network.relay_count)
    ).tolist():
        raise InputError(
            "Missions stay at ground level, and flies is set for "
            f"{first_few(fliers, network.name)}. Save the plan as .gpx or .kml."
        )
    if vehicle != "ground":
        raise InputError(
            "Missions stay at ground level, so an aircraft would crash on them. If the relays "
            "drive, give --vehicle ground. Otherwise save the plan as .gpx or .kml."
        )
    require_size(network.relay_count, _MOST_MISSIONS, "A set of missions", "Save a .gpx file.")


def write_missions(
    plan: Plan,
    path: Path,
    inputs: Iterable[Path],
    *,
    vehicle: str | None = None,
    force: bool = False,
) -> None:
    """Replace the set of missions that is named after `path`, whole or not at all.

    With `force`, a file that is not of the set is replaced if a mission needs its name.
    """
    require_missions(plan.network, vehicle)
    contents, worst_error = {}, 0.0
    for number, name, ending, whole in (*_ways(plan), *_ways_of_the_released(plan)):
        way, error = _within_the_limit(plan.network, name, whole)
        file = _file_of(number, name, ending, path)
        contents[file] = _sealed(_mission_text(way).encode(), file, path.stem)
        worst_error = max(worst_error, error)
    stale = [file for file in _earlier_set(path, contents, force) if file not in contents]
    require_distinct([*contents, *stale], inputs)
    replacing_all(contents, stale)

    said = "No mission is written: no relay has a target."
    if contents:
        said = (
            f"Wrote a mission for each relay in use: {first_few(contents, file_name, 3)}. They are "
            "for ground vehicles, and drive straight from one waypoint to the next."
        )
    if contents and plan.network.terrain:
        said += " A return to launch goes straight, whatever the slopes and the closed areas."
    if any(file.stem.endswith(_HOME) for file in contents):
        said += f" To drive home around them, load the mission whose name has {_HOME}."
    if worst_error:
        said += f" To fit {_MOST_ITEMS} items, they follow the route to within {worst_error:.2f} m."
    if stale:
        said += f" Deleted, as of an earlier plan: {first_few(stale, file_name, 3)}."
    warnings.warn(said, stacklevel=1)


def _ways(plan: Plan) -> Iterator[tuple[int, str, str, Floats]]:
    """Each relay in use, by number and id, how its mission's name ends, and the mission's places.

    On terrain, the way home is a mission of its own.
    """
    if plan.positions is None:
        return
    network, run = plan.network, replay(plan.network, plan)
    if len(run.times) > 1:
        raise InputError(
            "In this plan relays move again later, which a mission cannot time. Save it as "
            ".geojson, .kml or .gpx, or solve without --redeploy."
        )
    direct = map_of(network).ways(run.chain.start[1:-1], run.points[0][1:-1])
    out, home = dict(enumerate(direct, 1)), {}
    if network.terrain:  # A relay with no way over it stays where it is.
        out |= ways_over_terrain(network, run, homeward=False)
        home = ways_over_terrain(network, run, homeward=True)
    for ending, ways in (("", out), (_HOME, home)):
        for node, way in ways.items():
            relay = int(run.order[node - 1])
            yield relay + 1, network.name(relay), ending, way


def _ways_of_the_released(plan: Plan) -> Iterator[tuple[int, str, str, Floats]]:
    """Likewise for the relays that a replan on terrain sends home. They are numbered last."""
    report = plan.details.get("replan")
    ways = report.get("ways_home") if isinstance(report, Mapping) else None
    if not (plan.network.terrain and isinstance(ways, Mapping)):
        return
    origin = np.array(on_ground(plan.network).origin)
    for number, (name, way) in enumerate(ways.items(), plan.network.relay_count + 1):
        points = Euclidean(2).checked(way, "details.replan.ways_home[{}]".format)
        places = as_places(geodesy.unflattened(origin, points))
        yield number, name, _HOME, places[simplified(places, _FINE_ENOUGH)[0]]


def _within_the_limit(network: Network, relay: str, way: Floats) -> tuple[Floats, float]:
    """The places that fit into one mission, and how far they cut corners."""
    if len(way) <= _MOST_ITEMS:
        return way, 0.0
    name = shown(relay)
    remedy = "Start it nearer its target, or save the plan as .gpx."
    if network.terrain and (network.dimension > 1 or network.terrain.get("closed")):
        raise InputError(
            f"The way of {name} has {len(way):,} corners, and a mission holds {_MOST_ITEMS} items. "
            f"With fewer it might enter ground that is closed or too steep. {remedy}"
        )
    kept, error = simplified(way, _FINE_ENOUGH, _MOST_ITEMS)
    if error > _FARTHEST_OFF:
        raise InputError(
            f"With {_MOST_ITEMS} items, the mission of {name} would leave the route by "
            f"{error:,.0f} m, and the limit is {_FARTHEST_OFF:g} m. {remedy}"
        )
    return way[kept], error


def _file_of(number: int, relay: str, ending: str, path: Path) -> Path:
    """A relay's mission file. Its number keeps names apart, since an id may lose characters."""
    name = re.sub(r"[^A-Za-z0-9_-]", "_", relay)[:_LONGEST_ID_IN_NAME]
    return path.with_name(f"{path.stem}-{number}-{name}{ending}{path.suffix}")


def _mission_text(way: Floats) -> str:
    lines = [_FORMAT]
    for index, (longitude, latitude, *altitude) in enumerate(coordinates_of(way)):
        is_home = index == 0
        frame = _ABOVE_SEA if altitude or is_home else _ABOVE_HOME
        height = altitude[0] if altitude else 0.0
        place = f"{latitude:.8f}", f"{longitude:.8f}", f"{height:.3f}"
        item = index, int(is_home), frame, _WAYPOINT, 0, 0, 0, 0, *place, 1
        lines.append("\t".join(map(str, item)))
    return "\n".join(lines) + "\n"


def _sealed(mission: bytes, file: Path, set_name: str) -> bytes:
    """The mission with a checksum of its content, name and set, which an edit or a copy breaks."""
    checksum = zlib.crc32(ascii([set_name, file.name]).encode() + mission)
    end = mission.index(b"\t", mission.index(b"."))
    return b"%b000%010d%b" % (mission[:end], checksum, mission[end:])


def _set_of(file: Path, content: bytes) -> str | None:
    """The set for which we wrote this file. The seal tells whether go-2-1-A is of go or go-2."""
    if not (parts := _SEAL.fullmatch(content)):
        return None
    names = (file.name[: dash.start()] for dash in re.finditer("-", file.name))
    return next((n for n in names if _sealed(parts[1] + parts[3], file, n) == content), None)


def _earlier_set(path: Path, wanted: Iterable[Path], force: bool) -> list[Path]:
    """The files of the set that `path` names. Refuse to replace another, or to mix with one."""
    named_alike = re.compile(rf"{re.escape(path.stem)}-[0-9]+-.*{re.escape(path.suffix)}")
    ours, in_the_way = [], []
    for file in sorted(path.parent.glob("*-*")):
        if named_alike.fullmatch(file.name) and file.is_file():
            owner = _set_of(file, content := read_bytes(file))
            if owner == path.stem:
                ours.append(file)
            elif content if file in wanted else owner is None and _FORMAT.encode() in content:
                in_the_way.append(file)
    if in_the_way and not force:
        raise InputError(
            f"Named like a mission of {file_name(path)}, but edited or not written for it: "
            f"{first_few(in_the_way, file_name, 3)}. Move that away, or choose another name. "
            "--force replaces what has the name of a new mission, and leaves the rest."
        )
    return ours

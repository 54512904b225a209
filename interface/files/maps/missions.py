"""A mission for each relay, in the plain-text format QGC WPL 110.

The format has no comments: QGroundControl refuses a file with any line but an item. So what the
user must know about the missions is given as a warning.
"""

import re
import warnings
from collections.abc import Iterable
from pathlib import Path

from relaylife.files.documents import file_name
from relaylife.files.maps.locating import part_names, require_earth, ways
from relaylife.files.maps.shapes import coordinates_of
from relaylife.files.writing import require_writable, write_text
from relaylife.formulations.errors import InputError, first_few, require_size
from relaylife.formulations.problem.arrays import Floats
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.evaluation import replay
from relaylife.solvers.plan import Plan

_ABOVE_SEA, _ABOVE_HOME = 0, 3
"""MAVLink's MAV_FRAME_GLOBAL and MAV_FRAME_GLOBAL_RELATIVE_ALT."""
_WAYPOINT = 16
"""MAV_CMD_NAV_WAYPOINT."""
_LONGEST_ID_IN_NAME = 40
_MOST_MISSIONS = 1000


def require_missions(network: Network, vehicle: str | None = None) -> None:
    """Refuse to write missions for anything but a ground vehicle, or for too many."""
    require_earth(network, "A .waypoints file")
    if network.dimension == 3:
        raise InputError(
            "A plan in space gets no missions, since its straight legs know nothing of terrain or "
            "of each other. Save it as .gpx or .kml. For ground vehicles, give the ends as LAT,LON "
            "or give --route."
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
    """Write the missions beside `path`, each named after it and its relay."""
    texts = _missions(plan, path)
    require_writable(texts, inputs)
    for file, text in texts.items():
        write_text(file, text)
    _warn_about(list(texts), plan.network, path)


def _missions(plan: Plan, path: Path) -> dict[Path, str]:
    """The file and the text of each relay in use: home at its start, then the way to its target."""
    network = plan.network
    if plan.positions is None:
        return {}
    run = replay(network, plan)
    if len(run.times) > 1:
        raise InputError(
            "In this plan relays move again later, which a mission cannot time. Save it as "
            ".geojson, .kml or .gpx, or solve without --redeploy."
        )
    legs = ways(network, run.chain.start[1:-1], run.points[0][1:-1])
    return {
        _file_of(network, relay, path): _mission_text(way)
        for relay, way in zip(run.order.tolist(), legs, strict=True)
    }


def _file_of(network: Network, relay: int, path: Path) -> Path:
    """The number keeps names apart, since only the harmless characters of an id are kept."""
    name = re.sub(r"[^A-Za-z0-9_-]", "_", network.name(relay))[:_LONGEST_ID_IN_NAME]
    return path.with_name(f"{path.stem}-{relay + 1}-{name}{path.suffix}")


def _mission_text(way: Floats) -> str:
    lines = ["QGC WPL 110"]
    for index, (longitude, latitude, *altitude) in enumerate(coordinates_of(way)):
        is_home = index == 0
        frame = _ABOVE_SEA if altitude or is_home else _ABOVE_HOME
        height = altitude[0] if altitude else 0.0
        place = f"{latitude:.8f}", f"{longitude:.8f}", f"{height:.3f}"
        item = index, int(is_home), frame, _WAYPOINT, 0, 0, 0, 0, *place, 1
        lines.append("\t".join(map(str, item)))
    return "\n".join(lines) + "\n"


def _warn_about(written: list[Path], network: Network, path: Path) -> None:
    """Say what the missions mean, and name those of another plan that lie beside them."""
    altitudes = (
        "The plan has no altitudes, so each waypoint is 0 m above home: to fly, set a height."
    )
    if "altitude" in part_names(network):
        whose = "the route's own, at ground level" if network.dimension == 1 else "the plan's"
        altitudes = f"Altitudes are {whose}, in metres above mean sea level."
    warnings.warn(
        f"Wrote a mission for each relay in use: {first_few(written, file_name, 3)}. {altitudes} "
        "The legs are straight, and know nothing of terrain or airspace. There is no take-off or "
        "landing. Check each mission in your ground station."
        if written
        else "No mission is written: no relay has a target.",
        stacklevel=1,
    )
    alike = re.compile(rf"{re.escape(path.stem)}-[0-9]+-.*{re.escape(path.suffix)}")
    if stale := sorted({p for p in path.parent.iterdir() if alike.fullmatch(p.name)} - {*written}):
        warnings.warn(
            f"Not of this plan, and left as they were: {first_few(stale, file_name)}.", stacklevel=1
        )

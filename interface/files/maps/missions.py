"""A plan's missions, for the ground and the air, as one set of files with the crew's sheet.

QGC WPL 110 has no comments: QGroundControl refuses a file with any line but an item. So what the
user must know is given as a warning, and a mission is marked as ours by a checksum in its digits.
"""

import collections
import math
import re
import warnings
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from relaylife.files.documents import file_name, read_bytes
from relaylife.files.maps.fences import ClosedAreas
from relaylife.files.maps.flights import Flights, fleet_of, flights_of
from relaylife.files.maps.legs import MOST_ITEMS, USUAL_BAND, Band
from relaylife.files.maps.locating import map_of, ways_over_terrain
from relaylife.files.maps.mission_formats import WAYPOINTS_HEADER, Mission, driven, flown
from relaylife.files.maps.mission_sheet import (
    UNTRIED,
    before_starting,
    link_in_words,
    mission_sheet,
)
from relaylife.files.maps.tracks import as_places, simplified
from relaylife.files.outputs import require_distinct, require_writable
from relaylife.files.writing import replacing_all
from relaylife.formulations import geodesy
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError, first_few, require_size, shown
from relaylife.formulations.problem.network import Network
from relaylife.formulations.problem.separation import USUAL_SEPARATION, in_flight
from relaylife.formulations.scoring.evaluation import replay
from relaylife.formulations.scoring.survey import antennas, on_ground
from relaylife.formulations.spaces.euclidean import Euclidean
from relaylife.quantities.clock import Start, clock_from
from relaylife.quantities.units import LENGTH, Converter
from relaylife.solvers.plan import Plan

_LONGEST_ID_IN_NAME = 40
_HOME = ".home"
"""Ends the name of a ground mission that leads home. No id puts a full stop into a name."""
_MOST_MISSIONS = 1000
_FINE_ENOUGH, _FARTHEST_OFF = 0.25, 5.0
"""In metres from the route. A simplified mission aims to stay within `_FINE_ENOUGH`, and is refused
if it strays beyond `_FARTHEST_OFF`."""
_NARROWEST_BAND = 2.0
_LEAST_SEPARATION = 5.0
"""In metres. Two satellite fixes may be off by this much between them."""
_SEAL = re.compile(rb'(?s)([^.]*?(?:\.\d{8}|"checksum": "))(000\d{10})?(.*)')
"""A mission with a checksum: at the end of its first latitude, which that moves by about a
micrometre, or under a key of its own."""


class _Entry(NamedTuple):
    """A mission, and what its files are named after."""

    relay: str
    number: int | None
    ending: str
    mission: Mission


def band_from(low: str | None, high: str | None) -> Band | None:
    """The band that the flags --min-height and --max-height give, if either is given."""
    if low is None and high is None:
        return None
    converter, given = Converter(), {"--min-height": low, "--max-height": high}
    band = Band._make(
        usual if text is None else converter.positive(text, LENGTH, flag)
        for (flag, text), usual in zip(given.items(), USUAL_BAND, strict=True)
    )
    converter.require_units()
    if band.high < band.low + _NARROWEST_BAND:
        raise InputError(
            f"--min-height is {band.low:g} m and --max-height is {band.high:g} m. Make the second "
            f"at least {_NARROWEST_BAND:g} m more than the first."
        )
    return band


def require_missions(
    network: Network, vehicle: str | None = None, band: Band | None = None
) -> None:
    """Refuse, before solving, a network whose vehicles cannot have missions."""
    map_of(network, "A mission")
    if network.dimension == 3:
        raise InputError(
            "A plan in 3D gets no missions, since its straight legs know nothing of terrain or "
            "of each other. Save it as .gpx or .kml. For drones, give --terrain and --flies. For "
            "ground vehicles, give the ends as LAT,LON or give --route."
        )
    flies = in_flight(network)
    fixed = np.broadcast_to(network.friction, len(flies)) == math.inf
    if vehicle != "ground" and (vehicle or not flies.any() or not (flies | fixed).all()):
        raise InputError(
            "The mission of a relay that does not fly stays at ground level, so an aircraft would "
            "crash on it. If such relays drive, give --vehicle ground. For drones, give --terrain "
            "and --flies, and no --vehicle."
        )
    if vehicle and flies.any() and flies.all():
        fliers = first_few(network.ids)
        raise InputError(f"--vehicle is ground, and flies is set for {fliers}. Leave one out.")
    if band and not flies.any():
        raise InputError("--min-height and --max-height are for relays that fly. Leave them out.")
    if flies.sum() > 1 and (separation := network.separation or 0.0) < _LEAST_SEPARATION:
        raise InputError(
            f"separation is {separation:g} m, and missions need at least {_LEAST_SEPARATION:g} m "
            f"to keep drones apart. Solve again with --separation {USUAL_SEPARATION:g}m, say."
        )
    low, high = band or USUAL_BAND
    for relay in np.flatnonzero(flies):
        name = shown(network.name(relay))
        if fixed[relay]:
            raise InputError(
                f"{name} flies and is fixed, so it has no mission. Unset one of those."
            )
        if not low <= (height := antennas(network, np.array([relay]))[0][1]) <= high:
            raise InputError(
                f"The height of {name} is {height:g} m, and missions fly {low:g} to {high:g} m "
                "above the ground. Change height, or --min-height and --max-height."
            )
    require_size(network.relay_count, _MOST_MISSIONS, "A set of missions", "Save a .gpx file.")


def write_missions(
    plan: Plan,
    path: Path,
    inputs: Iterable[Path],
    *,
    vehicle: str | None = None,
    band: Band | None = None,
    start: Start = None,
    force: bool = False,
) -> None:
    """Replace the set of missions that is named after `path`, whole or not at all.

    With `force`, a file that is not of the set is replaced if a mission needs its name.
    """
    network, fleet = plan.network, fleet_of(plan)
    require_missions(fleet, vehicle, band)
    band = band or USUAL_BAND
    flights = flights_of(plan, band) if in_flight(fleet).any() else None
    flights = flights if flights and flights.of else None
    entries, worst_error = [], 0.0
    for number, name, ending, whole in (*_ways(plan), *_ways_of_the_released(plan)):
        if vehicle and not (flights and name in flights.of):
            way, error = _within_the_limit(network, name, whole)
            # A replan lists the relays anew, so a number would then lead to the wrong vehicle.
            listed = None if "replan" in plan.details else number
            entries.append(_Entry(name, listed, ending, driven(way)))
            worst_error = max(worst_error, error)
    for name, flight in flights.of.items() if flights else ():
        entries.append(_Entry(name, None, "", flown(flight, np.array(on_ground(network).origin))))
    contents, files = _contents(network, entries, path)
    stale = [file for file in _earlier_set(path, contents, force) if file not in contents]
    sheet = path.with_name(f"{path.stem}.sheet.html")
    require_distinct([*contents, *stale], inputs)
    require_writable([sheet], inputs, force=force)
    page = mission_sheet(plan, flights, band, files, clock_from(start, network.units))
    replacing_all(contents | {sheet: page.page()}, stale)

    lines = [f"{label}. {text}" for label, text in before_starting(plan, flights, band) if files]
    lines += _report(plan, flights, entries, [*contents], sheet)
    if worst_error:
        lines.append(
            f"To fit {MOST_ITEMS} items, missions follow the route to within {worst_error:.2f} m."
        )
    if stale:
        lines.append(f"Deleted, as missions of an earlier plan: {first_few(stale, file_name, 3)}.")
    for line in lines:
        warnings.warn(line, stacklevel=1)


def _report(
    plan: Plan, flights: Flights | None, entries: list[_Entry], files: list[Path], sheet: Path
) -> Iterator[str]:
    """The lines that say what was written."""
    if not files:
        yield "No mission is written: no relay has a target."
        return
    what = "the missions home" if plan.positions is None else "a mission for each relay in use"
    yield f"Wrote {what}: {first_few(files, file_name, 3)}."
    if not all(entry.mission.flies for entry in entries):
        yield "Missions for ground vehicles drive straight from one waypoint to the next."
    if plan.network.terrain:
        yield "Unlike a mission, a return to launch goes straight, whatever lies in its way."
    if any(entry.ending for entry in entries):
        yield f"To drive home around slopes and closed areas, load the mission named with {_HOME}."
    if not flights:
        yield f"The crew's sheet for the missions is {file_name(sheet)}."
        return
    if plan.positions is not None:
        yield link_in_words(plan, flights)
    if short := [name for name, flight in flights.of.items() if flight.is_short]:
        yield f"The mission home draws on the reserve of {first_few(short, shown)}."
    yield f"Fly the missions by the times and checks in {file_name(sheet)}, not the plan's times."
    yield UNTRIED


def _contents(
    network: Network, entries: list[_Entry], path: Path
) -> tuple[dict[Path, bytes], dict[str, list[str]]]:
    """Each file's content, and the names of each relay's files. A drone's has both formats."""
    wants_plan, closed = path.suffix.lower() == ".plan", None
    plain = [_plain_name(entry) for entry in entries]
    counts = collections.Counter(
        (n + e.ending).lower() for n, e in zip(plain, entries, strict=True)
    )
    contents, files = {}, collections.defaultdict(list)
    for name, (relay, number, ending, mission) in zip(plain, entries, strict=True):
        if counts[(name + ending).lower()] > 1 or (number is None and name != relay):
            name += f"~{zlib.crc32(ascii(relay).encode()):08x}"
        texts = {".waypoints": mission.as_waypoints()}
        if wants_plan or mission.flies:
            if network.terrain and closed is None:
                closed = ClosedAreas(on_ground(network))
            fence = closed.fence(mission.places(), relay) if closed else []
            texts = {".plan": mission.as_plan(fence)} | texts
        for suffix, text in texts.items():
            typed = path.suffix if path.suffix.lower() == suffix else suffix
            file = path.with_name(f"{path.stem}-{name}{ending}{typed}")
            contents[file] = _sealed(text.encode(), file, path.stem)
            files[relay].append(file.name)
    if len({file.name.lower() for file in contents}) < sum(map(len, files.values())):
        raise InputError("Two relays' ids give their missions one name. Change an id.")
    return contents, files


def _plain_name(entry: _Entry) -> str:
    """The id as a file's name may hold it, after the number if there is one."""
    name = re.sub(r"[^A-Za-z0-9_-]", "_", entry.relay)[:_LONGEST_ID_IN_NAME]
    return name if entry.number is None else f"{entry.number}-{name}"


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
    if len(way) <= MOST_ITEMS:
        return way, 0.0
    name = shown(relay)
    remedy = "Start it nearer its target, or save the plan as .gpx."
    if network.terrain and (network.dimension > 1 or network.terrain.get("closed")):
        raise InputError(
            f"The way of {name} has {len(way):,} corners, and a mission holds {MOST_ITEMS} items. "
            f"With fewer it might enter ground that is closed or too steep. {remedy}"
        )
    kept, error = simplified(way, _FINE_ENOUGH, MOST_ITEMS)
    if error > _FARTHEST_OFF:
        raise InputError(
            f"With {MOST_ITEMS} items, the mission of {name} would leave the route by "
            f"{error:,.0f} m, and the limit is {_FARTHEST_OFF:g} m. {remedy}"
        )
    return way[kept], error


def _sealed(mission: bytes, file: Path, set_name: str) -> bytes:
    """The mission with a checksum of its content, name and set, which an edit or a copy breaks."""
    checksum = zlib.crc32(ascii([set_name, file.name]).encode() + mission)
    return _SEAL.sub(rb"\g<1>000%010d\g<3>" % checksum, mission, count=1)


def _sealed_for(file: Path, content: bytes) -> str | None:
    """The set that a mission was written for, unless it has been edited or renamed since.

    Its name cannot tell: go-2-1-A may be of the set go or go-2.
    """
    if not (parts := _SEAL.fullmatch(content)):
        return None
    sets = (file.name[: dash.start()] for dash in re.finditer("-", file.name))
    return next(
        (name for name in sets if _sealed(parts[1] + parts[3], file, name) == content), None
    )


def _earlier_set(path: Path, wanted: Iterable[Path], force: bool) -> list[Path]:
    """The files of the set that `path` names. Refuse to replace another, or to mix with one."""
    named_alike = re.compile(rf"{re.escape(path.stem)}-([0-9]+-)?.*\.(?i:waypoints|plan)")
    ours, in_the_way = [], []
    for file in sorted(path.parent.glob("*-*")):
        if (alike := named_alike.fullmatch(file.name)) and file.is_file():
            owner = _sealed_for(file, content := read_bytes(file))
            has_seal = (parts := _SEAL.fullmatch(content)) and parts[2]
            is_numbered_mission = alike[1] and WAYPOINTS_HEADER.encode() in content
            would_be_lost = file in wanted and content
            would_pass_for_ours = owner is None and (has_seal or is_numbered_mission)
            if owner == path.stem:
                ours.append(file)
            elif would_be_lost or would_pass_for_ours:
                in_the_way.append(file)
    if in_the_way and not force:
        raise InputError(
            f"Named like a mission of {file_name(path)}, but edited or not written for it: "
            f"{first_few(in_the_way, file_name, 3)}. Move that away, or choose another name. "
            "--force replaces what has the name of a new mission, and leaves the rest."
        )
    return ours

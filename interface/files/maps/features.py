"""A plan as points and lines: where each node stands, the moves, and the hops."""

import functools
import itertools
import warnings
from collections.abc import Iterator

import numpy as np

from relaylife.files.crew import carried, orders
from relaylife.files.maps.locating import map_of, ways_over_terrain
from relaylife.files.maps.shapes import Shape, Shapes
from relaylife.files.maps.tracks import Track, simplified
from relaylife.files.tables.summary_sheet import headline
from relaylife.formulations.arrays import Floats, lengths
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.accounts import node_records, site_ids
from relaylife.formulations.scoring.evaluation import Replay, replay
from relaylife.formulations.scoring.timetable import timetable
from relaylife.quantities.clock import Clock, Start, clock_from
from relaylife.quantities.display import duration, printable
from relaylife.solvers.plan import Plan

_MOST_CORNERS = 100_000
"""About the most corners that all the moves on one map may have together."""
_OF_A_HOP = {
    "hop": "length_m",
    "diffraction": "diffraction_db",
    "clearance": "clearance_m",
    "spare": "spare_db",
}
"""On terrain, the keys of a node's record that its hop has on a map, and their names there."""


def map_text(plan: Plan, suffix: str, start: Start = None) -> str:
    """The content of a .geojson, .kml or .gpx file, to be `sealed`."""
    shapes = _shapes_of(plan, clock_from(start, plan.network.units))
    title = f"No plan: {plan.status}" if plan.positions is None else headline(plan)
    if suffix == ".geojson":
        from relaylife.files.maps.geojson import geojson_text

        return geojson_text(shapes, title)
    for group in (shapes.points, shapes.lines):  # XML cannot hold control characters.
        group[:] = [shape._replace(name=printable(shape.name)) for shape in group]
    if suffix == ".gpx":
        from relaylife.files.maps.gpx import gpx_text

        return gpx_text(shapes, title)
    from relaylife.files.maps.kml import kml_text

    return kml_text(shapes, title, in_3d=plan.network.dimension == 3)


def _shapes_of(plan: Plan, clock: Clock) -> Shapes:
    """The nodes in sending order, then the unused relays, the moves and the hops."""
    network, earth = plan.network, map_of(plan.network)
    run = None if plan.positions is None else replay(network, plan)
    used = run.order if run else np.empty(0, np.int64)
    unused = np.setdiff1d(np.arange(network.relay_count), used)
    points = run.points[0] if run else network.chain.start[[0, -1]]
    names = ["transmitter", *map(network.name, used), "receiver", *map(network.name, unused)]
    roles = ["transmitter", *["relay"] * len(used), "receiver", *["unused"] * len(unused)]
    places = earth.at(np.concatenate([points, network.positions[unused]]))
    shapes = Shapes()
    sites = site_ids(network, run) if run else []
    notes = [*_descriptions(plan, run, clock), "", *["stays behind"] * len(unused)] if run else []
    for name, role, place, site, note in itertools.zip_longest(names, roles, places, sites, notes):
        texts = {"role": role, "site": site and printable(site), "description": note}
        shapes.points.append(Shape(name, place[None], {k: v for k, v in texts.items() if v}))
    if run is None:
        return shapes
    if network.terrain:
        shapes.lines += _lines_over_terrain(network, run, names, places)
        return shapes
    stops, ways, by_hand = [run.chain.start, *run.points], earth.ways, carried(network, run)
    if isinstance(earth, Track):
        ways = functools.partial(earth.ways, corners=_corners_to_draw(earth, np.array(stops)))
    for time, before, after in zip(run.times, stops, run.points, strict=False):
        moved = lengths(after - before).round(3)
        movers = np.flatnonzero(moved * ~by_hand)
        for k, way in zip(movers.tolist(), ways(before[movers], after[movers]), strict=True):
            about = {"role": "move", "length_m": float(moved[k])}
            about |= {"time_s": time} if len(run.times) > 1 else {}
            later = f" at {duration(time, network.units)}" if time else ""
            shapes.lines.append(Shape(f"move of {names[k]}{later}", way, about))
    hops = lengths(np.diff(points, axis=0)).round(3).tolist()
    for k, way in enumerate(ways(points[:-1], points[1:])):
        about = {"role": "hop", "length_m": hops[k]}
        shapes.lines.append(Shape(f"{names[k]} to {names[k + 1]}", way, about))
    return shapes


def _descriptions(plan: Plan, run: Replay, clock: Clock) -> Iterator[str]:
    """For each node in use, its row of the crew's sheet as one line."""
    columns = orders(plan, run, clock, timetable(plan.network, run))
    for row in zip(*columns.values(), strict=True):
        yield "; ".join(f"{name}: {cell}" for name, cell in zip(columns, row, strict=True) if cell)


def _lines_over_terrain(
    network: Network, run: Replay, names: list[str], places: Floats
) -> Iterator[Shape]:
    """The ways out and home, and the hops, which go straight even beside a route."""
    records, by_hand = node_records(network, run), carried(network, run)
    for leg, called in (("out", "move"), ("home", "way home")):
        for k, corners in ways_over_terrain(network, run, homeward=leg == "home").items():
            keys = {f"way_{leg}": "length_m", f"ascent_{leg}": "ascent_m", f"time_{leg}": "takes_s"}
            about = {"role": "move", "leg": leg, **_figures(records[k], keys)}
            if not by_hand[k]:
                yield Shape(f"{called} of {names[k]}", corners, about)
    for k, record in enumerate(records):
        about = {"role": "hop", **_figures(record, _OF_A_HOP)}
        yield Shape(f"{names[k]} to {names[k + 1]}", places[k : k + 2], about)


def _figures(record: dict[str, float], keys: dict[str, str]) -> dict[str, float]:
    """The finite figures that a node's record has of these keys, under their names on a map."""
    known = (key for key in keys if np.isfinite(record.get(key, np.nan)))
    return {keys[key]: round(record[key], 3) for key in known}


def _corners_to_draw(track: Track, stops: Floats) -> Track:
    """The track, simplified if many moves would repeat its corners until they fill the map.

    `stops` has the positions of the nodes at the start, and then after each deployment.
    """
    passed = np.abs(np.diff(np.searchsorted(track.positions, stops), axis=0)).sum()
    if passed <= _MOST_CORNERS:
        return track
    kept, error = simplified(track.places, 0.01, len(track.places) * _MOST_CORNERS / passed)
    warnings.warn(
        f"To keep the map small, its lines follow the route to within {error:.2f} m. The nodes "
        "and the stated lengths are exact.",
        stacklevel=1,
    )
    return Track(track.positions[kept], track.places[kept])

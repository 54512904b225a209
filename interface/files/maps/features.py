"""A plan as points and lines: where each node stands, the moves, and the hops."""

import functools
import warnings

import numpy as np

from relaylife.files.maps.locating import map_of
from relaylife.files.maps.shapes import Shape, Shapes
from relaylife.files.maps.tracks import Track, simplified
from relaylife.formulations.arrays import Floats, lengths
from relaylife.formulations.scoring.evaluation import replay
from relaylife.formulations.scoring.objectives import OBJECTIVES
from relaylife.quantities.display import duration, printable
from relaylife.solvers.plan import Plan

_MOST_CORNERS = 100_000
"""About the most corners that all the moves on one map may have together."""


def map_text(plan: Plan, suffix: str) -> str:
    """The content of a .geojson, .kml or .gpx file, to be `sealed`."""
    shapes, title = _shapes_of(plan), f"No plan: {plan.status}"
    if plan.positions is not None:
        lifetime = duration(plan.lifetime, plan.network.units)
        title = f"Lifetime {lifetime} {OBJECTIVES[plan.objective].until} ({plan.status})"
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


def _shapes_of(plan: Plan) -> Shapes:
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
    for name, role, place in zip(names, roles, places, strict=True):
        shapes.points.append(Shape(name, place[None], {"role": role}))
    if run is None:
        return shapes
    stops, ways = [run.chain.start, *run.points], earth.ways
    if isinstance(earth, Track):
        ways = functools.partial(earth.ways, corners=_corners_to_draw(earth, np.array(stops)))
    for time, before, after in zip(run.times, stops, run.points, strict=False):
        moved = lengths(after - before).round(3)
        movers = np.flatnonzero(moved)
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

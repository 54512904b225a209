"""A plan as points and lines: where each node stands, the moves, and the hops."""

import warnings
from collections.abc import Callable, Iterable

import numpy as np

from relaylife.files.maps.locating import places_at
from relaylife.files.maps.shapes import Shape, Shapes
from relaylife.files.maps.tracks import Track, simplified, track_of
from relaylife.formulations.arrays import Floats, lengths
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.evaluation import replay
from relaylife.formulations.scoring.objectives import OBJECTIVES
from relaylife.quantities.display import duration, printable
from relaylife.solvers.plan import Plan

_MOST_CORNERS = 100_000
"""About so many corners, of all its moves together, fill a map."""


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

    return kml_text(shapes, title, in_space=plan.network.dimension == 3)


def _shapes_of(plan: Plan) -> Shapes:
    """The nodes in sending order, then the unused relays, the moves and the hops."""
    network = plan.network
    run = None if plan.positions is None else replay(network, plan)
    used = run.order if run else np.empty(0, np.int64)
    unused = np.setdiff1d(np.arange(network.relay_count), used)
    points = run.points[0] if run else network.chain.start[[0, -1]]
    names = ["transmitter", *map(network.name, used), "receiver", *map(network.name, unused)]
    roles = ["transmitter", *["relay"] * len(used), "receiver", *["unused"] * len(unused)]
    places = places_at(network, np.concatenate([points, network.positions[unused]]))
    shapes = Shapes()
    for name, role, place in zip(names, roles, places, strict=True):
        shapes.points.append(Shape(name, place[None], {"role": role}))
    if run is None:
        return shapes
    stops = [run.chain.start, *run.points]
    ways = _way_finder(network, np.array(stops))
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


def _way_finder(network: Network, stops: Floats) -> Callable[[Floats, Floats], Iterable[Floats]]:
    """A function from starts and ends to the places between each pair: straight, or on the route.

    Many moves may repeat the same stretch, so a route is simplified if they would fill a map.
    `stops` has the positions of the nodes at the start, and then after each deployment.
    """
    if network.dimension > 1:
        return lambda *ends: np.stack([places_at(network, each) for each in ends], axis=1)
    corners = track = track_of(network.earth)
    passed = np.abs(np.diff(np.searchsorted(track.positions, stops), axis=0)).sum()
    if passed > _MOST_CORNERS:
        kept, error = simplified(track.places, 0.01, len(track.places) * _MOST_CORNERS / passed)
        corners = Track(track.positions[kept], track.places[kept])
        warnings.warn(
            f"To keep the map small, its lines follow the route to within {error:.2f} m. The nodes "
            "and the stated lengths are exact.",
            stacklevel=1,
        )
    return lambda starts, ends: (
        track.part(start, end, corners).places for start, end in zip(starts, ends, strict=True)
    )

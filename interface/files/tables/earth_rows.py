"""A plan's place on Earth as rows and columns of its table, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from relaylife.files.maps import geodesy
from relaylife.files.maps.locating import part_names, places_at
from relaylife.files.tables.cells import Body
from relaylife.formulations.errors import InputError
from relaylife.formulations.problem.earth import ANGLES, ROUTE_POINT
from relaylife.formulations.problem.network import Network
from relaylife.formulations.tabular import Columns
from relaylife.quantities.units import LENGTH, NUMBER, Kind
from relaylife.solvers.plan import Plan

EARTH_ROLES = ("origin", "route point")
_TARGET_ANGLES = tuple(f"target_{name}" for name in ANGLES)
_EDITED = 0.5
"""In metres. Degrees that are further than this from their position were changed, not rounded."""


def columns_for(network: Network) -> dict[str, Kind]:
    """The columns that its place needs."""
    if network.earth is None:
        return {}
    of_a_route = network.dimension == 1 and "altitude" in part_names(network)
    altitude = {"altitude": LENGTH} if of_a_route else {}
    return dict.fromkeys((*ANGLES, *_TARGET_ANGLES), NUMBER) | altitude


def node_degrees(plan: Plan) -> Columns:
    """Each node's start and target in degrees: the transmitter, the relays, the receiver."""
    network, columns = plan.network, Columns()
    for names, positions in ((ANGLES, network.positions), (_TARGET_ANGLES, plan.positions)):
        if network.earth and positions is not None:
            places = places_at(network, network.points(positions, np.arange(network.relay_count)))
            columns |= dict(zip(names, places.round(9).T, strict=False))
    return columns


def rows_for(network: Network) -> list[dict[str, Any]]:
    """A row for its origin, or for each point of its route."""
    earth = network.earth or dict[str, Any]()
    if "origin" in earth:
        return [{"role": "origin", **dict(zip(ANGLES, earth["origin"], strict=True))}]
    return [
        {"role": "route point", **dict(zip(ROUTE_POINT, point, strict=False))}
        for point in earth.get("route", ())
    ]


def earth_of(body: Body, rows_by_role: Mapping[str, list[int]]) -> dict[str, Any] | None:
    """The reverse of `rows_for`."""
    origins, route = (rows_by_role[role] for role in EARTH_ROLES)
    if not (origins or route):
        return None
    if len(origins) + bool(route) > 1 or not body.columns.keys() >= set(ANGLES):
        raise InputError(
            "A saved plan has one origin or one route, in columns latitude and longitude. Save it "
            "again."
        )
    part = body.only(origins or route)
    names = ANGLES if origins else [name for name in ROUTE_POINT if name in body.columns]
    columns = [
        part.filled(name, part.angles(name) if name in ANGLES else part.numbers(name, LENGTH))
        for name in names
    ]
    points = np.column_stack(columns).tolist()
    return {"origin": points[0]} if origins else {"route": points}


def require_degrees_agree(plan: Plan, nodes: Body) -> None:
    """A node's place stands twice, in metres and in degrees. Refuse an edit to only one of them."""
    expected, network = node_degrees(plan), plan.network
    if network.earth is None and "target_latitude" in nodes.columns:
        raise InputError(
            "The plan has lost the rows that give its place on Earth. Save it again or, to do "
            "without a map, delete its columns of degrees."
        )
    for names in (ANGLES, _TARGET_ANGLES):
        if all(name in expected and name in nodes.columns for name in names):
            written = np.column_stack([nodes.numbers(name, NUMBER) for name in names])
            gaps = geodesy.apart(written, np.column_stack([expected[name] for name in names]))
            if (edited := np.flatnonzero(gaps > _EDITED)).size:
                row, metres = int(edited[0]), "the position along the route"
                if network.earth and (origin := network.earth.get("origin")):
                    x, y = geodesy.flattened(np.array(origin), written[[row]])[0]
                    metres = f"x to {x:.2f} and y to {y:.2f}"
                raise InputError(
                    f"In {nodes.row_name(row)}, {' and '.join(names)} are {gaps[row]:,.1f} m from "
                    "the place in metres. If the metres are right, clear those two cells. If the "
                    f"degrees are, change {metres} too."
                )

"""Drive a saved timetable moment by moment, with the route model of `routes.py` and no other."""

import csv
import itertools
import math

import numpy as np

import routes

TIMES = ("departs", "arrives", "turns_back", "gets_home")


def read_timetable(path):
    """The rows of the relays in use, by id, in sending order."""
    with path.open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["order"] not in ("", "0")]
    numbers = ("position", "target", *TIMES)
    return {
        row["id"]: {key: float(row.get(key) or "nan") for key in numbers}
        for row in sorted(rows, key=lambda row: int(row["order"]))
    }


def drive(document, rows, batteries, link_for, *, go_home):
    """Follow the rows until the link has lasted `link_for`, and then home if asked.

    Asserts that whoever moves has contact, and takes what is spent off `batteries`.
    """
    own = {relay["id"]: relay for relay in document["relays"]}
    nodes, names = [document["transmitter"], *map(own.get, rows)], ["transmitter", *rows]
    up = np.nanmax([0, *(row["arrives"] for row in rows.values())])
    moments = {0, up, up + link_for} | {row[key] for row in rows.values() for key in TIMES}
    moments = sorted(m for m in moments if m <= (math.inf if go_home else up + link_for))
    edges = np.unique([np.linspace(a, b, 41) for a, b in itertools.pairwise(moments)])
    times = (edges[1:] + edges[:-1]) / 2
    places, moving = [0 * times], [times < 0]
    for name, row in rows.items():
        node = document | own[name]
        home = node["position"] if node.get("home") == "start" else node.get("home")
        ways = [(row["departs"], row["position"]), (row["arrives"], row["target"])]
        ways += [(row["turns_back"], row["target"]), (row["gets_home"], home)] * go_home
        ways = [way for way in ways if not math.isnan(way[0])] or [(0, row["target"])]
        places.append(np.interp(times, *zip(*ways, strict=True)))
        moving.append(np.diff(np.interp(edges, *zip(*ways, strict=True))) != 0)
        for (begins, origin), (ends, goal) in itertools.pairwise(ways):
            assert abs(goal - origin) <= node["speed"] * (ends - begins) + 1e-9
            if goal != origin:
                batteries[name] -= routes._travel(document, node | {"idle_power": 0}, origin, goal)
    places = np.array([*places, 0 * times + document["distance"]]).round(9)
    line_up = np.argsort(places, axis=0, kind="stable")
    hearers = np.take_along_axis(line_up, np.minimum(line_up.argsort(axis=0) + 1, len(nodes)), 0)
    ends = np.take_along_axis(places, hearers, axis=0)
    movers = np.where(moving, places[:-1], math.nan)
    for k, (name, node) in enumerate(zip(names, nodes, strict=True)):
        draws = routes.drawn(
            document,
            node,
            places[k] + 2e-9 * (ends[k] > places[k]),
            ends[k] - 2e-9 * (ends[k] > places[k]),
        )
        if document["operator"] == "transmitter":
            needed = ends[k] <= np.fmax.reduce(movers)
        else:
            needed = places[k] >= np.fmin.reduce(movers)
        needed |= (up < times) & (times < up + link_for)
        assert (draws[needed] < math.inf).all(), f"{name} loses its hop"
        idle = routes.drawn(document, node, 0 * times, 0 * times)
        batteries[name] -= np.where(needed, draws, idle) @ np.diff(edges)

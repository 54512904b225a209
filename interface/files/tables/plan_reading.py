"""Read back the table that `plans` makes of a plan, which its user may have edited."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from relaylife.files.documents import FilePath, parse_document, with_absolute_paths
from relaylife.files.tables.cells import Body
from relaylife.files.tables.headers import Column, Layout
from relaylife.files.tables.headings import AXES, heading
from relaylife.files.tables.plans import (
    ALWAYS_SAVED,
    IF_SET,
    OF_NETWORK,
    OF_PLAN,
    OF_THE_SOURCE,
    TARGET_ANGLES,
    TERRAIN_SWITCHES,
    TEXT_COLUMNS,
    YES_OR_NO,
    node_degrees,
    place_columns,
)
from relaylife.files.tables.sheets import HEAD, MOST_COLUMNS, Sheet
from relaylife.formulations import geodesy
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError, choice, require_version, shown
from relaylife.formulations.problem.earth import ANGLES, ROUTE_POINT
from relaylife.formulations.problem.fields import LAW_KEYS, NODE_FIELDS, RESERVE_FIELDS
from relaylife.formulations.problem.file_format import to_arguments
from relaylife.formulations.problem.network import labelled_network
from relaylife.formulations.problem.placements import checked_positions
from relaylife.formulations.problem.route_keys import LIST_KEYS, PLACE_KEYS
from relaylife.formulations.problem.stated import checked_stated
from relaylife.formulations.problem.terrain_keys import TERRAIN_NODE_KEYS
from relaylife.quantities.numerals import tidy
from relaylife.quantities.route_text import entry_kinds
from relaylife.quantities.units import (
    FRICTION,
    KINDS,
    LENGTH,
    LOSS,
    NUMBER,
    TERRAIN_KINDS,
    TIME,
    VOLTAGE,
    Converter,
    Kind,
)
from relaylife.solvers.plan import PLAN_VERSION, Plan

_ROLES = (
    *("transmitter", "relay", "receiver", "move"),
    *(key.entry for key in LIST_KEYS.values()),
    *("origin", "route point", "site", "link", "terrain", "survey", "replan"),
)
_EDITED = 0.5
"""In metres. Degrees that are further than this from their position were changed, not rounded."""
_ESCAPE = re.compile(r"\\([\\nrt]|x[0-9a-f]{2}|u[0-9a-f]{4}|U00(?:0[0-9a-f]|10)[0-9a-f]{4})")
_TEXTS = (
    "role",
    "id",
    "extended",
    "standing",
    "checksum",
    *PLACE_KEYS,
    *TEXT_COLUMNS,
    *YES_OR_NO,
    *OF_THE_SOURCE,
    *TERRAIN_SWITCHES,
    *LAW_KEYS,
    *("two_way", "operator", "link_from", "link_to", "data"),
)


def plan_layout(sheet: Sheet) -> Layout | None:
    """The layout of a saved plan, or None for any other table."""
    for at, row in enumerate(sheet.rows[:HEAD]):
        if any(
            heading(label)[0] == "plan_version"
            for label in row[:MOST_COLUMNS]
            if "ver" in label.lower()
        ):
            columns = {
                heading(label)[0]: Column(place, label.strip(), heading(label)[1])
                for place, label in reversed(list(enumerate(row)))
                if label.strip()
            }
            return Layout(columns, at + 1, max(column.place for column in columns.values()) + 1)
    return None


def table_plan(sheet: Sheet, layout: Layout, path: FilePath) -> Plan:
    """The plan that `plan_rows` wrote to `path`. Hops, energies and deaths are worked out again."""
    reader = _Reader(sheet, layout)
    plan, nodes = reader.plan(path), [k for role in _ROLES[:3] for k in reader.rows[role]]
    _require_degrees_agree(plan, reader.body.only(nodes))
    reader.converter.require_units()
    return plan


class _Reader:
    """Turns a plan's table into the document that `Plan.from_dict` takes."""

    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        self.converter = Converter()
        self.body = Body(sheet, layout, self.converter, _TEXTS)
        self.rows: dict[str, list[int]] = {role: [] for role in _ROLES}
        for index, role in enumerate(self._texts("role")):
            field = f"role in row {self.body.row_numbers[index]}:"
            self.rows[choice(role.lower(), _ROLES, field)].append(index)
        for end in ("transmitter", "receiver"):
            if len(self.rows[end]) != 1:
                raise InputError(f"A saved plan has one row for the {end}. Save it again.")
        dimension = max(1, sum(axis in layout.columns for axis in AXES))
        self.starts, self.targets = place_columns(dimension)

    def plan(self, path: FilePath) -> Plan:
        head, relays = self.rows["transmitter"], self.rows["relay"]
        version = self._numbers("plan_version", NUMBER, head)[0]
        require_version({"version": float(version)}, PLAN_VERSION, "plan")
        saved: dict[str, Any] = {name: self._texts(name)[head[0]] or None for name in TEXT_COLUMNS}
        for name in (*YES_OR_NO, "extended") if version > 1 else YES_OR_NO:
            saved[name] = self._yes(name)
        saved |= {"version": float(version)} | {
            name: self._single(name, kind, blank=name == "grid") for name, kind in OF_PLAN.items()
        }
        redeploy = saved.pop("redeploy") or self.rows["move"]
        if saved["status"] in ("optimal", "feasible"):
            saved["positions"] = self._points(self.targets, relays)
            saved["order"] = self._order()
            if redeploy:
                saved["schedule"] = self._schedule(saved["positions"])
        saved["network"] = self._network() | (self._of_the_source() if version > 3 else {})
        saved["network"] |= self._optional_keys()
        if self.rows["replan"]:
            saved["details"] = {"replan": self._data("replan")}
        if self.rows["terrain"] or self.body.columns.keys() >= {"data", "frequency"}:
            saved["network"] = with_absolute_paths(self._on_terrain(saved["network"]), path)
            saved["survey"] = self._data("survey") if self.rows["survey"] else None
        try:
            return Plan.from_dict(saved)
        except InputError:  # If a relay's value is at fault, these checks name its cell.
            label_of = self.body.only(relays).label_of
            network = labelled_network(to_arguments(saved["network"]), label_of)
            if "positions" in saved:
                checked_positions(network, saved["positions"], "targets", label_of("target"))
            raise

    def _network(self) -> dict[str, Any]:
        head, relays = self.rows["transmitter"], self.rows["relay"]
        names = [*ALWAYS_SAVED, *(f.name for f in NODE_FIELDS if f.name in self.body.columns)]
        for name in RESERVE_FIELDS:  # One that all nodes share is in the transmitter's row alone.
            if np.isnan(self._numbers(name, OF_NETWORK[name], relays, blank=True)).all():
                names.remove(name)
        columns = {
            name: self._numbers(name, KINDS[name], head + relays).tolist()
            for name in dict.fromkeys(names)
            if name != "friction"
        }
        columns["friction"] = self._frictions(head + relays).tolist()
        *columns["position"], end = self._points(
            self.starts, head + relays + self.rows["receiver"]
        ).tolist()
        ids = self._texts("id")
        columns["id"] = [ids[index] or None for index in head + relays]
        for name in self.body.columns.keys() & LAW_KEYS:
            texts = self._texts(name)
            columns[name] = [texts[index] or None for index in head + relays]
        first, *rest = (
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        )
        for name in self.body.columns.keys() & PLACE_KEYS:
            places = self.body.only(relays).places(name)
            for relay, value in zip(rest, places, strict=True):
                relay[name] = value
        first = {
            key: value
            for key, value in first.items()
            if key not in ("speed", "deadline", "tolerance", "movement")
        }
        network: dict[str, Any] = {
            name: self._single(name, kind, blank=name == "alpha" and "power" in columns)
            for name, kind in OF_NETWORK.items()
        }
        network |= {name: self._entries(name) for name in LIST_KEYS}
        network["earth"] = _earth_of(self.body, self.rows)
        if network["power_steps"] or ("power" in columns and network["amplifier"] == 1):
            del network["amplifier"]
        if "voltage" in self.body.columns:
            network["voltage"] = self._single("voltage", VOLTAGE, blank=True)
        if len(self.starts) > 1:
            network["receiver"] = {"position": end}
        elif first.pop("position") == 0:
            network["distance"] = end
        else:
            raise InputError(
                f"{self.body.where(head[0], 'position')}: the line starts at 0. Put 0."
            )
        units = "SI" if self.converter.saw_unit else None
        return network | {"transmitter": first, "relays": rest, "units": units}

    def _frictions(self, rows: list[int]) -> Floats:
        """Each node's friction. Its cell may be blank only beside a movement."""
        values = self._numbers("friction", FRICTION, rows, blank=True)
        if "movement" in self.body.columns:
            has_law = np.array([bool(text) for text in self._texts("movement")])[rows]
            values = np.where(has_law & np.isnan(values), 0.0, values)
        return self.body.only(rows).filled("friction", values, "Fill it in.")

    def _of_the_source(self) -> dict[str, Any]:
        """The keys that format 4 added: the climb, and how the network was stated."""
        head, ids = self.rows["transmitter"], self._texts("id")
        text, keys = self._texts("stated")[head[0]], self._texts("own")
        try:
            written = parse_document(tidy(text), ".json") if text else None
            stated = checked_stated(written)
        except InputError:
            where = self.body.where(head[0], "stated")
            raise InputError(f"{where}: the cell is damaged. Restore it, or clear it.") from None
        if stated is not None:
            own = {key: list[str | None]() for key in stated.get("own", ())}
            for row in head + self.rows["relay"]:
                for key in keys[row].split():
                    own.setdefault(key, []).append(None if row in head else ids[row])
            stated = {**stated, "own": own}
            if "charge" in (written or ()):
                names = ["", *(ids[row] for row in self.rows["relay"])]
                shares = self._numbers(
                    "stated_charge", NUMBER, head + self.rows["relay"], blank=True
                )
                stated["charge"] = {n: s for n, s in zip(names, shares, strict=True) if s >= 0}
        return {
            "climb": self._single("climb", FRICTION, blank="data" in self.body.columns),
            "radio_follows_route": self._yes("radio_follows_route"),
            "stated": stated,
        }

    def _optional_keys(self) -> dict[str, Any]:
        """The sites, the links and those of `IF_SET` that the table has."""
        columns, rows, ids = self.body.columns, self.rows["site"], self._texts("id")
        keys: dict[str, Any] = {"two_way": "two_way" in columns and self._yes("two_way")}
        for name in columns.keys() & ("max_hops", "shadowing", "separation"):
            keys[name] = self._single(name, IF_SET[name], blank=True)
        if "operator" in columns:
            keys["operator"] = self._texts("operator")[self.rows["transmitter"][0]] or None
        if rows:
            points = zip(rows, self._points(self.starts, rows).tolist(), strict=True)
            keys["sites"] = [{"id": ids[row] or None, "position": point} for row, point in points]
        if rows := self.rows["link"]:
            first, second = self._texts("link_from"), self._texts("link_to")
            lengths = self._numbers("link_length", LENGTH, rows).tolist()
            losses = self._numbers("link_loss", LOSS, rows, blank=True).tolist()
            keys["links"] = [
                {"from": first[row], "to": second[row], "length": length}
                | ({} if math.isnan(loss) else {"loss": loss})
                for row, length, loss in zip(rows, lengths, losses, strict=True)
            ]
        return keys

    def _on_terrain(self, network: dict[str, Any]) -> dict[str, Any]:
        """The network's document with its terrain, and with each node's keys of terrain."""
        result = {"margin": 0.0, "receiver": {}, **network, "terrain": self._data("terrain")}
        nodes = [result["transmitter"], *result["relays"], result["receiver"]]
        part = self.body.only([row for role in _ROLES[:3] for row in self.rows[role]])
        for name in self.body.columns.keys() & TERRAIN_NODE_KEYS:
            values: list[Any] = (
                part.switches(name)
                if name in TERRAIN_SWITCHES
                else part.numbers(name, TERRAIN_KINDS[name]).tolist()
            )
            for node, text, value in zip(nodes, part.texts(name), values, strict=True):
                node |= {name: value} if text else {}
        return result

    def _data(self, role: str) -> Any:
        """The JSON that the rows of a role hold together."""
        cells = self._texts("data")
        try:
            return parse_document("".join(cells[row] for row in self.rows[role]), ".json")
        except InputError:
            raise InputError(
                f"The rows of the {role} are damaged, or out of order. Save the plan again."
            ) from None

    def _entries(self, name: str) -> list[dict[str, Any]]:
        """The sections, the obstacles or the power steps. A blank cell is a key left out."""
        part = self.body.only(self.rows[LIST_KEYS[name].entry])
        entries: list[dict[str, Any]] = [{} for _ in part.rows]
        for key, kind in entry_kinds(name).items():
            texts = part.texts(key)
            if any(texts):
                values = texts if key == "standing" else part.numbers(key, kind).tolist()
                for entry, text, value in zip(entries, texts, values, strict=True):
                    if text:
                        entry[key] = _is_yes(text, key) if key == "standing" else value
        return entries

    def _yes(self, name: str) -> bool:
        return _is_yes(self._texts(name)[self.rows["transmitter"][0]], name)

    def _order(self) -> list[int]:
        ranks = self._numbers("order", NUMBER, self.rows["relay"], blank=True)
        order = np.argsort(ranks, kind="stable")[: np.count_nonzero(~np.isnan(ranks))]
        if (repeated := order[1:][np.diff(ranks[order]) == 0]).size:
            where = self.body.where(self.rows["relay"][repeated[0]], "order")
            raise InputError(f"{where}: two relays have this place. Give each its own.")
        return [int(relay) for relay in order]

    def _schedule(self, positions: Floats) -> list[dict[str, Any]]:
        steps = {0.0: {"time": 0.0, "positions": positions}}
        moves, ids = self.rows["move"], self._texts("id")
        if not moves:
            return [*steps.values()]
        relays = {ids[row]: relay for relay, row in enumerate(self.rows["relay"])}
        movers = [row for row in moves if ids[row]]
        targets = dict(zip(movers, self._points(self.targets, movers), strict=True))
        numbers, times = self._numbers("step", NUMBER, moves), self._numbers("time", TIME, moves)
        for step, time, row in sorted(zip(numbers.tolist(), times.tolist(), moves, strict=True)):
            if step not in steps:
                positions = positions.copy()
                steps[step] = {"time": time, "positions": positions}
            if steps[step]["time"] != time:
                raise InputError(f"{self.body.where(row, 'time')}: a step has one time. Keep one.")
            if ids[row]:
                if ids[row] not in relays:
                    where = self.body.where(row, "id")
                    raise InputError(f"{where}: no relay is called {shown(ids[row])}. Check it.")
                positions[relays[ids[row]]] = targets[row]
        return [*steps.values()]

    def _require(self, name: str) -> None:
        if name not in self.body.columns:
            raise InputError(f"The saved plan has lost its column {name}. Save it again.")

    def _texts(self, name: str) -> list[str]:
        self._require(name)
        return [_restored(text, bool(self.body.separator)) for text in self.body.texts(name)]

    def _numbers(self, name: str, kind: Kind, rows: list[int], *, blank: bool = False) -> Floats:
        self._require(name)
        values = self.body.numbers(name, kind)
        return (
            values[rows]
            if blank
            else self.body.only(rows).filled(name, values[rows], "Fill it in.")
        )

    def _single(self, name: str, kind: Kind, *, blank: bool = False) -> float | None:
        """A number that holds for the whole plan, and so is in the transmitter's row."""
        value = float(self._numbers(name, kind, self.rows["transmitter"], blank=blank)[0])
        return None if math.isnan(value) else value

    def _points(self, names: list[str], rows: list[int]) -> Floats:
        columns = [self._numbers(name, LENGTH, rows) for name in names]
        return np.column_stack(columns) if len(names) > 1 else columns[0]


def _is_yes(word: str, name: str) -> bool:
    return choice(word.lower(), ("yes", "no"), name) == "yes"


def _restored(text: str, guarded: bool) -> str:
    """A cell's text without its escapes and, if `guarded` as in CSV, its leading apostrophe."""
    text = text.removeprefix("'") if guarded else text
    return _ESCAPE.sub(lambda found: found[0].encode().decode("unicode_escape"), text)


def _earth_of(body: Body, rows_by_role: Mapping[str, list[int]]) -> dict[str, Any] | None:
    """The network's `earth`, from the row of its origin or those of its route."""
    origins, route = rows_by_role["origin"], rows_by_role["route point"]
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


def _require_degrees_agree(plan: Plan, nodes: Body) -> None:
    """A node's place stands twice, in metres and in degrees. Refuse an edit to only one of them."""
    expected, network = node_degrees(plan), plan.network
    if network.earth is None and "target_latitude" in nodes.columns:
        raise InputError(
            "The plan has lost the rows that give its place on Earth. Save it again or, to do "
            "without a map, delete its columns of degrees."
        )
    for names in (ANGLES, TARGET_ANGLES):
        if all(name in expected and name in nodes.columns for name in names):
            written = np.column_stack([nodes.angles(name) for name in names])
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

"""Read back the table that `plans` makes of a plan, which its user may have edited."""

import math
import re
from typing import Any

import numpy as np

from relaylife.files.documents import parse_document
from relaylife.files.tables import earth_rows, route_rows
from relaylife.files.tables.cells import Body
from relaylife.files.tables.headers import Column, Layout
from relaylife.files.tables.headings import AXES, heading
from relaylife.files.tables.plans import (
    ALWAYS_SAVED,
    OF_NETWORK,
    OF_PLAN,
    OF_THE_SOURCE,
    TEXT_COLUMNS,
    YES_OR_NO,
    place_columns,
)
from relaylife.files.tables.sheets import HEAD, MOST_COLUMNS, Sheet
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError, choice, require_version, shown, within
from relaylife.formulations.problem.fields import NODE_FIELDS, RESERVE_FIELDS
from relaylife.formulations.problem.file_format import to_arguments
from relaylife.formulations.problem.network import labelled_network
from relaylife.formulations.problem.placements import checked_positions
from relaylife.formulations.problem.route_keys import PLACE_KEYS
from relaylife.formulations.problem.stated import checked_stated
from relaylife.quantities.units import (
    FRICTION,
    KINDS,
    LENGTH,
    NUMBER,
    TIME,
    VOLTAGE,
    Converter,
    Kind,
)
from relaylife.solvers.plan import PLAN_VERSION, Plan

_ROLES = ("transmitter", "relay", "receiver", "move", *route_rows.ROLES, *earth_rows.EARTH_ROLES)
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


def table_plan(sheet: Sheet, layout: Layout) -> Plan:
    """The plan that `plan_rows` wrote. Hops, energies and deaths are worked out again."""
    reader = _Reader(sheet, layout)
    plan, nodes = reader.plan(), [k for role in _ROLES[:3] for k in reader.rows[role]]
    earth_rows.require_degrees_agree(plan, reader.body.only(nodes))
    reader.converter.require_units()
    return plan


class _Reader:
    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        self.converter = Converter()
        self.body = Body(
            sheet,
            layout,
            self.converter,
            _TEXTS,
        )
        self.rows: dict[str, list[int]] = {role: [] for role in _ROLES}
        for index, role in enumerate(self._texts("role")):
            field = f"role in row {self.body.row_numbers[index]}:"
            self.rows[choice(role.lower(), _ROLES, field)].append(index)
        for end in ("transmitter", "receiver"):
            if len(self.rows[end]) != 1:
                raise InputError(f"A saved plan has one row for the {end}. Save it again.")
        dimension = max(1, sum(axis in layout.columns for axis in AXES))
        self.starts, self.targets = place_columns(dimension)

    def plan(self) -> Plan:
        head, relays = self.rows["transmitter"], self.rows["relay"]
        version = self._numbers("plan_version", NUMBER, head)[0]
        require_version({"version": float(version)}, PLAN_VERSION, "plan")
        saved: dict[str, Any] = {name: self._texts(name)[head[0]] or None for name in TEXT_COLUMNS}
        for name in (*YES_OR_NO, "extended") if version > 1 else YES_OR_NO:
            saved[name] = self._yes(name)
        for name, kind in OF_PLAN.items():
            value = float(self._numbers(name, kind, head, blank=name == "grid")[0])
            saved[name] = None if math.isnan(value) else value
        redeploy = saved.pop("redeploy") or self.rows["move"]
        if saved["status"] in ("optimal", "feasible"):
            saved["positions"] = self._points(self.targets, relays)
            saved["order"] = self._order()
            if redeploy:
                saved["schedule"] = self._schedule(saved["positions"])
        saved["network"] = self._network() | (self._of_the_source() if version > 3 else {})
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
        }
        *columns["position"], end = self._points(
            self.starts, head + relays + self.rows["receiver"]
        ).tolist()
        ids = self._texts("id")
        columns["id"] = [ids[index] or None for index in head + relays]
        first, *rest = (
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        )
        for name in self.body.columns.keys() & PLACE_KEYS:
            places = self.body.only(relays).places(name)
            for relay, value in zip(rest, places, strict=True):
                relay[name] = value
        first = {key: value for key, value in first.items() if key not in ("speed", "deadline")}
        network: dict[str, Any] = {
            name: float(self._numbers(name, kind, head)[0]) for name, kind in OF_NETWORK.items()
        }
        network |= route_rows.lists_of(self.body, self.rows)
        network["earth"] = earth_rows.earth_of(self.body, self.rows)
        if network.get("power_steps"):
            del network["amplifier"]
        if "voltage" in self.body.columns:
            voltage = float(self._numbers("voltage", VOLTAGE, head, blank=True)[0])
            network["voltage"] = None if math.isnan(voltage) else voltage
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

    def _of_the_source(self) -> dict[str, Any]:
        """The climb, and how the network was stated."""
        head, ids = self.rows["transmitter"], self._texts("id")
        text, keys = self._texts("stated")[head[0]], self._texts("own")
        with within(self.body.where(head[0], "stated")):
            stated = checked_stated(parse_document(text, ".json")) if text else None
        if stated is not None:
            own = {key: list[str | None]() for key in stated.get("own", ())}
            for row in head + self.rows["relay"]:
                for key in keys[row].split():
                    own.setdefault(key, []).append(None if row in head else ids[row])
            stated = {**stated, "own": own}
            if "stated_charge" in self.body.columns:
                names = ["", *(ids[row] for row in self.rows["relay"])]
                shares = self._numbers(
                    "stated_charge", NUMBER, head + self.rows["relay"], blank=True
                )
                stated["charge"] = {n: s for n, s in zip(names, shares, strict=True) if s >= 0}
        return {
            "climb": float(self._numbers("climb", FRICTION, head)[0]),
            "radio_follows_route": self._yes("radio_follows_route"),
            "stated": stated,
        }

    def _yes(self, name: str) -> bool:
        word = self._texts(name)[self.rows["transmitter"][0]].lower()
        return choice(word, ("yes", "no"), name) == "yes"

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
        guarded = bool(self.body.separator)
        return [_restored(text, guarded) for text in self.body.texts(name)]

    def _numbers(self, name: str, kind: Kind, rows: list[int], *, blank: bool = False) -> Floats:
        self._require(name)
        values = self.body.numbers(name, kind)
        if not blank:
            needed = np.zeros(len(values))
            needed[rows] = values[rows]
            self.body.filled(name, needed)
        return values[rows]

    def _points(self, names: list[str], rows: list[int]) -> Floats:
        columns = [self._numbers(name, LENGTH, rows) for name in names]
        return np.column_stack(columns) if len(names) > 1 else columns[0]


_ESCAPE = re.compile(r"\\([\\nrt]|x[0-9a-f]{2}|u[0-9a-f]{4}|U00(?:0[0-9a-f]|10)[0-9a-f]{4})")


def _restored(text: str, guarded: bool) -> str:
    text = text.removeprefix("'") if guarded else text
    return _ESCAPE.sub(lambda found: found[0].encode().decode("unicode_escape"), text)

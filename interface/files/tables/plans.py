"""A plan as one table, and back.

Each row has a role: the transmitter, a relay, the receiver, a later move of a schedule, or a part
of a route or of the place on Earth. What holds for the whole plan is in the transmitter's row, in
columns to the right.
"""

import itertools
import math
import re
from typing import Any

import numpy as np

from relaylife.files.tables import earth_rows, route_rows
from relaylife.files.tables.cells import Body
from relaylife.files.tables.columns import places_of
from relaylife.files.tables.headers import Column, Layout
from relaylife.files.tables.headings import AXES, heading
from relaylife.files.tables.sheets import HEAD, MOST_COLUMNS, Sheet
from relaylife.formulations.errors import InputError, choice, require_version, shown
from relaylife.formulations.problem.arrays import Floats
from relaylife.formulations.problem.columns import node_keys_used
from relaylife.formulations.problem.fields import BASIC_FIELDS, NODE_FIELDS, RESERVE_FIELDS
from relaylife.formulations.problem.file_format import to_arguments
from relaylife.formulations.problem.network import labelled_network
from relaylife.formulations.problem.placements import checked_positions
from relaylife.formulations.problem.route_keys import PLACE_KEYS
from relaylife.formulations.scoring.accounts import ROUTE_OUTCOMES, USES
from relaylife.quantities.display import printable
from relaylife.quantities.route_text import written_limits
from relaylife.quantities.units import (
    ENERGY,
    KIND_OF_UNIT,
    KINDS,
    LENGTH,
    NUMBER,
    TIME,
    VOLTAGE,
    Converter,
    Kind,
)
from relaylife.solvers.plan import PLAN_VERSION, Plan, format_version, variant_of

Cell = str | float | None

_ROLES = ("transmitter", "relay", "receiver", "move", *route_rows.ROLES, *earth_rows.EARTH_ROLES)
_ALWAYS_SAVED = ("battery", *BASIC_FIELDS)
"""Any other field has a column only if a node sets it, so other plans are saved as ever."""
_TEXT_COLUMNS = ("status", "objective", "method", "reason")
_YES_OR_NO = ("swap", "optional_relays", "redeploy")
_OF_PLAN = {"lifetime": TIME, "upper_bound": TIME, "grid": NUMBER, "seconds": NUMBER}
_OF_NETWORK = {"alpha": NUMBER, "amplifier": NUMBER, "reserve": ENERGY, "reserve_share": NUMBER}


def _places(dimension: int) -> tuple[list[str], list[str]]:
    """The columns of the starts, and of the targets."""
    axes = AXES[:dimension]
    return (
        (["position"], ["target"]) if dimension == 1 else ([*axes], [f"target_{a}" for a in axes])
    )


def plan_rows(plan: Plan) -> list[list[Cell]]:
    """The header and the rows."""
    network = plan.network
    starts, targets = _places(network.dimension)
    fields, columns = [*_ALWAYS_SAVED, *node_keys_used(network)], plan._columns()
    columns |= earth_rows.node_degrees(plan)
    kinds: dict[str, Kind] = dict.fromkeys(("role", "id", "order"), NUMBER)
    kinds |= dict.fromkeys((*starts, *targets), LENGTH) | earth_rows.columns_for(network)
    kinds |= {"hop": LENGTH} | dict.fromkeys(USES, ENERGY)
    kinds["dies"] = TIME
    kinds |= {name: KIND_OF_UNIT[unit] for name, unit in ROUTE_OUTCOMES.items() if name in columns}
    kinds |= {name: KINDS.get(name, LENGTH) for name in fields}
    kinds |= {"step": NUMBER, "time": TIME} if plan.schedule else {}
    kinds |= (
        _OF_PLAN
        | _OF_NETWORK
        | dict.fromkeys((*_TEXT_COLUMNS, *_YES_OR_NO, "plan_version"), NUMBER)
    )
    if format_version(plan) > 1:
        kinds |= {"voltage": VOLTAGE, "extended": NUMBER}
    kinds |= route_rows.columns_for(network)

    def at(names: list[str], point: Any) -> dict[str, Any]:
        return dict(zip(names, np.ravel(point).tolist(), strict=True))

    columns = {
        name: values if isinstance(values, list) else values.tolist()
        for name, values in columns.items()
    }
    rows = [
        dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)
    ]
    rows[0] |= {name: getattr(plan, name) for name in (*_OF_PLAN, *_TEXT_COLUMNS, "extended")}
    rows[0] |= {name: getattr(network, name) for name in _OF_NETWORK if name not in fields} | vars(
        variant_of(plan)
    )
    rows[0] |= {"voltage": network.voltage, "plan_version": format_version(plan)}
    rows[-1] |= dict.fromkeys(targets)
    for row in rows:
        row["order"] = None if math.isnan(row["order"]) else int(row["order"])
    steps = plan.schedule or []
    for step, (before, after) in enumerate(itertools.pairwise(steps), 1):
        move = {"role": "move", "step": step, "time": after["time"]}
        rows += [
            move | {"id": name, **at(targets, new)}
            for name, old, new in zip(
                network.ids, before["positions"], after["positions"], strict=True
            )
            if not np.array_equal(old, new)
        ] or [move]
    rows += route_rows.rows_for(network) + earth_rows.rows_for(network)
    header: list[Cell] = [
        f"{name} ({kind.si})" if network.units and kind.si else name for name, kind in kinds.items()
    ]
    return [header, *([_cell(row.get(name)) for name in kinds] for row in rows)]


def _cell(value: Any) -> Cell:
    if isinstance(value, tuple):
        return written_limits(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):  # Neither format can hold every character, nor outer spaces.
        return re.sub(r"^ | $", r"\\x20", printable(str(value).replace("\\", "\\\\")))
    if isinstance(value, float):
        return None if math.isnan(value) else float(value) if value < math.inf else "inf"
    return None if value is None else int(value)


def delimited(rows: list[list[Cell]], separator: str) -> str:
    """CSV or TSV. An apostrophe keeps text that looks like a formula from being run."""

    def written(cell: Cell) -> str:
        if not isinstance(cell, str):
            return "" if cell is None else repr(cell)
        text = "'" * (cell[:1] in "=+-@'") + cell
        # Spreadsheets split at either separator, whichever the file uses.
        return '"' + text.replace('"', '""') + '"' if re.search('[,;"]', text) else text

    text = "".join(separator.join(map(written, row)) + "\n" for row in rows)
    return text if text.isascii() else "\ufeff" + text  # Excel needs the mark to see UTF-8.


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


def table_plan(sheet: Sheet, layout: Layout, warnings: list[str]) -> Plan:
    """The plan that `plan_rows` wrote. Hops, energies and deaths are worked out again."""
    reader = _Reader(sheet, layout)
    plan, nodes = reader.plan(), [k for role in _ROLES[:3] for k in reader.rows[role]]
    earth_rows.warn_of_edited_degrees(plan, reader.body.only(nodes), warnings)
    return plan


class _Reader:
    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        self.converter = Converter()
        self.body = Body(
            sheet,
            layout,
            self.converter,
            ("role", "id", "extended", "standing", *PLACE_KEYS, *_TEXT_COLUMNS, *_YES_OR_NO),
        )
        self.rows: dict[str, list[int]] = {role: [] for role in _ROLES}
        for index, role in enumerate(self._texts("role")):
            field = f"role in row {self.body.row_numbers[index]}:"
            self.rows[choice(role.lower(), _ROLES, field)].append(index)
        for end in ("transmitter", "receiver"):
            if len(self.rows[end]) != 1:
                raise InputError(f"A saved plan has one row for the {end}. Save it again.")
        dimension = max(1, sum(axis in layout.columns for axis in AXES))
        self.starts, self.targets = _places(dimension)

    def plan(self) -> Plan:
        head, relays = self.rows["transmitter"], self.rows["relay"]
        version = self._numbers("plan_version", NUMBER, head)[0]
        require_version({"version": float(version)}, PLAN_VERSION, "plan")
        saved: dict[str, Any] = {name: self._texts(name)[head[0]] or None for name in _TEXT_COLUMNS}
        for name in (*_YES_OR_NO, "extended") if version > 1 else _YES_OR_NO:
            saved[name] = choice(self._texts(name)[head[0]].lower(), ("yes", "no"), name) == "yes"
        for name, kind in _OF_PLAN.items():
            value = float(self._numbers(name, kind, head, blank=name == "grid")[0])
            saved[name] = None if math.isnan(value) else value
        redeploy = saved.pop("redeploy") or self.rows["move"]
        if saved["status"] in ("optimal", "feasible"):
            saved["positions"] = self._points(self.targets, relays)
            saved["order"] = self._order()
            if redeploy:
                saved["schedule"] = self._schedule(saved["positions"])
        saved["network"] = self._network()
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
        names = [*_ALWAYS_SAVED, *(f.name for f in NODE_FIELDS if f.name in self.body.columns)]
        for name in RESERVE_FIELDS:  # One that all nodes share is in the transmitter's row alone.
            if np.isnan(self._numbers(name, _OF_NETWORK[name], relays, blank=True)).all():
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
            places = places_of(self.body.only(relays), self.converter, name, None)
            for relay, value in zip(rest, places, strict=True):
                relay[name] = value
        first = {key: value for key, value in first.items() if key not in ("speed", "deadline")}
        network: dict[str, Any] = {
            name: float(self._numbers(name, kind, head)[0]) for name, kind in _OF_NETWORK.items()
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

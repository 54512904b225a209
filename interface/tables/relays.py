"""A network from a table of relays and the flags that give the rest."""

import re
from typing import Any

import numpy as np

from relaylife import numerals
from relaylife.assembly import Assembly, flag
from relaylife.formulations import network_format
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.network import Network
from relaylife.formulations.values import Floats
from relaylife.tables.cells import Body
from relaylife.tables.headers import AXES, Layout
from relaylife.tables.sheets import Sheet
from relaylife.units import ENERGY, KINDS, LENGTH, VOLTAGE

_SUMMARY = re.compile(r"(grand |sub-? ?)?(totals?|sum|summe|average|mean):?", re.IGNORECASE)
_ENDS = frozenset({"transmitter", "receiver"})


def table_network(sheet: Sheet, layout: Layout, assembly: Assembly) -> Network:
    """The network whose relays are the table's rows."""
    body = Body(sheet, layout, assembly)
    if not body.rows:
        raise InputError("The table has a header and no rows. Add a row for each relay.")
    _note_rows_above(sheet, layout, assembly)
    ids = _ids(body)
    axes = [axis for axis in AXES if axis in body.columns]
    points = [body.filled(name, body.numbers(name, LENGTH)) for name in axes or ["position"]]
    assembly.saw_unit |= any(body.columns[name].unit for name in body.columns.keys() - {"id"})
    _require_flags(body, assembly, len(axes))

    voltages = _voltages(body, assembly)
    own = {
        name: body.numbers(name, KINDS[name], voltages)
        for name in network_format.NODE_VALUES
        if name in body.columns
    }
    batteries = _batteries(body, assembly, voltages)
    arguments = network_format.to_arguments(assembly.resolve({"relays": []}))
    for name, values in own.items():
        arguments[name] = _with_shared(body, assembly, name, values, arguments[name])
    if axes and len(axes) != len(arguments["transmitter_position"]):
        raise InputError(
            f"The table has the coordinates {', '.join(axes)}, and --transmitter-position has "
            f"{len(arguments['transmitter_position'])}. Dimensions cannot be mixed: give "
            f"{len(axes)} for each end."
        )
    positions = np.column_stack(points) if axes else points[0]
    arguments.update(positions=positions, batteries=batteries, ids=ids)
    try:
        return Network(**arguments)
    except InputError as error:
        raise in_cells(error, body, range(len(body.rows))) from None


def in_cells(error: InputError, body: Body, rows: Any) -> InputError:
    """An error about `relays[i].field`, reworded to name the cell. Relay i is in `rows[i]`."""

    def cell(found: re.Match[str]) -> str:
        index = rows[int(found[1])]
        if found[2] in body.columns:
            return body.where(index, found[2])
        return f"row {body.row_numbers[index]}: {found[2]}"

    return InputError(re.sub(r"(?:^|(?<=duplicate of ))relays\[(\d+)\]\.(\w+)", cell, str(error)))


def _require_flags(body: Body, assembly: Assembly, dimension: int) -> None:
    ends = ["transmitter_position", "receiver_position"]
    if dimension and "distance" in assembly.overrides:
        raise InputError(
            "--distance cannot go with the table's coordinates. Give --transmitter-position and "
            "--receiver-position instead."
        )
    if not dimension and assembly.overrides.keys() & ends:
        raise InputError(
            "The table's positions lie on a line, and the ends have coordinates. Give --distance "
            "instead, or give the table columns x and y."
        )
    needed = [*(ends if dimension else ["distance"]), "alpha", "transmitter_battery"]
    columns = [name for name in ("friction", "battery") if name not in body.columns]
    if missing := [name for name in needed + columns if name not in assembly.overrides]:
        absent = " or ".join(name for name in missing if name in columns)
        lacking = f", and this one has no column {absent}" if absent else ""
        raise InputError(
            f"A table lists only the relays{lacking}. Add {', '.join(map(flag, missing))}."
        )


def _ids(body: Body) -> list[str] | None:
    ids = body.texts("id") if "id" in body.columns else []
    numeric = {column.place for name, column in body.columns.items() if name != "id"}
    labels = body.rows[-1][: max(min(numeric), 1)] + ids[-1:]
    if label := next(filter(_SUMMARY.fullmatch, map(str.strip, labels)), None):
        raise InputError(
            f"row {body.row_numbers[-1]} is called {shown(label)}, so it looks like a summary of "
            "the rows above. Delete it, or rename it if it is a relay."
        )
    if not any(ids):
        return None
    for index, name in enumerate(ids):
        if not name:
            raise InputError(
                f"{body.where(index, 'id')}: the cell is blank. Name the relay, or delete the row."
            )
        if name.lower() in _ENDS:
            raise InputError(
                f"{body.where(index, 'id')}: {shown(name)} would be read as a relay. Delete the "
                "row, and give the two ends by flags such as --transmitter-battery."
            )
    return ids


def _voltages(body: Body, assembly: Assembly) -> Floats | None:
    shared = (
        assembly.override("voltage", VOLTAGE, None) if "voltage" in assembly.overrides else None
    )
    if "voltage" not in body.columns or not any(body.texts("voltage")):
        return None if shared is None else np.full(len(body.rows), shared)
    own = body.numbers("voltage", VOLTAGE)
    values: Floats = _with_shared(body, assembly, "voltage", own, shared)
    for index in np.flatnonzero((values <= 0) | np.isinf(values))[:1]:
        raise InputError(f"{body.where(index, 'voltage')}: give a finite voltage above 0.")
    if shared is None and np.ptp(values) == 0:  # Then it serves for the flags too.
        assembly.voltage = float(values[0])
    return values


def _batteries(body: Body, assembly: Assembly, voltages: Floats | None) -> Any:
    own = np.full(len(body.rows), np.nan)
    if "battery" in body.columns:
        own = body.numbers("battery", ENERGY, voltages)
    if "battery" not in assembly.overrides:
        return body.filled("battery", own, "Fill it in, or give --battery for the blank cells.")
    if voltages is None:
        shared = assembly.override("battery", ENERGY, None)
    else:
        distinct, which = np.unique(voltages, return_inverse=True)
        shared = np.array([assembly.override("battery", ENERGY, v) for v in distinct.tolist()])
        shared = shared[which]
    return _with_shared(body, assembly, "battery", own, shared)


def _with_shared(body: Body, assembly: Assembly, name: str, values: Floats, shared: Any) -> Any:
    """A column of nodes' own values, with the flag's value in its blank cells."""
    blank = np.isnan(values)
    if name in assembly.overrides:
        if name in ("friction", "battery") and not blank.any():
            assembly.warn_unused(name)
        return np.where(blank, shared, values)
    if name in ("idle_power", "max_range"):
        if blank.all():
            return shared
        assembly.warnings.append(
            f"The column {shown(body.columns[name].label)} covers only the relays, so the "
            f"transmitter has no {name}. {flag(name)} gives it one."
        )
    return body.filled(name, values, f"Fill it in, or give {flag(name)} for the blank cells.")


def _note_rows_above(sheet: Sheet, layout: Layout, assembly: Assembly) -> None:
    places = [column.place for name, column in layout.columns.items() if name != "id"]
    for index, row in enumerate(sheet.rows[: layout.first]):
        if len(row) > max(places) and all(numerals.split(row[place]) for place in places):
            assembly.warnings.append(f"Row {index + 1} is above the header, so it is left out.")

"""The rows of a table that a role, an id or a flag marks as the transmitter and the receiver."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from relaylife.files.overrides import (
    END_FLAGS,
    ENDS,
    OF_TRAVEL,
    Overrides,
    flag,
    omitting,
    typed_coordinates,
)
from relaylife.files.tables.cells import Body
from relaylife.files.tables.headings import (
    AXES,
    OF_SENDERS,
    TEXTS,
    end_named,
    first_doubtful,
    how_to_skip,
)
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError, first_few, shown
from relaylife.formulations.problem.earth import ANGLES
from relaylife.formulations.problem.fields import TRANSMITTER_FIELDS
from relaylife.formulations.problem.route_keys import PLACE_KEYS
from relaylife.formulations.values import is_list
from relaylife.quantities.units import Converter

OF_MOVERS = ("friction", "speed", "deadline", "home", "limits", *OF_TRAVEL, "airborne", "movement")
_COUNT_FROM_THE_TRANSMITTER = frozenset({*PLACE_KEYS, "sections", "obstacles", "route", "sites"})
_IDS_OF_ENDS = frozenset({*ENDS, "tx", "rx"})


def find(table: Body, overrides: Overrides) -> tuple[dict[str, int], Overrides]:
    """The row of each end that the table has, and the overrides but for those that named a row."""
    found = _named_by_flags(table, overrides)
    remaining = omitting(overrides, *(f"{end}_position" for end in found))
    named = set(found.values())
    roles, ids = table.texts("role"), table.texts("id")
    ends = {role: end_named(role) for role in set(roles)}
    for row, role in enumerate(roles):
        if (end := ends[role]) and row not in named and found.setdefault(end, row) != row:
            raise InputError(
                f"{table.where(row, 'role')}: {table.row_name(found[end])} is the {end} "
                f"already. Keep one, or {how_to_skip(table.columns['role'].label)}"
            )
    for row, name in enumerate(ids):
        is_free = row not in found.values() and roles[row].lower() != "relay"
        if is_free and name.lower() in _IDS_OF_ENDS:
            found.setdefault(str(end_named(name)), row)
    return found, remaining


def blanked(table: Body, rows: Mapping[str, int]) -> Body:
    """The table without the cells that do not apply to an end, such as the receiver's battery."""
    result = table.only(range(len(table.rows)))
    for end, row in rows.items():
        result.rows[row] = list(table.rows[row])
        for name, column in table.columns.items():
            of_a_sender = name not in (*TEXTS, *AXES, *ANGLES, "position", "height")
            if name in OF_MOVERS or (end == "receiver" and of_a_sender):
                result.rows[row][column.place] = ""
    return result


def _named_by_flags(table: Body, overrides: Overrides) -> dict[str, int]:
    """The rows whose ids the flags give for the ends."""
    found: dict[str, int] = {}
    for end, name in zip(ENDS, END_FLAGS, strict=True):
        value = overrides.get(name)
        if value is None or is_list(value) or "position" in table.columns:
            continue
        ids = table.texts("id")
        rows = [row for row, text in enumerate(ids) if text and text == str(value).strip()]
        if len(rows) > 1 or (rows and rows[0] in found.values()):
            cause = f"{len(rows)} points have that id" if rows[1:] else "that is the transmitter"
            raise InputError(f"{flag(name)} is {shown(value)}, and {cause}. Name another.")
        if rows:
            found[end] = rows[0]
        elif not typed_coordinates(value):
            known = f"Choose from: {first_few(list(filter(None, ids)), shown)}."
            raise InputError(
                f"{flag(name)} is {shown(value)}, which is neither 2 or 3 coordinates nor the id "
                f"of a point. {known if any(ids) else 'For ids, give --columns id=NAME.'}"
            )
    return found


def require_all_relays(relays: Body) -> None:
    """Refuse a row that would count as a relay, though its role or its id suggests otherwise."""
    # In a column called role, an unknown word is suspect. In one called type, it names a product.
    strict = "role" in relays.columns and relays.columns["role"].label.lower() == "role"
    if found := first_doubtful(relays.texts("role"), relays.texts("id"), strict=strict):
        row, name = found
        raise InputError(
            f"{relays.where(row, name)}: {shown(relays.texts(name)[row])} may be no relay. Delete "
            "it, or give it the role relay, transmitter or receiver in a column role."
        )


def from_transmitter(
    table: Body, rows: Mapping[str, int], positions: Floats, overrides: Overrides
) -> Floats:
    """Positions on a line, counted from the transmitter's row towards the receiver."""
    first, last = (positions[rows[end]] if end in rows else np.nan for end in ENDS)
    if np.isnan(first) or first == 0:
        return positions
    where = table.where(rows["transmitter"], "position")
    if np.isinf(first):
        raise InputError(f"{where}: give a finite position.")
    given = {name for name, value in overrides.items() if str(value) != "start"}
    if {*given, *table.columns} & _COUNT_FROM_THE_TRANSMITTER:
        raise InputError(
            f"{where}: other places, such as a home or an obstacle, count from the transmitter. "
            "Take its position off them all, so that it is 0."
        )
    table.converter.warnings.append(
        f"Results count from the transmitter, at {first:,.10g} in the table."
    )
    downward = last < first or (np.isnan(last) and np.nanmax(positions) == first)
    decimals = 12 - int(np.log10(abs(first)))  # So that 1100.1 - 1000.1 is 100.
    return np.round(first - positions if downward else positions - first, decimals)


def document(table: Body, rows: Mapping[str, int], values: Mapping[str, Floats]) -> dict[str, Any]:
    """What the ends' rows say, as a network file without relays would say it."""
    result: dict[str, Any] = {"relays": []}
    for end, row in rows.items():
        given = {
            name: float(column[row]) for name, column in values.items() if not np.isnan(column[row])
        }
        keys = (*(field.name for field in TRANSMITTER_FIELDS), "voltage", "frequency", "height")
        keys = keys if end == "transmitter" else ("height",)
        node: dict[str, Any] = {k: given[k] for k in keys if k in given}
        if law := table.texts("power")[row]:
            node["power"] = law
        if "x" in values:
            axes = [axis for axis in AXES if axis in values]
            if given.keys() & axes:
                single = table.only([row])
                node["position"] = [float(single.filled(a, values[a][[row]])[0]) for a in axes]
        elif end == "receiver" and "position" in given:
            result["distance"] = given["position"]
        result |= {end: node} if node else {}
    return result


def as_overrides(ends: Mapping[str, Any]) -> dict[str, Any]:
    """The values of `document`, under the names of the overrides that could give them."""
    flat = {f"{end}_{key}": value for end in ENDS for key, value in ends.get(end, {}).items()}
    return flat | {key: ends[key] for key in ends.keys() & {"distance"}}


def require_transmitter_values(
    relays: Body, values: Mapping[str, Floats], ends: Mapping[str, Any], overrides: Overrides
) -> None:
    """Refuse a column of range, idle power or margin, if the transmitter's value is not given."""
    given = overrides.keys() | as_overrides(ends)
    for name, none in OF_SENDERS.items():
        column = values.get(name, np.empty(0))
        if (column[~np.isnan(column)] != none).any() and not given & {name, f"transmitter_{name}"}:
            raise InputError(
                f"The column {shown(relays.columns[name].label)} covers only the relays. Give the "
                f"transmitter's too, with {flag('transmitter_' + name)}, where {none} means none."
            )


def warn_of_overrides(
    ends: Mapping[str, Any],
    arguments: Mapping[str, Any],
    overrides: Overrides,
    converter: Converter,
) -> None:
    """Warn where a flag contradicts an end's row."""
    for name, value in as_overrides(ends).items():
        if name in overrides and not np.array_equal(value, arguments[name]):
            unit = " (in SI)" if converter.saw_unit else ""
            converter.warnings.append(f"{flag(name)} overrides the table's {value}{unit}.")

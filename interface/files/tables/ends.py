"""The rows of a table that a role or a flag marks as the transmitter and the receiver."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from relaylife.files.overrides import END_FLAGS, Assembly, flag, typed_coordinates
from relaylife.files.tables.cells import Body
from relaylife.files.tables.headings import AXES, TEXTS
from relaylife.files.tables.roles import ENDS, end_named, may_be_no_relay
from relaylife.formulations.errors import InputError, first_few, shown
from relaylife.formulations.problem.arrays import Floats
from relaylife.formulations.problem.earth import ANGLES
from relaylife.formulations.problem.fields import TRANSMITTER_FIELDS
from relaylife.formulations.values import is_list

_OF_MOVERS = ("friction", "speed", "deadline", "home", "limits")
_RELAY = re.compile("relay|repeater|router|^mobile$|^node$", re.IGNORECASE)


def find(table: Body, assembly: Assembly) -> dict[str, int]:
    """The row of each end that the table has. Cells that do not apply to an end are blanked."""
    found = _named_by_flags(table, assembly)
    named = set(found.values())
    roles = table.texts("role") if "role" in table.columns else []
    ends = {role: end_named(role) for role in set(roles)}
    for row, role in enumerate(roles):
        if (end := ends[role]) and row not in named and found.setdefault(end, row) != row:
            raise InputError(
                f"{table.where(row, 'role')}: {table.row_name(found[end])} is the {end} "
                'already. Keep one, or skip the column with --columns "NAME=-".'
            )
    for end, row in found.items():
        for name, column in table.columns.items():
            of_a_sender = name not in (*TEXTS, *AXES, *ANGLES, "position")
            if name in _OF_MOVERS or (end == "receiver" and of_a_sender):
                table.rows[row][column.place] = ""
    _warn_of_doubtful(table, set(found.values()), assembly.warnings)
    return found


def _named_by_flags(table: Body, assembly: Assembly) -> dict[str, int]:
    """The rows whose ids the flags give for the ends. Those flags are then used up."""
    found: dict[str, int] = {}
    for end, name in zip(ENDS, END_FLAGS, strict=True):
        value = assembly.overrides.get(name)
        if value is None or is_list(value) or "position" in table.columns:
            continue
        ids = table.texts("id") if "id" in table.columns else []
        rows = [row for row, text in enumerate(ids) if text and text == str(value).strip()]
        if len(rows) > 1 or (rows and rows[0] in found.values()):
            cause = f"{len(rows)} points have that id" if rows[1:] else "that is the transmitter"
            raise InputError(f"{flag(name)} is {shown(value)}, and {cause}. Name another.")
        if rows:
            found[end] = rows[0]
            del assembly.overrides[name]
        elif not typed_coordinates(value):
            known = f"Choose from: {first_few(list(filter(None, ids)), shown)}."
            raise InputError(
                f"{flag(name)} is {shown(value)}, which is neither 2 or 3 coordinates nor the id "
                f"of a point. {known if any(ids) else 'For ids, give --columns id=NAME.'}"
            )
    return found


def _warn_of_doubtful(table: Body, end_rows: set[int], warnings: list[str]) -> None:
    roles = table.texts("role") if "role" in table.columns else [""] * len(table.rows)
    unsure = [k for k, role in enumerate(roles) if k not in end_rows and not _RELAY.search(role)]
    for name in (name for name in TEXTS if name in table.columns):
        # A column called role has few right words; in one called type, most name a product.
        strict, words = table.columns[name].label.lower() == "role", table.texts(name)
        rows = [k for k in unsure if words[k] and (strict or may_be_no_relay(words[k]))]
        if rows and (name == "role" or len(rows) < max(3, len(words))):  # Else it is a pattern.
            warnings.append(
                f"Read as a relay, in column {shown(table.columns[name].label)}: "
                f"{first_few([words[k] for k in rows], shown, 5)}. Give an end the role "
                "transmitter or receiver, and delete a row that is no node."
            )


def document(table: Body, rows: Mapping[str, int], values: Mapping[str, Floats]) -> dict[str, Any]:
    """What the ends' rows say, as a network file without relays would say it."""
    result: dict[str, Any] = {"relays": []}
    for end, row in rows.items():
        given = {
            name: float(column[row]) for name, column in values.items() if not np.isnan(column[row])
        }
        keys = (*(field.name for field in TRANSMITTER_FIELDS), "voltage")
        node: dict[str, Any] = {k: given[k] for k in keys if k in given and end == "transmitter"}
        if axes := [axis for axis in AXES if axis in values]:
            if given.keys() & axes:
                single = table.only([row])
                node["position"] = [float(single.filled(a, values[a][[row]])[0]) for a in axes]
        elif end == "receiver" and "position" in given:
            result["distance"] = given["position"]
        elif given.get("position", 0) != 0:
            raise InputError(
                f"{table.where(row, 'position')}: positions count from the transmitter, so its own "
                "is 0. Take this one off them all."
            )
        result |= {end: node} if node else {}
    return result


def as_overrides(ends: Mapping[str, Any]) -> dict[str, Any]:
    """The values of `document`, under the names of the overrides that could give them."""
    flat = {
        f"{end}_{key}": value
        for end in ("transmitter", "receiver")
        for key, value in ends.get(end, {}).items()
    }
    return flat | {key: ends[key] for key in ends.keys() & {"distance"}}


def transmitter_has(name: str, ends: Mapping[str, Any], assembly: Assembly) -> bool:
    """Whether the transmitter's row or any flag gives it this field."""
    return bool({name, f"transmitter_{name}"} & (assembly.overrides.keys() | as_overrides(ends)))


def warn_of_overrides(
    ends: Mapping[str, Any], arguments: Mapping[str, Any], assembly: Assembly
) -> None:
    """Say so where a flag contradicts an end's row."""
    for name, value in as_overrides(ends).items():
        if name in assembly.overrides and not np.array_equal(value, arguments[name]):
            unit = " (in SI)" if assembly.saw_unit else ""
            assembly.warnings.append(f"{flag(name)} overrides the table's {value}{unit}.")

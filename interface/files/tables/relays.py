"""A network from a table of relays and the flags that give the rest."""

import re
from typing import Any

import numpy as np

from relaylife.files import degrees
from relaylife.files.maps.placing import ROUTE_WITH_AXES, Places, placed
from relaylife.files.overrides import END_FLAGS, Assembly, flag
from relaylife.files.tables import ends
from relaylife.files.tables.cells import Body
from relaylife.files.tables.columns import places_of, quantities_of
from relaylife.files.tables.headers import Layout
from relaylife.files.tables.headings import AXES, CHARGE, TEXTS
from relaylife.files.tables.roles import ENDS
from relaylife.files.tables.sheets import Sheet
from relaylife.formulations.errors import InputError, first_few, shown
from relaylife.formulations.problem import file_format
from relaylife.formulations.problem.arrays import Floats
from relaylife.formulations.problem.earth import ANGLES
from relaylife.formulations.problem.fields import BASIC_FIELDS, NODE_FIELDS, REQUIRED_FIELDS
from relaylife.formulations.problem.network import Network, labelled_network
from relaylife.formulations.problem.route_keys import PLACE_KEYS
from relaylife.quantities import numerals
from relaylife.quantities.route_text import place_value
from relaylife.quantities.units import ENERGY, NOT_LENGTHS

_SUMMARY = re.compile(r"(grand |sub-? ?)?(totals?|sum|summe|average|mean):?", re.IGNORECASE)
_FROM_THE_GROUND = re.compile(
    r"(?<![a-z])(agl|rel)(?![a-z])|relative|above.(ground|home)", re.IGNORECASE
)


def table_network(sheet: Sheet, layout: Layout, assembly: Assembly) -> Network:
    """The network whose relays are the table's rows, but for those that are marked as its ends."""
    table = Body(sheet, layout, assembly)
    if not table.rows:
        raise InputError("The table has a header and no rows. Add a row for each relay.")
    _note_rows_above(sheet, layout, assembly)
    _refuse_summary(table)
    end_rows = ends.find(table, assembly)
    relay_rows = [row for row in range(len(table.rows)) if row not in end_rows.values()]
    relays = table.only(relay_rows)
    ids = _ids(relays, assembly)
    axes = [axis for axis in AXES if axis in table.columns]
    values = quantities_of(table, assembly)

    positions = None
    if "latitude" in table.columns:
        given = _places_in_degrees(table, values.pop("z", None), end_rows, relay_rows)
        document, positions = placed(ends.document(table, end_rows, values), given, assembly)
        axes = [] if positions.ndim == 1 else list(AXES[: positions.shape[1]])
    else:
        document = ends.document(table, end_rows, values)
        if axes and "route" in assembly.map_options:
            raise InputError(ROUTE_WITH_AXES)
        if assembly.on_map:
            document, _ = placed(document, Places(), assembly)
    _require_flags(table, assembly, len(axes), document)
    arguments = file_format.to_arguments(assembly.resolve(document))
    ends.warn_of_overrides(document, arguments, assembly)
    _require_same_dimension(axes, arguments["transmitter_position"])
    of_relays = {name: column[relay_rows] for name, column in values.items()}
    for field in (field for field in NODE_FIELDS if field.name in of_relays):
        name = field.name
        if name in ("idle_power", "max_range", "margin") and not ends.transmitter_has(
            name, document, assembly
        ):
            _warn_of_bare_transmitter(relays, assembly, name, of_relays[name])
        arguments[name] = _with_shared(relays, assembly, name, of_relays[name], arguments[name])
    for name in relays.columns.keys() & PLACE_KEYS:
        shared = place_value(assembly, name, assembly.overrides.get(name), flag(name))
        arguments[name] = places_of(relays, assembly, name, shared)
    if positions is None:
        points = [relays.filled(name, of_relays[name]) for name in axes or ["position"]]
        positions = np.column_stack(points) if axes else points[0]
    arguments.update(
        positions=positions, batteries=_batteries(relays, assembly, of_relays), ids=ids
    )
    if CHARGE in values:
        shares = relays.filled(CHARGE, of_relays[CHARGE])
        first = values[CHARGE][end_rows["transmitter"]] if "transmitter" in end_rows else np.nan
        for key, share in (("batteries", shares), ("transmitter_battery", first)):
            full = np.isinf(arguments[key]) | np.isnan(share)  # Mains is always full.
            arguments[key] = arguments[key] * np.where(full, 1.0, share)
    network = labelled_network(arguments, relays.label_of)
    if "x" in table.columns and not table.columns["x"].unit and degrees.surely_degrees(network):
        raise InputError(
            f"x and y look like degrees. {NOT_LENGTHS} If they are lengths, put their unit in the "
            "header, as in 'x (m)'."
        )
    return network


def _places_in_degrees(
    table: Body, altitudes: Floats | None, end_rows: dict[str, int], relay_rows: list[int]
) -> Places:
    """An end's row may leave its place to a flag."""
    if altitudes is None:
        altitudes = np.full(len(table.rows), np.nan)
    elif _FROM_THE_GROUND.search(label_of_z := table.columns["z"].label):
        raise InputError(
            f"The column {shown(label_of_z)} counts from the ground, and altitudes must count from "
            'sea level. Add the height of the ground, or skip the column with --columns "NAME=-".'
        )
    places = np.column_stack([*map(table.angles, ANGLES), altitudes])
    given = {end: row for end, row in end_rows.items() if not np.isnan(places[row, :2]).all()}
    rows = sorted([*given.values(), *relay_rows])
    for part, name in enumerate(ANGLES):
        table.only(rows).filled(name, places[rows, part], "Fill it in, or delete the row.")
    ids = table.texts("id") if "id" in table.columns else [""] * len(places)

    def label(relay: int) -> str:
        row = relay_rows[relay]
        return table.row_name(row) + (f" ({shown(ids[row])})" if ids[row] else "")

    return Places({end: places[row] for end, row in given.items()}, places[relay_rows], label)


def _require_same_dimension(axes: list[str], end: Any) -> None:
    if axes and len(axes) != len(end):
        add = "add a column z (--columns z=NAME), or " if len(axes) == 2 else ""
        raise InputError(
            f"The table has the coordinates {', '.join(axes)}, and --transmitter-position has "
            f"{len(end)}. Dimensions cannot be mixed: {add}give {len(axes)} for each end."
        )


def _require_flags(body: Body, assembly: Assembly, dimension: int, document: Any) -> None:
    if dimension and "distance" in assembly.overrides:
        raise InputError(
            "--distance cannot go with the table's coordinates. Give --transmitter-position and "
            "--receiver-position instead."
        )
    if not dimension and assembly.overrides.keys() & END_FLAGS:
        raise InputError(
            "The table's positions lie on a line, and the ends have coordinates. Give --distance "
            "instead, or give the table columns x and y."
        )
    needed = [*(END_FLAGS if dimension else ["distance"]), "alpha", "transmitter_battery"]
    columns = [name for name in REQUIRED_FIELDS if name not in body.columns]
    given = assembly.overrides.keys() | ends.as_overrides(document)
    if missing := [name for name in needed + columns if name not in given]:
        absent = " or ".join(name for name in missing if name in columns)
        lacking = f", and this one has no column {absent}" if absent else ""
        raise InputError(
            f"A table lists only the relays{lacking}. Add {', '.join(map(flag, missing))}."
        )


def _refuse_summary(table: Body) -> None:
    numeric = {column.place for name, column in table.columns.items() if name not in TEXTS}
    labels = table.rows[-1][: max(min(numeric), 1)]
    labels += table.texts("id")[-1:] if "id" in table.columns else []
    if label := next(filter(_SUMMARY.fullmatch, map(str.strip, labels)), None):
        raise InputError(
            f"{table.row_name(-1)} is called {shown(label)}, so it looks like a summary of "
            "the rows above. Delete it, or rename it if it is a relay."
        )


def _ids(relays: Body, assembly: Assembly) -> list[str] | None:
    marked = [k for k, row in enumerate(relays.rows) if row[0].lstrip().startswith(("#", "//"))]
    if 0 < len(marked) < len(relays.rows):
        numbers = [str(relays.row_numbers[k]) for k in marked]
        assembly.warnings.append(
            f"Read as a relay and not as a comment: row {first_few(numbers, most=5)}, which "
            f"opens with {shown(relays.rows[marked[0]][0].strip())}. Delete it to leave it out."
        )
    ids = relays.texts("id") if "id" in relays.columns else []
    if not any(ids):
        return None
    for index, name in enumerate(ids):
        if not name:
            raise InputError(
                f"{relays.where(index, 'id')}: the cell is blank. Give an id, or delete the row."
            )
        if name.lower() in ENDS:
            raise InputError(
                f"{relays.where(index, 'id')}: {shown(name)} would be read as a relay. Mark the "
                "ends in a column role, or delete the row and use flags such as --distance."
            )
    return ids


def _batteries(relays: Body, assembly: Assembly, of_relays: dict[str, Floats]) -> Any:
    batteries = of_relays.get("battery", np.full(len(relays.rows), np.nan))
    shared = None
    if "battery" in assembly.overrides:
        distinct, which = np.unique(of_relays["voltage"], return_inverse=True)
        voltages = [None if np.isnan(voltage) else voltage for voltage in distinct.tolist()]
        shared = np.array([assembly.override("battery", ENERGY, v) for v in voltages])[which]
    return _with_shared(relays, assembly, "battery", batteries, shared)


def _with_shared(relays: Body, assembly: Assembly, name: str, values: Floats, shared: Any) -> Any:
    """A column of nodes' own values, with the flag's value in its blank cells."""
    blank, required = np.isnan(values), name in REQUIRED_FIELDS
    if name in assembly.overrides:
        if required and blank.size and not blank.any():
            assembly.warn_unused(name)
        return np.where(blank, shared, values)
    if blank.all() and not required:
        return shared
    if name not in ("battery", *BASIC_FIELDS):  # Only some relays need have a harvest or a margin.
        return np.where(blank, shared, values)
    return relays.filled(name, values, f"Fill it in, or give {flag(name)} for the blank cells.")


def _warn_of_bare_transmitter(relays: Body, assembly: Assembly, name: str, values: Floats) -> None:
    if not np.isnan(values).all():
        assembly.warnings.append(
            f"The column {shown(relays.columns[name].label)} covers only the relays, so the "
            f"transmitter has no {name}. {flag('transmitter_' + name)} gives it one."
        )


def _note_rows_above(sheet: Sheet, layout: Layout, assembly: Assembly) -> None:
    places = [
        column.place for name, column in layout.columns.items() if name not in (*TEXTS, *PLACE_KEYS)
    ]
    for index, row in enumerate(sheet.rows[: layout.first]):
        if len(row) > max(places) and all(numerals.is_number(row[place]) for place in places):
            assembly.warnings.append(f"Row {index + 1} is above the header, so it is left out.")

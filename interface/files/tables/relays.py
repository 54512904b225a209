"""A network from a table of relays and the flags that give the rest."""

import copy
import itertools
import re
from typing import Any

import numpy as np

from relaylife.files.geometry_checks import looks_like_degrees, true_to_scale
from relaylife.files.maps.placing import ROUTE_WITH_AXES, Places, placed
from relaylife.files.overrides import END_FLAGS, Assembly, flag
from relaylife.files.tables import ends
from relaylife.files.tables.cells import Body
from relaylife.files.tables.columns import places_of, quantities_of
from relaylife.files.tables.headers import Layout
from relaylife.files.tables.headings import AXES, CHARGE, TEXTS, how_to_skip
from relaylife.files.tables.roles import SUMMARY_WORDS, plain_words
from relaylife.files.tables.sheets import Sheet
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError, first_few, shown
from relaylife.formulations.problem import file_format
from relaylife.formulations.problem.earth import ANGLES
from relaylife.formulations.problem.fields import BASIC_FIELDS, NODE_FIELDS, REQUIRED_FIELDS
from relaylife.formulations.problem.network import Network, labelled_network
from relaylife.formulations.problem.route_keys import PLACE_KEYS
from relaylife.quantities import numerals
from relaylife.quantities.route_text import place_value
from relaylife.quantities.units import ENERGY, NOT_LENGTHS, is_usual

_FROM_THE_GROUND = re.compile(
    r"(?<![a-z])(agl|rel)(?![a-z])|relative|above.(ground|home)", re.IGNORECASE
)


def table_network(sheet: Sheet, layout: Layout, assembly: Assembly) -> Network:
    """The network whose relays are the table's rows, but for those that are marked as its ends."""
    table = Body(sheet, layout, assembly)
    if not sheet.of_points:
        table = _without_summary(table)
    if not table.rows:
        raise InputError("The table has a header and no rows. Add a row for each relay.")
    _refuse_rows_above(sheet, layout)
    table.require_all_shown()
    end_rows = ends.find(table, assembly)
    relay_rows = [row for row in range(len(table.rows)) if row not in end_rows.values()]
    relays = table.only(relay_rows)
    ends.require_all_relays(relays)
    ids = _ids(relays)
    axes = [axis for axis in AXES if axis in table.columns]
    values = quantities_of(table, assembly)
    if "position" in values:
        values["position"] = ends.from_transmitter(table, end_rows, values["position"], assembly)
    elif "x" in values and len(layout.spare_angles) == 2:
        _require_true_to_scale(table, layout, values)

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
    ends.require_transmitter_values(relays, of_relays, document, assembly)
    for name in (field.name for field in NODE_FIELDS if field.name in of_relays):
        arguments[name] = _with_shared(relays, assembly, name, of_relays[name], arguments[name])
    for name in PLACE_KEYS:
        arguments[name] = place_value(assembly, name, assembly.overrides.get(name), flag(name))
        if name in relays.columns:
            if name in assembly.overrides and relays.rows and all(relays.texts(name)):
                assembly.refuse_unused(name)
            arguments[name] = places_of(relays, assembly, name, arguments[name])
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
            with np.errstate(invalid="ignore"):  # Mains is always full.
                left = arguments[key] * np.where(np.isnan(share), 1.0, share)
            arguments[key] = np.where(np.isnan(left), np.inf, left)[()]
    network = labelled_network(arguments, relays.label_of)
    assembly.own |= _own_values(relays, network, shared_battery="battery" in assembly.overrides)
    if "x" in table.columns and not table.columns["x"].unit and looks_like_degrees(network):
        raise InputError(
            f"x and y look like degrees. {NOT_LENGTHS} If they are lengths, put their unit in the "
            "header, as in 'x (m)'."
        )
    return network


def _own_values(relays: Body, network: Network, *, shared_battery: bool) -> dict[str, list[str]]:
    """For each key, the ids of the relays whose cell gives it. A saved plan keeps that."""
    keys = relays.columns.keys() & {*(field.name for field in NODE_FIELDS), *PLACE_KEYS}
    cells = {key: relays.texts(key) for key in sorted(keys)}
    if shared_battery:  # A state of charge makes even that battery the relay's own.
        cells["battery"] = relays.texts(CHARGE if any(relays.texts(CHARGE)) else "battery")
    return {key: list(itertools.compress(network.ids, given)) for key, given in cells.items()}


def _places_in_degrees(
    table: Body, altitudes: Floats | None, end_rows: dict[str, int], relay_rows: list[int]
) -> Places:
    """An end's row may leave its place to a flag."""
    if altitudes is None:
        altitudes = np.full(len(table.rows), np.nan)
    elif _FROM_THE_GROUND.search(label_of_z := table.columns["z"].label):
        raise InputError(
            f"The column {shown(label_of_z)} counts from the ground, and altitudes must count from "
            f"sea level. Add the height of the ground, or {how_to_skip(label_of_z)}"
        )
    places = np.column_stack([*map(table.angles, ANGLES), altitudes])
    given = {end: row for end, row in end_rows.items() if not np.isnan(places[row, :2]).all()}
    rows = sorted([*given.values(), *relay_rows])
    for part, name in enumerate(ANGLES):
        table.only(rows).filled(name, places[rows, part], "Fill it in, or delete the row.")
    ids = table.texts("id")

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


def _require_true_to_scale(table: Body, layout: Layout, values: dict[str, Floats]) -> None:
    """Where a table has degrees beside x and y, the two must give the same lengths."""
    in_degrees = copy.copy(table)
    in_degrees.columns = dict(layout.spare_angles)
    try:
        places = np.column_stack([*map(in_degrees.angles, ANGLES)])
    except InputError:  # Then they are no degrees, and say nothing of x and y.
        return
    if not true_to_scale(np.column_stack([values["x"], values["y"]]), places):
        latitude, longitude = (in_degrees.columns[name].label for name in ANGLES)
        raise InputError(
            "x and y disagree with the table's degrees, as Web Mercator or feet would. Choose with "
            f'--columns "latitude={latitude},longitude={longitude}" or --columns x=x,y=y.'
        )


def _without_summary(table: Body) -> Body:
    """The table without its last rows, if those are a total, an average and the like."""
    first_number = min(column.place for name, column in table.columns.items() if name not in TEXTS)
    texts = [column.place for name, column in table.columns.items() if name in TEXTS]
    places = [*range(max(first_number, 1)), *texts]
    count = len(table.rows)
    for index in reversed(range(count)):
        labels = [plain_words(table.rows[index][place]) for place in places]
        if "relay" not in labels and any(re.fullmatch(SUMMARY_WORDS, label) for label in labels):
            count = index
        elif not {"min", "max", "minimum", "maximum", "count"}.intersection(labels):
            break
    if left_out := table.row_numbers[count:]:
        table.converter.warnings.append(f"Left out as a summary: row {first_few(left_out)}.")
    return table.only(range(count))


def _ids(relays: Body) -> list[str] | None:
    ids = relays.texts("id")
    if not any(ids):
        return None
    if "" in ids:
        where = relays.where(ids.index(""), "id")
        raise InputError(f"{where}: the cell is blank. Give an id, or delete the row.")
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
        if (required or name in ends.OF_MOVERS) and blank.size and not blank.any():
            assembly.refuse_unused(name)
        return np.where(blank, shared, values)
    if blank.all() and not required:
        return shared
    if name not in ("battery", *BASIC_FIELDS):  # Only some relays need have a harvest or a margin.
        return np.where(blank, shared, values)
    return relays.filled(name, values, f"Fill it in, or give {flag(name)} for the blank cells.")


def _refuse_rows_above(sheet: Sheet, layout: Layout) -> None:
    """Sorting a sheet with its header in it leaves relays above the header."""
    places = [c.place for name, c in layout.columns.items() if name not in (*TEXTS, *PLACE_KEYS)]
    for number, row in enumerate(sheet.rows[: layout.first], 1):
        parts = [numerals.split(row[place]) if place < len(row) else None for place in places]
        if all(p and (not p[1] or is_usual(p[1])) for p in parts) and not row[0].startswith("#"):
            raise InputError(
                f"row {number} looks like a relay, and is above the header. Move it below, or "
                "delete it."
            )

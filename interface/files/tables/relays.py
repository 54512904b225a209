"""A network from a table of relays and the flags that give the rest."""

import contextlib
import copy
import itertools
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from relaylife.files.conversion import checked_units, in_si, override_in_si
from relaylife.files.geometry_checks import (
    looks_like_degrees,
    may_be_altitudes,
    on_its_ground,
    true_to_scale,
)
from relaylife.files.maps.placing import (
    ROUTE_WITH_AXES,
    Placed,
    Places,
    gives_a_map,
    home_in_metres,
    placed,
    require_on_earth,
)
from relaylife.files.overrides import (
    END_FLAGS,
    OF_TRAVEL,
    Given,
    Overrides,
    flag,
    require_effects,
    unused,
    with_overrides,
)
from relaylife.files.restating import Owners, charged, of_the_ends, with_record
from relaylife.files.tables import ends
from relaylife.files.tables.cells import Body
from relaylife.files.tables.headers import Layout
from relaylife.files.tables.headings import (
    AXES,
    CHARGE,
    TEXTS,
    how_to_skip,
    names_what_is_left,
    on_terrain,
)
from relaylife.files.tables.sheets import Sheet
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.problem import file_format
from relaylife.formulations.problem.earth import ANGLES
from relaylife.formulations.problem.fields import (
    BASIC_FIELDS,
    LAW_KEYS,
    NODE_FIELDS,
    REQUIRED_FIELDS,
    RESERVE_FIELDS,
)
from relaylife.formulations.problem.network import Network, labelled_network
from relaylife.formulations.problem.route_keys import PLACE_KEYS
from relaylife.formulations.problem.terrain_keys import END_KEYS, TERRAIN_NODE_KEYS
from relaylife.quantities import numerals
from relaylife.quantities.units import (
    ENERGY,
    KINDS,
    LENGTH,
    NOT_LENGTHS,
    SHARE,
    TERRAIN_KINDS,
    VOLTAGE,
    Converter,
    is_usual,
    require_clear_slope,
)

_FROM_THE_GROUND = re.compile(
    r"(?<![a-z])(agl|rel)(?![a-z])|relative|above.(ground|home)", re.IGNORECASE
)

_NO_POWER = "Nothing says what sending costs for this relay. Give it a power, or give --power."
_UNLESS_A_LAW = {"alpha": "power", "friction": "movement"}
_VOLTS_OR_BARS = 15
"""A battery level with no unit and no value above this need not be in per cent."""


def table_network(
    sheet: Sheet, layout: Layout, overrides: Overrides, converter: Converter
) -> tuple[Network, float | None]:
    """The network whose relays are the table's rows, but for its ends, and the shared voltage."""
    # Tell the ends' rows from the relays'.
    table = node_rows(sheet, layout, converter, "relay")
    end_rows, overrides = ends.find(table, overrides)
    table = ends.blanked(table, end_rows)
    relay_rows = [row for row in range(len(table.rows)) if row not in end_rows.values()]
    relays = table.only(relay_rows)
    ends.require_all_relays(relays)
    ids = ids_in(relays)

    # Read the columns, and place the nodes.
    values = quantities_in(table, overrides)
    if "position" in values:
        values["position"] = ends.from_transmitter(table, end_rows, values["position"], overrides)
    elif "x" in values and len(layout.spare_angles) == 2:
        _require_true_to_scale(table, layout, values)
    of_relays = {name: column[relay_rows] for name, column in values.items()}
    document, positions, overrides, dropped = _placed(
        table, values, end_rows, relay_rows, overrides
    )

    # The ends' rows and the overrides make a network without relays.
    voltages = set(np.unique(values["voltage"][~np.isnan(values["voltage"])]).tolist())
    if len(voltages) == 1:  # Then it serves for the flags too.
        document["voltage"] = min(voltages)
    _require_flags(table, overrides, document, on_a_line=positions.ndim == 1)
    shared, voltage = in_si(with_overrides(document, overrides), converter)
    arguments = file_format.to_arguments(shared)
    ends.warn_of_overrides(document, arguments, overrides, converter)
    _require_same_dimension(positions, arguments["transmitter_position"])
    ends.require_transmitter_values(relays, of_relays, document, overrides)

    # The relays' rows complete it.
    arguments |= _relay_fields(relays, of_relays, shared, arguments, overrides)
    arguments |= _object_fields(relays, of_relays, shared, overrides)
    arguments |= {"positions": positions, "ids": ids}
    if voltages - {voltage}:  # A network keeps a voltage only if it is every node's.
        arguments["voltage"] = None
    shares = _charge_shares(relays, values, end_rows, of_relays)
    arguments["transmitter_battery"] = charged(arguments["transmitter_battery"], shares[0])
    arguments["batteries"] = charged(arguments["batteries"], shares[1:])
    network = labelled_network(arguments, relays.label_of)
    network = on_its_ground(network, dropped, converter.warnings)
    if "height" in table.columns and "stated" not in overrides:
        _require_antenna_heights(table, network, values)
    if "x" in table.columns and not table.columns["x"].unit and looks_like_degrees(network):
        raise InputError(
            f"x and y look like degrees. {NOT_LENGTHS} If they are lengths, put their unit in the "
            "header, as in 'x (m)'."
        )

    # Record how the table stated it. Only a network's own data frame gives "stated", and the rows
    # of that frame are in the network's order.
    units = checked_units({}, overrides, converter)
    order = "rows" if positions.ndim > 1 and "stated" not in overrides else None
    owners = _own_values(relays, network, overrides)
    charge = {network.name(k - 1) if k else "": shares[k] for k in np.flatnonzero(shares != 1)}
    parts = {"units": units, "order": order, "charge": charge}
    return with_record(network, owners, of_the_ends(shared), **parts), voltage


def node_rows(sheet: Sheet, layout: Layout, converter: Converter, noun: str) -> Body:
    """The rows that stand for nodes: those below the header, without comments and totals."""
    table = Body(sheet, layout, converter)
    if not sheet.of_points:
        table = table.without_summary({"relay"})
    if not table.rows:
        raise InputError(f"The table has a header and no rows. Add a row for each {noun}.")
    _refuse_rows_above(sheet, layout, noun)
    table.require_all_shown()
    return table


def ids_in(relays: Body) -> list[str] | None:
    """The id of each row, or None if no row has one."""
    ids = relays.texts("id")
    if not any(ids):
        return None
    if "" in ids:
        where = relays.where(ids.index(""), "id")
        raise InputError(f"{where}: the cell is blank. Give an id, or delete the row.")
    return ids


def _placed(
    table: Body,
    values: Mapping[str, Floats],
    end_rows: dict[str, int],
    relay_rows: list[int],
    overrides: Overrides,
) -> Placed:
    """The document of the ends' rows, and the relays' positions in metres."""
    if "latitude" in table.columns:
        given = places_in_degrees(table, values.get("z"), end_rows, relay_rows)
        return placed(ends.document(table, end_rows, values), given, overrides, table.converter)
    document = ends.document(table, end_rows, values)
    axes, dropped = [axis for axis in AXES if axis in values], Places()
    if axes and "route" in overrides:
        raise InputError(ROUTE_WITH_AXES)
    if gives_a_map(overrides):
        document, _, overrides, dropped = placed(document, Places(), overrides, table.converter)
    else:
        require_on_earth(overrides)
    relays = table.only(relay_rows)
    columns = [relays.filled(name, values[name][relay_rows]) for name in axes or ["position"]]
    return Placed(document, np.column_stack(columns) if axes else columns[0], overrides, dropped)


def _relay_fields(
    relays: Body,
    values: Mapping[str, Floats],
    shared: Mapping[str, Any],
    arguments: Mapping[str, Any],
    overrides: Overrides,
) -> dict[str, Any]:
    """The arguments of `Network` that columns give, with the shared value for a blank cell."""
    by_law = ["friction"] if "movement" in {*relays.columns, *overrides} else []
    fields = {
        name: _with_shared(relays, overrides, name, values[name], arguments[name])
        for name in (field.name for field in NODE_FIELDS if field.name in values)
        if name not in by_law
    }
    for name in PLACE_KEYS:
        fields[name] = [shared[name]] * len(relays.rows) if name in shared else None
        if name in relays.columns:
            if name in overrides and relays.rows and all(relays.texts(name)):
                raise unused(name)
            fields[name] = relays.places(name, shared.get(name), _point_reader(relays, shared))
    own, battery = values.get("battery", np.full(len(relays.rows), np.nan)), None
    if "battery" in overrides:  # In mAh, it is another energy at each voltage.
        given = Given(overrides["battery"], "--battery")
        distinct, which = np.unique(values["voltage"], return_inverse=True)
        voltages = [None if np.isnan(voltage) else voltage for voltage in distinct.tolist()]
        battery = np.array([override_in_si(given, ENERGY, relays.converter, v) for v in voltages])
        battery = battery[which]
    return fields | {"batteries": _with_shared(relays, overrides, "battery", own, battery)}


def _point_reader(relays: Body, shared: Mapping[str, Any]) -> Callable[[str, str], Any] | None:
    """What reads a home's cell, if the table places its rows on terrain by degrees."""
    if "latitude" not in relays.columns or "terrain" not in shared or "distance" in shared:
        return None
    return lambda text, field: home_in_metres(text, field, shared["earth"], relays.converter)


def _object_fields(
    relays: Body, values: Mapping[str, Floats], shared: Mapping[str, Any], overrides: Overrides
) -> dict[str, Any]:
    """The arguments of `Network` for laws and terrain, as if the rows were a file's relays.

    Among them is None for a margin or a reserve that some node needs, and is not given.
    """
    laws, powers = relays.columns.keys() & LAW_KEYS, relays.texts("power")
    if shared.get("units") and "power" in shared["transmitter"].keys() - shared and "" in powers:
        raise InputError(f"{relays.label_of('power')(powers.index(''))}: {_NO_POWER}")
    if not (laws or shared.keys() & {"terrain", "movement"}):
        return {}
    cells: dict[str, list[Any]] = {
        name: [None if np.isnan(value) else value for value in values[name].tolist()]
        for name in values.keys() & {*TERRAIN_KINDS, *(field.name for field in NODE_FIELDS)}
    }
    cells |= {name: relays.switches(name) for name in relays.columns.keys() & {"flies", "airborne"}}
    cells |= {name: [text or None for text in relays.texts(name)] for name in laws}
    rows = [
        {"position": 0, "battery": 0} | {n: c[row] for n, c in cells.items() if c[row] is not None}
        for row in range(len(relays.rows))
    ]
    require_effects(rows, overrides.keys() & {*OF_TRAVEL, "friction", "movement"})
    require_effects([shared["transmitter"], *rows], overrides.keys() & {"power"})
    found = file_format.to_arguments({**shared, "relays": rows})
    unstated = (key for key in ("margin", *RESERVE_FIELDS) if found[key] is None)
    return {
        key: found[key] for key in ("friction", *LAW_KEYS, *TERRAIN_NODE_KEYS, *END_KEYS, *unstated)
    }


def _require_antenna_heights(table: Body, network: Network, values: Mapping[str, Floats]) -> None:
    """Refuse a column that is called just height, if that could be above the sea."""
    label, has_z = table.columns["height"].label, bool(np.nan_to_num(values.get("z", 0)).any())
    if on_terrain(label).ours and may_be_altitudes(
        network, values["height"], beside_altitudes=has_z
    ):
        raise InputError(
            f"The column {shown(label)} may count from the ground or from sea level. Call it "
            "antenna_height, or altitude."
        )


def _with_shared(relays: Body, overrides: Overrides, name: str, own: Floats, shared: Any) -> Any:
    """A column of the relays' own values, with the shared value in its blank cells."""
    blank, required = np.isnan(own), name in REQUIRED_FIELDS
    if name in overrides:
        if (required or name in ends.OF_MOVERS) and blank.size and not blank.any():
            raise unused(name)
    elif blank.all() and not required:
        return shared
    elif name in ("battery", *BASIC_FIELDS):  # Only some relays need have a harvest or a margin.
        return relays.filled(name, own, f"Fill it in, or give {flag(name)} for the blank cells.")
    return np.where(blank, shared, own)


def _charge_shares(
    relays: Body,
    values: Mapping[str, Floats],
    end_rows: Mapping[str, int],
    of_relays: Mapping[str, Floats],
) -> Floats:
    """The state of charge of the transmitter, and then of each relay. Without one, it is 1."""
    if CHARGE not in values:
        return np.ones(len(relays.rows) + 1)
    first = values[CHARGE][end_rows["transmitter"]] if "transmitter" in end_rows else np.nan
    return np.append(1.0 if np.isnan(first) else first, relays.filled(CHARGE, of_relays[CHARGE]))


def _own_values(relays: Body, network: Network, overrides: Overrides) -> Owners:
    """For each key, the ids of the relays whose cell gives it."""
    keys = relays.columns.keys() & {
        *(field.name for field in NODE_FIELDS),
        *PLACE_KEYS,
        *TERRAIN_NODE_KEYS,
        *LAW_KEYS,
    }
    cells = {key: relays.texts(key) for key in sorted(keys)}
    if "battery" in overrides:
        cells["battery"] = relays.texts("battery")
    return {key: list(itertools.compress(network.ids, given)) for key, given in cells.items()}


def places_in_degrees(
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
        table.only(rows).filled(name, places[rows, part])
    ids = table.texts("id")

    def label(relay: int) -> str:
        row = relay_rows[relay]
        return table.row_name(row) + (f" ({shown(ids[row])})" if ids[row] else "")

    return Places({end: places[row] for end, row in given.items()}, places[relay_rows], label)


def _require_same_dimension(positions: Floats, end: Any) -> None:
    if positions.ndim > 1 and len(axes := AXES[: positions.shape[1]]) != len(end):
        add = "add a column z (--columns z=NAME), or " if len(axes) == 2 else ""
        raise InputError(
            f"The table has the coordinates {', '.join(axes)}, and --transmitter-position has "
            f"{len(end)}. Dimensions cannot be mixed: {add}give {len(axes)} for each end."
        )


def _require_flags(body: Body, overrides: Overrides, document: Any, *, on_a_line: bool) -> None:
    if not on_a_line and "distance" in overrides:
        raise InputError(
            "--distance cannot go with the table's coordinates. Give --transmitter-position and "
            "--receiver-position instead."
        )
    if on_a_line and overrides.keys() & END_FLAGS:
        raise InputError(
            "The table's positions lie on a line, and the ends have coordinates. Give --distance "
            "instead, or give the table columns x and y."
        )
    needed = [*(["distance"] if on_a_line else END_FLAGS), "alpha", "transmitter_battery"]
    columns = [name for name in REQUIRED_FIELDS if name not in body.columns]
    given = overrides.keys() | ends.as_overrides(document)
    given |= {key for key, law in _UNLESS_A_LAW.items() if law in {*given, *body.columns}}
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


def _refuse_rows_above(sheet: Sheet, layout: Layout, noun: str) -> None:
    """Refuse a relay above the header, where sorting a whole sheet leaves some."""
    places = [
        c.place
        for name, c in layout.columns.items()
        if name not in (*TEXTS, *PLACE_KEYS, *LAW_KEYS, "flies")
    ]
    for number, row in enumerate(sheet.rows[: layout.first], 1):
        parts = [numerals.split(row[place]) if place < len(row) else None for place in places]
        if all(p and (not p[1] or is_usual(p[1])) for p in parts) and not row[0].startswith("#"):
            raise InputError(
                f"row {number} looks like a {noun}, and is above the header. Move it below, or "
                "delete it."
            )


def quantities_in(table: Body, overrides: Overrides) -> dict[str, Floats]:
    """Every column of numbers in SI, with NaN for a blank cell."""
    with _skippable(table, "voltage"):
        voltages = _voltages(table, overrides)
    kinds = KINDS | dict.fromkeys(AXES, LENGTH)
    names = [name for name in ("position", *AXES, "battery") if name in table.columns]
    values = {name: table.numbers(name, kinds[name], voltages) for name in names}
    for field in (field for field in NODE_FIELDS if field.name in table.columns):
        with _skippable(table, field.name):
            column = values[field.name] = table.numbers(field.name, kinds[field.name], voltages)
            if not np.isnan(column).all():
                least = int(np.argmax(column == np.nanmin(column)))  # A blank may precede inf.
                field.checked(float(column[least]), table.where(least, field.name))
    for name in (name for name in TERRAIN_KINDS if name in table.columns):
        with _skippable(table, name):
            values[name] = table.numbers(name, TERRAIN_KINDS[name], voltages)
    for row, text in enumerate(table.texts("max_slope")):
        if (
            text[-1:].isdigit()
            and not table.columns["max_slope"].unit
            and "stated" not in overrides
        ):
            require_clear_slope(values["max_slope"][row], table.where(row, "max_slope"))
    if any(table.texts(CHARGE)):
        battery = table.columns.get("battery")
        with _skippable(table, CHARGE):
            if battery and names_what_is_left(battery.label):
                raise InputError(
                    f"Columns {shown(battery.label)} and {shown(table.columns[CHARGE].label)} both "
                    "say what is left in a battery. If the first is a full one, call it capacity."
                )
            values[CHARGE] = _shares(table)
    return values | {"voltage": voltages}


@contextlib.contextmanager
def _skippable(table: Body, name: str) -> Iterator[None]:
    """Offer in any error to skip the column, which may mean something else, as a GPS speed does."""
    try:
        yield
    except InputError as error:
        if name not in table.columns:
            raise
        raise InputError(f"{error} Or {how_to_skip(table.columns[name].label)}") from None


def _shares(table: Body) -> Floats:
    """The states of charge, infinite for mains. Per cent is told from fractions only if clear."""
    shares, column = table.numbers(CHARGE, SHARE), table.columns[CHARGE]
    given = (shares > 0) & np.isfinite(shares)
    bare = given & np.array(["%" not in cell for cell in table.texts(CHARGE)])
    if column.unit:
        clear = not bare.any() or shares[given].max() > 0.01
    elif (shares[bare] > 1).any():
        clear = shares[bare].min() > 1 and shares[bare].max() > _VOLTS_OR_BARS
        shares = np.where(bare, shares / 100, shares)
    else:
        clear = not bare.any() or bare[given].all()
    if not clear:
        row = int(np.where(bare, shares, np.inf).argmin())
        raise InputError(
            f"{table.where(row, CHARGE)}: {shown(table.texts(CHARGE)[row])} may or may not be in "
            "per cent. Write each cell with %, as in 80%."
        )
    wrong = (shares < 0) | (given & (shares > 1))
    table.refuse(CHARGE, wrong, "give 0 to 100%, or mains for a node on external power.")
    return shares


def _voltages(table: Body, overrides: Overrides) -> Floats:
    """Each row's voltage: its own, or else the shared one, or else NaN."""
    shared = np.nan
    if "voltage" in overrides:
        given = Given(overrides["voltage"], "--voltage")
        shared = override_in_si(given, VOLTAGE, table.converter, None)
    if "voltage" not in table.columns:
        return np.full(len(table.rows), shared)
    own = table.numbers("voltage", VOLTAGE)
    table.refuse("voltage", (own <= 0) | np.isinf(own), "give a finite voltage above 0.")
    return np.where(np.isnan(own), shared, own)

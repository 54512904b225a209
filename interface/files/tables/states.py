"""A table of what was measured in the field: positions, batteries, and spares that have arrived."""

import os
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from relaylife.files.documents import file_name, read_bytes
from relaylife.files.maps.placing import placed
from relaylife.files.tables import ends, sources
from relaylife.files.tables.cells import Body
from relaylife.files.tables.headers import Column, Finder, Layout
from relaylife.files.tables.headings import (
    AXES,
    CHARGE,
    OUT_OF_SERVICE,
    TEXTS,
    end_named,
    heading,
    how_to_skip,
    meaning,
    names_what_is_left,
    plain_words,
)
from relaylife.files.tables.plan_reading import plan_layout
from relaylife.files.tables.relays import node_rows, places_in_degrees, quantities_in
from relaylife.files.tables.sheets import Rows
from relaylife.formulations.arrays import Floats, Indices, Mask, lengths
from relaylife.formulations.errors import InputError, first_few, shown
from relaylife.formulations.problem.earth import ANGLES
from relaylife.formulations.problem.fields import NODE_FIELDS
from relaylife.formulations.problem.network import Network
from relaylife.formulations.problem.state import State
from relaylife.quantities.units import Converter
from relaylife.solvers.plan import Plan

_COORDINATES = ("position", *AXES, *ANGLES)
_MEASURED = (*TEXTS, "like", *_COORDINATES, "battery", CHARGE, "voltage")
_OF_SPARES = tuple(field.name for field in NODE_FIELDS)
_NEW = re.compile(r"(new|spare)( (spare|relay))?")
_WHEN_FULL = re.compile("capacity|full|nominal|rated|total|max|size")
_RECEIVER = -1
"""In place of a node's number. The transmitter is node 0, and the spares follow the relays."""
_SAME_PLACE, _SAME_FIX = 0.01, 15.0
"""An end has not moved if it is within this share of the link's length, or on a map in metres."""
_FULLER_THAN_RATED = 1.1
"""A battery may hold so many times its capacity. More is taken for a typing error."""
_OTHER_FRAME = 100
"""In lengths of the link. A position further from the plan's nodes is in other coordinates."""
_RIVALS = ("position", "x", "latitude", CHARGE)
"""The finder passes over a second way to place the rows, and a state of charge in words."""
_LIKE_A_PLACE = re.compile(r"(^|_)(dist|distance|offset|pos|position|chainage|km)(_|$)")
_NOTHING = "No row has a position, a battery or a state_of_charge, as a number. Give some."
_REMEDIES = {
    "Choose with --sheet NAME": "Call the right one state",
    "Delete the row. Or": "Give its id as failed, and delete the row. Or",
}
"""Those of a table of relays that would mislead here, and what takes their place."""


def read_state(
    source: Any, columns: Any, plan: Plan, capacities: Floats, warnings: list[str]
) -> State:
    """The state in a table, a map's points or a data frame. `capacities` are the plan's."""
    network, converter = plan.network, Converter()
    converter.warnings = warnings
    if not (sources.is_frame(source) or isinstance(source, str | os.PathLike)):
        raise InputError(f"state must be a file's path or a data frame, not {shown(source)}.")
    try:
        state = _state(_table(source, columns, network, converter), plan, capacities)
        converter.require_units((network.stated or {}).get("units"))
        if converter.other_units and not network.units:
            raise InputError("The plan's numbers have no units. Give these without, as they are.")
        return state
    except InputError as error:
        said = str(error)
        for remedy, better in _REMEDIES.items():
            said = said.replace(remedy, better)
        name = "a data frame" if sources.is_frame(source) else file_name(source)
        raise InputError(f"The state in {name}: {said}") from None


def _table(source: Any, columns: Any, network: Network, converter: Converter) -> Body:
    finder = Finder(
        columns,
        with_heights=network.dimension == 3,
        on_terrain=bool(network.terrain),
        needs_place=False,
    )
    content = source if sources.is_frame(source) else sources.opened(read_bytes(source))
    sheet = sources.sheet_in(content, None, finder.fitness, converter.warnings, usual_name="state")
    if not sheet.of_points and plan_layout(sheet):
        raise InputError("This is a saved plan. Give a table of ids, positions and batteries.")
    layout = finder.layout(sheet.rows, converter.warnings)
    if layout.columns.keys() <= {*TEXTS}:
        raise InputError(_NOTHING)
    table = node_rows(sheet, layout, converter, "node")
    unused = _unused_columns(sheet.rows, layout, () if columns else _RIVALS)
    table.columns = table.columns | unused
    for name, (_, label, *_) in table.columns.items():
        if name not in (*_MEASURED, *_OF_SPARES, *unused) and any(table.texts(name)):
            raise InputError(
                f"The column {shown(label)} would give {name}, which a relay keeps from the plan, "
                f"and a spare from the relay that it is like. Delete it, or {how_to_skip(label)}"
            )
    placed_rows = np.any([_given(table, name) for name in _COORDINATES], axis=0)
    for name in unused.keys() - {"like"}:
        heard = _given(table, CHARGE) if name == f"unused {CHARGE}" else placed_rows
        lost = "this would be ignored. Give numbers, all in one column, or give --columns."
        table.refuse(name, _given(table, name) & ~heard, lost)
    return table


def _unused_columns(rows: Rows, layout: Layout, rivals: Collection[str]) -> dict[str, Column]:
    """The column called like, and those that are not in use though they name one of `rivals`."""
    used, found = {column.place for column in layout.columns.values()}, {}
    for header in rows[: layout.first][-2:]:  # A row of units may follow it.
        for place, label in enumerate(header[: layout.width]):
            words = heading(label)[0]
            name = meaning(label).name or ("position" if _LIKE_A_PLACE.search(words) else None)
            if words == "like":
                found["like"] = Column(place, label.strip())
            elif place not in used and name in rivals:
                found[f"unused {name}"] = Column(place, label.strip())
    return found


def _given(table: Body, name: str) -> Mask:
    return np.array(table.texts(name), np.object_).astype(np.bool_)


def _state(table: Body, plan: Plan, capacities: Floats) -> State:
    network, nodes = plan.network, _nodes(table, plan)
    is_spare = nodes > network.relay_count
    table = ends.blanked(table, {"receiver": int(nodes.argmin())} if _RECEIVER in nodes else {})
    values = quantities_in(table, {"voltage": f"{network.voltage!r} V"} if network.voltage else {})
    for name in ("like", *_OF_SPARES):
        kept = "only a spare takes this. The plan's nodes keep their own, so clear the cell."
        table.refuse(name, _given(table, name) & ~is_spare, kept)
    likes = np.array(table.texts("like"))
    table.refuse("like", ~np.isin(likes, ["", *network.ids]), "no relay of the plan has that id.")

    capacities = np.append(capacities, np.full(is_spare.sum(), np.nan))
    points = _points(table, values, network, nodes)
    left, full = _batteries(table, values, network, capacities[nodes], is_spare)
    lacking = is_spare & (np.isnan(lengths(points)) | np.isnan(left))
    table.refuse("id", lacking, "a spare needs its whole position, and its battery as an energy.")
    if np.isnan(points).all() and np.isnan(left).all():
        raise InputError(_NOTHING)

    positions = np.full((len(capacities), *points.shape[1:]), np.nan)
    batteries, sends = np.full(len(capacities), np.nan), nodes != _RECEIVER
    for column, measured in ((positions, points), (batteries, left), (capacities, full)):
        column[nodes[sends]] = measured[sends]
    ids = np.array(table.texts("id"))
    spares = dict(zip(ids[is_spare].tolist(), likes[is_spare].tolist(), strict=True))
    fields = {name: values[name][is_spare] for name in values.keys() & _OF_SPARES}
    return State(positions, batteries, capacities, spares, fields)


def _nodes(table: Body, plan: Plan) -> Indices:
    """The node that each row is about. A new id must be marked, or it could be a typing error."""
    if "id" not in table.columns:
        raise InputError("The table has no column id. Add it, with the ids that the plan has.")
    network = plan.network
    in_use = () if plan.order is None else set(map(network.name, plan.order))
    numbers = {name: node for node, name in enumerate(network.ids, 1)}
    rows: dict[int, int] = {}
    for row, (name, role) in enumerate(zip(table.texts("id"), table.texts("role"), strict=True)):
        where = f"{table.where(row, 'id')}: {shown(name)}"
        end = end_named(role) or (None if name in numbers or role else end_named(name))
        if re.fullmatch(OUT_OF_SERVICE, plain_words(role)):
            raise InputError(f"{where} is marked {shown(role)}. Give it as failed, not as a row.")
        is_new = _NEW.fullmatch(plain_words(role))
        if is_new and name in in_use:
            raise InputError(f"{where} is in use already. Clear its role, or use another id.")
        if not end and name not in numbers:
            if not (name and network.ids and is_new):
                raise InputError(
                    f"{where} is no relay of this plan, which has {first_few(network.ids, most=20)}"
                    ". Correct it or, for a spare that has arrived, write spare in a column role."
                )
            numbers[name] = len(numbers) + 1
        node = {"transmitter": 0, "receiver": _RECEIVER}[end] if end else numbers[name]
        if rows.setdefault(node, row) != row:
            raise InputError(f"{where} is in {table.row_name(rows[node])} too. Keep the latest.")
    return np.array(list(rows))


def _points(table: Body, values: Mapping[str, Floats], network: Network, nodes: Indices) -> Floats:
    """Each row's point in the plan's metres, with NaN for each coordinate that is not given."""
    names = ["position"] if network.dimension == 1 else [*AXES[: network.dimension]]
    points = np.column_stack([values.get(name, np.full(len(nodes), np.nan)) for name in names])
    fitting = [*names, *[*ANGLES, "z"] * bool(network.earth)]
    for name in (name for name in _COORDINATES if name not in fitting):
        unfit = f"this plan places its nodes by {' and '.join(names)}. Give that instead."
        table.refuse(name, _given(table, name), unfit)
    if network.earth and "x" in names and "x" in values and not table.columns["x"].unit:
        doubt = "on a map, give latitude and longitude, or the plan's metres as 'x (m)'."
        table.refuse("x", _given(table, "x"), doubt)
    if rows := np.flatnonzero(_given(table, "latitude") | _given(table, "longitude")).tolist():
        places = places_in_degrees(table, values.get("z"), {}, rows)
        places.relays[:, 2] = np.nan  # So that they come out flat. In 3D, z is in `points`.
        flat = placed({"earth": network.earth}, places, {}, table.converter).positions
        points[rows, :2] = flat.reshape(len(rows), -1)

    start = network.chain.start.reshape(network.relay_count + 2, -1)
    named = next((name for name in _COORDINATES if name in table.columns), "id")
    is_end, of_end = nodes <= 0, np.where(nodes[:, None] == 0, start[0], start[-1])
    near = max(_SAME_PLACE * network.distance, _SAME_FIX * bool(network.earth))
    moved = is_end & (lengths(np.nan_to_num(points - of_end)) > near)
    table.refuse(named, moved, "the plan has this end elsewhere. To move it, solve anew.")
    points[is_end] = np.nan
    if network.dimension == 1:
        off = f"give a position from 0, at the transmitter, to {network.distance:.10g}."
        table.refuse(named, (points[:, 0] < 0) | (points[:, 0] > network.distance), off)
        return points[:, 0]
    far = lengths(np.nan_to_num(points - start[0])) > _OTHER_FRAME * np.ptp(start, axis=0).max()
    table.refuse(named, far, "this is far from every node. Give it in the plan's coordinates.")
    return points


def _batteries(
    table: Body, values: Mapping[str, Floats], network: Network, known: Floats, is_spare: Mask
) -> tuple[Floats, Floats]:
    """What each row's battery holds now, and when full. `known` has the plan's capacities.

    Beside a state of charge, a battery is a capacity. Alone it is what is left.
    """
    energies, shares = (values.get(key, np.full(len(known), np.nan)) for key in ("battery", CHARGE))
    has_energy, has_share = ~np.isnan(energies), ~np.isnan(shares)
    alone = has_energy & ~has_share & ~is_spare
    if column := table.columns.get("battery"):
        table.refuse("battery", energies < 0, "give 0 or more.")
        is_bare = np.array([text[-1:].isdigit() for text in table.texts("battery")])
        small = (
            is_bare & (energies > 0) & (energies <= 100) & bool(network.units) & (not column.unit)
        )
        table.refuse(
            "battery", small, "this may be in per cent. Give its unit, as in 62% or 62 Wh."
        )
        is_full = _WHEN_FULL.search(heading(column.label)[0]) and not names_what_is_left(
            column.label
        )
        if is_full and CHARGE in table.columns:
            alone[:] = False
        elif is_full or (has_energy & has_share & ~is_spare).any():
            doubt = "this may be a capacity. Add a state_of_charge, or call what is left battery."
            table.refuse("battery", alone, doubt)
    too_much = (
        "this is more than the battery holds. For a new one, give capacity and state_of_charge."
    )
    table.refuse("battery", alone & (energies > _FULLER_THAN_RATED * known), too_much)
    only_volts = _given(table, "voltage") & ~has_energy & (CHARGE not in table.columns)
    table.refuse("voltage", only_volts, "this does not tell what is left. Give a state_of_charge.")
    full = np.where(has_energy & ~alone, energies, known)
    unknown = "the plan does not know this battery's capacity. Give that in a column capacity."
    table.refuse(CHARGE, np.isfinite(shares) & ~np.isfinite(full), unknown)
    with np.errstate(invalid="ignore"):
        left = np.where(shares == np.inf, np.inf, full * shares)
    left = np.where(alone | (is_spare & ~has_share), energies, left)
    return left, np.where(left > full, left, full)

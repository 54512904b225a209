"""A relay table's columns of numbers, in SI."""

from typing import Any

import numpy as np

from relaylife.files.overrides import Assembly
from relaylife.files.tables.cells import Body
from relaylife.files.tables.headings import AXES, CHARGE, names_what_is_left
from relaylife.files.tables.ignored import unit_of
from relaylife.files.tables.sheets import HEAD
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.problem.arrays import Floats
from relaylife.formulations.problem.route_keys import PLACE_KEYS
from relaylife.quantities.route_text import BETWEEN_LIMITS, place_value
from relaylife.quantities.units import (
    ENERGY,
    KINDS,
    LENGTH,
    SHARE,
    SI,
    VOLTAGE,
    Converter,
    Kind,
    scale_of,
)

_ALIKE = (
    ((*AXES, "position", *PLACE_KEYS), LENGTH, "metres"),
    (("battery", "reserve"), ENERGY, "joules"),
)


def quantities_of(table: Body, assembly: Assembly) -> dict[str, Floats]:
    """Every column of numbers in SI, with NaN for a blank cell."""
    voltages = _voltages(table, assembly)
    kinds = KINDS | dict.fromkeys(AXES, LENGTH)
    names = [name for name in kinds if name in table.columns and name != "voltage"]
    values = {name: table.numbers(name, kinds[name], voltages) for name in names}
    _warn_of_bare_columns(table, assembly)
    if CHARGE in table.columns and any(table.texts(CHARGE)):
        battery = table.columns.get("battery")
        if battery and names_what_is_left(battery.label):
            raise InputError(
                f"Columns {shown(battery.label)} and {shown(table.columns[CHARGE].label)} both say "
                'what is left in a battery. Skip one with --columns "NAME=-" or, if the first is '
                "the full battery, call it capacity."
            )
        values[CHARGE] = _shares(table, assembly)
    return values | {"voltage": voltages}


def places_of(relays: Body, converter: Converter, name: str, shared: Any) -> list[Any]:
    """Each relay's `home` or `limits`, with the `shared` value for a blank cell."""
    unit = relays.columns[name].unit
    return [
        place_value(converter, name, text, relays.where(row, name), unit) if text else shared
        for row, text in enumerate(relays.texts(name))
    ]


def _shares(table: Body, assembly: Assembly) -> Floats:
    """The states of charge. Numbers without a unit are per cent, unless none is above 1."""
    shares, column = table.numbers(CHARGE, SHARE), table.columns[CHARGE]
    marked = bool(column.unit) or "%" in "".join(table.texts(CHARGE))
    per_cent = marked or np.nanmax(shares) > 1
    shares = shares / 100 if per_cent and not marked else shares
    if not per_cent or ((shares > 0) & (shares <= 0.01)).any():
        reading = "per cent, so 0.8 is 0.8% and not 80%" if per_cent else "a fraction: 1 is full"
        assembly.warnings.append(f"The column {shown(column.label)} is read as {reading}.")
    if (wrong := (shares < 0) | (shares > 1)).any():
        raise InputError(f"{table.where(int(wrong.argmax()), CHARGE)}: give 0 to 100%.")
    return shares


def _warn_of_bare_columns(table: Body, assembly: Assembly) -> None:
    """A column without a unit is in SI, which may surprise beside its like in km or Wh."""
    for names, kind, read_as in _ALIKE:
        heads = {name: table.texts(name)[:HEAD] for name in names if name in table.columns}
        given = {
            name: table.columns[name].unit or unit_of([_last_of(name, cell) for cell in cells])
            for name, cells in heads.items()
            if any(character.isdigit() for cell in cells for character in cell)
        }
        scaled = [name for name, unit in given.items() if unit and not _is_si(unit, kind)]
        if scaled and (bare := [name for name, unit in given.items() if not unit]):
            assembly.warnings.append(
                f"The column {shown(table.columns[bare[0]].label)} is read as {read_as}, while "
                f"{shown(table.columns[scaled[0]].label)} is in {given[scaled[0]]}. Give it a unit."
            )


def _last_of(name: str, cell: str) -> str:
    """Of a pair of limits, the part that carries the unit."""
    return BETWEEN_LIMITS.split(cell.strip("()[] "))[-1].strip() if name == "limits" else cell


def _is_si(unit: str, kind: Kind) -> bool:
    try:
        return scale_of(unit, kind) == SI
    except InputError:  # Whoever reads the column says what is wrong with it.
        return True


def _voltages(table: Body, assembly: Assembly) -> Floats:
    """Each row's voltage, or NaN where none is given."""
    given = "voltage" in assembly.overrides
    shared = assembly.override("voltage", VOLTAGE, None) if given else np.nan
    if "voltage" not in table.columns:
        return np.full(len(table.rows), shared)
    in_column = table.numbers("voltage", VOLTAGE)
    if (wrong := (in_column <= 0) | np.isinf(in_column)).any():
        where = table.where(int(wrong.argmax()), "voltage")
        raise InputError(f"{where}: give a finite voltage above 0.")
    distinct = np.unique(np.append(in_column, shared)[~np.isnan(np.append(in_column, shared))])
    assembly.voltages_differ = len(distinct) > 1
    if len(distinct) == 1:  # Then it serves for the flags too.
        assembly.voltage = float(distinct[0])
    return np.where(np.isnan(in_column), shared, in_column)

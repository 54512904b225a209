"""A relay table's columns of numbers, in SI."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from relaylife.files.overrides import Assembly
from relaylife.files.tables.cells import Body
from relaylife.files.tables.headings import AXES, CHARGE, how_to_skip, names_what_is_left
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.problem.fields import NODE_FIELDS
from relaylife.quantities.route_text import place_value
from relaylife.quantities.units import KINDS, LENGTH, SHARE, VOLTAGE, Converter

_VOLTS_OR_BARS = 15
"""A battery level with no unit and no value above this need not be in per cent."""


def quantities_of(table: Body, assembly: Assembly) -> dict[str, Floats]:
    """Every column of numbers in SI, with NaN for a blank cell."""
    with _skippable(table, "voltage"):
        voltages = _voltages(table, assembly)
    kinds = KINDS | dict.fromkeys(AXES, LENGTH)
    names = [name for name in ("position", *AXES, "battery") if name in table.columns]
    values = {name: table.numbers(name, kinds[name], voltages) for name in names}
    for field in (field for field in NODE_FIELDS if field.name in table.columns):
        with _skippable(table, field.name):
            column = values[field.name] = table.numbers(field.name, kinds[field.name], voltages)
            if not np.isnan(column).all():
                least = int(np.argmax(column == np.nanmin(column)))  # A blank may precede inf.
                field.checked(float(column[least]), table.where(least, field.name))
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
    """A column may mean something else, as a logger's speed does, so an error offers to skip it."""
    try:
        yield
    except InputError as error:
        if name not in table.columns:
            raise
        raise InputError(f"{error} Or {how_to_skip(table.columns[name].label)}") from None


def places_of(relays: Body, converter: Converter, name: str, shared: Any) -> list[Any]:
    """Each relay's `home` or `limits`, with the `shared` value for a blank cell."""
    unit = relays.columns[name].unit
    return [
        place_value(converter, name, text, relays.where(row, name), unit) if text else shared
        for row, text in enumerate(relays.texts(name))
    ]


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
    if (wrong := (shares < 0) | (given & (shares > 1))).any():
        where = table.where(int(wrong.argmax()), CHARGE)
        raise InputError(f"{where}: give 0 to 100%, or mains for a node on external power.")
    return shares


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

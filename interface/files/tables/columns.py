"""A relay table's columns of numbers, in SI."""

import contextlib
from collections.abc import Iterator

import numpy as np

from relaylife.files.conversion import override_in_si
from relaylife.files.overrides import Given, Overrides
from relaylife.files.tables.cells import Body
from relaylife.files.tables.headings import AXES, CHARGE, how_to_skip, names_what_is_left
from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.problem.fields import NODE_FIELDS
from relaylife.quantities.units import KINDS, LENGTH, SHARE, VOLTAGE

_VOLTS_OR_BARS = 15
"""A battery level with no unit and no value above this need not be in per cent."""


def quantities_of(table: Body, overrides: Overrides) -> dict[str, Floats]:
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

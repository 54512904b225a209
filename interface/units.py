"""Turn quantities with units into metres, joules and seconds. Pint is loaded at the first need."""

import functools
import math
import re
from typing import Any, NamedTuple

from relaylife import numerals
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.values import amount

MAX_UNIT_LENGTH = 40


class Kind(NamedTuple):
    """What a field measures."""

    name: str
    si: str
    example: str
    electric: str = ""
    """The unit that a voltage turns into `si`."""


NUMBER = Kind("a plain number", "", "2")
LENGTH = Kind("a length", "m", "250 m")
TIME = Kind("a time", "s", "16 h")
ENERGY = Kind("an energy", "J", "20 Wh", "C")
POWER = Kind("a power", "W", "820 mW", "A")
FRICTION = Kind("an energy per length", "J/m", "36 J/m", "C/m")
VOLTAGE = Kind("a voltage", "V", "3.7 V")

KINDS = {
    "position": LENGTH,
    "battery": ENERGY,
    "friction": FRICTION,
    "idle_power": POWER,
    "max_range": LENGTH,
    "voltage": VOLTAGE,
}
"""The quantities that a node may have."""

_USUAL = {
    unit.lower(): unit
    for unit in (
        *("m", "km", "cm", "mm", "ft", "yd", "mi", "nmi", "meters", "metres", "feet", "miles"),
        *("J", "kJ", "Wh", "kWh", "mWh", "Ah", "mAh", "joules"),
        *("W", "mW", "uW", "kW", "dBm", "A", "mA", "uA", "watts", "V", "mV", "volts"),
        *("s", "min", "h", "d"),
    )
}
"""Units that are known in any letter case. Pint alone reads M as molar and MAh as mega."""
_MILLI_OR_MEGA = frozenset({"MW", "MWH", "Mm"})
_MEGA = frozenset({"MJ", "MWh"})
_FACTOR = re.compile(r" *(/|per |[*·.-]?) *([A-Za-z_]+)(?:(?:\^|\*\*)(-?\d{1,2}(?:\.\d{1,9})?))?")
_DEGREES = re.compile(r"°|deg(ree)?s?\b", re.IGNORECASE)

PROJECT_THEM = (
    "Latitude and longitude are angles, not lengths. Project them to metres (UTM, for example, "
    "with a GIS or pyproj) and give x and y."
)


class Scale(NamedTuple):
    """How numbers in one unit become SI."""

    factor: float
    electric: bool = False
    decibels: bool = False

    def apply(self, value: float, voltage: float | None) -> float:
        """`value` in SI. The error lacks its subject: add the field."""
        if self == SI:
            return value
        if self.decibels:
            value = 10 ** min(value / 10, 300)
        if self.electric:
            if voltage is None:
                raise InputError(
                    "a charge or a current needs a voltage. Add voltage (--voltage '3.7 V'), or "
                    "give it in Wh or W."
                )
            value *= voltage
        # Rounding makes 1.1 km the very number that 1100 m is.
        result = float(f"{value * self.factor:.15g}")
        if math.isinf(result) and not math.isinf(value):
            raise InputError("the number is too large. Check it and its unit.")
        return result


SI = Scale(1.0)


def is_usual(unit: str) -> bool:
    """Whether this is an everyday unit, told without loading Pint."""
    return all(part.strip() in _USUAL or part == "mj" for part in unit.lower().split("/"))


@functools.lru_cache(maxsize=256)
def scale_of(unit: str, kind: Kind) -> Scale:
    """The scale of a unit of this kind. The error lacks its subject: add the field."""
    if unit == kind.si:
        return SI
    wanted = f"Give {kind.name}, such as '{kind.example}'."
    if kind is LENGTH and _DEGREES.match(unit):
        raise InputError(f"the unit is {shown(unit)}. {PROJECT_THEM}")
    if kind is NUMBER or unit == "%":
        raise InputError(f"the unit {shown(unit)} does not fit. {wanted}")
    if unit.lower() == "dbm" and kind is POWER:
        return Scale(1e-3, decibels=True)
    one = _parsed(unit, wanted)
    for target in filter(None, (kind.si, kind.electric)):
        if one.is_compatible_with(target):
            return Scale(float(f"{one.m_as(target):.15g}"), electric=target != kind.si)
    raise InputError(f"{shown(unit)} measures {one.dimensionality}, not {kind.name}. {wanted}")


def _parsed(unit: str, wanted: str) -> Any:
    """One of `unit`. Pint sees single words only, so nothing is ever run as arithmetic."""
    factors = list(_FACTOR.finditer(unit[:MAX_UNIT_LENGTH]))
    if "".join(factor[0] for factor in factors) != unit:
        raise InputError(f"{shown(unit)} is not a unit. {wanted}")
    registry = _registry()
    one = registry.Quantity(1.0)
    for joint, word, exponent in (factor.groups() for factor in factors):
        if word in _MILLI_OR_MEGA:
            raise InputError(
                f"{shown(word)} may mean milli or mega. Write {_USUAL[word.lower()]} for milli, "
                "or spell the unit out."
            )
        spellings = (word if word in _MEGA else _USUAL.get(word.lower(), word), word.lower())
        try:
            name = next(names[0] for s in spellings if (names := registry.parse_unit_name(s)))
            base = registry.Quantity(1.0, "".join(name))
            if registry.Quantity(0.0, base.units).to_base_units().magnitude != 0:
                raise ValueError  # Temperatures and decibels cannot be multiplied.
            sign = -1 if joint in ("/", "per ") else 1
            one *= base.to_base_units() ** (sign * float(exponent or 1))
        except (StopIteration, ArithmeticError, AttributeError, TypeError, ValueError):
            raise InputError(f"{shown(word)} is not a known unit. {wanted}") from None
    return one


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


class Converter:
    """Reads quantities, and remembers whether any of them carried a unit."""

    def __init__(self) -> None:
        self.saw_unit = False

    def scale(self, unit: str, kind: Kind) -> Scale:
        """`scale_of`, where no unit means SI."""
        self.saw_unit |= bool(unit)
        return scale_of(unit, kind) if unit else SI

    def read(self, value: Any, kind: Kind, field: str, voltage: float | None = None) -> Any:
        """Text as a number in SI. What is not text is left for the checks that follow."""
        if not isinstance(value, str):
            return value
        parts = numerals.split(value)
        if parts is None:
            raise InputError(
                f"{field} must be {kind.name}, like '{kind.example}', not {shown(value)}."
            )
        try:
            return self.scale(parts[1], kind).apply(numerals.value_of(parts[0]), voltage)
        except InputError as error:
            raise InputError(f"{field} is {shown(value)}: {error}") from None

    def share_or_energy(
        self, value: Any, field: str, voltage: float | None = None
    ) -> tuple[float, float]:
        """A share ("20%") and an energy, of which `value` gives one. The other is 0."""
        if isinstance(value, str) and (text := numerals.tidy(value)).endswith("%"):
            return amount(self.read(text[:-1], NUMBER, field), field) / 100, 0.0
        return 0.0, amount(self.read(value, ENERGY, field, voltage), field)

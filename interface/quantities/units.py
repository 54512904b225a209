"""Turn quantities with units into metres, joules and seconds. Pint is loaded at the first need."""

import functools
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from relaylife.formulations.errors import InputError, shown, within
from relaylife.formulations.problem.fields import BATTERY, NODE_FIELDS
from relaylife.formulations.problem.terrain_keys import TERRAIN_FIELDS
from relaylife.formulations.values import amount, decibels
from relaylife.quantities import numerals

MAX_UNIT_LENGTH = 40
_STEEPEST_RATIO = 4
"""As rise over run, this is 76 degrees."""


class Kind(NamedTuple):
    """What a field measures."""

    name: str
    si: str
    example: str
    electric: str = ""
    """The unit of charge or current that, times a voltage, gives `si`."""


NUMBER = Kind("a plain number", "", "2")
LENGTH = Kind("a length", "m", "250 m")
TIME = Kind("a time", "s", "16 h")
ENERGY = Kind("an energy", "J", "20 Wh", "C")
POWER = Kind("a power", "W", "820 mW", "A")
FRICTION = Kind("an energy per length", "J/m", "36 J/m", "C/m")
VOLTAGE = Kind("a voltage", "V", "3.7 V")
SHARE = Kind("a share", "", "80%")
SPEED = Kind("a speed", "m/s", "0.4 m/s")
LOSS = Kind("a loss in dB", "dB", "6 dB")
GAIN = Kind("an antenna's gain", "dB", "2 dBi")
SIGNAL = Kind("a level in dBm", "dBm", "-90 dBm")
ABSORPTION = Kind("a loss in dB per length", "dB/m", "0.05 dB/m")
FREQUENCY = Kind("a frequency", "Hz", "868 MHz")
SLOPE = Kind("a slope, as rise over run, in per cent or in degrees", "", "30 deg")

KIND_OF_UNIT = {
    kind.si: kind
    for kind in (NUMBER, LENGTH, TIME, ENERGY, POWER, FRICTION, VOLTAGE, SPEED, LOSS, ABSORPTION)
}
KINDS = {
    "position": LENGTH,
    **{field.name: KIND_OF_UNIT[field.unit] for field in (BATTERY, *NODE_FIELDS)},
    "reserve_share": SHARE,
    "voltage": VOLTAGE,
}
"""The quantities that a node may have."""
TERRAIN_KINDS = {
    field.name: {**KIND_OF_UNIT, "Hz": FREQUENCY, "": SLOPE}[field.unit]
    for field in TERRAIN_FIELDS
    if field.unit != "switch"
}
"""The further quantities that a node on terrain may have."""
_WITH_RIVAL_UNITS = frozenset({LENGTH, TIME, ENERGY, POWER, FRICTION, VOLTAGE, SPEED, ABSORPTION})
"""The kinds for which a number without a unit could be meant in another unit than SI's."""

_USUAL = {
    unit.lower(): unit
    for unit in (
        *("m", "km", "cm", "mm", "ft", "yd", "mi", "nmi", "meters", "metres", "feet", "miles"),
        *("J", "kJ", "Wh", "kWh", "mWh", "Ah", "mAh", "joules"),
        *("W", "mW", "uW", "kW", "dBm", "A", "mA", "uA", "watts", "V", "mV", "volts"),
        *("s", "min", "h", "d", "dB", "Hz", "kHz", "MHz", "GHz"),
    )
}
"""Units that are known in any letter case. Pint alone reads M as molar and MAh as mega."""
_MILLI_OR_MEGA = frozenset({"MW", "Mw", "MWH", "Mwh", "MwH", "Mm"})
_AS_SPELT = {"MJ": "MJ", "MWh": "MWh", "NM": "nautical_mile"}
"""Units whose capitals matter."""
_LIKELY_PREFIXES = ("", "milli", "centi", "deci", "deca", "hecto", "kilo", "mega", "giga", "micro")
_TINY_PREFIXES = ("nano", "pico", "femto")
"""Likely in an amplifier's figure. On a length they are a misreading, as of nm for nmi."""
_FACTOR = re.compile(r" *(/|per |[*·.-]?) *([A-Za-z_]+)(?:(?:\^|\*\*)(-?\d{1,2}(?:\.\d{1,9})?))?")
_DIPOLE_GAIN = 2.15
"""In dBi. A gain in dBd counts from it."""
_DECIBELS = re.compile(
    r"(?i:dBi?)( *(/|per ) *(?P<count>[1-9][0-9]{0,5})? *(?P<length>[A-Za-z]+))?"
)
_DEGREES = re.compile(r"°|deg(ree)?s?\b", re.IGNORECASE)

NOT_LENGTHS = (
    "Degrees are not lengths. Call them latitude and longitude, or say which columns they are with "
    "--columns latitude=NAME,longitude=NAME."
)


class Scale(NamedTuple):
    """How numbers in one unit become SI."""

    factor: float
    electric: bool = False
    decibels: bool = False
    offset: float = 0.0
    angle: bool = False

    def apply(self, value: float, voltage: float | None) -> float:
        """`value` in SI. The caller adds the field to an error."""
        if self == SI:
            return value
        if self.decibels:
            value = 10 ** min(value / 10, 300)
        if self.angle:
            if not 0 <= value <= 90:
                raise InputError("a slope is between 0 and 90 degrees. Check it.")
            value = math.tan(math.radians(value)) if value < 90 else math.inf
        if self.electric:
            if voltage is None:
                raise InputError(
                    "a charge or a current needs a voltage. Add voltage (--voltage '3.7 V'), or "
                    "give it in Wh or W."
                )
            value *= voltage
        # Rounding makes 1.1 km the very number that 1100 m is.
        result = float(f"{value * self.factor + self.offset:.15g}")
        if math.isinf(result) and not math.isinf(value):
            raise InputError("the number is too large. Check it and its unit.")
        return result


SI = Scale(1.0)


def require_clear_slope(bare: float, field: str) -> None:
    """Refuse a slope without a unit that would be a wall as a ratio, and is usual otherwise."""
    if _STEEPEST_RATIO < bare <= 100:
        raise InputError(
            f"{field} is {bare:g}, which may be per cent or degrees. Write '{bare:g}%' or "
            f"'{bare:g} deg', or inf for no limit."
        )


def is_usual(unit: str) -> bool:
    """Whether this is an everyday unit, told without loading Pint."""
    return all(part.strip() in _USUAL or part in ("mj", "nm") for part in unit.lower().split("/"))


@functools.lru_cache(maxsize=256)
def scale_of(unit: str, kind: Kind) -> Scale:
    """The scale of a unit of this kind. The caller adds the field to an error."""
    if unit == kind.si:
        return SI
    wanted = f"Give {kind.name}, such as '{kind.example}'."
    if kind is LENGTH and _DEGREES.match(unit):
        raise InputError(f"the unit is {shown(unit)}. {NOT_LENGTHS}")
    if kind in (SHARE, SLOPE) and unit == "%":
        return Scale(0.01)
    if kind is SLOPE and _DEGREES.fullmatch(unit):
        return Scale(1.0, angle=True)
    if kind in (NUMBER, SHARE, SLOPE) or unit == "%":
        raise InputError(f"the unit {shown(unit)} does not fit. {wanted}")
    if kind is SIGNAL:
        if unit.lower() not in ("dbm", "db"):
            raise InputError(f"{shown(unit)} is not {kind.name}. {wanted}")
        return SI
    if kind is GAIN:
        dipole = unit.lower() == "dbd"
        return Scale(1.0, offset=_DIPOLE_GAIN) if dipole else _decibel_scale(unit, LOSS, wanted)
    if kind in (LOSS, ABSORPTION):
        return _decibel_scale(unit, kind, wanted)
    if unit.lower() == "dbm" and kind is POWER:
        return Scale(1e-3, decibels=True)
    one = _parsed(unit, wanted)
    for target in filter(None, (kind.si, kind.electric)):
        if one.is_compatible_with(target):
            return Scale(float(f"{one.m_as(target):.15g}"), electric=target != kind.si)
    raise InputError(f"{shown(unit)} measures {one.dimensionality}, not {kind.name}. {wanted}")


def _decibel_scale(unit: str, kind: Kind, wanted: str) -> Scale:
    """The scale of dB, or of dB per length such as dB/100m, which Pint cannot read."""
    found = _DECIBELS.fullmatch(unit)
    if not found or bool(found["length"]) != (kind is ABSORPTION):
        raise InputError(f"{shown(unit)} is not {kind.name}. {wanted}")
    if kind is LOSS:
        return SI
    return Scale(1 / (int(found["count"] or 1) * scale_of(found["length"], LENGTH).factor))


def _parsed(unit: str, wanted: str) -> Any:
    """One of `unit`. Pint sees single words only, so nothing is ever run as arithmetic."""
    factors = list(_FACTOR.finditer(unit[:MAX_UNIT_LENGTH]))
    if "".join(factor[0] for factor in factors) != unit:
        raise InputError(f"{shown(unit)} is not a unit. {wanted}")
    registry = _registry()
    one = registry.Quantity(1.0)
    for joint, word, exponent in (factor.groups() for factor in factors):
        name = _full_name(word, wanted)
        try:
            base = registry.Quantity(1.0, name)
            if registry.Quantity(0.0, base.units).to_base_units().magnitude != 0:
                raise ValueError  # Temperatures and decibels cannot be multiplied.
            sign = -1 if joint in ("/", "per ") else 1
            one *= base.to_base_units() ** (sign * float(exponent or 1))
        except (ArithmeticError, AttributeError, TypeError, ValueError):
            raise InputError(f"{shown(word)} is not a known unit. {wanted}") from None
    return one


def _full_name(word: str, wanted: str) -> str:
    """Pint's name for a unit, if there is no doubt about its size."""
    if word in _MILLI_OR_MEGA:
        raise InputError(
            f"{shown(word)} may mean milli or mega. Write {_USUAL[word.lower()]} for milli, or "
            "spell the unit out."
        )
    registry, lower = _registry(), word.lower()
    as_typed = registry.parse_unit_name(_AS_SPELT.get(word) or _USUAL.get(lower, word))
    if not (names := as_typed or registry.parse_unit_name(lower)):
        raise InputError(f"{shown(word)} is not a known unit. {wanted}")
    prefix, unit, _ = names[0]
    if dict(registry.get_dimensionality(unit)) == {"[length]": 1}:
        likely = prefix in _LIKELY_PREFIXES and unit != "fermi"
    else:
        likely = prefix in _LIKELY_PREFIXES + _TINY_PREFIXES
    # Changing a prefix's letter case changes its size, as from m to M. Only K for k is safe.
    as_meant = likely and (as_typed or prefix in ("", "kilo"))
    if not (as_meant or lower.startswith(prefix or unit)):
        raise InputError(
            f"{shown(word)} could be read as {prefix}{unit}, which may not be what you mean. Spell "
            "the unit out, or use a usual one. A nautical mile is nmi."
        )
    return str(prefix + unit)


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


class Converter:
    """Reads the quantities of one request, and keeps a log of their units and of the warnings.

    A number without a unit is *bare*, and is read as SI. `require_units` refuses one that may have
    been meant in another unit of the request.
    """

    def __init__(self) -> None:
        self.saw_unit = False
        """Whether anything has tied the numbers to SI: a unit, a data sheet or a map."""
        self.warnings: list[str] = []
        self.other_units: dict[str, str] = {}
        """For an SI unit, one in which a quantity came instead, as in {"J": "Wh"}."""
        self._bare: dict[str, str] = {}

    def record(self, kind: Kind, unit: str, subject: str) -> None:
        """Note that `subject` came in this unit, or bare if that is ""."""
        if kind not in _WITH_RIVAL_UNITS:
            return
        if not unit:
            self._bare.setdefault(kind.si, subject)
        elif scale_of(unit, kind) != SI:
            self.other_units.setdefault(kind.si, unit)

    def require_units(self, of_source: Mapping[str, str] | None = None) -> dict[str, str]:
        """Refuse a bare number if another of its kind is not in SI. Returns those other units.

        `of_source` has the units of the file that a network was made from, which count too. Times
        are shown in hours and days, so a bare time is in doubt beside any unit but SI's.
        """
        other_units = {**self.other_units, **(of_source or {})}
        for si, subject in self._bare.items():
            rivals = [unit for of, unit in other_units.items() if si in (of, TIME.si)]
            if rivals:
                raise InputError(
                    f"{subject} has no unit, while other quantities are in {shown(rivals[0])}. "
                    f"Give its unit, even if that is {si}."
                )
        return other_units

    def scale(self, unit: str, kind: Kind) -> Scale:
        """`scale_of`, where no unit means SI."""
        self.saw_unit |= unit not in ("", "%") and kind not in (LOSS, GAIN)
        return scale_of(unit, kind) if unit else SI

    def read(self, value: Any, kind: Kind, field: str, voltage: float | None = None) -> Any:
        """Text as a number in SI. What is not text is left for the checks that follow."""
        if not isinstance(value, str):
            return value
        if not (numerals.split(value) or (kind is LENGTH and numerals.chainage(value))):
            raise InputError(
                f"{field} must be {kind.name}, like '{kind.example}', not {shown(value)}."
            )
        with within(f"{field} is {shown(value)}"):
            digits, unit = numerals.split(value) or self.chainage(value)
            number = self.scale(unit, kind).apply(numerals.value_of(digits), voltage)
        if unit or (numerals.split(value) and 0 < abs(number) < math.inf):
            self.record(kind, unit, f"{field}, {shown(value.strip())},")
        return number

    def positive(self, value: Any, kind: Kind, field: str, voltage: float | None = None) -> float:
        """`read`, for a quantity that must be finite and above 0."""
        return amount(self.read(value, kind, field, voltage), field, zero=False)

    def decibels(self, value: Any, kind: Kind, field: str) -> float:
        """`read`, for a loss or a gain."""
        return decibels(self.read(value, kind, field), field)

    def chainage(self, text: str, column_unit: str = "") -> tuple[str, str]:
        """The digits and the unit of a chainage. 1+250 is metres, also in a column of km."""
        found = numerals.chainage(text)
        assert found is not None
        unit = found.unit or column_unit
        size = self.scale(unit, LENGTH).factor
        if size == 1000 and found.in_thousands:
            return found.digits, "m"
        if size > 1:
            raise InputError(f"a chainage in {shown(unit)} is unclear. Give it in m or ft.")
        if not unit and not found.in_thousands:
            raise InputError("a station such as 12+50 may be in feet or in metres. Give the unit.")
        return found.digits, found.unit

    def share_or_energy(
        self, value: Any, field: str, voltage: float | None = None
    ) -> tuple[float, float]:
        """A share ("20%") and an energy, of which `value` gives one. The other is 0."""
        if isinstance(value, str) and (text := numerals.tidy(value)).endswith("%"):
            return amount(self.read(text[:-1], NUMBER, field), field) / 100, 0.0
        return 0.0, amount(self.read(value, ENERGY, field, voltage), field)

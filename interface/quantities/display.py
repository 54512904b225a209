"""Numbers and users' text as people read them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from relaylife.formulations.arrays import Floats
from relaylife.formulations.values import in_full


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def figure(value: float, digits: int = 5) -> str:
    """A number to about `digits` significant digits, without an exponent where it is short."""
    if 10**digits <= abs(value) < 1e10:
        return f"{value:,.0f}"
    return f"{value:,.{digits}g}"


def place(position: ArrayLike) -> str:
    """A position on a line, or its coordinates, with every digit that it has."""
    parts = [in_full(part) for part in np.ravel(position)]
    return parts[0] if len(parts) == 1 else f"({', '.join(parts)})"


def share(value: float) -> str:
    """A relative gap."""
    if value == math.inf:
        return "unknown"
    return f"{value:.2%}" if value >= 1e-4 else f"{value:.0e}" if value else "0"


class Unit(NamedTuple):
    """A unit to show numbers in. A network of plain numbers has the unit without a name."""

    name: str = ""
    size: float = 1.0

    def number(self, value: float, digits: int = 5) -> str:
        """A value in SI as a number of this unit."""
        return figure(value / self.size, digits)

    def heading(self, label: str, joint: str = " ") -> str:
        """The label of a column or an axis."""
        return f"{label}{joint}({self.name})" if self.name else label


_TIMES = (  # Each unit serves from the number of seconds beside it.
    (Unit("years", 365.25 * 86400), 730 * 86400),
    (Unit("days", 86400), 72 * 3600),
    (Unit("h", 3600), 3600),
    (Unit("min", 60), 120),
)


def time_unit(seconds: float, units: str | None) -> Unit:
    """The unit that suits a time this long."""
    fitting = (unit for unit, least in _TIMES if least <= seconds < math.inf)
    return next(fitting, Unit("s")) if units else Unit()


def energy_unit(joules: float, units: str | None) -> Unit:
    """The unit that suits a battery this large."""
    return Unit() if not units else Unit("Wh", 3600) if joules >= 3600 else Unit("J")


def battery_unit(batteries: Floats, units: str | None) -> Unit:
    """The unit that suits the largest of these batteries. Nodes on mains do not count."""
    return energy_unit(batteries[batteries < math.inf].max(initial=0), units)


def length_unit(units: str | None) -> Unit:
    """Metres, if the network has units."""
    return Unit("m") if units else Unit()


def duration(seconds: float, units: str | None, *, exact: bool = False) -> str:
    """A time, as "16.5 h" if the network has units. `exact` adds the seconds."""
    if not units or seconds == math.inf:
        return figure(seconds, 7)
    unit, precise = time_unit(seconds, units), f"{figure(seconds, 7)} s"
    rounded = f"{unit.number(seconds, 3)} {unit.name}"
    return rounded if not exact else precise if unit.size == 1 else f"{rounded} ({precise})"


def energy(joules: float, units: str | None) -> str:
    """An energy, as "19.98 Wh" if the network has units."""
    unit = energy_unit(joules, units)
    return f"{unit.number(joules)} {unit.name}".rstrip()

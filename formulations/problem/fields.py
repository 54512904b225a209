"""A node's fields, declared once. Checks, files, flags, columns and study axes all read this."""

import math
from typing import Any, NamedTuple

from relaylife.formulations.values import amount, decibels

MAX_RELAYS = 10_000_000


class Field(NamedTuple):
    """A quantity that each node has."""

    name: str
    unit: str
    """In SI."""
    meaning: str
    """One line, for the command line's help."""
    default: float | None = None
    """None makes it required."""
    zero: bool = True
    infinite: bool = False
    """Whether it may be 0, and whether it may be infinite. Else it is a positive number."""
    at_transmitter: float | None = None
    """The transmitter's value, if it cannot be given one of its own."""

    def checked(self, value: object, label: str | None = None) -> float:
        """`value`, if the field may have it. Messages call it `label`."""
        if self.unit == "dB":
            return decibels(value, label or self.name)
        return amount(value, label or self.name, zero=self.zero, infinite=self.infinite)

    def or_unlimited(self, value: Any) -> Any:
        """`value`, where None stands for infinity in a field that is infinite by default."""
        return math.inf if value is None and self.default == math.inf else value


BATTERY = Field("battery", "J", "As '20 Wh'; inf is mains.", infinite=True)
"""Every node states its own battery, so this field stands apart."""

NODE_FIELDS = (
    Field(
        "friction",
        "J/m",
        "The cost of moving, as '36 J/m'.",
        infinite=True,
        at_transmitter=math.inf,
    ),
    Field("idle_power", "W", "Drawn all the time, as '820 mW'.", default=0.0),
    Field("max_range", "m", "The longest hop.", default=math.inf, zero=False, infinite=True),
    Field("reserve", "J", "Never spent: '20%', or an energy.", default=0.0),
    Field(
        "reserve_share", "", "A fraction of the battery that is never spent either.", default=0.0
    ),
    Field("margin", "dB", "A loss added to each hop, as '6 dB'.", default=0.0),
    Field("harvest", "W", "A steady income that offsets the draw.", default=0.0),
    Field(
        "speed",
        "m/s",
        "As '0.4 m/s'. A relay then idles on its way.",
        default=math.inf,
        zero=False,
        infinite=True,
        at_transmitter=math.inf,
    ),
    Field(
        "deadline",
        "s",
        "The longest that a relay may travel out. Needs a speed.",
        default=math.inf,
        infinite=True,
        at_transmitter=math.inf,
    ),
    Field("waiting_power", "W", "Drawn while it waits for the others to arrive.", default=0.0),
    Field(
        "tolerance",
        "m",
        "How far from its target a relay may stop, as '3 m'.",
        default=0.0,
        at_transmitter=0.0,
    ),
)
"""The fields that a network gives all its nodes, and that a node may override."""

TRANSMITTER_FIELDS = (BATTERY, *(field for field in NODE_FIELDS if field.at_transmitter is None))
"""The fields of which the transmitter may have its own value, as `transmitter_NAME`."""

REQUIRED_FIELDS = tuple(field.name for field in (*NODE_FIELDS, BATTERY) if field.default is None)

BASIC_FIELDS = ("friction", "idle_power", "max_range")
"""The fields of the plain model."""
RESERVE_FIELDS = ("reserve", "reserve_share")
"""These are taken off a chain's batteries. Only certificates mind if nodes differ in them."""
PLAIN_KEYS = (*BASIC_FIELDS, *RESERVE_FIELDS)
"""The keys that all methods know. Add no new key here: each method must claim it in its row."""

OFF_LINE_KEYS = ("margin", "speed", "deadline", "home")
"""The keys of a route that the plane and 3D have too."""
SMOOTH_KEYS = (*OFF_LINE_KEYS, "harvest", "limits")
"""The keys of a route that a Pyomo model takes."""
ROUTE_KEYS = (*SMOOTH_KEYS, "sections", "obstacles", "power_steps")
DRIVING_KEYS = ("tolerance", "operator")
"""How relays are driven to their targets, on a line or a route."""
LAW_KEYS = ("power", "movement")
"""The laws of the user's own: what a hop draws, and what a move costs."""

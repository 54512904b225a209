"""The model's formulas. They take floats, arrays, Pyomo expressions and SymPy symbols.

The compiled forms in `law` are built on these. Only the certificate checker has a copy of its own.
"""

import math
from typing import Any

from relaylife.formulations.physics.tolerances import SLACK

PER_DECIBEL = math.log(10) / 10
"""Losses are kept as natural logarithms of a ratio of powers. This is one decibel."""


def power(hop: Any, alpha: Any, amplifier: Any = 1, idle_power: Any = 0) -> Any:
    """What a node draws while it sends over `hop`."""
    return idle_power + amplifier * hop**alpha


def power_slope(hop: Any, alpha: Any, amplifier: Any = 1) -> Any:
    """The derivative of `power` in the hop."""
    return alpha * power(hop, alpha - 1, amplifier)


def affordable_hop(energy: Any, duration: Any, alpha: Any, amplifier: Any = 1) -> Any:
    """The inverse of `power`: the hop over which sending for `duration` takes all of `energy`."""
    return (energy / (duration * amplifier)) ** (1 / alpha)


def energy_left(battery: Any, friction: Any, moved: Any) -> Any:
    """What is left of a battery after a move of length `moved`."""
    return battery - friction * moved


def spare_power(harvest: Any, idle_power: Any) -> Any:
    """What a harvest leaves after idling, as a float or an array. Mere rounding leaves 0."""
    return (harvest - idle_power) * (abs(harvest - idle_power) > SLACK * harvest)


def frictionless_weight(battery: Any, alpha: Any) -> Any:
    """Theorem 2: without friction, hops are in proportion to this."""
    return battery ** (1 / alpha)


def frictionless_lifetime(total_weight: Any, distance: Any, alpha: Any, amplifier: Any = 1) -> Any:
    """Theorem 2: the best lifetime without friction, from the sum of the nodes' weights."""
    return (total_weight / distance) ** alpha / amplifier

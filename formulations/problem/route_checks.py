"""Refuse keys of a route that are each sound, and contradict each other."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Floats, Label
from relaylife.formulations.errors import InputError
from relaylife.formulations.problem.fields import OFF_LINE_KEYS, ROUTE_KEYS
from relaylife.formulations.spaces.route import Entries, closed_stretches


def require_on_line(used: Collection[str]) -> None:
    """Refuse, for a network off the line, the keys that only a line has."""
    if unfit := [key for key in used if key in ROUTE_KEYS and key not in OFF_LINE_KEYS]:
        raise InputError(
            f"{' and '.join(unfit)} can only be given on a line. In the plane or in space the "
            f"keys of a route are {', '.join(OFF_LINE_KEYS)} and reserve."
        )


def require_speeds(relays: Mapping[str, Any], label: Label) -> None:
    """A deadline means nothing to a relay that arrives at once. `relays` has a column per field."""
    lacking = (relays["deadline"] < math.inf) & (relays["speed"] == math.inf)
    if (lacking := lacking & (relays["friction"] < math.inf)).any():
        whose = f" for {label(int(lacking.argmax()))}" if (relays["speed"] < math.inf).any() else ""
        raise InputError(f"A deadline needs a speed. Give one{whose}, like '0.4 m/s'.")


def require_fixed_may_stand(
    relays: Mapping[str, Any], starts: Floats, sections: Entries, label: Label
) -> None:
    """Refuse a fixed relay at a place that is forbidden to it."""
    closed = np.array(closed_stretches(sections)).reshape(-1, 2)
    for relay in np.flatnonzero(relays["friction"] == math.inf).tolist():
        start, (low, high) = starts[relay], relays["limits"][relay] or (0.0, math.inf)
        around = closed[(closed[:, 0] < start) & (start < closed[:, 1])]
        fixed = f"{label(relay)} is {start:.15g} and that relay is fixed"
        if around.size:
            raise InputError(
                f"{fixed}, but the section from {around[0, 0]:.15g} to {around[0, 1]:.15g} has "
                "standing = false. Move the relay, or end the section there."
            )
        if not low <= start <= high:
            raise InputError(f"{fixed}, but its limits are {low:.15g} to {high:.15g}. Widen them.")

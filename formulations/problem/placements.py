"""Check the positions, the order and the schedule that a user gives for a network."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, Label, frozen
from relaylife.formulations.errors import InputError, shown, table
from relaylife.formulations.problem.network import Network
from relaylife.formulations.values import is_list, number, whole

Schedule = Sequence[Mapping[str, Any]]
"""Steps `{"time": ..., "positions": ...}`, the first at time 0."""


def checked_positions(
    network: Network, positions: Any, field: str, label: Label | None = None
) -> Floats:
    """One position per relay, of the network's dimension."""
    result = network.space.checked(positions, label or f"{field}[{{}}]".format)
    if len(result) != network.relay_count:
        raise InputError(
            f"{field} has {len(result)} entries, but the network has {network.relay_count} "
            "relays. Give one per relay."
        )
    return frozen(result)


def checked_order(network: Network, order: Any) -> Indices:
    """Distinct indices of relays."""
    if not is_list(order):
        raise InputError(f"order must be a list of relay indices, not {shown(order)}.")
    last = network.relay_count - 1
    sound = isinstance(order, np.ndarray) and order.dtype.kind == "i" and order.ndim == 1
    if not (sound and order.min(initial=0) >= 0 and order.max(initial=-1) <= last):
        order = [whole(index, f"order[{k}]", 0, last) for k, index in enumerate(order)]
    result = np.array(order, dtype=np.int64)
    counts = np.bincount(result)
    if counts.max(initial=0) > 1:
        raise InputError(f"order names relay {counts.argmax()} twice. Name each at most once.")
    return frozen(result)


def checked_schedule(network: Network, schedule: Any) -> list[tuple[float, Floats]]:
    """A schedule's steps as (time, positions), starting at 0 and never running backwards."""
    if not is_list(schedule) or not len(schedule):
        raise InputError("schedule must be a list of steps with 'time' and 'positions'.")
    steps: list[tuple[float, Floats]] = []
    for index, entry in enumerate(schedule):
        label = f"schedule step {index}"
        step = table(entry, label, ["time", "positions"])
        time = number(step["time"], f"{label}: time")
        if not steps and time != 0:
            raise InputError(f"{label}: the first step must be at time 0, not {time:g}.")
        if steps and not steps[-1][0] <= time < math.inf:
            raise InputError(
                f"{label}: time {time:.10g} follows {steps[-1][0]:.10g}. Times must be finite and "
                "never run backwards."
            )
        steps.append((time, checked_positions(network, step["positions"], f"{label}: positions")))
    return steps

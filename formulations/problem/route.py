"""A route as the algorithms see it: the line cut into uniform pieces, and each node's own terms.

Losses here are natural logarithms of a ratio of powers, so that they add.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relaylife.formulations.errors import InputError
from relaylife.formulations.problem.arrays import Floats, frozen
from relaylife.formulations.problem.route_keys import AT_THE_START, Entries

PER_DECIBEL = math.log(10) / 10
Records = NDArray[np.void]


def _record(*names: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.float64) for name in names])


_PIECE = _record(
    "start",
    *("absorption", "outward", "back"),  # Per unit of length, within the piece.
    *("absorption_before", "outward_before", "back_before"),  # Their totals up to its start.
    "obstacle",  # The loss at its start.
    *("obstacles_before", "obstacles_so_far"),  # The total of those, without its own and with.
    *("closed_from", "closed_to"),  # The stretch around it where no relay may stand, if any.
)
_NODE = _record(
    *("margin", "harvest"),
    "idling_per_length",  # What it spends on the way, beside friction.
    "longest_move",  # Within the deadline.
    *("low", "high"),  # Its limits.
    "home",  # A position, or NaN for none. Off the line, 0 stands for its start.
)
_POWER_STEP = _record("range", "power")


class Route(NamedTuple):
    """Each piece runs to the start of the next. The last is the receiver's point alone."""

    pieces: Records
    power_steps: Records
    nodes: Records
    """In sending order, the transmitter first."""

    @property
    def cuts(self) -> Floats:
        """Where the pieces start."""
        return np.asarray(self.pieces["start"], dtype=np.float64)


def cut_into_pieces(sections: Entries, obstacles: Entries, distance: float) -> Records:
    """The pieces of a line."""
    ends = np.array([(section["from"], section["to"]) for section in sections]).reshape(-1, 2)
    places = np.array([obstacle["at"] for obstacle in obstacles])
    cuts = np.unique(np.concatenate([[0.0, distance], ends.ravel(), places]))
    rates = {
        "absorption": np.zeros(len(cuts)),
        "outward": np.ones(len(cuts)),
        "back": np.ones(len(cuts)),
    }
    pieces = np.zeros(len(cuts), _PIECE)
    with np.errstate(over="ignore", invalid="ignore"):
        for section, (first, last) in zip(
            sections, np.searchsorted(cuts, ends).tolist(), strict=True
        ):
            if "absorption" in section:
                rates["absorption"][first:last] += PER_DECIBEL * section["absorption"]
            for way in section.keys() & ("outward", "back"):
                rates[way][first:last] *= section[way]
        for name, rate in rates.items():
            pieces[name], pieces[f"{name}_before"][1:] = rate, np.cumsum(rate[:-1] * np.diff(cuts))
            if not np.isfinite(pieces[f"{name}_before"][-1]):
                raise InputError(
                    f"The sections' {name} comes to more than a number holds. Check it."
                )
    losses = [PER_DECIBEL * obstacle["loss"] for obstacle in obstacles]
    pieces["obstacle"] = np.bincount(np.searchsorted(cuts, places), losses, len(cuts))
    pieces["obstacles_so_far"] = np.cumsum(pieces["obstacle"])
    pieces["obstacles_before"][1:] = pieces["obstacles_so_far"][:-1]
    pieces["start"] = pieces["closed_from"] = pieces["closed_to"] = cuts
    for low, high in closed_stretches(sections):
        within = slice(*np.searchsorted(cuts, [low, high]))
        pieces["closed_from"][within], pieces["closed_to"][within] = low, high
    return frozen(pieces)


def closed_stretches(sections: Entries) -> list[tuple[float, float]]:
    """Where no relay may stand, ends excepted. Sections that only touch leave their joint open."""
    merged: list[tuple[float, float]] = []
    for low, high in sorted((s["from"], s["to"]) for s in sections if not s.get("standing", True)):
        if merged and low < merged[-1][1]:
            merged[-1] = merged[-1][0], max(high, merged[-1][1])
        else:
            merged.append((low, high))
    return merged


def step_records(power_steps: Entries) -> Records:
    """The radio's steps."""
    return frozen(np.array([(step["range"], step["power"]) for step in power_steps], _POWER_STEP))


def node_records(columns: Mapping[str, Any], starts: Floats) -> Records:
    """Each node's own terms, from its fields and its start."""
    nodes, speed = np.zeros(len(starts), _NODE), columns["speed"]
    nodes["margin"], nodes["harvest"] = PER_DECIBEL * columns["margin"], columns["harvest"]
    nodes["idling_per_length"] = columns["idle_power"] / speed
    nodes["longest_move"] = np.where(speed < math.inf, speed, 1.0) * columns["deadline"]
    limits = np.array([each or (0.0, math.inf) for each in columns["limits"]])
    nodes["low"], nodes["high"] = limits.T
    own_starts = starts if starts.ndim == 1 else np.zeros(len(starts))
    nodes["home"] = [
        math.nan
        if home is None or friction == math.inf
        else start
        if home == AT_THE_START
        else home
        for home, friction, start in zip(
            columns["home"], columns["friction"], own_starts, strict=True
        )
    ]
    return frozen(nodes)

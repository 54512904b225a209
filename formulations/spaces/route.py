"""A line that is not uniform: it has obstacles, and sections that are closed, absorbing or steep.

It is cut into pieces, each of which is uniform. Every piece also has the totals from 0 to its
start, so that any hop or move is measured from the pieces at its two ends alone.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Mask, Records, frozen, record_type
from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.formulas import PER_DECIBEL
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.spaces.line import OneDimensional

Entries = tuple[Mapping[str, Any], ...]
"""A network's sections, its obstacles or its power steps."""

_PIECE = record_type(
    "start",
    *("absorption", "outward", "back"),  # Per unit of length, within the piece.
    *("absorption_before", "outward_before", "back_before"),  # Their totals up to its start.
    "obstacle",  # The loss at its start.
    *("obstacles_before", "obstacles_so_far"),  # The total of those, without its own and with.
    *("closed_from", "closed_to"),  # The stretch around it where no relay may stand, if any.
)


@loop_kernel
def piece_at(route: "Route", place: float) -> int:
    """The last piece that begins at or before `place`."""
    low, high = 0, len(route.pieces)
    while high - low > 1:
        middle = (low + high) >> 1
        if route.pieces[middle]["start"] <= place:
            low = middle
        else:
            high = middle
    return low


@loop_kernel
def nearest_open(route: "Route", place: float) -> tuple[float, float]:
    """The places nearest below and above where a relay may stand: `place` itself, if it is one."""
    piece = route.pieces[piece_at(route, place)]
    if piece["closed_from"] < place < piece["closed_to"]:
        return piece["closed_from"], piece["closed_to"]
    return place, place


@inner_kernel
def loss_behind(route: "Route", k: int, place: float, leaving: bool) -> float:
    """The extra loss from 0 to `place`, which is in piece k.

    An obstacle right at `place` counts only for a hop that is `leaving` it, as already behind.
    """
    piece = route.pieces[k]
    along = place - piece["start"]
    obstacles = piece["obstacles_so_far"] if leaving or along else piece["obstacles_before"]
    return float(obstacles + (piece["absorption_before"] + piece["absorption"] * along))


class _Fields(NamedTuple):
    length: float
    pieces: Records
    """Each runs to the start of the next. The last is the receiver's point alone."""


class Route(_Fields, OneDimensional):
    """Hops and moves both follow the line."""

    __slots__ = ()

    name, keys = "route", ("sections", "obstacles")

    def hop(self, sender: float, hearer: float) -> tuple[float, float]:
        behind = loss_behind(self, piece_at(self, sender), sender, True)
        loss = loss_behind(self, piece_at(self, hearer), hearer, False) - behind
        return max(hearer - sender, 0.0), loss

    def way(self, origin: float, goal: float) -> tuple[float, float]:
        first, last = self.pieces[piece_at(self, origin)], self.pieces[piece_at(self, goal)]
        into_first, into_last = origin - first["start"], goal - last["start"]
        if goal >= origin:
            effort = last["outward_before"] + last["outward"] * into_last
            effort -= first["outward_before"] + first["outward"] * into_first
        else:
            effort = first["back_before"] + first["back"] * into_first
            effort -= last["back_before"] + last["back"] * into_last
        return abs(goal - origin), effort

    def may_stand(self, point: float, low: float, high: float) -> bool:
        return low <= point <= high and nearest_open(self, point)[0] == point

    def why_closed(self, point: float, low: float, high: float) -> str:
        below, above = nearest_open(self, point)
        if below == point:
            return super().why_closed(point, low, high)
        return f"the section from {below:.15g} to {above:.15g} has standing = false"

    @property
    def cuts(self) -> Floats:
        """Where the pieces start."""
        return np.asarray(self.pieces["start"], dtype=np.float64)

    def at_an_edge(self, points: Floats) -> Mask:
        return np.isin(points, self.cuts)

    def stretches(self) -> Mapping[str, Floats]:
        pieces = self.pieces[:-1]
        kinds = {
            "no standing": pieces["closed_from"] < pieces["closed_to"],
            "absorbing": pieces["absorption"] > 0,
            "other friction": (pieces["outward"] != 1) | (pieces["back"] != 1),
        }
        return {
            label: self.cuts[np.diff(chosen, prepend=False, append=False)].reshape(-1, 2)
            for label, chosen in kinds.items()
            if chosen.any()
        }


def route_of(sections: Entries, obstacles: Entries, distance: float) -> Route:
    """The line of this length, cut at every obstacle and at the ends of every section."""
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
    for low, high in _closed_stretches(sections):
        within = slice(*np.searchsorted(cuts, [low, high]))
        pieces["closed_from"][within], pieces["closed_to"][within] = low, high
    return Route(distance, frozen(pieces))


def _closed_stretches(sections: Entries) -> list[tuple[float, float]]:
    """Where no relay may stand, ends excepted. Sections that only touch leave their joint open."""
    merged: list[tuple[float, float]] = []
    for low, high in sorted((s["from"], s["to"]) for s in sections if not s.get("standing", True)):
        if merged and low < merged[-1][1]:
            merged[-1] = merged[-1][0], max(high, merged[-1][1])
        else:
            merged.append((low, high))
    return merged

"""Relays that an operator drives over the link, so that they move only while they have contact.

A *leg* is the way out or the way home. It has two *sweeps*. First a point sweeps away from the
operator, and each relay that must go that way joins it in passing and leaves it at its goal. Then a
point sweeps back, for the rest. A sweep skips the stretches in which nobody moves.
"""

import math
from typing import NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, Mask
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.hops import draws_between
from relaylife.formulations.scoring.windows import windows

MOST_DRIVEN = 500
"""The most relays in a convoy. Checking its contact takes time in their square."""
_BESIDE_EVENT = 1e-10
"""Contact is checked when a sweep is this share of the route before or after an event."""


class Leg(NamedTuple):
    """When each node sets off and stops, or NaN if it stays; and when the leg is over."""

    departs: Floats
    arrives: Floats
    seconds: float


class Lost(NamedTuple):
    """A node that would move without contact, where, and the two nodes whose hop is too long."""

    node: int
    place: float
    sender: int
    hearer: int


class Convoy(NamedTuple):
    """How a placement is driven out and home."""

    out: Leg
    home: Leg
    seconds: float
    """The most that both legs could take, wherever within its tolerance each relay stops."""
    dearest: Floats
    """Each node's highest draw for a hop on the way that is no part of its final hop; else 0."""
    lost: Lost | None


def convoy_of(chain: Chain, points: Floats, operator: str, speeds: Floats) -> Convoy:
    """Drive to `points` and home, at the speed of the slowest node that is not fixed."""
    assert chain.equipment is not None
    speed = speeds[chain.friction < math.inf].min(initial=math.inf)
    homes = np.append(
        np.where(chain.term("returns"), chain.equipment.homes, points[:-1]), points[-1]
    )
    away = 1.0 if operator == "transmitter" else -1.0
    near, far = windows(chain, points)
    legs, dearest, lost = [], np.zeros(len(chain.battery)), None
    for places, goals in ((chain.start, points), (points, homes)):
        times, seconds = np.full((2, len(points)), math.nan), 0.0
        for way in (away, -away):
            if not (movers := way * (goals - places) > 0).any():
                continue
            driven = _driven_until(way * places[movers], way * goals[movers])
            times[:, movers] = seconds + driven / speed
            overshoot = chain.term("tolerance")[movers[:-1]].max()
            seconds += (driven.max() + overshoot) / speed
            hops = _hops_in_use(chain, places, np.where(movers, goals, places), way, away)
            draws = draws_between(chain, hops.senders, hops.origins, hops.ends)
            others = (hops.origins < near[hops.senders]) | (hops.ends > far[hops.senders + 1])
            np.maximum.at(dearest, hops.senders[others], draws[others])
            if lost is None and (draws < 0).any():
                k = (draws < 0).argmax()
                lost = Lost(hops.movers[k], hops.places[k], hops.senders[k], hops.hearers[k])
            places = np.where(movers, goals, places)
        legs.append(Leg(times[0, :-1], times[1, :-1], seconds))
    returns = np.where(np.append(chain.term("returns"), 0), homes, math.nan)
    longest = _longest_drive(chain, points, chain.start) + _longest_drive(chain, points, returns)
    seconds = max(longest / speed, legs[0].seconds + legs[1].seconds)
    return Convoy(legs[0], legs[1], seconds, dearest, lost)


def _longest_drive(chain: Chain, points: Floats, ends: Floats) -> float:
    """How far a leg between `points` and `ends` could be, wherever within its window each stops.

    A relay whose window holds its end could go either way. It counts in both sweeps or, if that is
    less, once by itself. An end of NaN is for a relay that does not drive this leg.
    """
    near, far = windows(chain, points)
    tolerances = np.append(chain.term("tolerance"), 0.0)

    def both_sweeps(counted: Mask) -> float:
        total = 0.0
        for way, movers in ((1.0, counted & (far > ends)), (-1.0, counted & (near < ends))):
            lasts = way * points + tolerances
            total += _driven_until(way * ends[movers], lasts[movers]).max(initial=0.0)
        return total

    either_way = (near < ends) & (ends < far)
    alone = float((abs(points - ends) + tolerances)[either_way].sum())
    return min(both_sweeps(np.isfinite(ends)), both_sweeps(~either_way) + alone)


def _driven_until(firsts: Floats, lasts: Floats) -> Floats:
    """How much of these stretches' union lies before each one's two ends, as two rows."""
    ends = np.unique([firsts, lasts])
    begun, ended = (np.searchsorted(np.sort(x), ends[:-1], "right") for x in (firsts, lasts))
    driven = np.append(0.0, np.cumsum(np.diff(ends) * (begun > ended)))
    return np.asarray(driven[np.searchsorted(ends, [firsts, lasts])])


class _Hops(NamedTuple):
    """Hops that carry an operator's orders, each with the farthest node that then moves."""

    senders: Indices
    hearers: Indices
    origins: Floats
    ends: Floats
    movers: Indices
    places: Floats


def _hops_in_use(chain: Chain, before: Floats, after: Floats, way: float, away: float) -> _Hops:
    """The hops between the operator and the moving nodes, at each event of one sweep.

    An event is that the sweep passes a node or a goal. Between two events every hop only grows or
    only shrinks, so no other moment can be worse. A node at rest may be anywhere in its window.
    """
    moment = _BESIDE_EVENT * chain.start[-1]
    events = np.unique([before, after])[:, None] + [-moment, moment]
    sweep = events.reshape(-1, 1)[:: int(way)]
    places = sweep.clip(np.minimum(before, after), np.maximum(before, after))
    moving: Mask = (places != before) & (places != after)
    nearest = np.where(abs(places - before) < abs(places - after), before, after)
    at_rest = abs(places - nearest) < 2 * moment
    near, far = (np.where(at_rest, edge, places) for edge in windows(chain, nearest))
    line_up = np.argsort(places, axis=1, kind="stable")
    # How far from the operator each node is in line, and the same for the farthest that moves.
    ranks = np.arange(len(before))[:: int(away)]
    last = np.where(np.take_along_axis(moving, line_up, axis=1), ranks, 0).argmax(axis=1)
    needed = moving.any(axis=1)[:, None] & (np.minimum(ranks[:-1], ranks[1:]) < ranks[last, None])
    rows, hops = np.nonzero(needed)
    senders, hearers, movers = (line_up[rows, k] for k in (hops, hops + 1, last[rows]))
    ends = near[rows, senders], far[rows, hearers]
    return _Hops(senders, hearers, *ends, movers, places[rows, movers])

"""A plan as it is written down: with as few digits as still work when they are typed back in.

An optimum puts hops at exactly their range, so plain rounding often cuts the link. Each rounded
plan is therefore scored by the evaluator, and gets more digits until it keeps the lifetime and
its places are still the plan's own, to the fewest digits that are ever written.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relaylife.formulations.arrays import Floats, lengths
from relaylife.formulations.errors import InputError
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.evaluation import Replay, run_steps
from relaylife.formulations.scoring.hops import hop_lengths, ranges_in_use
from relaylife.formulations.scoring.objectives import Objective
from relaylife.formulations.scoring.windows import windows

_KEPT = 1 - 5e-4
"""The share of the lifetime that rounding must keep: well within the promised 0.1%."""
_DIGITS_TRIED = range(5, 14)
"""The significant digits of the distance that are tried. After those, every digit is written."""
_PULLING_WORK, _MOST_PULLS = 200_000, 400
"""Overlong hops are pulled in, round after round, until this many hops or rounds are done."""


class Written(NamedTuple):
    """The starts, and each step's time and points, as they should be printed in full."""

    start: Floats
    times: list[float]
    """In the unit of time that was asked for."""
    points: list[Floats]


def as_written(
    network: Network, run: Replay, objective: Objective, time_unit: float = 1.0
) -> Written:
    """The shortest form of a replay's steps that keeps its lifetime."""
    if network.terrain:  # The evaluator puts a target that is rounded so little back on its cell.
        exact = np.append(run.chain.friction == math.inf, True) | run.chain.space.at_an_edge(
            run.points[0]
        )
        start, points = (_rounded(run.chain, p, 2, exact) for p in (run.chain.start, run.points[0]))
        return Written(start, [0.0], [points])
    for short in _candidates(network, run, time_unit):
        steps = [
            (time * time_unit, network.listed(points, run.order))
            for time, points in zip(short.times, short.points, strict=True)
        ]
        try:
            deaths = run_steps(network, run.order, steps, labelled=False).deaths
        except InputError:
            continue
        if objective.lifetime(deaths) >= _KEPT * objective.lifetime(run.deaths):
            return short
    return Written(run.chain.start, [time / time_unit for time in run.times], run.points)


def _candidates(network: Network, run: Replay, time_unit: float) -> Iterator[Written]:
    chain = run.chain
    stays = np.all([lengths(points - chain.start) == 0 for points in run.points], axis=0)
    edges = windows(chain, run.points[0]) if chain.term("tolerance").any() else run.points[:1]
    at_corner = np.any([chain.space.at_an_edge(each) for each in edges], axis=0)
    magnitude = math.ceil(math.log10(network.distance))
    most_shift = 0.5 * 10.0 ** (magnitude - _DIGITS_TRIED[0])
    for digits in _DIGITS_TRIED:
        decimals = digits - magnitude
        last_place = 10.0**-decimals
        pinned = np.append(chain.reach() < 2 * last_place, True)
        start = _rounded(chain, chain.start, decimals, pinned | (at_corner & stays))
        pinned |= at_corner
        # Who stays is not pulled: the table would show a move that the plan does not have.
        for pull in (False, True):
            stops = [
                _pulled(chain, p, last_place, pinned | stays) if pull else p for p in run.points
            ]
            points = [_rounded(chain, p, decimals, pinned) for p in stops]
            if pull and np.abs(np.subtract(points, run.points)).max() > most_shift:
                continue  # Pulls add up along a chain of hops at full range.
            for k in range(1, len(points)):  # Whoever stands still, or is dead, must stay so.
                still = lengths(run.points[k] - run.points[k - 1]) == 0
                points[k][still] = points[k - 1][still]
            # A step may have to wait for a death, which rounding has moved a little.
            for delay in (0, 10.0 ** (2 - digits)) if len(points) > 1 else (0,):
                times = [float(f"{t * (1 + delay) / time_unit:.{digits}g}") for t in run.times]
                yield Written(start, times, points)


def _rounded(chain: Chain, points: Floats, decimals: int, pinned: NDArray[np.bool_]) -> Floats:
    """The points rounded, except for `pinned` nodes and any that share a point with one."""
    group = np.append(0, np.cumsum(lengths(np.diff(points, axis=0)) > 0))
    exact = np.isin(group, group[pinned])
    result = np.round(points, decimals) + 0.0
    result[exact] = points[exact]
    return np.asarray(chain.space.nearest(result))


def _pulled(chain: Chain, points: Floats, last_place: float, pinned: NDArray[np.bool_]) -> Floats:
    """`points` with each hop pulled far enough inside its range to stay there when rounded."""
    result = points.reshape(len(points), -1).copy()
    real, effective = hop_lengths(chain, points)
    shrink = np.divide(real, effective, out=np.ones_like(real), where=effective > 0)
    safety = 1.1 if chain.equipment is None else 4.0  # A hop's loss may change as it shifts.
    limits = ranges_in_use(chain, effective)[0] * shrink - safety * last_place * math.sqrt(
        result.shape[1]
    )
    for _ in range(min(_MOST_PULLS, _PULLING_WORK // len(points))):
        hops = np.diff(result, axis=0)
        spans = np.maximum(lengths(hops), last_place)
        excess = np.maximum(spans - limits, 0.0)
        if excess.max() < 0.05 * last_place:
            break
        pulls = hops * (0.5 * excess / spans)[:, None]
        result[:-1] += pulls * ~pinned[:-1, None]
        result[1:] -= pulls * ~pinned[1:, None]
    return result.reshape(points.shape)

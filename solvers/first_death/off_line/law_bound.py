"""What a node can gain in the bound on energy, if its laws are a user's own.

It is `bound.most_gained` with no formula for the peak. A sweep in interval arithmetic finds that,
and a Lagrange multiplier stands in for the battery. The result holds for any law, and is tight for
a convex one.
"""

import math
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Records
from relaylife.formulations.physics.jit import loop_kernel
from relaylife.formulations.physics.postfix import law_at, law_over
from relaylife.formulations.physics.tolerances import OUTWARD
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.first_death.off_line.bound import Spending

_PEAK_PRECISION, _CELLS_TRIED = 1e-11, 2_000
"""A peak is bounded to this share of its terms. After so many cells, the rest is one cell."""
_WEIGHTS_TRIED, _MOST_WEIGHT = 40, 1e12
"""A battery's multiplier is bisected so often, between 1 and this."""


@loop_kernel
def most_gained_by_laws(
    chain: Chain,
    spending: Spending,
    equipment: Any,
    i: int,
    pull: float,
    turn: float,
    ahead: bool,
    widest: float,
    lifetime: float,
) -> float:
    """The most that pull·hop + turn·move can be for node i, once its energy is taken off.

    Counting that energy `weight` times, and giving the battery back `weight` - 1 times, can only
    raise the gain of what the battery allows. The best weight makes the peak spend the battery.
    """
    if chain.battery[i] < 0.0:
        return -math.inf
    own, price = equipment.nodes[i], spending.price[i]
    battery, friction = price * chain.battery[i] * (1.0 + OUTWARD), price * chain.friction[i]
    stretch, trips = price ** (1.0 / chain.alpha), 1.0 + own["returns"]
    longest = stretch * min(chain.max_range[i] * (1.0 + OUTWARD), widest)
    farthest = spending.farthest[i, 1 if ahead else 0]
    least, weight, low, high = math.inf, 1.0, 1.0, _MOST_WEIGHT
    for _ in range(_WEIGHTS_TRIED):
        slope = pull / (stretch * weight * lifetime)
        peak, _hop, power = _peak(equipment.laws, int(own["power"]), slope, longest)
        slope = turn / weight - friction
        moving, move, cost = slope * farthest, farthest, 0.0
        if own["movement"] and farthest:
            moving, move, cost = _peak(
                equipment.laws, int(own["movement"]), slope / trips, farthest
            )
            moving *= trips
        spent = lifetime * power + (trips * cost + friction * move if moving > 0.0 else 0.0)
        gained = weight * (lifetime * peak + max(moving, 0.0))  # Staying put costs nothing.
        least = min(least, gained + (weight - 1.0) * battery if weight > 1.0 else gained)
        low, high = (weight, high) if spent > battery else (low, weight)
        if high == 1.0:
            break
        weight = math.sqrt(low * high)
    return float(least + ahead * turn * spending.free[i] - spending.base[i])


@loop_kernel
def _peak(program: Records, law: int, slope: float, end: float) -> tuple[float, float, float]:
    """A bound on slope·d - law(d) for d from 0 to `end`; the best d found; and the law there.

    The law must never fall. A cell is bounded from either end by the law's slopes, or across a jump
    by the law's value at its beginning. It is halved while it may hide something better.
    """
    low, width, at_low = 0.0, end, law_at(program, law, 0.0)
    best, most = (-at_low, 0.0, at_low), -at_low
    for tries in range(_CELLS_TRIED + 1):
        high = end if tries == _CELLS_TRIED else min(max(low + width, np.nextafter(low, end)), end)
        at_high, (flattest, steepest) = (
            law_at(program, law, high),
            law_over(program, law, low, high)[1],
        )
        if slope * high - at_high > best[0]:
            best = slope * high - at_high, high, at_high
        cell = max(slope * low, slope * high) - at_low
        if flattest > -math.inf and steepest < math.inf:
            from_low = slope * low - at_low + max(slope - flattest, 0.0) * (high - low)
            from_high = slope * high - at_high + max(steepest - slope, 0.0) * (high - low)
            cell = min(cell, from_low, from_high)
        enough = best[0] + _PEAK_PRECISION * (
            abs(slope) * max(best[1], _PEAK_PRECISION * end) + best[2]
        )
        if cell > enough and high > np.nextafter(low, end) and tries < _CELLS_TRIED:
            width = 0.5 * (high - low)
            continue
        most, low, at_low, width = max(most, cell), high, at_high, 2.0 * (high - low)
        if low == end:
            break
    return most, best[1], best[2]

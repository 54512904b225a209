"""A second checker of the weighted bound's proofs, in exact fractions, for whole exponents.

It shares no code with the product. It reads the real chain, and of a proof only the lattice's
table of powers, the regions, the weights and the cells. It tries every hop.
"""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple


class Pass(NamedTuple):
    """One pass of the product's proof that succeeded."""

    sending: list
    first: list
    last: list
    weights: list
    lifetime: float
    cells: list
    """Per node, a list of (first point, last point, price)."""


def lies_under_the_curve(chain, sending):
    """Whether the straight lines between the table's powers lie under the true ones, but for
    rounding. The gap between the two is convex, so a tangent in its middle bounds it from below."""
    alpha, step = int(chain.alpha), Fraction(chain.start[-1]) / (len(sending) - 1)
    scale = Fraction(chain.amplifier) * step**alpha * (1 + Fraction(1, 10**10))
    for k, (low, high) in enumerate(itertools.pairwise(map(Fraction, sending))):
        touches = (k + Fraction(1, 2), min(k + Fraction(1, 2), Fraction(k * alpha, alpha - 1)))
        if not any(
            all(
                value <= scale * (touch**alpha + alpha * touch ** (alpha - 1) * (end - touch))
                for end, value in ((k, low), (k + 1, high))
            )
            for touch in touches
        ):
            return False
    return True


def reach(chain, steps):
    """The points around each node's reach, given that nobody passes anybody."""
    step, lows, highs = Fraction(chain.start[-1]) / steps, [], []
    for start, battery, friction in zip(chain.start, chain.battery, chain.friction, strict=False):
        free = friction == 0 or (battery == math.inf and friction < math.inf)
        walk = (
            0
            if friction == math.inf
            else steps * step
            if free
            else Fraction(battery) / Fraction(friction)
        )
        lows.append(max(math.floor((Fraction(start) - walk) / step), 0))
        highs.append(min(math.ceil((Fraction(start) + walk) / step), steps))
    return list(itertools.accumulate(lows, max)), list(itertools.accumulate(highs[::-1], min))[::-1]


def covers(chain, passes):
    """Whether every ordered choice of a step for each node lies in the region of some pass."""
    first, last = reach(chain, len(passes[0].sending) - 1)
    stretches = []
    for i, (low, high) in enumerate(zip(first, last, strict=True)):
        ends = {low, high, *(end for one in passes for end in (one.first[i], one.last[i]))}
        cuts = sorted(end for end in ends if low <= end <= high)
        stretches.append(list(itertools.pairwise(cuts)) or [(low, high)])
    return all(
        any(
            all(
                a <= low and high <= b
                for a, b, (low, high) in zip(one.first, one.last, choice, strict=True)
            )
            for one in passes
        )
        for choice in itertools.product(*stretches)
        if all(
            near[0] < far[1] or near[0] == far[0] for near, far in itertools.combinations(choice, 2)
        )
    )


def rules_out(chain, one):
    """Whether each node's cells cover its region, and every chain is charged above the weights."""
    steps = len(one.sending) - 1
    step, sending = Fraction(chain.start[-1]) / steps, [Fraction(power) for power in one.sending]
    onward = {steps: Fraction(0)}
    for i in reversed(range(len(one.weights))):
        spanned = {k for first, last, _ in one.cells[i] for k in range(first, max(last, first + 1))}
        if not spanned >= set(range(one.first[i], max(one.last[i], one.first[i] + 1))):
            return False
        weight, battery, limit = Fraction(one.weights[i]), chain.battery[i], chain.max_range[i]
        span = steps if limit == math.inf else math.ceil(Fraction(limit) / step)
        drain = 0 if battery == math.inf else 1 / Fraction(battery)
        pace = 0 if chain.friction[i] == math.inf else Fraction(chain.friction[i]) * drain * step
        home, own = Fraction(chain.start[i]) / step, {}
        for first, last, wished in one.cells[i]:
            walks = {h: abs(h - home) if abs(h - home) >= 1 else 0 for h in range(first, last + 1)}
            left = {h: max(1 - pace * walk, 0) for h, walk in walks.items()}
            price = Fraction(wished)
            if price * max(left.values()) > weight:
                price = weight / max(left.values())
            rate = price * Fraction(one.lifetime) * drain
            for h in left:
                hops = [
                    rate * sending[max(z - h, 0)] + rest
                    for z, rest in onward.items()
                    if z - h <= span
                ]
                if hops:
                    charge = (
                        weight - price * left[h] + rate * Fraction(chain.idle_power[i]) + min(hops)
                    )
                    own[h] = min(own.get(h, charge), Fraction(math.floor(charge * 2**60), 2**60))
        if i == 0:
            return not own or own[0] > sum(map(Fraction, one.weights))
        onward |= {h: min(charge, onward.get(h, charge)) for h, charge in own.items()}
    raise AssertionError("A chain has a transmitter.")

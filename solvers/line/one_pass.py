"""The O(n) test of one trial lifetime, and the search for the longest that passes."""

import math
from typing import NamedTuple

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.law import growth_with_hop
from relaylife.formulations.physics.tolerances import LONGEST, OUTWARD, SHORTEST, ULP
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.line.node import Room, Trial, next_hop_to_keep, room_of, stand

_AT_FULL_RANGE = 1.0 - 1e-9
"""A hop of this share of its range counts as limited by the range, whatever rounding says."""
_OVERSHOOT = 0.4
"""Newton's step goes this share of the tolerance too far, so that the bracket closes."""
_LARGE_STEP = 0.2
"""A Newton step of this share of the bracket is taken even if its node may not be the bottleneck.
"""
_GUIDED_PASSES = 60
"""After this many passes the bracket is only halved: on a flat front Newton would creep."""
FIRST_STRIDE, _LONGEST_STRIDE = 0.1, 200.0
"""Steps in the logarithm of the lifetime while one end of the bracket is unknown. The cap on them
keeps the exponential finite.
"""
_NODES_AHEAD, _NODES_BEHIND = 16, 32
"""A failing stretch is widened by this many nodes, so that it often holds the next failure too."""


class Stretch(NamedTuple):
    """The part of a chain to test. Leaving the rest out can only lengthen the lifetime."""

    first: int
    """This node may stand wherever it likes."""
    last: int
    """The last node to reach; the receiver is node n + 1."""
    exits: Floats
    """Empty if every relay must be used. With optional relays it has, for each node, the least
    front from which that node, a later relay or the receiver can take the link over.
    """


class PassResult(NamedTuple):
    """What one pass found."""

    passed: bool
    node: int
    """The first node that could not be reached or last. If the trial passed, the closest to
    failing.
    """
    anchor: int
    """The last node before `node` that stood at its unconstrained best place. The nodes before the
    anchor have no effect on the front after it.
    """
    front: float
    change: float
    """Newton's estimate of the change in log(lifetime) that makes the trial just pass."""


@loop_kernel
def one_pass(chain: Chain, trial: Trial, stretch: Stretch) -> PassResult:
    """Carry the front from the first node of the stretch to its last."""
    receiver, optional = len(chain.battery), len(stretch.exits) > 0
    front, slope = 4.0 * chain.start[-1], 0.0  # The slope is d front / d log(lifetime).
    floor, kept_hop, anchor = 0.0, -1.0, stretch.first
    tightest, least_margin, its_rate = -1, math.inf, 1.0
    for i in range(stretch.first, min(stretch.last + 1, receiver)):
        room = room_of(chain, i, trial)
        kept_hop = next_hop_to_keep(chain, i, trial, kept_hop)
        skippable = optional and i > stretch.first
        if room.energy < 0.0 and not skippable:
            return PassResult(False, i, i, front, math.log(chain.battery[i] / room.idling))
        margin, rate = front - room.lowest, -slope
        if skippable:
            margin = front - stretch.exits[i]
        elif room.idling > 0.0 and room.lowest < chain.start[i]:
            rate += room.idling / chain.friction[i]
        if margin < 0.0 or (room.highest < floor and not skippable):
            return PassResult(False, i, anchor, front, margin / rate)
        if margin * its_rate < least_margin * rate:
            tightest, least_margin, its_rate = i, margin, rate
        if skippable and (room.energy < 0.0 or front < room.lowest):
            continue
        if not optional:
            floor = max(floor, room.lowest)
        low, high = max(floor, room.lowest), min(front, room.highest)
        place, reached, sending = stand(chain, i, trial, room, low, high, kept_hop)
        if skippable and reached <= front:
            continue
        if place < front and not floor == place > chain.start[i]:
            anchor = i
        slope = _slope(chain, i, room, place, reached - place, sending, place == front, slope)
        front = reached
    if stretch.last >= receiver:
        margin = front - chain.start[-1]
        if margin < 0.0:
            return PassResult(False, receiver, anchor, front, margin / -slope)
        if margin * its_rate < least_margin * -slope:
            tightest, least_margin, its_rate = receiver, margin, -slope
    return PassResult(True, tightest, anchor, front, least_margin / its_rate)


@inner_kernel
def _slope(
    chain: Chain,
    i: int,
    room: Room,
    place: float,
    hop: float,
    sending: float,
    follows_front: bool,
    slope: float,
) -> float:
    """The derivative of the front after node i in log(lifetime), given the `slope` before it.

    It only steers the search, which checks every guess.
    """
    friction, moved = chain.friction[i], place - chain.start[i]
    if not follows_front:
        if moved > 0.0 and friction > 0.0:
            return -float(sending + room.idling) / float(friction) if sending < math.inf else 0.0
        slope = 0.0
    if hop >= room.max_range * _AT_FULL_RANGE or not 0.0 < sending < math.inf:
        return slope
    walking = math.copysign(friction, moved) * slope if friction < math.inf else 0.0
    return slope - hop * (sending + room.idling + walking) / growth_with_hop(chain, sending)


@loop_kernel
def longest_passing(
    chain: Chain, slack: float, stretch: Stretch, guess: float, stride: float
) -> tuple[float, float]:
    """A narrow bracket: a lifetime that passes, or 0, and one that fails, or infinity.

    The search strides away from `guess` until it has both ends of a bracket. It takes Newton steps
    once the node that fails is known to be the bottleneck. Until then, and wherever the front
    jumps, it cuts the bracket.
    """
    tolerance = (16.0 + stretch.last - stretch.first) * ULP
    low, high, lifetime = 0.0, math.inf, min(max(guess, SHORTEST), LONGEST)
    last_step = step_before = headroom = math.inf
    tightest, passes = len(chain.battery), 0
    while True:
        passes += 1
        outcome = one_pass(chain, Trial(lifetime, slack), stretch)
        way = 1.0 if outcome.passed else -1.0
        # Without friction the front is linear in lifetime**(-1 / alpha), so step in that.
        step = -chain.alpha * math.log1p(-outcome.change / chain.alpha)
        step += way * _OVERSHOOT * tolerance
        if outcome.passed:
            low, tightest, headroom = lifetime, outcome.node, step
        else:
            high = lifetime
        if high <= SHORTEST:
            return 0.0, 0.0
        if low >= LONGEST or high <= low * (1.0 + tolerance):
            return low, high
        proposal = lifetime * math.exp(step)
        sure = outcome.node == tightest or outcome.node == outcome.anchor
        matters = sure or -step > _LARGE_STEP * math.log(high / low)
        if not (matters and low < proposal < high and abs(step) < 0.5 * step_before):
            if low > 0.0 and high < math.inf:
                width = math.log(high / low)  # From below, Newton's step may be twice too long.
                trusted = 0.0 < headroom < width and passes < _GUIDED_PASSES
                proposal = low * math.exp(0.5 * (headroom if trusted else width))
                headroom = math.inf
            else:
                proposal = lifetime * math.exp(way * min(stride, _LONGEST_STRIDE))
                stride *= 4.0
        proposal = min(max(proposal, SHORTEST), LONGEST)
        step_before, last_step = last_step, abs(math.log(proposal / lifetime))
        lifetime = proposal


@loop_kernel
def longest_by_stretches(chain: Chain, exits: Floats, guess: float) -> tuple[float, float]:
    """`longest_passing` for an outward trial, searching only the stretches that fail.

    In a long chain a short stretch usually decides the lifetime, so this costs little more than one
    pass. The bracket's lower end is only a guess. Its upper end is a bound if every relay must be
    used.
    """
    receiver = len(chain.battery)
    low, high, first, last = guess, math.inf, 0, 0
    while low > 0.0 and last < receiver:
        found = one_pass(chain, Trial(low, OUTWARD), Stretch(first, receiver, exits))
        if found.passed and high < math.inf:
            break
        first, last = found.anchor, 4 * found.node - 3 * found.anchor + _NODES_AHEAD
        if len(exits):  # A relay before the anchor may reach past it at a shorter lifetime.
            first = max(0, first - _NODES_BEHIND)
        if found.passed:
            first, last = 0, receiver
        elif 2 * last - first > receiver:
            last = receiver
        failing = Stretch(first, last, exits)
        shorter, high = longest_passing(chain, OUTWARD, failing, low, FIRST_STRIDE)
        if shorter >= low and not found.passed:  # More of the chain is involved.
            return longest_passing(chain, OUTWARD, Stretch(0, receiver, exits), low, FIRST_STRIDE)
        low = shorter
    return low, high

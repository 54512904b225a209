"""The first-death optimum of a chain in a given order: a plan, and a bound that meets it."""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relaylife.formulations.arrays import Floats, Indices, frozen
from relaylife.formulations.physics.jit import loop_kernel
from relaylife.formulations.physics.law import sending_energy
from relaylife.formulations.physics.tolerances import (
    LITTLE_SLACK,
    LONGEST,
    MOST_SLACK,
    OUTWARD,
    SAME_TIME,
    SHORTEST,
    SLACK,
    ULP,
)
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.windows import worst_stops
from relaylife.solvers.job import Job, OutOfTimeError, always
from relaylife.solvers.line.node import Trial, room_of
from relaylife.solvers.line.one_pass import (
    FIRST_STRIDE,
    PassResult,
    Stretch,
    longest_by_stretches,
    longest_passing,
    one_pass,
)
from relaylife.solvers.line.placement import (
    ALL,
    HELPFUL,
    NEEDED,
    Trace,
    can_all_stay,
    carry_front,
    place_on_route,
    place_relays,
)
from relaylife.solvers.numerics.bisection import bisect_lifetime, threshold

_NO_EXITS = np.empty(0)
_WIDE_STRIDE, _FINE_STRIDE = 1e-3, 1e-11
"""The first stride of `longest_passing`, from a rough guess and from a nearly exact one."""
_SHORT_CHAIN = 16
"""Up to this many nodes, any failing stretch would be widened to the whole chain."""
_ROUTE_PRECISION = 4e-12
"""The relative precision of a lifetime on a route: far below the usual gap."""
_FIRST_RADIUS = 3
"""With laws of the user's own, the first stretch has this many nodes to each side of a failure."""
_LONG_CHAIN = 100
"""Beyond this many nodes, the plan aims just below the bound, which saves several passes."""
ON_THE_EDGE = (
    "This network is on the very edge of connecting: a move takes a whole battery or a hop its "
    "whole range, and rounding decides. Treat it as infeasible, and add battery, range or a relay."
)
_OPEN_GAP, _MORE_BATTERY, _MULTIPLIED = 1.001, 1 + 1e-7, 100
"""The factors of `lives_on_rounding`: on the plan's lifetime for its bound to count as far away, on
the batteries, and on the lifetime that those larger batteries must then reach.
"""


class Optimum(NamedTuple):
    """The best placement, if there is one, and a bound on every placement."""

    upper_bound: float
    lifetime: float
    """The trial lifetime that `points` passes. The evaluator's may differ by rounding."""
    points: Floats | None
    used: NDArray[np.bool_]
    """Per node, whether it takes part."""


def whole_chain(chain: Chain, optional: bool = False) -> Stretch:
    """The stretch from the transmitter to the receiver."""
    exits = _NO_EXITS
    if optional:
        exits = np.empty(len(chain.battery))
        _fill_exits(chain, exits)
    return Stretch(0, len(chain.battery), exits)


def first_failure(chain: Chain, lifetime: float, optional: bool = False) -> PassResult:
    """Where an outward trial of `lifetime` fails, if it does."""
    trial = Trial(max(lifetime, SHORTEST), OUTWARD)
    if chain.equipment is None:
        return one_pass(chain, trial, whole_chain(chain, optional))
    node, trace = carry_front(chain, trial, optional)
    front = float(trace.fronts[min(node, len(chain.battery) - 1)])
    free = (trace.places[1:] < trace.fronts[:-1]) & (trace.places[1:] > trace.lows[1:])
    anchor = np.flatnonzero(np.append(True, free)[: max(node, 1)])[-1]
    return PassResult(node < 0, node, int(anchor), front, math.nan)


def optimum(chain: Chain, optional: bool = False, job: Job | None = None) -> Optimum:
    """Solve MaxFD for this order, with every relay in use or, if `optional`, any subset.

    With laws of the user's own, the result holds only if there is no `doubt_about_laws`.
    On a long route, the time limit of a `job` may leave a wide gap, or no plan.
    """
    if chain.equipment is not None:
        return _on_route(chain, optional, job)
    stretch = whole_chain(chain, optional)
    points, used = np.empty(len(chain.start)), np.ones(len(chain.battery), dtype=np.bool_)

    def placed(lifetime: float, slack: float) -> bool:
        if can_all_stay(chain, lifetime * (1 - 4 * SLACK)):
            points[:], used[:] = chain.start, True
            return True
        return place_relays(
            chain, Trial(lifetime, slack), HELPFUL if optional else ALL, points, used
        )

    guess, short = _guess(chain, optional), len(points) <= _SHORT_CHAIN
    if short:
        low, high = longest_passing(chain, OUTWARD, stretch, guess, FIRST_STRIDE)
    else:
        low, high = longest_by_stretches(chain, stretch.exits, guess)
    if optional and one_pass(chain, Trial(max(high, SHORTEST), OUTWARD), stretch).passed:
        low, high = longest_passing(chain, OUTWARD, stretch, high, _WIDE_STRIDE)
    if len(points) > _LONG_CHAIN and 0 < low < LONGEST:
        aim = low * (1 - 20 * SLACK - 4 * chain.alpha * len(points) * ULP)
        if placed(aim, 0.0):
            return Optimum(high, aim, points, used)
        low, high = longest_passing(chain, OUTWARD, stretch, low, _WIDE_STRIDE)
    elif not short and 0 < low < LONGEST and not first_failure(chain, low, optional).passed:
        low, high = longest_passing(chain, OUTWARD, stretch, low, _WIDE_STRIDE)
    if high == 0:
        return Optimum(0.0, 0.0, None, used)

    best = Trial(0.0, 0.0)
    for slack in (0.0, LITTLE_SLACK, MOST_SLACK):  # Use more slack only if that really gains.
        lifetime = longest_passing(chain, slack, stretch, low, _FINE_STRIDE)[0]
        if lifetime > best.lifetime * (1 + SAME_TIME):
            best = Trial(lifetime, slack)
        if best.lifetime * (1 + SAME_TIME + 8 * chain.alpha * len(points) * ULP) >= low:
            break
    if best.lifetime >= LONGEST and placed(math.inf, best.slack):
        return Optimum(high, math.inf, points, used)
    if can_all_stay(chain, low * (1 - 4 * SLACK)):
        return Optimum(high, low, chain.start.copy(), np.ones_like(used))
    found = best.lifetime > 0 and placed(*best)
    return Optimum(high, best.lifetime, points if found else None, used)


def _on_route(chain: Chain, optional: bool, job: Job | None) -> Optimum:
    """`optimum` by bisection. The front jumps at obstacles and power steps, so Newton fails."""
    for_bound, for_plan = (job.may_finish_bound, job.may_finish_plan) if job else (always, always)
    reached, best = 0.0, Trial(0.0, 0.0)
    best_trace: Trace | None = None

    def possible(lifetime: float) -> bool:
        nonlocal reached
        if passed := carry_front(chain, Trial(lifetime, OUTWARD), optional, for_bound)[0] < 0:
            reached = lifetime
        return passed

    def improves(lifetime: float, slack: float) -> bool:
        nonlocal best, best_trace
        failing, trace = carry_front(chain, Trial(lifetime, slack), optional, for_plan)
        if failing < 0:
            best, best_trace = Trial(lifetime, slack), trace
        return failing < 0

    precision = _ROUTE_PRECISION
    if chain.has_laws:  # Each node's bound is a little loose, and that adds up along a chain.
        precision *= min(2 + len(chain.battery) / 20, 1000)
    if chain.has_laws and not optional:
        reached, bound = _bracket_by_stretches(chain, precision, for_bound)
    else:
        bound = threshold(possible, precision)
    aim = min(bound * (1 - 10 * precision), reached)
    with contextlib.suppress(OutOfTimeError):
        for slack in (0.0, LITTLE_SLACK, MOST_SLACK) if aim else ():
            if improves(aim, slack):
                break
            if improves(shorter := max(best.lifetime * (1 + SAME_TIME), SHORTEST), slack):
                bisect_lifetime(improves, shorter, aim, precision, (slack,))
    if best_trace is None:
        return Optimum(bound, 0.0, None, np.ones(len(chain.battery), dtype=np.bool_))
    points, used = place_on_route(chain, best, best_trace, HELPFUL if optional else ALL, for_plan)
    lifetime = math.inf if best.lifetime >= LONGEST else best.lifetime
    if chain.term("tolerance").any():  # A relay may have found no place behind the next.
        worst = worst_stops(chain.select(np.flatnonzero(used)), points[np.append(used, True)])[1]
        if worst.min() < lifetime * (1 - SAME_TIME) and not optional:  # Then try the best places.
            others = np.minimum.accumulate(np.append(best_trace.places, points[-1])[::-1])[::-1]
            if (lasts := worst_stops(chain, others)[1]).min() > worst.min():
                points, worst = others.copy(), lasts
        lifetime = float(worst.min().clip(0.0, lifetime))
    return Optimum(bound, lifetime, points if lifetime else None, used)


def _bracket_by_stretches(
    chain: Chain, precision: float, carry_on: Callable[[], bool]
) -> tuple[float, float]:
    """A lifetime that passes an outward trial, unless the time runs out, and one that fails.

    A short stretch usually decides the lifetime, so only the nodes around a failure are bisected.
    """

    def failing(lifetime: float, nodes: slice = slice(None)) -> int:
        return carry_front(chain, Trial(lifetime, OUTWARD), False, carry_on, nodes)[0]

    def passes(lifetime: float, nodes: slice) -> bool:
        return failing(lifetime, nodes) < 0

    low, high, radius = LONGEST, math.inf, _FIRST_RADIUS
    with contextlib.suppress(OutOfTimeError):
        while (node := failing(low)) >= 0:
            while passes(low, nodes := slice(max(node - radius, 0), node + radius)):
                radius *= 4
            shorter = next((each for each in (low / 2, SHORTEST) if passes(each, nodes)), 0.0)
            if shorter < SHORTEST:
                return 0.0, 0.0
            low, high = bisect_lifetime(passes, shorter, low, precision, (nodes,))
            radius += 1 + radius // 16  # So the rounds are few, whatever the chain.
    return low, high


def needed_nodes(chain: Chain, lifetime: float, carry_on: Callable[[], bool]) -> Indices:
    """Some of a chain's nodes that last `lifetime`, and would not without any one of them."""
    trial = Trial(min(lifetime, LONGEST), MOST_SLACK)
    used = np.ones(len(chain.battery), dtype=np.bool_)
    if chain.equipment is None:
        place_relays(chain, trial, NEEDED, np.empty(len(chain.start)), used)
    elif (found := carry_front(chain, trial, True, carry_on))[0] < 0:
        used = place_on_route(chain, trial, found[1], NEEDED, carry_on)[1]
    return np.flatnonzero(used)


def lives_on_rounding(chain: Chain, optional: bool, best: Optimum) -> bool:
    """Whether the plan connects only thanks to the evaluator's allowance for rounding.

    The signs are that it is far from its bound, and that a tiny bit more battery would multiply its
    lifetime.
    """
    if best.points is None or not _OPEN_GAP * best.lifetime < best.upper_bound < math.inf:
        return False
    richer = chain._replace(battery=frozen(chain.battery * _MORE_BATTERY))
    return first_failure(richer, _MULTIPLIED * best.lifetime, optional).passed


@loop_kernel
def _guess(chain: Chain, optional: bool) -> float:
    """A lifetime of the right size: even hops on an average battery."""
    total, count, cap = 0.0, 0, LONGEST
    for i in range(len(chain.battery)):
        if 0.0 < chain.battery[i] < math.inf:
            total += chain.battery[i]
            count += 1
            if chain.idle_power[i] * cap > chain.battery[i] and (i == 0 or not optional):
                cap = chain.battery[i] / chain.idle_power[i]
    rate = sending_energy(chain, chain.start[-1] / len(chain.battery), 1.0)
    return min(cap, total / count / rate) if count else 1.0


@loop_kernel
def _fill_exits(chain: Chain, exits: Floats) -> None:
    """For each node, the leftmost place that it, a later relay or the receiver could reach."""
    least = chain.start[-1]
    for i in range(len(exits) - 1, -1, -1):
        least = exits[i] = min(least, room_of(chain, i, Trial(0.0, OUTWARD)).lowest)

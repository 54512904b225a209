"""Take the free margin: of the placements that last as long, the one with the most to spare.

Every hop has s decibels to spare if the chain would still work with all its ranges s decibels
shorter. So the one-pass test decides whether s is possible, and bisection finds the largest.
"""

import contextlib
import math
from collections.abc import Callable, Iterator

import numpy as np

from relaylife.formulations.arrays import Floats, frozen
from relaylife.formulations.physics.formulas import PER_DECIBEL
from relaylife.formulations.physics.tolerances import LONGEST, SAME_TIME
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.hops import hop_terms, ranges_in_use
from relaylife.formulations.scoring.windows import worst_stops
from relaylife.solvers.first_death.ordering.subsets import passing_order
from relaylife.solvers.job import Answer, Job, OutOfTimeError
from relaylife.solvers.line.between_steps import BetweenSteps
from relaylife.solvers.line.node import Trial
from relaylife.solvers.line.optimum import first_failure
from relaylife.solvers.line.placement import ALL, carry_front, place_on_route, place_relays

_WORTH_TAKING, _NEAR_DECIBELS, _MOST, _INWARD_DECIBELS = 0.005, 0.001, 100.0, 1e-8
"""In dB: the least gain for which a relay is moved, how near the bisection gets, where it gives up,
and what separates an outward trial from an inward one."""
_AS_LONG = 1 - 1e-10
"""The share of the lifetime that is kept. The rest allows for rounding."""
_ALL_ORDERS = 8
"""With `swap`, the other orders of up to this many relays are tried too."""


def with_free_margin(job: Job, answer: Answer, lifetime: float) -> Answer:
    """The answer, which lasts `lifetime`, with its relays placed for the most to spare."""
    network, chain = job.network, job.network.chain
    ranges = ranges_in_use(chain, np.full(len(chain.battery), math.inf))[0]
    if answer.points is None or network.alpha is None or ranges.min() == math.inf:
        return answer
    order = network.order if answer.order is None else answer.order
    chain = chain if answer.order is None else network.chain_in(order)
    aim = max(lifetime * _AS_LONG, job.as_good_as(lifetime, answer.upper_bound or lifetime))
    spare, nodes = _weakest(chain, answer.points), np.arange(len(chain.battery))
    reorders = answer.details.get("order_from") == "subsets" and len(order) <= _ALL_ORDERS
    trial, job.best = Trial(min(aim, LONGEST), 0.0), answer

    def possible(decibels: float) -> bool:
        nonlocal nodes
        if not job.carry_on("Taking the free margin"):
            raise OutOfTimeError
        shorter = _shortened(chain, decibels)
        if first_failure(shorter.select(nodes) if reorders else shorter, trial.lifetime).passed:
            return True
        found = passing_order(shorter, trial.lifetime, False) if reorders else None
        nodes = nodes if found is None else found
        return found is not None

    with contextlib.suppress(OutOfTimeError):
        if (most := _largest(possible, spare, _ceiling(chain))) > spare:
            chain = chain.select(nodes) if reorders else chain
            for points in _placements(
                chain, trial, spare, most - _INWARD_DECIBELS, job.may_finish_plan
            ):
                if _weakest(chain, points) > spare and _lasts(chain, points, trial.lifetime):
                    spare, answer.points = _weakest(chain, points), points
                    answer.order = order[nodes[1:] - 1] if reorders else answer.order
                if spare > most - _WORTH_TAKING:
                    break
    return answer


def _largest(possible: Callable[[float], bool], low: float, high: float) -> float:
    """The most decibels up to `high` that are possible, or `low` if they are hardly more."""
    if not (low + _WORTH_TAKING < high and possible(low + _WORTH_TAKING)):
        return low
    low = high if possible(high) else low + _WORTH_TAKING
    while high - low > _NEAR_DECIBELS:
        middle = (low + high) / 2
        low, high = (middle, high) if possible(middle) else (low, middle)
    return low


def _weakest(chain: Chain, points: Floats) -> float:
    """The decibels that the weakest hop has to spare."""
    return float(np.fmin.reduce(hop_terms(chain, points)[0], initial=_MOST))


def _ceiling(chain: Chain) -> float:
    """What the hops would have to spare on a clear line, if relays could stand anywhere."""
    ranges = ranges_in_use(chain, np.full(len(chain.battery), math.inf))[0]
    total = (ranges * np.exp(-chain.term("margin") / chain.alpha)).sum()
    return min(chain.alpha * math.log(total / chain.start[-1]) / PER_DECIBEL, _MOST)


def _share(chain: Chain, decibels: float) -> float:
    """The share of a range that is left after a loss of so many decibels."""
    return math.exp(-PER_DECIBEL * decibels / chain.alpha)


def _shortened(chain: Chain, decibels: float) -> Chain:
    """The chain with every range shorter by so many decibels."""
    share, equipment = _share(chain, decibels), chain.equipment
    if equipment is not None:
        steps = equipment.power_steps.copy()
        steps["range"] *= share
        equipment = equipment._replace(power_steps=frozen(steps))
    return chain._replace(max_range=frozen(chain.max_range * share), equipment=equipment)


def _placements(
    chain: Chain, trial: Trial, least: float, most: float, carry_on: Callable[[], bool]
) -> Iterator[Floats]:
    """Placements that should pass the trial with more than `least` and up to `most` to spare."""
    if chain.equipment is not None and len(chain.equipment.power_steps) > 1:
        bands = BetweenSteps(chain, trial)

        def possible(decibels: float) -> bool:
            return carry_on() and bands.can_reach(_share(chain, decibels))

        if possible(most) or _largest(possible, least, most) > least:
            yield from bands.placed()
    shorter = _shortened(chain, most)
    points, used = np.empty(len(chain.start)), np.ones(len(chain.battery), np.bool_)
    if chain.equipment is None:
        if place_relays(shorter, trial, ALL, points, used):
            yield points
    elif (found := carry_front(shorter, trial, False, carry_on))[0] < 0:
        yield place_on_route(shorter, trial, found[1], ALL, carry_on)[0]


def _lasts(chain: Chain, points: Floats, lifetime: float) -> bool:
    """Whether a placement lasts. On a plain line, the trial that it passed has shown that."""
    if chain.equipment is None:
        return True
    return bool(worst_stops(chain, points)[1].min() >= lifetime * (1 - SAME_TIME))

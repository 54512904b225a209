"""Take the free margin: of the placements that last as long, the one with the most to spare.

Every hop has s decibels to spare if the chain would still work with all its ranges s decibels
shorter. So the one-pass test decides whether s is possible, and bisection finds the largest.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from relaylife.formulations.arrays import Floats, frozen
from relaylife.formulations.physics.formulas import PER_DECIBEL
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel, shared_kernel
from relaylife.formulations.physics.tolerances import LONGEST, OUTWARD, SAME_TIME
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.hops import hop_terms, ranges_in_use
from relaylife.formulations.scoring.windows import worst_stops
from relaylife.solvers.first_death.ordering.subsets import passing_order
from relaylife.solvers.job import Answer, Job, OutOfTimeError
from relaylife.solvers.line.between_steps import bands_for, place_in_bands, reaches_in_bands
from relaylife.solvers.line.node import Trial
from relaylife.solvers.line.one_pass import PassResult, Stretch, one_pass
from relaylife.solvers.line.optimum import first_failure, whole_chain
from relaylife.solvers.line.placement import ALL, carry_front, place_on_route, place_relays

_TASK = "Taking the free margin"
_WORTH_TAKING, _MOST, _INWARD_DECIBELS = 0.004, 100.0, 1e-8
"""In dB: the least gain for which a relay is moved, the most that is sought, and what separates an
outward trial from an inward one."""
_AS_LONG = 1 - 1e-10
"""The share of the lifetime that is kept. The rest allows for rounding."""
_SECANTS = 4
"""On a plain line, so many steps of the secant method come before the bisection."""
_ALL_ORDERS = 8
"""With `swap`, the other orders of up to this many relays are tried too."""


def with_free_margin(job: Job, answer: Answer, lifetime: float) -> Answer:
    """The answer, which lasts `lifetime`, with its relays placed for the most to spare."""
    network, chain = job.network, job.network.chain
    if (
        answer.points is None
        or network.alpha is None
        or not (chain.has_ranges and job.takes_margin)
    ):
        return answer
    order = network.order if answer.order is None else answer.order
    chain = chain if answer.order is None else network.chain_in(order)
    aim = max(lifetime * _AS_LONG, job.as_good_as(lifetime, answer.upper_bound or lifetime))
    reorders = answer.details.get("order_from") == "subsets" and len(order) <= _ALL_ORDERS
    trial, job.best = Trial(min(aim, LONGEST), 0.0), answer
    if chain.equipment is None and not reorders:
        if job.carry_on(_TASK):
            answer.points = _on_plain_line(chain, trial, answer.points)
        return answer
    spare, nodes = _weakest(chain, answer.points), np.arange(len(chain.battery))

    def possible(decibels: float) -> bool:
        nonlocal nodes
        if not job.carry_on(_TASK):
            raise OutOfTimeError
        shorter = _shortened(chain, decibels)
        if first_failure(shorter.select(nodes) if reorders else shorter, trial.lifetime).passed:
            return True
        found = passing_order(shorter, trial.lifetime, False) if reorders else None
        nodes = nodes if found is None else found
        return found is not None

    with contextlib.suppress(OutOfTimeError):
        if (most := _largest(possible, spare, _ceiling(chain), ())) > spare:
            chain = chain.select(nodes) if reorders else chain
            for points in _placements(chain, trial, spare, most, job.may_finish_plan):
                if (weakest := _weakest(chain, points)) > spare and _lasts(chain, points, trial):
                    spare, answer.points = weakest, points
                    answer.order = order[nodes[1:] - 1] if reorders else answer.order
                if spare > most - _WORTH_TAKING:
                    break
    return answer


@shared_kernel
def _largest(possible: Callable[..., bool], low: float, high: float, context: Any) -> float:
    """The most decibels up to `high` that are possible, or `low` if they are hardly more."""
    tried, first = low + 0.9 * _WORTH_TAKING, True
    while high - low > _WORTH_TAKING:
        if possible(tried, *context):
            low = tried - _INWARD_DECIBELS
        else:
            high = tried
        tried, first = high if first else 0.5 * (low + high), False
    return low


def _on_plain_line(chain: Chain, trial: Trial, points: Floats) -> Floats:
    """The placement with the most to spare. A plain pass is so quick that the loop is compiled."""
    ranges, better = np.empty(len(chain.battery)), np.empty(len(points))
    shorter = chain._replace(max_range=frozen(ranges.view()))
    gains = _shorten_most(shorter, trial, whole_chain(chain), chain.max_range, ranges, points)
    return better if gains and _placed(shorter, trial, better) else points


def _placed(chain: Chain, trial: Trial, points: Floats) -> bool:
    """Fill in the points on a plain line. A link that lasted for ever must still do so."""
    trial = trial if trial.lifetime < LONGEST else Trial(math.inf, trial.slack)
    return place_relays(chain, trial, ALL, points, np.empty(len(chain.battery), np.bool_))


@loop_kernel
def _shorten_most(
    chain: Chain, trial: Trial, stretch: Stretch, full: Floats, ranges: Floats, points: Floats
) -> bool:
    """Set `ranges`, which the chain reads, to the shortest that pass. Says whether that gains."""
    used = total = 0.0
    for i in range(len(full)):
        used, total = max(used, (points[i + 1] - points[i]) / full[i]), total + full[i]
    spare, ceiling = _decibels(chain, used), _decibels(chain, points[-1] / total)
    context = chain, Trial(trial.lifetime, OUTWARD), stretch, full, ranges
    most, before, reached = spare, 0.0, 0.0
    for _ in range(_SECANTS):  # The front is concave in the ranges, so a secant never overshoots.
        found, share = _pass_shortened(ceiling, *context), _share(chain, ceiling)
        slope = min(total, (found.front - reached) / (share - before))
        if found.passed or found.node < len(full) or not slope > 0.0 or ceiling <= spare:
            most = max(spare, ceiling - _INWARD_DECIBELS) if found.passed else spare
            break
        before, reached = share, found.front
        ceiling = _decibels(chain, share + (points[-1] - reached) / slope) - _WORTH_TAKING / 4
    most = _largest(_passes_shortened, most, ceiling, (context,))
    _shorten(chain, full, ranges, most)
    return most > spare + _WORTH_TAKING / 2


@loop_kernel
def _pass_shortened(
    decibels: float, chain: Chain, trial: Trial, stretch: Stretch, full: Floats, ranges: Floats
) -> PassResult:
    _shorten(chain, full, ranges, decibels)
    return one_pass(chain, trial, stretch)


@inner_kernel
def _passes_shortened(decibels: float, context: Any) -> bool:
    return _pass_shortened(decibels, *context).passed


@inner_kernel
def _shorten(chain: Chain, full: Floats, ranges: Floats, decibels: float) -> None:
    share = _share(chain, decibels)
    for i in range(len(full)):
        ranges[i] = share * full[i]


@shared_kernel
def _share(chain: Chain, decibels: float) -> float:
    """The share of a range that is left after a loss of so many decibels."""
    return math.exp(-PER_DECIBEL * decibels / chain.alpha)


@shared_kernel
def _decibels(chain: Chain, share: float) -> float:
    """The reverse of `_share`, up to `_MOST`."""
    return min(-chain.alpha * math.log(share) / PER_DECIBEL, _MOST) if share > 0.0 else _MOST


def _weakest(chain: Chain, points: Floats) -> float:
    """The decibels that the weakest hop has to spare."""
    return float(np.fmin.reduce(hop_terms(chain, points)[0], initial=_MOST))


def _ceiling(chain: Chain) -> float:
    """What the hops would have to spare on a clear line, if relays could stand anywhere."""
    ranges = ranges_in_use(chain, np.full(len(chain.battery), math.inf))[0]
    total = (ranges * np.exp(-chain.term("margin") / chain.alpha)).sum()
    return _decibels(chain, chain.start[-1] / total)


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
    points = np.empty(len(chain.start))
    if chain.equipment is not None and len(chain.equipment.power_steps) > 1:
        bands = bands_for(chain, trial)

        def possible(decibels: float) -> bool:
            return carry_on() and reaches_in_bands(chain, trial, bands, _share(chain, decibels))

        found = _largest(possible, least, most, ())
        if found > least and possible(found) and place_in_bands(chain, bands, points):
            yield points
            if not chain.term("tolerance").any():  # Else it may change steps within its window.
                return
    shorter = _shortened(chain, most)
    if chain.equipment is None:
        if _placed(shorter, trial, points):
            yield points
    elif (passed := carry_front(shorter, trial, False, carry_on))[0] < 0:
        yield place_on_route(shorter, trial, passed[1], ALL, carry_on)[0]


def _lasts(chain: Chain, points: Floats, trial: Trial) -> bool:
    """Whether a placement lasts. On a plain line, the trial that it passed has shown that."""
    if chain.equipment is None:
        return True
    return bool(worst_stops(chain, points)[1].min() >= trial.lifetime * (1 - SAME_TIME))

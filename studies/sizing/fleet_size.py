"""The fewest relays that reach a target lifetime.

The fleet is chosen among the listed relays, since a weak one can shorten a chain's life. Only if
no choice will do are copies of one relay added, as few as possible.
"""

import bisect
import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import require_size
from relaylife.formulations.physics.formulas import spare_power
from relaylife.formulations.physics.law import endurance
from relaylife.formulations.problem.columns import (
    TABULATED_KEYS,
    is_tabulated,
    node_columns,
    require_known,
    unknown_fields,
)
from relaylife.formulations.problem.fields import DRIVING_KEYS, LAW_KEYS, PLAIN_KEYS, ROUTE_KEYS
from relaylife.formulations.problem.fleets import runs_of_equals, with_relays
from relaylife.formulations.problem.laws import doubt_about_laws
from relaylife.formulations.problem.network import Network
from relaylife.formulations.scoring.objectives import FIRST_DEATH
from relaylife.solvers.first_death.off_line.shadow import shadow
from relaylife.solvers.job import OutOfTimeError, chunks
from relaylife.solvers.plan import Plan
from relaylife.studies.sizing import fewest
from relaylife.studies.sizing.question import Question, Sizing

MAX_FLEET_RELAYS = 5_000
"""The most relays listed, and the most added."""
MAX_FLEETS = 128
"""Without the one-pass test, every choice of relays is solved if there are at most this many."""
_COPIES_IN_ONE_PASS, _COPIES_BY_SOLVING = 1000, 32
"""The most copies tried by default: if the one-pass test judges a fleet, and if a solve must."""
_HUGE = 1e100
"""Stands in for mains power, and its square for a fixed relay's friction: costs must be finite."""
_NEARNESS = 1e-3
"""Between relays with about the same energy left, this small weight prefers the nearer."""
_BELOW_CEILING = 1 - 1e-10
"""No plan lasts the ceiling itself, so the best plan is sought at this share of it."""


def fewest_relays(
    network: Network, question: Question, copied: int | None, most: int | None
) -> Sizing:
    """The fewest relays, with at most `most` copies of the relay `copied`."""
    known = (*PLAIN_KEYS, *ROUTE_KEYS, *LAW_KEYS, *TABULATED_KEYS, *DRIVING_KEYS)
    require_known(network, "Sizing a fleet", known)
    require_size(network.relay_count, MAX_FLEET_RELAYS, "Sizing a fleet", "Split the chain.")
    exactly = question.objective == FIRST_DEATH.name and question.method in ("auto", "exact")
    in_one_pass = exactly and network.dimension == 1 and _is_by_formula(network)
    in_one_pass = in_one_pass and not question.options.get("swap")
    if copied is None:
        most = 0
    elif most is None:
        most = _COPIES_IN_ONE_PASS if in_one_pass else _COPIES_BY_SOLVING
    search = _by_one_pass if in_one_pass else _by_solving
    result = (_on_sites if exactly and is_tabulated(network) else search)(
        network, question, copied, most
    )
    return dataclasses.replace(result, like=None if copied is None else network.name(copied))


def copies_last(network: Network, like: str, lifetime: float) -> bool:
    """Whether a copy of the relay `like` can even idle for so long, as by hovering."""
    node = 1 + network.order.tolist().index(network.ids.index(like))
    return bool(network.chain.battery[node] >= lifetime * _idling(network)[node])


def _is_by_formula(network: Network) -> bool:
    """Whether the built-in law prices every hop from its two points, as the one-pass test needs."""
    return not (network.chain.has_laws or is_tabulated(network) or _is_driven(network))


def _is_driven(network: Network) -> bool:
    """Whether it has a tolerance or an operator. One more of equal relays may then do harm."""
    return any(key in DRIVING_KEYS for key in unknown_fields(network))


def _with_copies(relays: Sequence[int], copied: int | None, count: int) -> list[int]:
    return sorted([*relays, *([] if copied is None else [copied] * count)])


def _least(passes: Callable[[int], bool], most: int) -> int | None:
    """The least count from 1 to `most` that passes. Small counts are cheap, so they come first."""
    failed = 0
    while failed < most:
        count = min(2 * failed or 1, most)
        if passes(count):
            return bisect.bisect_left(range(count), True, lo=failed + 1, key=passes)
        failed = count
    return None


def _by_one_pass(network: Network, question: Question, copied: int | None, most: int) -> Sizing:
    """For first death on a line, where the one-pass test finds the smallest fleet exactly."""

    def pool(copies: int) -> Network:
        return with_relays(network, _with_copies(range(network.relay_count), copied, copies))

    def passes(copies: int) -> bool:
        return fewest.lasts(pool(copies), question.target, question.carry_on)

    ceiling = fewest.ceiling(network, copied, question.carry_on)
    try:
        copies = 0 if passes(0) else _least(passes, most)
        offered, aim = pool(most if copies is None else copies), question.target
        if copies is None:  # Short of the target, the longest lifetime is still worth knowing.
            aim = fewest.ceiling(offered, None, question.carry_on) * _BELOW_CEILING
        chosen = fewest.smallest_lasting_set(offered, aim, question.carry_on) if aim else None
    except OutOfTimeError:
        chosen = None
    if chosen is not None:
        plan = question.solved(with_relays(offered, chosen), "Placing the relays", parts=1)
        if question.reaches(plan):
            return question.result("relays", ceiling, plan, proved=True)
    return question.result("relays", ceiling)


def _on_sites(network: Network, question: Question, copied: int | None, most: int) -> Sizing:
    """For first death on sites or terrain, whose method chooses the relays within `max_hops`."""
    choosing = dataclasses.replace(question, options={**question.options, "optional_relays": True})
    choosing.limit, ceiling = question.limit, _ceiling(network, question)

    @functools.cache
    def plan_for(copies: int, relays: int | None = None) -> Plan:
        pool = with_relays(network, _with_copies(range(network.relay_count), copied, copies))
        pool = pool if relays is None else pool.replace(max_hops=relays + 1)
        return choosing.solved(pool, f"Choosing among {pool.relay_count} relays")

    def lasts(copies: int, relays: int | None = None) -> bool:
        return choosing.carry_on() and choosing.reaches(plan_for(copies, relays))

    most = min(most, (network.max_hops or most + 1) - 1) * (ceiling >= question.target)
    copies = 0 if lasts(0) else _least(lasts, most)
    if copies is None:
        return choosing.result("relays", ceiling)
    plan = plan_for(copies, None)
    rows = plan.details.get("by_relays", ())
    enough = [row["relays"] for row in rows if row["lifetime"] >= question.target]
    count = min([*enough, len(_used(plan)) - 1])
    while count >= 0 and lasts(copies, count):
        plan = plan_for(copies, count)
        count = len(_used(plan)) - 1
    undecided = any(
        each.network.relay_count <= plan.network.relay_count for each in choosing.undecided
    )
    proved = not (undecided or choosing.timed_out) and count == len(_used(plan)) - 1
    lean = choosing.solve(with_relays(plan.network, _used(plan)).replace(max_hops=network.max_hops))
    return choosing.result(
        "relays", ceiling, lean if choosing.reaches(lean) else plan, proved=proved
    )


def _used(plan: Plan) -> list[int]:
    """The relays that a plan uses, as listed."""
    return [] if plan.order is None else sorted(plan.order.tolist())


def _by_solving(network: Network, question: Question, copied: int | None, most: int) -> Sizing:
    """For any problem: solve one fleet after another. Out of time, keep the best that was tried."""
    tried: dict[tuple[int, ...], Plan] = {}
    ceiling = _ceiling(network, question)
    try:
        plan, proved = _search(network, question, copied, most, ceiling, tried)
    except OutOfTimeError:
        lasting = filter(question.reaches, tried.values())
        plan, proved = min(lasting, key=lambda each: each.network.relay_count, default=None), False
    return question.result("relays", ceiling, plan, proved=proved)


def _idling(network: Network) -> Floats:
    """The power that each node takes from its battery while it sends nothing."""
    nodes = node_columns(network, network.order, ("harvest", "idle_power"))
    return np.asarray(np.maximum(-spare_power(nodes["harvest"], nodes["idle_power"]), 0.0))


def _ceiling(network: Network, question: Question) -> float:
    """A bound on any fleet of these relays and their copies, in any order.

    The transmitter has to last, and so has whichever node sends to the receiver.
    """
    chain = network.chain
    idles = list(map(endurance, chain.battery, _idling(network)))
    if not _is_by_formula(network):
        return float(idles[0])
    line = chain if network.dimension == 1 else shadow(chain)
    if question.objective == FIRST_DEATH.name:
        return min(idles[0], fewest.last_hop_ceiling(line, question.carry_on))
    alone = fewest.last_hop_ceiling(line.select(np.zeros(1, np.int64)), question.carry_on)
    return min(idles[0], max(idles[1:], default=0.0) + alone)


def _search(
    network: Network,
    question: Question,
    copied: int | None,
    most: int,
    ceiling: float,
    tried: dict[tuple[int, ...], Plan],
) -> tuple[Plan | None, bool]:
    """The smallest fleet found, and whether it is proved to be. `tried` keeps every plan."""

    def plan_for(*relays: int) -> Plan:
        if relays not in tried:
            if not question.carry_on():
                raise OutOfTimeError
            task = f"Trying a fleet of {len(relays)}"
            tried[relays] = question.solved(with_relays(network, relays), task)
        return tried[relays]

    def least(fleet: Callable[[int], Sequence[int]], limit: int) -> Plan | None:
        count = _least(lambda count: question.reaches(plan_for(*fleet(count))), limit)
        return None if count is None else plan_for(*fleet(count))

    chain, runs = network.chain, runs_of_equals(network)
    if ceiling < question.target:
        plan_for(*range(network.relay_count))
        return None, False
    complete = math.prod(len(run) + 1 for run in runs) <= MAX_FLEETS
    complete = complete and (len(runs) > 1 or _is_driven(network))
    plan: Plan | None = plan_for()
    if complete:
        for fleets in _fleets_by_size(runs):
            plan = max(itertools.starmap(plan_for, fleets), key=lambda each: each.lifetime)
            if question.reaches(plan):
                break
    elif not question.reaches(plan_for()):
        plan = least(
            functools.partial(_well_spread, network, question.carry_on), network.relay_count
        )
    if plan is None or not question.reaches(plan):
        complete = False
        lasting = network.order[(chain.battery >= question.target * _idling(network))[1:]].tolist()
        # A weak relay can hold back any number of copies, so copies are also tried without it.
        bases = (max(tried, key=lambda relays: tried[relays].lifetime), lasting, ())
        plans = (least(functools.partial(_with_copies, base, copied), most) for base in bases)
        plan = next(filter(None, plans), None)
    if plan is None:
        return None, False
    # Among equal relays one more never hurts, since it can stand beside another. So bisection on
    # their number is sound, unless the sites forbid that, or a hop of 0 may cost more.
    equal = len(runs) <= 1 and not (is_tabulated(network) or doubt_about_laws(network))
    equal = equal and not _is_driven(network)
    doubts = [p for p in question.undecided if p.network.relay_count < plan.network.relay_count]
    sound = complete or equal or not plan.network.relay_count
    return plan, sound and not doubts


def _fleets_by_size(runs: list[list[int]]) -> list[list[list[int]]]:
    """Every distinct fleet, grouped by size. `runs` are the groups of interchangeable relays."""
    fleets = [
        sorted(itertools.chain(*parts))
        for parts in itertools.product(*([run[:k] for k in range(len(run) + 1)] for run in runs))
    ]
    return [list(group) for _, group in itertools.groupby(sorted(fleets, key=len), key=len)]


def _well_spread(network: Network, carry_on: Callable[[], bool], count: int) -> list[int]:
    """The relays that would have the most energy left at `count` evenly spaced points.

    Matching takes cubic time, so the points of a large fleet are matched some at a time.
    """
    from scipy.optimize import linear_sum_assignment

    chain, free = network.chain, np.arange(1, network.relay_count + 1)
    slots = chain.spaced(np.ones(count + 1))[1:-1].reshape(count, 1, -1)
    battery, friction = np.minimum(chain.battery, _HUGE), np.minimum(chain.friction, _HUGE**2)
    for first, last in chunks(count, 4 * len(free), carry_on):
        away = np.linalg.norm(slots[first:last] - chain.start[free].reshape(len(free), -1), axis=2)
        left = battery[free] - friction[free] * away
        cost = _NEARNESS * away / network.distance - np.log(np.maximum(left, 1 / _HUGE))
        free = np.delete(free, linear_sum_assignment(cost)[1])
    return sorted(np.delete(network.order, free - 1).tolist())

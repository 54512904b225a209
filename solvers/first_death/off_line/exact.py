"""Method `exact` in the plane and in 3D: in the listed order, or with a choice of relays."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.law import energy_after, longest_hop
from relaylife.formulations.physics.tolerances import LONGEST, SLACK
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.fleets import is_reordered, order_along
from relaylife.formulations.scoring.deaths import deploy, new_ledger
from relaylife.formulations.scoring.evaluation import evaluate
from relaylife.formulations.spaces.euclidean import distance
from relaylife.solvers.first_death.off_line.best_order import (
    BestOrder,
    every_order,
    settle_all,
)
from relaylife.solvers.first_death.off_line.bound import pairing_bound
from relaylife.solvers.first_death.off_line.depot import Depot, is_worth_a_menu
from relaylife.solvers.first_death.off_line.in_order import InOrder
from relaylife.solvers.first_death.off_line.in_steps import solver_for
from relaylife.solvers.first_death.off_line.order_search import leave_out_spares, search
from relaylife.solvers.first_death.off_line.shadow import shadow
from relaylife.solvers.first_death.off_line.steps import step_count, with_margin_kept
from relaylife.solvers.first_death.ordering.covering import covering_bound
from relaylife.solvers.job import Answer, Job

_BARELY_CONNECTS = (
    "The network is at the very edge of connecting: no placement that floating point can hold was "
    "found, and none is ruled out. Give the ranges or the batteries a little more, such as 0.001%."
)
_STEPS_LEFT_OPEN = "Not every choice of power steps was settled, so a better plan may exist."
_NEAR_BOUND, _SHARE_WHEN_NEAR = 1.03, 0.25
"""If a depot's bound is within this factor of the plan, the search does this share of its work."""
_EFFORT_WITH_STEPS = 4
"""An order with power steps takes several programs, so a search may run so many times more."""
_PASSES, _HOP_TO_SPARE = 12, 1e-3
"""The passes of `_ease` over the chain, and the share of both its hops that a relay leaves to spare
if it goes only part of the way back.
"""


def run(job: Job) -> Answer:
    """The optimum in the listed order, from Clarabel. IPOPT gets a turn if a gap is left."""
    answer = Answer(reason=_BARELY_CONNECTS)
    solved = solver_for(job.network.chain, lambda: job.carry_on_or_note(answer, "Clarabel"))
    smooth = not step_count(solved.chain)
    try:
        solved.solve(job.options.gap)
        if not solved.is_closed(job.options.gap) and solved.carry_on():
            if smooth:
                _ask_ipopt(job, solved, answer)
            elif solved.lifetime:
                answer.notes.append(_STEPS_LEFT_OPEN)
    finally:  # After Ctrl-C too, which then reports the best plan so far.
        answer.upper_bound = solved.dual.upper_bound
        answer.multipliers = solved.dual.multipliers if smooth else None
        if solved.lifetime:
            answer.points, job.best = solved.points, answer
    if solved.lifetime:
        answer.points = _eased(solved.chain, solved.points, solved.lifetime)
    answer.details["programs"] = solved.programs
    return answer


def _ask_ipopt(job: Job, solved: InOrder, answer: Answer) -> None:
    from relaylife.solvers.first_death import ipopt
    from relaylife.solvers.nlp.ipopt import require_cyipopt

    try:
        require_cyipopt()
    except InputError:
        return
    second = ipopt.auto(replace(job, best=None))
    answer.details["also"] = "ipopt"
    solved.carry_on()  # To note if the time limit stopped IPOPT.
    if second.multipliers is not None:
        solved.offer_vectors(second.multipliers)
    if second.points is not None:
        solved.offer(second.points, evaluate(job.network, second.points[1:-1]).first_death)


def choose(job: Job) -> Answer:
    """The best plan over the orders or subsets: all of them if they are few, else by a search."""
    best = BestOrder(job)
    answer = best.answer
    answer.reason, answer.details["order_from"] = _BARELY_CONNECTS, "every order"
    best.offer(best.lesson.nodes)  # The listed order.
    if best.swap and is_reordered(job.network, along := order_along(job.network)):
        best.offer(np.append(0, 1 + along))
    orders = every_order(best.chain, best.swap, best.optional)
    if best.merit < math.inf and (orders is None or not settle_all(best, orders)):
        _by_search(best)
    if best.optional and best.merit:
        leave_out_spares(best)
    if answer.points is not None:
        answer.points = _eased(best.chain.select(best.lesson.nodes), best.points, best.merit)
    answer.details["programs"] = best.programs
    return answer


def _by_search(best: BestOrder) -> None:
    answer, job, line = best.answer, best.job, shadow(best.chain)
    answer.details["order_from"] = "search"
    if best.carry_on("Searching for an order"):
        answer.reason = "The search found no chain that carries the link. Try more range or seeds."

    def covering(carry_on: Callable[[], bool]) -> float:
        if step_count(best.chain):  # Their shadow is too rough.
            return math.inf
        return covering_bound(line, best.optional, best.merit, carry_on, job.may_finish_bound)

    bound = pairing_bound(best.chain, best.swap, best.optional, job.may_finish_bound)
    answer.upper_bound = bound = min(bound, covering(lambda: False))
    effort = _EFFORT_WITH_STEPS if step_count(best.chain) else 1
    if by_menu := is_worth_a_menu(best) and best.carry_on("Bounding"):
        answer.upper_bound = bound = Depot(best, effort).bound(bound)
    is_near = by_menu and bound <= best.merit * _NEAR_BOUND
    search(best, bound, share=_SHARE_WHEN_NEAR if is_near else effort)
    if not (is_near or job.closes_gap(best.merit, bound)):
        answer.upper_bound = min(bound, covering(lambda: best.carry_on("Bounding")))
    if best.merit and not job.closes_gap(best.merit, answer.upper_bound):
        loose = "" if by_menu else ", but overlooks most of what walking sideways costs"
        answer.notes.append(
            "Not every choice or order of the relays was tried, so a better one may exist. The "
            f"bound holds for them all{loose}."
        )


def _eased(chain: Chain, points: Floats, lifetime: float) -> Floats:
    """`points` with relays at or nearer their starts, where that costs none of `lifetime`.

    An interior-point solver ends in the middle of all the optima, so it makes needless moves.
    """
    nearer = np.array(points)
    limited = with_margin_kept(chain, points) if step_count(chain) else chain
    _ease(limited.folded(), nearer, np.array(points), min(lifetime, LONGEST))
    for candidate in (np.array(chain.start), nearer):
        ledger = new_ledger(chain)
        legal = deploy(chain, chain.start, candidate, ledger) < 0
        if legal and ledger.death.min() >= lifetime * (1 - SLACK):
            return candidate
    return points


@loop_kernel
def _ease(chain: Chain, points: Floats, kept: Floats, lifetime: float) -> None:
    """Try each relay at its start, and then halfway back. `kept` has the last points that held."""
    for _ in range(_PASSES):
        for i in range(1, len(chain.battery)):
            for share in (0.0, 0.5):
                for axis in range(points.shape[1]):
                    move = kept[i, axis] - chain.start[i, axis]
                    points[i, axis] = chain.start[i, axis] + share * move
                spare = _HOP_TO_SPARE if share else 0.0
                holds = _lasts(chain, points, i - 1, lifetime, spare)
                holds = holds and _lasts(chain, points, i, lifetime, spare)
                for axis in range(points.shape[1]):
                    points[i, axis] = kept[i, axis] = (points if holds else kept)[i, axis]
                if holds:
                    break


@inner_kernel
def _lasts(chain: Chain, points: Floats, i: int, lifetime: float, spare: float) -> bool:
    """Whether node i would last `lifetime` here, even with a hop longer by the share `spare`."""
    moved = distance(chain.start[i], points[i])
    energy = energy_after(chain.battery[i], chain.friction[i], moved)
    if energy < math.inf:
        energy -= lifetime * chain.idle_power[i]
    longest = longest_hop(chain, energy, lifetime, chain.max_range[i])
    return energy >= 0.0 and distance(points[i], points[i + 1]) * (1.0 + spare) <= longest

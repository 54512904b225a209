"""Method `move-toward`: MtoOpt, the best whole percentage of the way to Theorem 2's points.

It is repaired: 0% is tried too, and a percentage that some relay cannot pay for is skipped.
"""

import functools
from collections.abc import Callable

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.deaths import Ledger, new_ledger, transmission_lifetime
from relaylife.formulations.scoring.objectives import Objective
from relaylife.solvers.heuristics.baselines import ideal_points
from relaylife.solvers.job import WATCHED_RELAYS, Answer, Job, always

NONE_CARRIES = (
    "No affordable share of the way to Theorem 2's positions carries the link. Use method 'auto'."
)


def run(job: Job) -> Answer:
    """The best percentage for the job's objective. Of equally good ones it takes the lowest."""
    answer = Answer(reason=NONE_CARRIES)
    carry_on = functools.partial(job.carry_on_or_note, answer, "Trying each percentage")
    answer.points, percent = move_toward(job.network.chain, job.objective, carry_on)
    answer.details["percent"] = percent
    return answer


def move_toward(
    chain: Chain, objective: Objective, carry_on: Callable[[], bool] = always
) -> tuple[Floats, int]:
    """The points and the percentage that last longest. A long chain asks `carry_on` after each."""
    goal, points, ledger = ideal_points(chain), np.empty(len(chain.start)), new_ledger(chain)
    lifetimes = np.full(101, -1.0)
    stride = 1 if len(chain.battery) > WATCHED_RELAYS else len(lifetimes)
    for first in range(0, len(lifetimes), stride):
        if first and (lifetimes[first - 1] < 0 or not carry_on()):
            break
        part = lifetimes[first : first + stride]
        _score(chain, goal, points, ledger, objective.relays_may_die, first, part)
    percent = int(lifetimes.argmax())
    _go(chain, goal, percent, points)
    return points, percent


@inner_kernel
def _go(chain: Chain, goal: Floats, percent: int, points: Floats) -> None:
    floor = 0.0
    for i in range(len(points)):
        part = chain.start[i] + 0.01 * percent * (goal[i] - chain.start[i])
        floor = points[i] = min(max(floor, goal[i] if percent == 100 else part), goal[-1])


@loop_kernel
def _score(
    chain: Chain,
    goal: Floats,
    points: Floats,
    ledger: Ledger,
    relays_may_die: bool,
    first: int,
    lifetimes: Floats,
) -> None:
    """Fill in the lifetimes of the percentages from `first` on, while they can be paid for."""
    for k in range(len(lifetimes)):
        _go(chain, goal, first + k, points)
        lifetime = transmission_lifetime(chain, points, ledger)
        if lifetime < 0.0:
            break  # A longer way is no cheaper.
        if not relays_may_die:
            for i in range(len(points)):
                lifetime = min(lifetime, ledger.death[i])
        lifetimes[k] = lifetime

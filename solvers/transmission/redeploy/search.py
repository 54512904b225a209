"""Method `search` with `redeploy`: choose a deployment together with the one after it.

For each relay whose death might trigger the second move, evolution searches both deployments at
once. The best pair's first step is kept, and the survivors are then searched in the same way.

It also tries the greedy schedules, which place the survivors afresh at every death, and for a few
relays every schedule on a coarse grid. So it never does worse than those methods.
"""

import math
from dataclasses import replace

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.tolerances import SLACK
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.job import Answer, Job
from relaylife.solvers.line.optimum import optimum
from relaylife.solvers.transmission import exact
from relaylife.solvers.transmission.bounds.weighted import weighted_bound
from relaylife.solvers.transmission.evolution import landscape, score
from relaylife.solvers.transmission.incumbent import Incumbent
from relaylife.solvers.transmission.parameters import (
    REDEPLOY,
    SEARCH,
)
from relaylife.solvers.transmission.redeploy.course import Course, Moment
from relaylife.solvers.transmission.redeploy.exhaustive import best_so_far, log_schedules
from relaylife.solvers.transmission.redeploy.greedy import at_every_death, by_dp, by_moving
from relaylife.solvers.transmission.search import Search, climb

_SECOND_MOVES = "Searching for second moves"


def run(job: Job) -> Answer:
    """The best schedule that the search finds, with the quick bound."""
    best = Incumbent(job)
    Search(best).run_up_to(job.options.starts or SEARCH.runs)
    _add_steps(best)
    return best.answer


def with_bound(job: Job) -> Answer:
    """What `auto` runs: its best single deployment, then further steps and the weighted bound."""
    best = Incumbent(job)
    once = replace(job, options=replace(job.options, redeploy=False))
    try:
        best.offer(exact.quick(once).points)
    except BaseException:
        best.offer(once.best.points if once.best else None)
        raise
    _add_steps(best)
    weighted_bound(best, effort=1)
    return best.answer


def _add_steps(best: Incumbent) -> None:
    if best.answer.points is None:
        return
    if best.job.network.relay_count > REDEPLOY.most_relays:
        best.answer.notes.append(
            f"Beyond {REDEPLOY.most_relays} relays the search tries no second move."
        )
        return
    points, rng = best.answer.points, np.random.default_rng(best.job.options.seed)
    _in_pairs(best, None, points, rng)
    for place in (by_dp(best.job), by_moving, lambda chain: optimum(chain).points):
        first = place(best.chain)
        if not (course := Course.begin(best.chain, points if first is None else first)):
            continue
        leader = None
        for longer in at_every_death(course, place, lambda: best.carry_on("Redeploying")):
            leader, course = (course if _offer(best, longer) else leader), longer
        if leader and (moment := leader.at_death()):  # Try to improve the step that last gained.
            last = place(moment.rest)
            _in_pairs(best, (leader, moment), moment.rest.start if last is None else last, rng)
    if course := _best_on_coarse_grid(best):
        _offer(best, course, 1 + SLACK)


def _best_on_coarse_grid(best: Incumbent) -> Course | None:
    """SuperEXP, where it is quick. It finds the gains that take three steps or more."""
    for steps in REDEPLOY.coarse_grids:
        if log_schedules(best.chain, steps) <= math.log10(REDEPLOY.coarse_schedules):
            if not best.job.carry_on_or_note(best.answer, "Trying every coarse schedule"):
                break
            return [None, *(course for course, _ in best_so_far(best.chain, steps))][-1]
    return None


def _offer(best: Incumbent, course: Course, worth: float = REDEPLOY.least_gain) -> bool:
    """Keep this course if it outlasts the incumbent by the factor `worth`, and say if it did."""
    better = course.lifetime > best.lifetime * worth
    if better:
        best.lifetime = course.lifetime
        course.write(best.job.network, best.answer)
    return better


def _in_pairs(
    best: Incumbent, past: tuple[Course, Moment] | None, points: Floats, rng: np.random.Generator
) -> None:
    """Add steps one at a time, planning each together with the next.

    `past` is the course so far and the moment of the next step, or None to begin at time 0.
    `points` is a first guess at that step.
    """
    for depth in range(1, REDEPLOY.most_steps):
        chain = past[1].rest if past else best.chain
        live = past[1].live if past else np.arange(len(chain.battery))
        if not (pair := _best_pair(best, chain, points, rng, REDEPLOY.step_work // depth**2)):
            return
        first, trigger, second = pair
        course = past[0].then(past[1], first) if past else Course.begin(chain, first)
        if course is None:
            return
        _offer(best, course)
        if not (moment := course.at_death(int(live[trigger]))):
            return
        points = np.maximum.accumulate(second[np.append(np.isin(live, moment.live), True)])
        _offer(best, course.then(moment, points))
        past = course, moment


def _best_pair(
    best: Incumbent, chain: Chain, points: Floats, rng: np.random.Generator, work: int
) -> tuple[Floats, int, Floats] | None:
    """The best two deployments in turn, if they outlast `points` alone.

    Returns the first points, the relay whose death triggers the second move, and the second points.
    """
    single, size = landscape(chain), len(points)
    longest, found = score(single, points.copy()) * REDEPLOY.least_gain, None
    if size < 3 or longest == math.inf:
        return None
    triggers = np.argsort(single.ledger.death[1:-1], kind="stable") + 1
    members = min(8 * size, 60)
    runs = min(
        max(4, work // (400 * members * size**2)), (best.job.options.starts or 8) * (size - 2)
    )
    for index in range(runs):
        if not best.carry_on(_SECOND_MOVES, index / runs):
            break
        trigger = int(triggers[index % len(triggers)])
        land = single._replace(trigger=trigger)
        low, high = land.box
        first, second = np.sort(low + (high - low) * rng.random((2, members, size)))
        if index // len(triggers) % 2 == 0:  # Half of the runs begin around the known plan.
            spread = 10 ** rng.uniform(-2, 0, (members, 1))
            first, second = (points + spread * (part - points) for part in (first, second))
        candidates = np.hstack([first, second - first])
        random = rng.bit_generator.random_raw(1)
        winner = climb(land, candidates, random, lambda: best.carry_on(_SECOND_MOVES))
        still = winner.copy()  # The winner without its first moves that are mere noise.
        noise = np.abs(winner[:size] - chain.start) < REDEPLOY.noise_move * chain.start[-1]
        still[:size][noise] = chain.start[noise]
        winner = (
            still if score(land, still) * REDEPLOY.least_gain >= score(land, winner) else winner
        )
        lifetime = score(land, winner)
        if lifetime > longest:
            longest, found = lifetime, (winner[:size].copy(), trigger, land.later.copy())
    return found

"""Method `search` with `redeploy`: choose a deployment together with the one after it.

For each relay whose death might trigger the second move, evolution searches both at once. The
best pair's first step is kept, and the survivors are then searched in the same way. The
schedules that place the survivors afresh at every death are tried too, and for a few relays every
schedule on a coarse grid, so it never loses to those.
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
from relaylife.solvers.transmission.incumbent import Incumbent
from relaylife.solvers.transmission.landscape import landscape, score
from relaylife.solvers.transmission.redeploy.course import Course, Moment
from relaylife.solvers.transmission.redeploy.exhaustive import best_so_far, log_schedules
from relaylife.solvers.transmission.redeploy.greedy import at_every_death, by_dp, by_moving
from relaylife.solvers.transmission.search import DEFAULT_RUNS, Search, climb

_SECOND_MOVES = "Searching for second moves"
_STEP_WORK = 150_000_000
"""About the most nodes that the search for one step scores."""
_MAX_ADDED_STEPS, _MAX_MOVING_AGAIN = 8, 200
"""The most steps that evolution adds, and the longest chain that gets any."""
_WORTH_A_STEP = 1 + 1e-7
"""A step must gain this much."""
_COARSE_GRIDS, _COARSE_SCHEDULES = (16, 8, 4), 3e6
"""The finest of these grids with at most this many schedules is searched in full.

That takes a few hundredths of a second, and allows 16 steps for any three relays.
"""
_NOISE_MOVE = 1e-7
"""A move below this share of the distance is only what evolution had not yet settled."""


def run(job: Job) -> Answer:
    """The best schedule that the search finds, with the quick bound."""
    best = Incumbent(job)
    Search(best).run_up_to(job.options.starts or DEFAULT_RUNS)
    _add_steps(best)
    return best.answer


def with_bound(job: Job) -> Answer:
    """What `auto` runs: from its best single deployment on, and with the weighted bound."""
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
    if best.job.network.relay_count > _MAX_MOVING_AGAIN:
        best.answer.notes.append(
            f"Beyond {_MAX_MOVING_AGAIN} relays the search tries no second move."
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
        if leader and (moment := leader.at_death()):  # Its last step may well be improved.
            last = place(moment.rest)
            _in_pairs(best, (leader, moment), moment.rest.start if last is None else last, rng)
    if (course := _best_on_coarse_grid(best)) and _offer(best, course, 1 + SLACK):
        _improve_steps(best, course, rng)


def _best_on_coarse_grid(best: Incumbent) -> Course | None:
    """SuperEXP, where it is quick. It finds the gains that take three steps or more."""
    for steps in _COARSE_GRIDS:
        if log_schedules(best.chain, steps) <= math.log10(_COARSE_SCHEDULES):
            if not best.job.carry_on_or_note(best.answer, "Trying every coarse schedule"):
                break
            return [None, *(course for course, _ in best_so_far(best.chain, steps))][-1]
    return None


def _improve_steps(best: Incumbent, course: Course, rng: np.random.Generator) -> None:
    """Search on from each step of a course in turn, with the steps before it kept."""
    past = Course.begin(best.chain, course.steps[0][1])
    for _, points in course.steps[1:]:
        if past is None or not (moment := past.at_death()):
            return
        live_points = points[np.append(moment.live, -1)]
        _in_pairs(best, (past, moment), live_points, rng)
        past = past.then(moment, live_points)


def _offer(best: Incumbent, course: Course, worth: float = _WORTH_A_STEP) -> bool:
    better = course.lifetime > best.lifetime * worth
    if better:
        best.lifetime = course.lifetime
        course.write(best.job.network, best.answer)
    return better


def _in_pairs(
    best: Incumbent, past: tuple[Course, Moment] | None, points: Floats, rng: np.random.Generator
) -> None:
    """Improve on `points` as the step at the moment `past`, or as the first, and go on from it."""
    for depth in range(1, _MAX_ADDED_STEPS):
        chain = past[1].rest if past else best.chain
        live = past[1].live if past else np.arange(len(chain.battery))
        if not (pair := _best_pair(best, chain, points, rng, _STEP_WORK // depth**2)):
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
    """The first points, the trigger and the second points that most outlast `points` alone."""
    single, size = landscape(chain), len(points)
    longest, found = score(single, points.copy()) * _WORTH_A_STEP, None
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
        still = winner.copy()  # The same, without first moves that are mere noise.
        noise = np.abs(winner[:size] - chain.start) < _NOISE_MOVE * chain.start[-1]
        still[:size][noise] = chain.start[noise]
        winner = still if score(land, still) * _WORTH_A_STEP >= score(land, winner) else winner
        lifetime = score(land, winner)
        if lifetime > longest:
            longest, found = lifetime, (winner[:size].copy(), trigger, land.later.copy())
    return found

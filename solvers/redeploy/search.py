"""Method `search` with `redeploy`: choose a deployment together with the one after it.

For each relay whose death might trigger the second move, evolution searches both at once. The
best pair's first step is kept, and the survivors are then searched in the same way.
"""

import math
from dataclasses import replace

import numpy as np

from relaylife.formulations.chain import Chain
from relaylife.formulations.values import Floats
from relaylife.solvers.job import Answer, Job
from relaylife.solvers.redeploy.course import Course, Moment
from relaylife.solvers.transmission import exact
from relaylife.solvers.transmission.incumbent import Incumbent
from relaylife.solvers.transmission.landscape import landscape, score
from relaylife.solvers.transmission.search import DEFAULT_RUNS, climb, scattered, search
from relaylife.solvers.transmission.weighted_bound import weighted_bound

WORK = 150_000_000
"""About the most nodes that the search for one step scores."""
MAX_STEPS = 8
_WORTH = 1 + 1e-7
"""A step must gain this much."""


def run(job: Job) -> Answer:
    """The best schedule that the search finds, with the quick bound."""
    best = Incumbent(job)
    search(best, job.options.starts or DEFAULT_RUNS)
    _add_steps(best)
    return best.answer


def with_bound(job: Job) -> Answer:
    """What `auto` runs: from its best single deployment on, and with the weighted bound."""
    best = Incumbent(job)
    once = replace(job, options=replace(job.options, redeploy=False))
    try:
        best.offer(exact.quick(once).points)
    except BaseException:
        best.offer(once.best and once.best.points)
        raise
    _add_steps(best)
    weighted_bound(best, effort=1)
    return best.answer


def _add_steps(best: Incumbent) -> None:
    job = best.job
    if best.answer.points is None or len(best.chain.start) > 1_000:
        return
    rng = np.random.default_rng(job.options.seed)
    course = Course.begin(best.chain, best.answer.points)
    past: tuple[Course, Moment] | None = None
    chain, points = best.chain, best.answer.points
    for depth in range(1, MAX_STEPS):
        if course is None or not (pair := _best_pair(best, chain, points, rng, WORK // depth**2)):
            break
        first, trigger, points = pair
        course = past[0].then(past[1], first) if past else Course.begin(chain, first)
        node = int(past[1].live[trigger]) if past else trigger
        if course is None or not (moment := course.at_death(node)):
            break
        kept = np.isin(past[1].live if past else np.arange(len(chain.battery)), moment.live)
        past, chain = (course, moment), moment.rest
        points = np.maximum.accumulate(points[np.append(kept, True)])
        course = course.then(moment, points)
        if course.lifetime > best.lifetime * _WORTH:
            best.lifetime = course.lifetime
            course.write(job.network, best.answer)


def _best_pair(
    best: Incumbent, chain: Chain, points: Floats, rng: np.random.Generator, work: int
) -> tuple[Floats, int, Floats] | None:
    """The first points, the trigger and the second points that most outlast `points` alone."""
    single, size = landscape(chain), len(points)
    longest, found = score(single, points.copy()) * _WORTH, None
    if size < 4 or longest == math.inf:
        return None
    triggers = np.argsort(single.ledger.death[1:-1], kind="stable") + 1
    members = min(8 * size, 60)
    runs = min(
        max(4, work // (400 * members * size**2)), (best.job.options.starts or 8) * (size - 2)
    )
    for index in range(runs):
        if not best.carry_on("Searching for second moves", index / runs):
            break
        land = single._replace(trigger=int(triggers[index % len(triggers)]))
        first, second = (np.sort(scattered(land, members, rng)) for _ in range(2))
        if index // len(triggers) % 2 == 0:  # Half of the runs begin around the known plan.
            spread = 10 ** rng.uniform(-2, 0, (members, 1))
            first, second = (points + spread * (part - points) for part in (first, second))
        candidates = np.hstack([first, second - first])
        winner = climb(land, candidates, rng, lambda: best.carry_on("Searching for second moves"))
        lifetime = score(land, winner)
        if lifetime > max(longest, score(single, winner[:size].copy()) * _WORTH):
            longest, found = lifetime, (winner[:size].copy(), land.trigger, land.later.copy())
    return found

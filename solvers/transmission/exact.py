"""The transmission methods that prove a gap: `exact`, its quicker form `auto`, and routes."""

import math

from relaylife.solvers.job import Answer, Job
from relaylife.solvers.transmission.bounds.branching import branch_and_bound
from relaylife.solvers.transmission.bounds.weighted import weighted_bound
from relaylife.solvers.transmission.incumbent import Incumbent
from relaylife.solvers.transmission.parameters import (
    BRANCHING,
    SEARCH,
)
from relaylife.solvers.transmission.search import Search


def run(job: Job) -> Answer:
    """Go on from where `quick` ends, until the gap closes or the time, memory or work runs out."""
    best = _quick(job)
    weighted_bound(best, effort=6)
    branch_and_bound(best, math.inf if job.options.time_limit else BRANCHING.exact_work)
    return best.answer


def quick(job: Job) -> Answer:
    """What `auto` runs: the search, and the bounds that take a few seconds."""
    return _quick(job).answer


def _quick(job: Job) -> Incumbent:
    best = Incumbent(job)
    search = Search(best)
    search.run_up_to(1)
    glimpsed = branch_and_bound(best, BRANCHING.glance_work)  # This often closes the gap.
    many, few = SEARCH.auto_runs
    runs = many if job.network.relay_count <= SEARCH.short_chain else few
    search.run_up_to(job.options.starts or runs)
    if glimpsed <= best.lifetime * (1 + BRANCHING.nearly_closed):
        branch_and_bound(best, BRANCHING.auto_work)
        weighted_bound(best, effort=1)
    else:
        weighted_bound(best, effort=1)
        if glimpsed - best.bound <= BRANCHING.hopeful * best.lifetime:
            branch_and_bound(best, BRANCHING.auto_work)
    return best


def on_route(job: Job) -> Answer:
    """The search on a route, with branch and bound.

    The box bound needs only that power never falls as a hop is lengthened. The other bounds rest on
    the paper's energy law, so a route cannot use them.
    """
    best = Incumbent(job)
    if best.bound > 0:
        search, runs = Search(best), job.options.starts or SEARCH.route_runs
        search.run_up_to(runs)
        searched = best.lifetime
        branch_and_bound(best, BRANCHING.route_work)
        if best.lifetime > searched:  # This makes no new run, and only polishes the new plan.
            search.run_up_to(runs)
    return best.answer

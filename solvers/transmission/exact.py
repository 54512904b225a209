"""The transmission methods that prove a gap: `exact`, its quicker form `auto`, and routes."""

import math

from relaylife.solvers.job import Answer, Job
from relaylife.solvers.transmission.bounds.branching import branch_and_bound
from relaylife.solvers.transmission.bounds.weighted import weighted_bound
from relaylife.solvers.transmission.incumbent import Incumbent
from relaylife.solvers.transmission.parameters import (
    BRANCHING,
    ROUTE,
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


on_route = quick
"""On a route, method `search` does as much as `auto`."""


def _quick(job: Job) -> Incumbent:
    best = Incumbent(job)
    (many, few), short_chain = SEARCH.auto_runs, SEARCH.short_chain
    glance_work, more_work = BRANCHING.glance_work, BRANCHING.auto_work
    if best.chain.equipment is not None:
        if best.bound == 0:
            return best
        (many, few), short_chain = ROUTE.runs, ROUTE.short_chain
        glance_work, more_work = ROUTE.branching_work
    runs = job.options.starts or (many if job.network.relay_count <= short_chain else few)
    search = Search(best)
    search.run_up_to(1)
    glimpsed = branch_and_bound(best, glance_work)  # This often closes the gap.
    # A route's first plan is seldom beaten, so under a time limit its bound comes first.
    postponed = bool(best.chain.equipment and job.options.time_limit)
    if not postponed:
        search.run_up_to(runs)
    searched = best.lifetime
    if glimpsed <= best.lifetime * (1 + BRANCHING.nearly_closed):
        branch_and_bound(best, more_work)
        weighted_bound(best, effort=1)
    else:
        weighted_bound(best, effort=1)
        if glimpsed - best.bound <= BRANCHING.hopeful * best.lifetime:
            branch_and_bound(best, more_work)
    if postponed or best.lifetime > searched:  # After all its runs, this only polishes.
        search.run_up_to(runs)
    return best

"""Transmission lifetime on a route: the search, and branch and bound on boxes.

The other bounds rest on the plain law. The box bound needs only that power never
falls as a hop is lengthened.
"""

from relaylife.solvers.job import Answer, Job
from relaylife.solvers.transmission.bounds.branching import branch_and_bound
from relaylife.solvers.transmission.incumbent import Incumbent
from relaylife.solvers.transmission.search import Search

_ROUTE_RUNS = 8
_BOX_WORK = 10_000_000
"""The nodes that branch and bound may score. Each costs several times a plain one."""


def run(job: Job) -> Answer:
    """The best plan that the search finds, with the box bound."""
    best = Incumbent(job)
    if best.bound > 0:
        search, runs = Search(best), job.options.starts or _ROUTE_RUNS
        search.run_up_to(runs)
        searched = best.lifetime
        branch_and_bound(best, _BOX_WORK)
        if best.lifetime > searched:  # Only to polish what that has found.
            search.run_up_to(runs)
    return best.answer

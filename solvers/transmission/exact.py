"""Method `exact` for transmission lifetime, and its quicker form that `auto` runs."""

import math

from relaylife.solvers.job import Answer, Job
from relaylife.solvers.transmission.bounds.branching import branch_and_bound
from relaylife.solvers.transmission.bounds.weighted import weighted_bound
from relaylife.solvers.transmission.incumbent import Incumbent
from relaylife.solvers.transmission.search import Search

QUICK_WORK, FULL_WORK = 60_000_000, 800_000_000
"""The nodes that branch and bound may score for `auto`, and for `exact` with no time limit."""
_GLANCE = 6_000_000
"""The same for a first look, before the longer search."""
_NEARLY_CLOSED, _HOPEFUL = 0.003, 0.03
"""After that look, branch and bound goes on first if its gap is below the first share. Otherwise
it goes on last, and only if it is within the second share of the weighted bound."""
_MANY_RUNS_UP_TO, _MANY_RUNS, _FEW_RUNS = 20, 13, 5
"""The runs of the search, for up to that many relays and for more."""


def run(job: Job) -> Answer:
    """Go on from where `quick` ends, until the gap closes or the time, memory or work runs out."""
    best = _quick(job)
    weighted_bound(best, effort=6)
    branch_and_bound(best, math.inf if job.options.time_limit else FULL_WORK)
    return best.answer


def quick(job: Job) -> Answer:
    """The search, and the bounds that some seconds buy."""
    return _quick(job).answer


def _quick(job: Job) -> Incumbent:
    best = Incumbent(job)
    search = Search(best)
    search.run_up_to(1)
    glimpsed = branch_and_bound(best, _GLANCE)  # This often ends it.
    runs = _MANY_RUNS if job.network.relay_count <= _MANY_RUNS_UP_TO else _FEW_RUNS
    search.run_up_to(job.options.starts or runs)
    if glimpsed <= best.lifetime * (1 + _NEARLY_CLOSED):
        branch_and_bound(best, QUICK_WORK)
        weighted_bound(best, effort=1)
    else:
        weighted_bound(best, effort=1)
        if glimpsed - best.bound <= _HOPEFUL * best.lifetime:
            branch_and_bound(best, QUICK_WORK)
    return best

"""Method `exact` for first death."""

from relaylife.solvers.job import Answer, Job


def run(job: Job) -> Answer:
    """The sweep."""
    best = job.first_death
    return Answer(best.points, upper_bound=best.upper_bound)

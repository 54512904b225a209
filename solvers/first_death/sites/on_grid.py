"""Method `dp` for first death. On a route, or with `max_hops` or `two_way`, the grid is sites."""

import numpy as np

from relaylife.formulations.arrays import Indices
from relaylife.formulations.errors import InputError
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.columns import is_tabulated, unknown_fields
from relaylife.formulations.problem.fields import PLAIN_KEYS, ROUTE_KEYS
from relaylife.formulations.problem.site_keys import MAX_SITES, MAX_TABULATED_RELAYS
from relaylife.solvers.first_death.sites.exact import Choice
from relaylife.solvers.first_death.sites.places import MAX_STANDS
from relaylife.solvers.grid import dp, request
from relaylife.solvers.grid.points import Grid
from relaylife.solvers.job import Answer, Job


def run(job: Job) -> Answer:
    """The grid optimum. The recurrence itself serves the plain line, laws and long chains."""
    network, steps = job.network, request.steps_of(job)
    if not is_tabulated(network):
        on_route = network.chain.equipment and not unknown_fields(
            network, (*PLAIN_KEYS, *ROUTE_KEYS)
        )
        if not on_route or network.relay_count > MAX_TABULATED_RELAYS:
            return dp.run(job)
    if steps > MAX_SITES or steps * network.relay_count > MAX_STANDS:
        raise InputError(
            f"On a route, method 'dp' takes up to {MAX_SITES:,} steps, and up to {MAX_STANDS:,} "
            f"steps times relays. Use a coarser grid than {steps:,} steps."
        )

    def choose() -> Answer:
        points = np.append(np.arange(steps) * network.distance / steps, network.distance)
        choice = Choice(job, points, None, bounds=False)
        choice.answer.grid = steps
        choice.optimise()
        return choice.finish()

    def indices(job: Job, chain: Chain, grid: Grid, answer: Answer) -> Indices | None:
        found = choose()
        answer.details, answer.notes = found.details, found.notes
        answer.reason = found.reason if found.notes else answer.reason
        if found.points is None:
            return None
        return np.rint(found.points / network.distance * steps).astype(np.int64)

    return choose() if is_tabulated(network) else request.on_grid(job, indices)

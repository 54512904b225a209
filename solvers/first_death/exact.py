"""Method `exact` for first death on a line."""

import numpy as np

from relaylife.formulations.network import Network
from relaylife.formulations.values import Indices
from relaylife.solvers.first_death.optimum import Optimum, optimum
from relaylife.solvers.job import Answer, Job

_ON_THE_EDGE = (
    "This network is on the very edge of connecting: a move takes a whole battery or a hop its "
    "whole range, and rounding decides. Treat it as infeasible, and add battery, range or a relay."
)


def run(job: Job) -> Answer:
    """The sweep, with the choice of relays and of their order that the options allow."""
    if job.options.swap:
        from relaylife.solvers.first_death.swapping import run as swapping

        return swapping(job)
    optional, answer = job.options.optional_relays, Answer()
    best = optimum(job.network.chain, optional=True) if optional else job.first_death
    if optional:
        adopt(answer, job.network, np.arange(len(best.used)), best)
    else:
        answer.points = best.points
    answer.upper_bound, answer.reason = best.upper_bound, _ON_THE_EDGE
    if best.points is not None and best.upper_bound > 1.001 * best.lifetime:
        answer.notes.append(_ON_THE_EDGE)
    return answer


def adopt(answer: Answer, network: Network, nodes: Indices, best: Optimum) -> None:
    """Put the optimum of these nodes of the network's chain into `answer`."""
    if best.points is not None:
        answer.points = best.points[np.append(best.used, True)]
        answer.order = network.order[nodes[best.used][1:] - 1]

"""Method `exact` for first death on a line."""

import numpy as np

from relaylife.formulations.network import Network
from relaylife.formulations.values import Indices
from relaylife.solvers.first_death.optimum import Optimum, optimum
from relaylife.solvers.job import Answer, Job


def run(job: Job) -> Answer:
    """The sweep, with the choice of relays and of their order that the options allow."""
    if job.options.swap:
        from relaylife.solvers.first_death.swapping import run as swapping

        return swapping(job)
    if job.options.optional_relays:
        best, answer = optimum(job.network.chain, optional=True), Answer()
        adopt(answer, job.network, np.arange(len(best.used)), best)
        answer.upper_bound = best.upper_bound
        return answer
    return Answer(job.first_death.points, upper_bound=job.first_death.upper_bound)


def adopt(answer: Answer, network: Network, nodes: Indices, best: Optimum) -> None:
    """Put the optimum of these nodes of the network's chain into `answer`."""
    if best.points is not None:
        answer.points = best.points[np.append(best.used, True)]
        answer.order = network.order[nodes[best.used][1:] - 1]

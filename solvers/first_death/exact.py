"""Method `exact` for first death on a line."""

import numpy as np

from relaylife.formulations.physics.tolerances import LONGEST, SAME_TIME
from relaylife.solvers.first_death.ordering import subsets
from relaylife.solvers.job import Answer, Job
from relaylife.solvers.line.optimum import ON_THE_EDGE, lives_on_rounding, needed_nodes, optimum


def run(job: Job) -> Answer:
    """The optimum in the starting order, with every relay in use or, if optional, any subset."""
    network, optional = job.network, job.options.optional_relays
    best = optimum(network.chain, optional, job)
    answer = Answer(upper_bound=best.upper_bound, reason=ON_THE_EDGE)
    if not (job.closes_gap(best.lifetime, best.upper_bound) or job.may_finish_bound()):
        job.note_out_of_time(answer)
    elif lives_on_rounding(network.chain, optional, best):
        return answer
    if best.points is not None:
        answer.points = best.points[np.append(best.used, True)] if optional else best.points
        answer.order = network.order[best.used[1:]] if optional else None
        leave_out_spares(job, answer, best.lifetime)
    return answer


def leave_out_spares(job: Job, answer: Answer, lifetime: float) -> None:
    """With optional relays, take those out of the answer that add less than the gap."""
    if not job.options.optional_relays or answer.order is None:
        return
    job.best, chain = answer, job.network.chain_in(answer.order)
    aim = min(job.as_good_as(lifetime, answer.upper_bound or lifetime), LONGEST)
    nodes = needed_nodes(chain, aim, job.may_finish_plan)
    if job.options.swap and len(nodes) - 1 <= subsets.most_relays(chain):
        fewer = subsets.passing_order(chain.select(nodes), aim, True, job.may_finish_bound)
        nodes = nodes[fewer] if fewer is not None and len(fewer) < len(nodes) else nodes
    if len(nodes) < len(chain.battery):
        lean = optimum(chain.select(nodes), job=job)
        if lean.points is not None and lean.lifetime * (1 + SAME_TIME) >= aim:
            answer.points, answer.order = lean.points, answer.order[nodes[1:] - 1]
        elif not job.may_finish_bound():
            job.note_out_of_time(answer)

"""Method `exact` for first death on a line."""

import contextlib
import dataclasses
import math

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.tolerances import LONGEST, SAME_TIME
from relaylife.formulations.problem.laws import doubt_about_laws
from relaylife.formulations.scoring.evaluation import evaluate
from relaylife.solvers.first_death.margin import with_free_margin
from relaylife.solvers.first_death.ordering import subsets
from relaylife.solvers.grid import dp
from relaylife.solvers.job import Answer, Job
from relaylife.solvers.line.optimum import ON_THE_EDGE, lives_on_rounding, needed_nodes, optimum

_GRID_PAIRS = 2e7
"""For laws that may fall, the grid is as fine as this many tries allow: about a second's work."""


def run(job: Job) -> Answer:
    """The optimum in the starting order, with every relay in use or, if optional, any subset."""
    if doubt := doubt_about_laws(job.network):
        return _without_proof(job, doubt)
    return with_free_margin(job, *best_in_order(job))


def best_in_order(job: Job) -> tuple[Answer, float]:
    """The optimum before any free margin is taken, and its lifetime."""
    network, optional = job.network, job.options.optional_relays
    best = optimum(network.chain, optional, job)
    answer = Answer(upper_bound=best.upper_bound, reason=ON_THE_EDGE)
    if not (job.closes_gap(best.lifetime, best.upper_bound) or job.may_finish_bound()):
        job.note_out_of_time(answer)
    elif lives_on_rounding(network.chain, optional, best):
        return answer, 0.0
    if best.points is not None:
        answer.points = best.points[np.append(best.used, True)] if optional else best.points
        answer.order = network.order[best.used[1:]] if optional else None
    return answer, leave_out_spares(job, answer, best.lifetime)


def _without_proof(job: Job, doubt: str) -> Answer:
    """The better of the one-pass test's plan, which may then even be illegal, and a grid's."""
    network, longest = job.network, 0.0
    answer = Answer(upper_bound=math.inf, notes=[f"No bound is proved for {doubt}."])
    answer.reason = "No placement was found that carries the link. Try method 'dp' on a fine grid."

    def offer(points: Floats | None, order: Indices) -> None:
        nonlocal longest
        with contextlib.suppress(InputError):
            if points is not None:
                lasts = evaluate(network, network.listed(points, order), order=order).first_death
                if lasts > longest:
                    longest, answer.points, answer.order, job.best = lasts, points, order, answer

    best = optimum(network.chain, job.options.optional_relays, job)
    if best.points is not None:
        offer(best.points[np.append(best.used, True)], network.order[best.used[1:]])
    steps = int(math.sqrt(2 * _GRID_PAIRS / (network.relay_count + 1)))
    if steps > network.relay_count and job.carry_on_or_note(answer, "Dynamic programming"):
        on_grid = dataclasses.replace(job, options=dataclasses.replace(job.options, grid=steps))
        offer(dp.run(on_grid).points, network.order)
        job.carry_on_or_note(answer, "Dynamic programming")
    return answer


def leave_out_spares(job: Job, answer: Answer, lifetime: float) -> float:
    """With optional relays, take out those that add less than the gap. Returns the new lifetime."""
    if not job.options.optional_relays or answer.order is None:
        return lifetime
    job.best, chain = answer, job.network.chain_in(answer.order)
    aim = min(job.as_good_as(lifetime, answer.upper_bound or lifetime), LONGEST)
    nodes = needed_nodes(chain, aim, job.may_finish_plan)
    if job.options.swap and subsets.is_small_enough(chain.select(nodes)):
        fewer = subsets.passing_order(chain.select(nodes), aim, True, job.may_finish_bound)
        nodes = nodes[fewer] if fewer is not None and len(fewer) < len(nodes) else nodes
    if len(nodes) < len(chain.battery):
        lean = optimum(chain.select(nodes), job=job)
        if lean.points is not None and lean.lifetime * (1 + SAME_TIME) >= aim:
            answer.points, answer.order = lean.points, answer.order[nodes[1:] - 1]
            return lean.lifetime
        if not job.may_finish_bound():
            job.note_out_of_time(answer)
    return lifetime

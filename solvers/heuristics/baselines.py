"""The two plans that need no search: nobody moves, or everybody moves as if it were free."""

import numpy as np

from relaylife.formulations.arrays import Floats, lengths
from relaylife.formulations.errors import InputError, shown
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.columns import is_driven
from relaylife.formulations.scoring.deaths import deploy, new_ledger
from relaylife.formulations.scoring.evaluation import node_name, replay
from relaylife.solvers.job import Answer, Job

_IN_PLACE = 1e-15
"""A share of the distance that only rounding explains."""


def stay(job: Job) -> Answer:
    """Every relay stays where it starts."""
    return _as_it_is(job, job.network.chain.start.copy(), "Where the relays start")


def frictionless(job: Job) -> Answer:
    """Theorem 2's positions, scored with the real friction."""
    return _as_it_is(job, ideal_points(job.network.chain), "At Theorem 2's positions")


def ideal_points(chain: Chain) -> Floats:
    """Theorem 2's points. A relay within rounding of its point stays, since it may be fixed."""
    points = chain.frictionless()
    if points.ndim == 1:
        near = abs(points - chain.start) <= _IN_PLACE * points[-1]
        return np.maximum.accumulate(np.where(near, chain.start, points))
    near = lengths(points - chain.start) <= _IN_PLACE * np.linalg.norm(points[-1] - points[0])
    points[near] = chain.start[near]
    return points


def _as_it_is(job: Job, points: Floats, where: str) -> Answer:
    """These points as the answer, with the reason to show if they do not carry the link."""
    network, chain = job.network, job.network.chain
    ledger = new_ledger(chain)
    remedy = "Use method 'auto'."
    if (node := deploy(chain, chain.start, points, ledger)) >= 0:
        name = shown(network.name(network.order[node - 1]))
        cannot = "cannot afford the move to" if chain.equipment is None else "may not stand at"
        return Answer(reason=f"Relay {name} {cannot} its position. {remedy}")
    try:
        if is_driven(network):
            ledger.death[:-1] = replay(network, network.listed(points, network.order)).deaths
    except InputError as error:
        return Answer(reason=f"{where}, {error} Or use method 'auto'.")
    first = node_name(network, network.order, int(ledger.death.argmin()))
    return Answer(points, reason=f"{where}, {first} is out of range or empty at once. {remedy}")

"""What IPOPT needs besides in the plane and in space: a bound, and a test of feasibility."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.tolerances import SHORTEST
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.problem.network import Network
from relaylife.formulations.programs.origin import Origin
from relaylife.formulations.programs.placement import add_placement, current_points, start_at
from relaylife.solvers.first_death.off_line.bound import (
    Dual,
    best_dual,
    plain_vectors,
    with_and_without_noise,
)
from relaylife.solvers.job import Answer, Job
from relaylife.solvers.nlp.first_points import placement_sizes, within_reach
from relaylife.solvers.nlp.ipopt import Run, minimise
from relaylife.solvers.nlp.repair import gathered, repaired

_AN_INSTANT = 1e-190
"""A lifetime that any working link reaches, with room above `SHORTEST` to fall short of it."""


def tighten(answer: Answer, network: Network, model: Any, run: Run) -> None:
    """Give `answer` the best bound so far, from the multipliers of `run` or plain vectors."""
    chain = network.chain
    if answer.upper_bound is None or answer.multipliers is None:
        dual = best_dual(chain, plain_vectors(chain))
    else:
        dual = Dual(answer.upper_bound, answer.multipliers)
    dual = best_dual(chain, with_and_without_noise(hop_vectors(chain, model, run)), dual)
    answer.upper_bound, answer.multipliers = dual


def hop_vectors(chain: Chain, model: Any, run: Run) -> Floats:
    """IPOPT's multipliers on the rows that define the hops."""
    vectors = np.zeros_like(chain.start[1:])
    for index, row in model.link.items():
        vectors[index] = -run.multipliers.rows.get(id(row), 0.0)
    return vectors


def least_excess(job: Job, limits: Floats) -> tuple[Any, Run]:
    """Solve for the placement whose hops exceed `limits` least. Its multipliers may refute all."""
    network, model = job.network, pyo.ConcreteModel()
    model.origin, mean_hop = Origin(network), network.distance / len(limits)
    add_placement(model, network, ranges=False)
    start_at(model, network, network.chain.start, 0.01 * mean_hop)
    model.excess = pyo.Var(bounds=(0, None), initialize=network.distance)
    capped = np.flatnonzero(limits < math.inf).tolist()
    model.within = pyo.Constraint(capped, rule=lambda m, k: m.hop[k] <= limits[k] + m.excess)
    model.objective = pyo.Objective(expr=model.excess)
    sizes = placement_sizes(model, network, SHORTEST) | {id(model.excess): mean_hop}
    return model, minimise(model, model.excess / mean_hop, sizes, lambda: job.carry_on("IPOPT"))


def settle_feasibility(job: Job, answer: Answer) -> None:
    """When no start found a plan, either find one or prove that there is none."""
    network, chain = job.network, job.network.chain
    model, run = least_excess(job, np.where(chain.battery == 0, 0.0, chain.folded().max_range))
    tighten(answer, network, model, run)
    lifetime, points = repaired(chain, current_points(model, network), _AN_INSTANT)
    if lifetime > 0:
        answer.points = points


def endless_points(job: Job) -> Floats | None:
    """A placement that never dies, if one is found: each node on a battery stands at its target."""
    chain = job.network.chain
    mortal = np.isfinite(chain.battery)
    if not chain.might_last_for_ever():
        return None
    model, _ = least_excess(job, np.where(mortal, 0.0, chain.folded().max_range))
    points = within_reach(chain, current_points(model, job.network))
    lifetime, points = repaired(chain, gathered(chain, points, mortal), math.inf)
    return points if lifetime == math.inf else None

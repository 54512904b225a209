"""Method `move-toward`: MtoOpt, the best whole percentage of the way to Theorem 2's points.

It is repaired: 0% is tried too, and a percentage that some relay cannot pay for is skipped.
"""

import math

import numpy as np

from relaylife.formulations.chain import Chain
from relaylife.formulations.deaths import Ledger, new_ledger, transmission_lifetime
from relaylife.formulations.jit import inner_kernel, loop_kernel
from relaylife.formulations.values import Floats
from relaylife.solvers.baselines import ideal_points
from relaylife.solvers.job import Answer, Job

NONE_CARRIES = (
    "No affordable share of the way to Theorem 2's positions carries the link. Use method 'auto'."
)


def run(job: Job) -> Answer:
    """The best percentage for the job's objective; of equals, the least."""
    points, percent = move_toward(job.network.chain, job.objective == "transmission")
    return Answer(points, details={"percent": percent}, reason=NONE_CARRIES)


def move_toward(chain: Chain, transmission: bool) -> tuple[Floats, int]:
    """The points and the percentage that last longest."""
    points = np.empty(len(chain.start))
    percent = _best(chain, ideal_points(chain), points, new_ledger(chain), transmission)
    return points, percent


@inner_kernel
def _go(chain: Chain, goal: Floats, percent: int, points: Floats) -> None:
    floor = 0.0
    for i in range(len(points)):
        part = chain.start[i] + 0.01 * percent * (goal[i] - chain.start[i])
        floor = points[i] = min(max(floor, goal[i] if percent == 100 else part), goal[-1])


@loop_kernel
def _best(chain: Chain, goal: Floats, points: Floats, ledger: Ledger, transmission: bool) -> int:
    best, longest = 0, -math.inf
    for percent in range(101):
        _go(chain, goal, percent, points)
        lifetime = transmission_lifetime(chain, points, ledger)
        if lifetime < 0.0:
            break  # A longer way is no cheaper.
        if not transmission:
            for i in range(len(points)):
                lifetime = min(lifetime, ledger.death[i])
        if lifetime > longest:
            best, longest = percent, lifetime
    _go(chain, goal, best, points)
    return best

"""Method `exhaustive`: EXP, every ordered placement on the grid, with shared points allowed."""

import math
from typing import NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.jit import loop_kernel
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.costs import energy_left_at, node_lifetime
from relaylife.formulations.scoring.deaths import Ledger, follow, new_ledger
from relaylife.formulations.scoring.objectives import FIRST_DEATH, TRANSMISSION
from relaylife.solvers.grid.points import Grid, point
from relaylife.solvers.grid.request import offer, on_grid, steps_of, stopped
from relaylife.solvers.job import CHUNK_WORK, Answer, Job

_MAX_PLACEMENTS = {FIRST_DEATH: 5 * 10**9, TRANSMISSION: 10**9}
"""The limit on the placements to try. Partial ones, of only the last few relays, count too."""


class _Odometer(NamedTuple):
    """The placement being tried, which is built from the receiver back, and the best so far."""

    indices: Indices
    points: Floats
    best: Indices


def run(job: Job) -> Answer:
    """The grid optimum, for either objective."""
    count, steps = job.network.relay_count, steps_of(job)
    limit, instead = _MAX_PLACEMENTS[job.objective], "'auto' with none"
    if job.objective is FIRST_DEATH and job.network.chain.equipment is None:
        instead = "'binary-search', which finds the same optimum"
    if log_placements(count, steps + 1) > math.log10(limit):
        raise InputError(
            f"Method 'exhaustive' would try {power_of_ten(log_placements(count, steps))} "
            f"placements for {count:,} relays on a grid of {steps:,} steps, past its limit of "
            f"{limit:.0e} whole and partial ones. Use a coarser grid, or method {instead}."
        )
    return on_grid(job, _enumerate)


def log_placements(count: int, steps: int) -> float:
    """The base-10 logarithm of C(m + n, n), the number of ordered placements."""
    few, many = sorted((count, steps))
    return float(np.log10(1 + many / np.arange(1, few + 1)).sum())


def power_of_ten(digits: float) -> str:
    """10**digits as text, however large."""
    return f"{10 ** (digits % 1):.1f}e+{int(digits):02}"


def _enumerate(job: Job, chain: Chain, grid: Grid, answer: Answer) -> Indices | None:
    node, best, ledger = len(chain.battery) - 1, 0.0, new_ledger(chain)
    grid = grid._replace(first=np.maximum.accumulate(grid.first))
    start = np.append(grid.first - 1, grid.steps)
    state = _Odometer(start, chain.start.copy(), start.copy())
    ledger.death[-1] = math.inf
    while True:
        best, node = _advance(chain, grid, state, ledger, job.objective.relays_may_die, best, node)
        if node == len(chain.battery):
            return state.best if best > 0 else None
        offer(job, grid, answer, state.best if best > 0 else None)
        count = job.network.relay_count
        share = 10 ** (log_placements(count, state.indices[-2]) - log_placements(count, grid.steps))
        if not job.carry_on("Trying every placement", min(share, 1.0)):
            stopped(job, answer)
            return None


@loop_kernel
def _advance(
    chain: Chain,
    grid: Grid,
    state: _Odometer,
    ledger: Ledger,
    relays_may_die: bool,
    best: float,
    i: int,
) -> tuple[float, int]:
    """Try a chunk of placements, from node i on. Returns the best lifetime and the node to resume.

    For first death the ledger holds the earliest death from each node on, and a partial placement
    that is already no better than the best is not completed.
    """
    indices, points = state.indices, state.points
    for _ in range(CHUNK_WORK):
        indices[i] += 1
        if indices[i] > min(indices[i + 1], grid.last[i]):
            i += 1
            if i == len(chain.battery):
                break
            continue
        points[i] = point(grid, indices[i])
        if relays_may_die:
            ledger.energy[i] = energy_left_at(chain, i, points[i])
            if ledger.energy[i] < 0.0:
                continue
            ledger.death[i], ledger.heir[i], _ = follow(chain, i, points, points, ledger, math.inf)
        else:
            lasts = node_lifetime(chain, i, points[i], points[i + 1])
            ledger.death[i] = min(lasts, ledger.death[i + 1])
            if ledger.death[i] <= best:
                continue
        if i > 0:
            i -= 1
            indices[i] = grid.first[i] - 1
        elif ledger.death[0] > best:
            best = ledger.death[0]
            for k in range(len(indices)):
                state.best[k] = indices[k]
    return best, i

"""Method `dp` for transmission lifetime: the heuristic of section 6.1.

For node i sending to point j it keeps one placement of the nodes before: the one whose
transmitter lasts longest if j is the receiver. Of equals it keeps the leftmost point for node i.
"""

import numpy as np
from numpy.typing import NDArray

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.jit import loop_kernel
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.costs import energy_left_at
from relaylife.formulations.scoring.deaths import Ledger, new_ledger, settle
from relaylife.solvers.grid.points import Grid, point, traced
from relaylife.solvers.grid.request import on_grid, steps_of, stopped
from relaylife.solvers.job import CHUNK_WORK, Answer, Job

_MAX_SCORED = 2 * 10**10
"""The limit on (n·m / 2)², which is about the number of nodes that are scored."""
_MAX_GRID_STEPS = 100_000


def run(job: Job) -> Answer:
    """A good placement on the grid, with no promise."""
    count, steps = job.network.relay_count, steps_of(job)
    if (count * steps / 2) ** 2 > _MAX_SCORED or steps > _MAX_GRID_STEPS:
        raise InputError(
            f"Method 'dp' for transmission takes up to {2 * _MAX_SCORED**0.5:,.0f} for relays "
            f"times grid and a grid of {_MAX_GRID_STEPS:,}, not {count:,} relays on {steps:,} "
            "steps. Use a coarser grid, or method 'search'."
        )
    return on_grid(job, _heuristic)


def _heuristic(job: Job, chain: Chain, grid: Grid, answer: Answer) -> Indices | None:
    nodes, size = len(chain.battery), grid.steps + 1
    choices = np.full((nodes, size), -1, dtype=np.int32)
    choices[0] = 0
    points, ledger = np.empty(nodes + 1), new_ledger(chain)
    for i in range(1, nodes):
        row = np.full(size, -1.0)
        stride = CHUNK_WORK // (size * i) + 1
        for low in range(grid.first[i], grid.last[i] + 1, stride):
            high = min(low + stride - 1, grid.last[i])
            _extend(chain, grid, i, low, high, choices, row, points, ledger)
            if not job.carry_on("Dynamic programming", (i / nodes) ** 2):
                stopped(job, answer)
                return None
    return traced(grid, choices)


@loop_kernel
def _extend(
    chain: Chain,
    grid: Grid,
    i: int,
    low: int,
    high: int,
    choices: NDArray[np.int32],
    row: Floats,
    points: Floats,
    ledger: Ledger,
) -> None:
    """Try node i at the points `low` to `high`, against every point that it might send to."""
    ledger.death[i + 1] = np.inf
    for h in range(low, high + 1):
        if choices[i - 1, h] < 0 or energy_left_at(chain, i, point(grid, h)) < 0.0:
            continue
        at = h
        for k in range(i, -1, -1):
            points[k] = point(grid, at)
            ledger.energy[k] = energy_left_at(chain, k, points[k])
            at = choices[max(k - 1, 0), at]
        for j in range(h if i + 1 < len(chain.battery) else grid.steps, grid.steps + 1):
            points[i + 1] = point(grid, j)
            lifetime = settle(chain, points, points, ledger, i)
            if lifetime > row[j]:
                row[j], choices[i, j] = lifetime, h

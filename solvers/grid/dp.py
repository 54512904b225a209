"""Method `dp` for first death: Lifetime-DP (Algorithm 1) in O(n·m·log m).

f(i, j) is the best first death of nodes 0 to i when node i sends to point j:

    f(i, j) = max over h <= j of min(f(i - 1, h), L_i(h, j)).

Both terms have one peak in h. So at any h, every better point lies on the side where the smaller
term rises, and a bisection finds the best.
"""

import numpy as np
from numpy.typing import NDArray

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.jit import inner_kernel, kernel, loop_kernel
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.grid.dp_on_route import fill_in_full, require_time
from relaylife.solvers.grid.points import Grid, lay_out, lifetime_at, traced
from relaylife.solvers.grid.request import on_grid, steps_of, stopped
from relaylife.solvers.job import Answer, Job, chunks

_MAX_TABLE_BYTES = 2**30
_POINT_WORK = 4
"""About the evaluations of L for one entry of the table, on a plain line."""


def run(job: Job) -> Answer:
    """The grid optimum by dynamic programming."""
    require_memory(job)
    return on_grid(job, lifetime_dp)


def require_memory(job: Job) -> None:
    """Refuse a table past the limit."""
    count, steps = job.network.relay_count, steps_of(job)
    if job.network.chain.equipment is not None:
        require_time(count, steps)
    size = (steps + 1) * (4 * (count + 1) + 16)
    if size > _MAX_TABLE_BYTES:
        raise InputError(
            f"Method 'dp' needs {size / 2**20:,.0f} MB for {count:,} relays on a grid of "
            f"{steps:,} steps, and its limit is {_MAX_TABLE_BYTES // 2**20:,} MB. Use method "
            "'binary-search', which finds the same optimum with no table."
        )


def lifetime_dp(job: Job, chain: Chain, grid: Grid, answer: Answer) -> Indices | None:
    """Each node's grid point in the best placement of `chain`."""
    nodes = len(chain.battery)
    choices = np.empty((nodes, grid.steps + 1), dtype=np.int32)
    before, row = np.full(grid.steps + 1, np.inf), np.empty(grid.steps + 1)
    size, evaluations = grid.steps + 1, 0
    for i in range(nodes):
        peak = int(before.argmax())
        for first, last in chunks(size, _POINT_WORK if chain.equipment is None else 4 * size):
            done = (i + first / size) / nodes
            if done and not job.carry_on("Dynamic programming", done):
                stopped(job, answer)
                return None
            part = chain, grid, i, before, row, choices[i], first, last
            evaluations += (
                _fill_row(*part, peak) if chain.equipment is None else fill_in_full(*part)
            )
        before, row = row, before
    answer.details["evaluations"] = evaluations
    return traced(grid, choices) if before[-1] > 0 else None


@inner_kernel
def _best_point(
    chain: Chain, grid: Grid, i: int, j: int, before: Floats, peak: int, h: int
) -> tuple[float, int, int]:
    """f(i, j), its h, and the evaluations of L that it took. The search strides out from `h`."""
    low, high = grid.first[i], min(j, grid.last[i])
    if low > high:
        return 0.0, low, 0
    # An empty battery lives for ever on a hop of 0, which no slope at the points before shows.
    best, choice, work = min(before[high], lifetime_at(chain, grid, i, high, j)), high, 1
    high, stride = high - 1, 1
    while low <= high:
        h = max(low, min(high, h))
        lasts = lifetime_at(chain, grid, i, h, j)
        if min(before[h], lasts) > best:
            best, choice = min(before[h], lasts), h
        if lasts <= before[h]:
            rightward = lifetime_at(chain, grid, i, h + 1, j) >= lasts
            work += 2
        else:
            rightward = h < peak
            work += 1
        if rightward:
            low = h + 1
            h = min(h + stride, (low + high) // 2)
        else:
            high = h - 1
            h = max(h - stride, (low + high + 1) // 2)
        stride *= 2
    return best, choice, work


@loop_kernel
def _fill_row(
    chain: Chain,
    grid: Grid,
    i: int,
    before: Floats,
    row: Floats,
    choices: NDArray[np.int32],
    first: int,
    last: int,
    peak: int,
) -> int:
    """Compute f(i, j) for j from `first` up to `last`. Returns the number of evaluations of L."""
    h, total = int(choices[first - 1]) if first else 0, 0
    for j in range(first, last):
        row[j], h, work = _best_point(chain, grid, i, j, before, peak, h)
        choices[j] = h
        total += work
    return total


@kernel
def _plain(chain: Chain, grid: Grid) -> float:
    f = np.full(grid.steps + 1, np.inf)
    for i in range(len(chain.battery)):
        before, f = f, np.zeros(grid.steps + 1)
        for j in range(grid.steps + 1):
            for h in range(grid.first[i], min(j, grid.last[i]) + 1):
                f[j] = max(f[j], min(before[h], lifetime_at(chain, grid, i, h, j)))
    return float(f[-1])


def plain_recurrence(chain: Chain, steps: int) -> float:
    """The grid optimum by the recurrence as it reads, in O(n·m²): the reference for `dp`."""
    return _plain(*lay_out(chain, steps))

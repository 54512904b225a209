"""Method `dp` for first death: Lifetime-DP (Algorithm 1) in O(n·m·log m).

Let L_i(h, j) be how long node i lasts at grid point h while it sends to point j. Let f(i, j) be the
best first death of nodes 0 to i when node i sends to point j:

    f(i, j) = max over h <= j of min(f(i - 1, h), L_i(h, j)).

On a plain line both terms have one peak in h. So at any h, every better point lies on the side
where the smaller term rises, and a bisection finds the best. With a user's own laws they may have
several, so every h is tried. A route's grid goes to the method that chooses sites.
"""

import numpy as np
from numpy.typing import NDArray

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.grid.points import Grid, lay_out, lifetime_at, traced
from relaylife.solvers.grid.request import on_grid, steps_of, stopped
from relaylife.solvers.job import Answer, Job, chunks

_MAX_TABLE_BYTES = 2**30
_POINT_WORK = 4
"""About the evaluations of L for one entry of the table, on a plain line."""
_MAX_PAIRS = 10**10


def run(job: Job) -> Answer:
    """The grid optimum by dynamic programming."""
    require_small_table(job)
    return on_grid(job, lifetime_dp)


def require_small_table(job: Job) -> None:
    """Refuse a table that would take too much memory, or more than minutes to fill."""
    count, steps = job.network.relay_count, steps_of(job)
    if job.network.chain.equipment is not None and count * steps**2 / 2 > _MAX_PAIRS:
        raise InputError(
            f"For this network, method 'dp' tries every pair of points for every relay, up to "
            f"{_MAX_PAIRS:.0e} in all. Use a coarser grid than {steps:,} steps."
        )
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
                _fill_row(*part, peak) if chain.equipment is None else _fill_row_in_full(*part)
            )
        before, row = row, before
    answer.details["evaluations"] = evaluations
    return traced(grid, choices) if before[-1] > 0 else None


@inner_kernel
def _best_point(
    chain: Chain, grid: Grid, i: int, j: int, before: Floats, peak: int, h: int
) -> tuple[float, int, int]:
    """f(i, j), the h that gives it, and the number of evaluations of L that it took.

    `before` is f(i - 1, ·), which is highest at `peak`. The search strides out from the guess `h`.
    """
    low, high = grid.first[i], min(j, grid.last[i])
    if low > high:
        return 0.0, low, 0
    # Try a hop of 0 first: an empty battery lasts for ever there, which no slope would reveal.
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


@loop_kernel
def _fill_row_in_full(
    chain: Chain,
    grid: Grid,
    i: int,
    before: Floats,
    row: Floats,
    choices: NDArray[np.int32],
    first: int,
    last: int,
) -> int:
    """`_fill_row` by trying every h, which needs no single peak."""
    work = 0
    for j in range(first, last):
        row[j], choices[j] = 0.0, 0
        for h in range(min(j, grid.last[i]), grid.first[i] - 1, -1):
            if before[h] > row[j]:
                work += 1
                lasts = min(before[h], lifetime_at(chain, grid, i, h, j))
                if lasts > row[j]:
                    row[j], choices[j] = lasts, h
    return work


def plain_recurrence(chain: Chain, steps: int) -> float:
    """The grid optimum by trying every h, in O(n·m²): the reference for `dp` on a plain line."""
    chain, grid = lay_out(chain, steps)
    row, choices = np.full(steps + 1, np.inf), np.empty(steps + 1, dtype=np.int32)
    for i in range(len(chain.battery)):
        _fill_row_in_full(chain, grid, i, row.copy(), row, choices, 0, steps + 1)
    return float(row[-1])

"""Method `dp` on a route: the recurrence as it reads, since its terms may have several peaks."""

import numpy as np
from numpy.typing import NDArray

from relaylife.formulations.arrays import Floats
from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.jit import loop_kernel
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.grid.points import Grid, lifetime_at

_MAX_PAIRS = 10**10


def require_time(relay_count: int, steps: int) -> None:
    """Refuse a grid that would take more than minutes."""
    if relay_count * steps**2 / 2 > _MAX_PAIRS:
        raise InputError(
            f"On a route, method 'dp' tries every pair of points for every relay, up to "
            f"{_MAX_PAIRS:.0e} in all. Use a coarser grid than {steps:,} steps, or method 'exact'."
        )


@loop_kernel
def fill_in_full(
    chain: Chain,
    grid: Grid,
    i: int,
    before: Floats,
    row: Floats,
    choices: NDArray[np.int32],
    first: int,
    last: int,
) -> int:
    """Compute f(i, j) for j from `first` up to `last`. Returns the number of evaluations of L."""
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

"""SuperEXP: every placement on the grid, and after each death every placement of the survivors."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.tolerances import SAME_TIME, SLACK
from relaylife.formulations.problem.chain import Chain
from relaylife.formulations.scoring.deaths import Ledger, deploy, elapse, new_ledger
from relaylife.solvers.grid.exhaustive import log_placements, power_of_ten
from relaylife.solvers.grid.points import Grid, lay_out, point, positions_of
from relaylife.solvers.grid.request import on_grid, steps_of, stopped
from relaylife.solvers.job import Answer, Job
from relaylife.solvers.transmission.redeploy.course import Course

_MAX_SCHEDULES = 5 * 10**9
"""The limit on the product of the numbers of placements in reach of n, n - 1, ... relays."""
_CHUNK_SCHEDULES = 1_000_000


class _Stack(NamedTuple):
    """One row per step of the schedule that is being tried."""

    times: Floats
    energy: Floats
    """Before the step's move."""
    points: Floats
    """Before the step's move, so with one more row."""
    indices: Indices
    best: Indices
    """The indices of the best schedule so far. A row that starts with -1 ends it."""


def run(job: Job) -> Answer:
    """The best schedule on the grid whose steps are at deaths."""
    count, steps = job.network.relay_count, steps_of(job)
    digits = log_schedules(job.network.chain, steps)
    if digits > math.log10(_MAX_SCHEDULES):
        raise InputError(
            f"Method 'exhaustive' with redeploy would try {'over ' * (count > 100)}"
            f"{power_of_ten(digits)} schedules for {count:,} relays on a grid of {steps:,} steps, "
            f"past its limit of {_MAX_SCHEDULES:.0e}. Use a coarser grid, or method 'search'."
        )
    return on_grid(job, _enumerate)


def log_schedules(chain: Chain, steps: int) -> float:
    """The base-10 logarithm of a bound on this grid's schedules. At most 100 relays are counted."""
    grid = lay_out(chain, steps)[1]
    widths = np.sort((grid.last - grid.first + 1)[1:].clip(min=1))[::-1][:100]
    within_reach = enumerate(np.cumsum(np.log10(widths)), start=1)
    return float(sum(min(log_placements(k, steps), most) for k, most in within_reach))


def best_so_far(chain: Chain, steps: int) -> Iterator[tuple[Course | None, bool]]:
    """The best schedule on the grid after each chunk of work, and whether all have been tried."""
    laid_out, grid = lay_out(chain, steps)
    size, ledger = len(chain.start), new_ledger(chain)
    indices = np.zeros((size, size), dtype=np.int64)
    energy, points = np.empty((2, size, size))
    stack = _Stack(np.zeros(size), energy, points, indices, indices - 1)
    stack.energy[0], stack.points[0], indices[:, -1] = ledger.energy, laid_out.start, grid.steps
    indices[:, :-1], depth, best = grid.first, 0, 0.0
    while depth >= 0 and (grid.first <= grid.last).all():
        depth, best = _advance(laid_out, grid, stack, ledger, depth, best)
        yield _replay(chain, grid, stack.best) if best > 0 else None, depth < 0


def _enumerate(job: Job, _: Chain, grid: Grid, answer: Answer) -> None:
    for course, finished in best_so_far(job.network.chain, grid.steps):
        if course:
            course.write(job.network, answer)
            job.best = answer
        if not finished and not job.carry_on("Trying every schedule"):
            stopped(job, answer)
            break


def _replay(chain: Chain, grid: Grid, rows: Indices) -> Course:
    course = Course.begin(chain, positions_of(chain, grid, rows[0]))
    assert course is not None
    for row in rows[1:]:
        if row[0] < 0 or not (moment := course.at_death()):
            break
        points = positions_of(chain.select(moment.live), grid, row[np.append(moment.live, -1)])
        course = course.then(moment, np.maximum.accumulate(points))
    return course


@inner_kernel
def _turn(grid: Grid, stack: _Stack, depth: int) -> bool:
    """Go to the next placement in reach of this step's live relays, if there is one."""
    indices, energy = stack.indices[depth], stack.energy[depth]
    last = 0
    for i in range(1, len(indices)):
        if energy[i] >= 0.0:
            if last > 0 and indices[last] < min(indices[i], grid.last[last]):
                indices[last] += 1
                return True
            indices[last], last = grid.first[last], i
    return False


@inner_kernel
def _try(chain: Chain, grid: Grid, stack: _Stack, ledger: Ledger, depth: int) -> bool:
    """Make this step's move and settle the deaths, if it keeps the order and can be paid for."""
    before, after = stack.points[depth], stack.points[depth + 1]
    floor = 0.0
    for i in range(len(after)):
        ledger.energy[i], after[i] = stack.energy[depth, i], before[i]
        if ledger.energy[i] >= 0.0:
            after[i] = point(grid, stack.indices[depth, i])
            if after[i] < floor:
                return False
            floor = after[i]
    return deploy(chain, before, after, ledger) < 0


@inner_kernel
def _descend(chain: Chain, stack: _Stack, ledger: Ledger, depth: int) -> bool:
    """Set up the step at the next death, if the link and some relay outlive it."""
    wait, survivors = math.inf, 0
    for i in range(1, len(chain.battery)):
        if ledger.energy[i] >= 0.0:
            wait = min(wait, ledger.death[i])
    time = stack.times[depth + 1] = stack.times[depth] + wait
    if not wait + SAME_TIME * time < ledger.death[0]:
        return False
    elapse(chain, stack.points[depth + 1], ledger, wait, time)
    for i in range(len(chain.start)):
        stack.energy[depth + 1, i] = ledger.energy[i]
        survivors += ledger.energy[i] >= 0.0
    return survivors > 2


@loop_kernel
def _advance(
    chain: Chain, grid: Grid, stack: _Stack, ledger: Ledger, depth: int, best: float
) -> tuple[int, float]:
    """Try schedules for a while. Returns the step to go on from (-1: done) and the best so far."""
    for _ in range(_CHUNK_SCHEDULES):
        if _try(chain, grid, stack, ledger, depth):
            lifetime = stack.times[depth] + ledger.death[0]
            if lifetime > best * (1.0 + SLACK):
                best = lifetime
                for row in range(depth + 2):
                    for i in range(len(chain.start)):
                        stack.best[row, i] = stack.indices[row, i] if row <= depth else -1
            if _descend(chain, stack, ledger, depth):
                depth += 1
                continue
        while not _turn(grid, stack, depth):
            depth -= 1
            if depth < 0:
                return depth, best
    return depth, best

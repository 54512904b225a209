"""Method `binary-search`: Lifetime Binary Search, with the repaired test and bracket.

The test runs from the receiver back and puts each relay on the leftmost point that serves the
next one. It keeps a relay right of every earlier relay's leftmost point, so nobody is pushed.
"""

import math
from collections.abc import Callable

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.formulas import frictionless_lifetime, frictionless_weight
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.law import break_even_hop
from relaylife.formulations.physics.tolerances import LONGEST, SAME_TIME, SHORTEST, ULP
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.grid.points import (
    Grid,
    edge,
    index_below,
    lay_out,
    lifetime_at,
    point,
    positions_of,
)
from relaylife.solvers.grid.request import offer, on_grid, stopped
from relaylife.solvers.job import WATCHED_RELAYS, Answer, Job
from relaylife.solvers.numerics.bisection import halfway

_ENOUGH_ROUNDS = 10_000
"""More rounds than any bracket of floats takes."""
_NARROW_BRACKET = 1.03
"""A bracket is narrow if its ends are within this factor."""


def run(job: Job) -> Answer:
    """The first-death optimum on the grid. For transmission lifetime it is a heuristic."""
    return on_grid(job, _bisect)


def grid_optimum(chain: Chain, steps: int, carry_on: Callable[[], bool]) -> Floats | None:
    """The points of the first-death optimum on a grid, or the best when `carry_on` says to stop."""
    laid_out, grid = lay_out(chain, steps)
    if (grid.first > grid.last).any():
        return None
    bracket, indices = _opening(laid_out, grid)
    rounds = 1 if len(chain.battery) > WATCHED_RELAYS else _ENOUGH_ROUNDS
    while bracket[0] < bracket[1] < bracket[2] and carry_on():
        _narrow(laid_out, grid, bracket, indices, rounds, rounds > 1)
    return positions_of(chain, grid, indices[0]) if bracket[0] > 0 else None


def _bisect(job: Job, chain: Chain, grid: Grid, answer: Answer) -> Indices | None:
    bracket, indices = _opening(chain, grid)
    watched = len(chain.battery) > WATCHED_RELAYS or job.options.time_limit
    rounds = 1 if watched else _ENOUGH_ROUNDS
    answer.details["iterations"] = 0
    while True:
        answer.details["iterations"] += _narrow(chain, grid, bracket, indices, rounds, False)
        best = indices[0] if bracket[0] > 0 else None
        if not bracket[0] < bracket[1] < bracket[2]:
            return best
        offer(job, grid, answer, best)
        if not job.carry_on("Binary search"):
            stopped(job, answer)
            return best


def _opening(chain: Chain, grid: Grid) -> tuple[Floats, Indices]:
    """The first bracket (lower end, trial, upper end), and arrays for the best and trial indices.

    The lower end is 0 until a placement is found. Staying put would not do, since the starts may be
    off the grid.
    """
    weight = float(frictionless_weight(chain.battery, chain.alpha).sum())
    try:
        ideal = frictionless_lifetime(weight, grid.distance, chain.alpha, chain.amplifier)
    except OverflowError:
        ideal = math.inf
    bracket = np.array([0.0, SHORTEST, min(ideal * (1 + SAME_TIME), LONGEST)])
    return bracket, np.empty((2, len(chain.start)), dtype=np.int64)


@inner_kernel
def _leftmost(chain: Chain, grid: Grid, i: int, lifetime: float, floor: int, target: int) -> int:
    """The first point from `floor` on where node i serves `target` for `lifetime`, or -1.

    Its spare energy is concave in its position, so if any point will do, one beside the peak does.
    """
    high = min(target, grid.last[i])
    if floor > high:
        return -1
    hop = break_even_hop(chain, chain.friction[i], lifetime, chain.max_range[i])
    peak = index_below(grid, max(chain.start[i], point(grid, target) - hop))
    for candidate in (peak, peak + 1, high):
        good = max(floor, min(candidate, high))
        if lifetime_at(chain, grid, i, good, target) >= lifetime:
            return edge(chain, grid, i, lifetime, good, floor - 1, target)
    return -1


@loop_kernel
def leftmost_placement(chain: Chain, grid: Grid, lifetime: float, indices: Indices) -> float:
    """Lemma 10's test. Fills `indices` and returns their lifetime, or 0 if none will do."""
    nodes, floor = len(chain.battery), 0
    for i in range(nodes):
        leftmost = grid.first[i]
        if chain.idle_power[i] > 0.0:  # Idling leaves less to walk on.
            leftmost = edge(
                chain, grid, i, lifetime, index_below(grid, chain.start[i]) + 1, leftmost - 1, 0
            )
        floor = indices[i] = max(floor, leftmost)
    indices[nodes], reached = grid.steps, math.inf
    for i in range(nodes - 1, -1, -1):
        indices[i] = _leftmost(chain, grid, i, lifetime, indices[i], indices[i + 1])
        if indices[i] < 0:
            return 0.0
        reached = min(reached, lifetime_at(chain, grid, i, indices[i], indices[i + 1]))
    return reached


@loop_kernel
def _narrow(
    chain: Chain, grid: Grid, bracket: Floats, indices: Indices, rounds: int, probe: bool
) -> int:
    """Bisect for up to `rounds` rounds, or to neighbouring floats. Returns the rounds made.

    With `probe`, every other round in a narrow bracket tries just above the lower end. That end is
    the lifetime of a real placement, and often the optimum already.
    """
    low, trial, high, done = bracket[0], bracket[1], bracket[2], 0
    while low < trial < high and done < rounds:
        done += 1
        reached = leftmost_placement(chain, grid, trial, indices[1])
        if reached >= trial:
            low = reached
            for i in range(len(chain.start)):
                indices[0, i] = indices[1, i]
        else:
            high = trial
        trial = halfway(low, high) if high > 2 * low else (low + high) / 2
        if probe and done % 2 and high < _NARROW_BRACKET * low:
            trial = min(trial, low * (1.0 + ULP))
    bracket[0], bracket[1], bracket[2] = low, trial, high
    return done

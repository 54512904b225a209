"""Gradient ascent on the weights, and the estimate of the bound that some weights would prove."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.solvers.numerics.ascent import Ascent
from relaylife.solvers.transmission.bounds.lattice import Region
from relaylife.solvers.transmission.parameters import (
    WEIGHTS,
)

_LEAST_SLOPE = 0.05
"""Newton's estimate assumes at least this slope, so that it stays finite."""

Cheapest = Callable[[Floats, float], tuple[float, float, Floats]]
"""Given weights and a lifetime: the least charge, its energy part, and each node's use."""


@dataclass
class Budget:
    """The work allowed, in hops looked at. `work` holds one number: the hops so far."""

    limit: float
    carry_on: Callable[[float], bool]
    """Takes the share of the work that is done, and says whether there is time for more."""
    work: Indices

    def left(self) -> float:
        """The work that may still be done: none if the time is up."""
        done = self.work[0] / self.limit
        return float(self.limit - self.work[0]) if done < 1 and self.carry_on(done) else 0.0


@dataclass
class Weighting:
    """Weights that sum to 1 for the plans in a region, and an `estimate` of the bound from them."""

    region: Region
    weights: Floats
    estimate: float = math.inf
    slope: float = 1.0
    """The derivative of the least charge in the logarithm of the lifetime."""


def break_even(lifetime: float, charge: float, slope: float) -> float:
    """Newton's estimate of the lifetime at which the least charge is 1."""
    return lifetime * max(1 + (1 - charge) / max(slope, _LEAST_SLOPE), 0.5)


def ascend(
    weighting: Weighting,
    cheapest: Cheapest,
    groups: Indices,
    reached: float,
    rounds: int,
    budget: Budget,
    skipped: float = 0.0,
    enough: float = 0.0,
) -> None:
    """Raise the weights of the nodes that the cheapest chain overuses, again and again.

    The nodes of a group rise and fall together. `reached` is the lifetime of some plan. For
    weights that are nearly right, the share `skipped` of the search is left out, with its largest
    steps. It ends early if the estimate falls to `enough`.
    """
    ascent, lifetime, done = Ascent(weighting.weights), reached, skipped
    weights, begun, allowed = ascent.weights, budget.work[0], budget.left()
    estimates = []
    while done < 1 and budget.left():
        charge, slope, use = cheapest(weights, lifetime)
        estimates.append(max(reached, min(break_even(lifetime, charge, slope), 2 * lifetime)))
        weighting.weights, weighting.estimate, weighting.slope = (
            weights.copy(),
            estimates[-1],
            slope,
        )
        lifetime = min(estimates[-1], 2 * min(estimates)) * (
            1 + WEIGHTS.aim_above * (1 - 0.9 * done)
        )
        if use.any():
            totals = np.bincount(groups, weights)
            mean = np.bincount(groups, weights * use) / np.where(totals > 0, totals, 1.0)
            ascent.step(mean[groups] - weights @ use, done)
        done = max(skipped + len(estimates) / rounds, (budget.work[0] - begun) / allowed)
        if estimates[-1] <= enough:
            break

"""Fit the path-loss law to measured signal strengths."""

import math
import statistics
from dataclasses import dataclass

import numpy as np

from relaylife.formulations.errors import InputError, counted
from relaylife.formulations.problem.arrays import Floats

COVERAGES = (90, 95, 99)
"""The shares of places, in per cent, for which a margin is given."""
_FEWEST_DISTANCES = 3
"""Two fix the line, and say nothing of the scatter about it."""


@dataclass(frozen=True, eq=False)
class PathLoss:
    """strength = `strength` - 10·`alpha`·log10(distance / `reference`), plus normal shadowing."""

    alpha: float
    alpha_error: float
    """Its standard error, if the readings are independent."""
    reference: float
    strength: float
    """In dBm."""
    shadowing: float
    """The standard deviation about the line, in dB."""
    distances: Floats
    strengths: Floats

    def at(self, distances: Floats) -> Floats:
        """The median strength at these distances."""
        return np.asarray(self.strength - 10 * self.alpha * np.log10(distances / self.reference))

    def margins(self) -> dict[int, float]:
        """For each of `COVERAGES`, the dB by which so many places fall below the line at most."""
        normal = statistics.NormalDist()
        return {share: self.shadowing * normal.inv_cdf(share / 100) for share in COVERAGES}


def fit_path_loss(distances: Floats, strengths: Floats, reference: float) -> PathLoss:
    """Least squares in decibels. Distances are above 0."""
    if (distinct := len(np.unique(distances))) < _FEWEST_DISTANCES:
        raise InputError(
            f"There are readings at {counted(distinct, 'distance')}, and a fit needs at least "
            f"{_FEWEST_DISTANCES}. Measure at more distances, near and far."
        )
    spread = -10 * np.log10(distances / reference)
    alpha, strength = statistics.linear_regression(spread.tolist(), strengths.tolist())
    residuals = strengths - (strength + alpha * spread)
    shadowing = math.sqrt(residuals @ residuals / (len(residuals) - 2))
    error = shadowing / float(np.linalg.norm(spread - spread.mean()))
    return PathLoss(alpha, error, reference, strength, shadowing, distances, strengths)

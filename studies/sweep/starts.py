"""Random starting positions on a line of length 1."""

from dataclasses import dataclass

import numpy as np

from relaylife.formulations.arrays import Floats


@dataclass(frozen=True)
class Starts:
    """Uniform or, given a deviation, normal about the midpoint and truncated to the line."""

    deviation: float | None = None

    def quantile(self, shares: Floats) -> Floats:
        """The positions with these shares of the distribution to their left."""
        if self.deviation is None:
            return shares
        from scipy.special import ndtr, ndtri

        tail = ndtr(-0.5 / self.deviation)
        positions = 0.5 + self.deviation * ndtri(tail + shares * (1 - 2 * tail))
        return np.asarray(np.clip(positions, 0.0, 1.0))

    def share_below(self, positions: Floats) -> Floats:
        """The reverse of `quantile`."""
        if self.deviation is None:
            return positions
        from scipy.special import ndtr

        tail = ndtr(-0.5 / self.deviation)
        shares = (ndtr((positions - 0.5) / self.deviation) - tail) / (1 - 2 * tail)
        return np.asarray(np.clip(shares, 0.0, 1.0))

    def mean_offset(self, targets: Floats) -> float:
        """The expected sum of distances from the sorted starts to these sorted targets.

        That sum is the integral over t of |starts left of t - targets left of t|. The first count
        is binomial, so the integrand's mean is closed-form, and smooth between the targets.
        """
        from scipy.special import bdtr

        count = len(targets)
        if not count:
            return 0.0
        middle = 0.5 + (self.deviation or 1 / 16) * np.linspace(-8, 8, 129)
        edges = np.unique(np.clip(np.concatenate([[0.0, 1.0], targets, middle]), 0.0, 1.0))
        nodes, weights = np.polynomial.legendre.leggauss(8)
        half = np.diff(edges) / 2
        passed = np.searchsorted(targets, edges[:-1], side="right")
        total = 0.0
        for node, weight in zip(nodes, weights, strict=True):
            share = self.share_below(edges[:-1] + half * (1 + node))
            fewer = np.where(passed > 0, bdtr(np.maximum(passed - 1, 0), count, share), 0.0)
            others = np.where(passed > 1, bdtr(np.maximum(passed - 2, 0), count - 1, share), 0.0)
            shortfall = passed * fewer - count * share * others
            total += weight * float(half @ (count * share - passed + 2 * shortfall))
        return float(total)

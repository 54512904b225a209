"""Gradient ascent on the Lagrange multipliers, or *weights*, of a bound.

Any weights give a valid bound, so this search affects only how tight the bound is.
"""

import numpy as np

from relaylife.formulations.arrays import Floats

_FIRST_STEP, _LAST_STEP = 0.3, 0.002
"""The most that a logarithm changes in one step, at the start of a search and at its end."""
_FLAT = 1e-9
"""Slopes far below this move nothing."""


class Ascent:
    """Weights that sum to 1, moved by the Adam optimiser on their logarithms."""

    def __init__(self, weights: Floats) -> None:
        self.weights = weights / weights.sum()
        self.steps = 0
        self._mean, self._square = np.zeros((2, *weights.shape))

    def step(self, slope: Floats, done: float) -> None:
        """Raise the weights whose `slope` is positive. `done` is the share of the search done."""
        self.steps += 1
        self._mean += 0.1 * (slope - self._mean)
        self._square += max(0.01, 1 / self.steps) * (slope**2 - self._square)
        size = _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** done
        self.weights *= np.exp(size * self._mean / (np.sqrt(self._square) + _FLAT))
        self.weights /= self.weights.sum()

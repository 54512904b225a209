"""What each place of a chain may choose, and a bound that holds however they all choose.

Give each place a vector u, as `bound` does, with the origin at the transmitter. The terms of its
inequality can be regrouped so that the left side knows no relay:

    u_last·receiver <= Σ pull·hop + turn·move + (u_i - u_(i-1))·start.

A place's term on the right is at most the *gain* of the node that takes it, at its best power step.
No relay takes two places, so the most that the gains can add up to is an assignment problem. If
that falls short of the left side, no order and no steps reach the lifetime.
"""

import copy
import math
from collections.abc import Callable

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, Mask, frozen, lengths
from relaylife.formulations.physics.jit import loop_kernel
from relaylife.formulations.physics.tolerances import LONGEST, ULP
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.first_death.off_line.blending import Blend, Choices, blended
from relaylife.solvers.first_death.off_line.bound import farthest_moves, most_afforded, widest_span
from relaylife.solvers.first_death.off_line.steps import settings_of, step_count
from relaylife.solvers.numerics.bisection import bisect_lifetime

_COARSEST, _SHARE_OF_GAP = 1e-4, 0.01
"""A bound is found to within this share of itself, or of the gap before it if that is finer."""


class Menu:
    """`candidates` has a row for each place, of the nodes that may take it.

    Either each row has one node, or all rows but the transmitter's have the same relays. `groups`
    numbers those columns, in rising order, and the program lets one relay stand for its group. A
    mask `allowed`, by place, group and power step, holds the choices that are still open.
    """

    def __init__(self, chain: Chain, candidates: Indices, groups: Indices) -> None:
        self.candidates, self.groups, self.sizes = candidates, groups, np.bincount(groups)
        self.settings, self.widest = settings_of(chain), widest_span(chain)
        self.farthest, self.starts = (
            farthest_moves(chain, self.widest),
            chain.start - chain.start[0],
        )
        self.everything = np.ones((len(candidates), len(self.sizes), step_count(chain) or 1), bool)
        self.everything[0, 1:] = False

    def first_places(self, count: int) -> "Menu":
        """The menu of a chain that ends after so many places."""
        shorter = copy.copy(self)
        shorter.candidates, shorter.everything = self.candidates[:count], self.everything[:count]
        return shorter

    def blend(self, allowed: Mask, trial: float, carry_on: Callable[[], bool]) -> Blend:
        """The best blend for this lifetime, with weights in the shape of `allowed`."""
        typical = self.candidates[:, np.cumsum(self.sizes) - (self.sizes + 1) // 2, None]
        settings = typical * allowed.shape[2] + np.arange(allowed.shape[2])
        with np.errstate(all="ignore"):
            left = np.nan_to_num(
                self.settings.battery - trial * self.settings.idle_power, True, 1e300
            )
        left[self.settings.battery == math.inf] = math.inf
        allowed, weights = allowed & (left[settings] >= 0), np.zeros(allowed.shape)
        if not allowed.any(axis=(1, 2)).all():  # Then any vectors rule the trial out.
            nowhere = np.zeros((len(allowed) + 1, self.starts.shape[1]))
            return Blend(nowhere, nowhere[1:], weights, math.inf)
        places, groups, _ = np.nonzero(allowed)
        choices = Choices(
            self.settings._replace(battery=frozen(left)).select(settings[allowed]),
            self.farthest[typical[places, groups, 0]],
            places,
            np.where((places > 0) & (len(self.sizes) > 1), groups, -1),
        )
        found = blended(choices, self.sizes, self.widest, trial, carry_on)
        weights[allowed] = found.weights
        return found._replace(weights=weights)

    def bound(self, allowed: Mask, vectors: Floats, low: float, high: float) -> float:
        """A lifetime that these vectors rule out: `low` or more, and `high` if nothing less."""
        from scipy.optimize import linear_sum_assignment

        if not np.isfinite(vectors).all():
            return high
        vectors = vectors / (np.abs(vectors).max() or 1.0)
        turning = np.diff(vectors, axis=0, prepend=vectors[:1])
        pulls, turns, needed = lengths(vectors), lengths(turning), vectors[-1] @ self.starts[-1]
        of_starts = np.einsum("pa,pca->pc", turning, self.starts[self.candidates])
        terms = self.candidates, np.ascontiguousarray(allowed[:, self.groups]), pulls, turns

        def possible(lifetime: float) -> bool:
            gains = np.empty(self.candidates.shape)
            _fill_gains(self.settings, self.widest, self.farthest, *terms, lifetime, gains)
            size = gains.max(axis=1).sum() + self.widest * (turns.sum() + pulls[-1])
            gains += of_starts
            try:
                taken = linear_sum_assignment(gains[1:], True) if gains.shape[1] > 1 else ...
            except ValueError:  # Too few relays last so long.
                return False
            most = gains[0].max() + gains[1:][taken].sum()
            return bool(most > -math.inf and most + 16 * len(pulls) * ULP * size >= needed)

        if not possible(low):
            return low
        if possible(top := min(high, LONGEST)):
            return high
        tolerance = min(_COARSEST, max(_SHARE_OF_GAP * (top / low - 1), 16 * ULP))
        return bisect_lifetime(possible, low, top, tolerance)[1]


@loop_kernel
def _fill_gains(
    settings: Chain,
    widest: float,
    farthest: Floats,
    candidates: Indices,
    allowed: Mask,
    pulls: Floats,
    turns: Floats,
    lifetime: float,
    gains: Floats,
) -> None:
    """The most that pull·hop + turn·move can be for each candidate, or -inf."""
    for place in range(len(candidates)):
        for column, node in enumerate(candidates[place]):
            gain = -math.inf
            for step in range(allowed.shape[2]):
                if allowed[place, column, step]:
                    terms = pulls[place], turns[place], widest, farthest[node], lifetime
                    gain = max(
                        gain, most_afforded(settings, node * allowed.shape[2] + step, *terms)
                    )
            gains[place, column] = gain

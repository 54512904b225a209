"""The best placement of a chain in its given order: conic programs, until the gap is closed."""

import math
from collections.abc import Callable

import numpy as np

from relaylife.formulations.arrays import Floats, frozen
from relaylife.formulations.physics.tolerances import LONGEST, MOST_SLACK, SHORTEST
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.first_death.off_line import conic
from relaylife.solvers.first_death.off_line.bound import (
    Dual,
    best_dual,
    plain_vectors,
    with_and_without_noise,
)
from relaylife.solvers.nlp.first_points import within_reach
from relaylife.solvers.nlp.repair import gathered, repaired
from relaylife.solvers.numerics.bisection import halfway

_MOST_PROGRAMS, _DIRECT_PROGRAMS = 50, 2
"""The most programs for one chain, and how many of them maximise the lifetime. The later ones hold
a trial lifetime fixed.
"""
_NEARLY_LINEAR = 1.05
"""Below this α the lifetime hardly depends on `conic`'s variable s, so Clarabel cannot maximise it.
"""
_RANGE_MARGINS = (0.0, 1e-9, 1e-8, 1e-7, 1e-6)
"""The share of each range that the programs keep back, in turn, for Clarabel's own errors."""
_MOST_IN_VAIN, _A_STEP = 5, 1 + 1e-8
"""Give up after this many programs in a row that move neither plan nor bound by this factor."""
_TAUT, _WIDENINGS = 1e-7, (1e-6, 1e-7, 1e-8)
"""Ranges are *taut* if their sum exceeds the distance by less than this share. They are then
widened by these shares in turn.
"""
_USED = 0.998
"""The share of what taut ranges have to spare that a plan uses. The rest covers Clarabel's errors.
"""
_STRIDE = 1e3
"""How far a trial lifetime moves while there is no bound, or no plan, to aim by."""


class InOrder:
    """The best plan and the best bound so far for one chain."""

    def __init__(self, chain: Chain, carry_on: Callable[[], bool]) -> None:
        self.chain, self.carry_on = chain, carry_on
        self.lifetime, self.points = 0.0, chain.start
        self.dual = Dual(math.inf, np.zeros_like(chain.start[1:]))
        self.programs = 0

    def solve(self, gap: float, to_beat: float = 0.0) -> None:
        """Solve programs until `gap` is closed, which the first nearly always does, or they stall.

        It stops as soon as the bound shows that the chain cannot outlast `to_beat`.
        """
        chain, in_vain = self.chain, 0
        if to_beat:
            self._take(conic.most_to_spare(chain, to_beat, self.carry_on), to_beat)
            if self.dual.upper_bound <= to_beat:
                return
        self._try_for_ever()
        trial = to_beat or chain.rough_lifetime()
        for turn in range(_MOST_PROGRAMS):
            if self.is_closed(gap) or in_vain == _MOST_IN_VAIN or (turn and not self.carry_on()):
                return
            low, high = self.lifetime, self.dual.upper_bound
            direct = chain.alpha > _NEARLY_LINEAR and turn < _DIRECT_PROGRAMS
            program = conic.longest_life if direct else conic.most_to_spare
            ranges = frozen(chain.max_range * (1 - _RANGE_MARGINS[turn % len(_RANGE_MARGINS)]))
            trial = min(max(trial, SHORTEST), LONGEST)
            self._take(program(chain._replace(max_range=ranges), trial, self.carry_on))
            if turn == 0 and not self.is_closed(gap):
                self.dual = best_dual(chain, plain_vectors(chain), self.dual)
                self._offer_taut(trial, gap)
            narrowed = self.lifetime > low * _A_STEP or self.dual.upper_bound * _A_STEP < high
            in_vain = 0 if narrowed else in_vain + 1
            trial = self._next_trial(trial, gap, bisect=turn > 1 and turn % 2 == 0)

    def is_closed(self, gap: float) -> bool:
        """Whether the bound is within `gap` of the plan, or shows that there is none."""
        return self.dual.upper_bound <= self.lifetime * (1 + gap)

    def _next_trial(self, trial: float, gap: float, *, bisect: bool) -> float:
        """A lifetime just under the bound, which converges fast, or halfway, which is sure to."""
        low, high = self.lifetime, self.dual.upper_bound
        if high == math.inf:
            return max(trial, low) * _STRIDE
        if not bisect:
            return high / (1 + gap / 2)
        return halfway(max(low, high / _STRIDE), high)

    def _try_for_ever(self) -> None:
        """Look for a placement in which each node on a battery stands at its next node."""
        chain, mortal = self.chain, np.isfinite(self.chain.battery)
        if not chain.might_last_for_ever():
            return
        found = conic.most_to_spare(chain, math.inf, self.carry_on)
        points = gathered(chain, within_reach(chain, found.points), mortal)
        self._take(found._replace(points=points))

    def _offer_taut(self, trial: float, gap: float) -> None:
        """Find a plan for ranges that only just span the link, where Clarabel is too inexact.

        It solves with wider ranges, and scales the solution back. Offsets along the link are
        proportional to the spare range, and offsets across it to its square root. The multipliers'
        common part, along the link, is proportional to the inverse of that root.
        """
        chain, ranges = self.chain, self.chain.folded().max_range
        if not np.isfinite(ranges).all():
            return
        self.offer(taut := chain.spaced(ranges), self.dual.upper_bound)
        distance = np.linalg.norm(taut[-1] - taut[0])
        spare = _USED * (ranges.sum() / distance - 1 + MOST_SLACK)
        axis = (taut[-1] - taut[0]) / distance
        program = conic.longest_life if chain.alpha > _NEARLY_LINEAR else conic.most_to_spare
        for widening in _WIDENINGS if 0 < spare < _TAUT else ():
            if self.is_closed(gap) or not self.carry_on():
                break
            wider = chain._replace(max_range=frozen(chain.max_range * (1 + widening)))
            found = program(wider, self.lifetime or trial, self.carry_on)
            shrink = math.sqrt(spare / (spare + widening))
            along = np.outer((found.points - taut) @ axis, axis)
            points = taut + shrink**2 * along + shrink * (found.points - taut - along)
            pull = (1 / shrink - 1) * (found.vectors @ axis).min() * axis
            self._take(conic.Solution(points, found.vectors + pull, math.inf))

    def _take(self, found: conic.Solution, to_beat: float = 0.0) -> None:
        self.programs += 1
        self.offer_vectors(found.vectors)
        if self.dual.upper_bound > to_beat:
            self.offer(found.points, min(self.dual.upper_bound, found.lifetime))

    def offer_vectors(self, vectors: Floats) -> None:
        """Keep the bound from a solver's multipliers, if it is the lowest so far."""
        self.dual = best_dual(self.chain, with_and_without_noise(vectors), self.dual)

    def offer(self, points: Floats, claimed: float) -> None:
        """Make a solver's points legal, and keep them if they last longest so far."""
        if np.isfinite(points).all() and self.dual.upper_bound > self.lifetime:
            lifetime, points = repaired(self.chain, points, claimed)
            if lifetime > self.lifetime:
                self.lifetime, self.points = lifetime, points

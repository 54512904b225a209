"""Branch and bound over the choices of menus: who takes each place, and at which power step.

A *branch* is a menu with some choices closed. The branch with the highest bound is tried at a
lifetime between that and the best plan's. If its blend fails, the multipliers lower its bound. If
not, the blend suggests a plan, and the branch is split at a place that blends two choices.
"""

import heapq
import itertools
from collections.abc import Callable, Iterable
from typing import Protocol

import numpy as np

from relaylife.formulations.arrays import Floats, Mask, lengths
from relaylife.formulations.physics.tolerances import LONGEST, SHORTEST
from relaylife.solvers.first_death.off_line.blending import Blend
from relaylife.solvers.first_death.off_line.menu import Menu
from relaylife.solvers.numerics.bisection import halfway

_WIDEST_BRACKET = 16.0
"""A trial aims as if the best plan lasted at least the bound over this."""
_FAINT = 1e-5
"""A weight below this may be 0 but for Clarabel's tolerance."""
_NO_LACK = 1e-8
"""Hops that fall short by a smaller share may just reach."""
_IDLE_PLACE = 1e-3
"""What a place whose multipliers are 0 counts for, beside the most strained."""


class Incumbent(Protocol):
    """Whoever keeps the best plan."""

    @property
    def to_beat(self) -> float:
        """A branch that cannot outlast this is dropped."""

    def round(self, menu: Menu, blend: Blend) -> Iterable[Floats]:
        """Try a plan near this blend, and return the multipliers of that plan."""


def branch_and_bound(
    best: Incumbent,
    roots: Iterable[tuple[float, Menu]],
    work: float,
    carry_on: Callable[[], bool],
) -> tuple[float, list[Floats]]:
    """A bound for all these menus, each of which comes with one; and each blend's multipliers.

    It ends when the gap is closed, or the programs have had `work` choices in all. The bound is
    true whenever it ends.
    """
    age, stuck = itertools.count(0, -1), 0.0  # Of equal bounds, the newest is first.
    heap = sorted((-bound, next(age), menu, menu.everything) for bound, menu in roots)
    solved, lender, lent_at = list[Floats](), None, 0
    while heap and -heap[0][0] > best.to_beat and work > 0 and (not solved or carry_on()):
        negated, born, menu, allowed = heapq.heappop(heap)
        if solved and menu is not lender and born > lent_at:  # This may save it a program.
            bound = menu.bound(
                allowed, _stretched(solved[-1], len(allowed)), best.to_beat, -negated
            )
            heapq.heappush(heap, (-bound, next(age), menu, allowed))
            continue
        top = min(-negated, LONGEST)
        trial = halfway(max(best.to_beat, top / _WIDEST_BRACKET), top)
        blend = menu.blend(allowed, trial, carry_on)
        solved.append(blend.vectors)
        work, lender, lent_at = work - allowed.sum(), menu, next(age)
        lessons, parts = [blend.vectors], [allowed]
        if blend.lack <= _NO_LACK and np.isfinite(blend.points).all():
            lessons += best.round(menu, blend)
            parts = _split(allowed, blend)
        for part in parts:
            bound = -negated
            for vectors in lessons:
                bound = menu.bound(part, vectors, best.to_beat, bound)
            if len(parts) > 1 or bound < halfway(trial, top) or best.to_beat > trial:
                heapq.heappush(heap, (-bound, next(age), menu, part))
            else:  # The program failed, or was too inexact to tell.
                stuck = max(stuck, bound)
    bound = max(best.to_beat, stuck, -heap[0][0] if heap else 0.0)
    return bound if bound > SHORTEST else 0.0, solved


def _split(allowed: Mask, blend: Blend) -> list[Mask]:
    """Two branches that each close a part of the blend or, if no place blends, the one."""
    strain = lengths(blend.vectors) + lengths(np.diff(blend.vectors, axis=0, prepend=0.0))
    strain = strain / (strain.max() or 1.0) + _IDLE_PLACE
    for summed in (1, 2):  # First the power steps, and then the groups.
        below = np.cumsum(blend.weights.sum(axis=summed), axis=1)
        doubt = np.minimum(below, 1 - below)
        if doubt.max() > _FAINT:
            scores = (doubt > _FAINT) * doubt * strain[:, None]
            if summed == 2:  # A blend hides most by spreading a weak relay over many places.
                scores /= np.arange(1, doubt.shape[1] + 1) ** 3
            place, cut = np.unravel_index(scores.argmax(), scores.shape)
            lower, upper = allowed.copy(), allowed.copy()
            np.moveaxis(lower[place], 2 - summed, 0)[cut + 1 :] = False
            np.moveaxis(upper[place], 2 - summed, 0)[: cut + 1] = False
            return [lower, upper]
    return [allowed]


def _stretched(vectors: Floats, count: int) -> Floats:
    """Multipliers for a chain of `count` hops, from those of a longer or a shorter one."""
    old, new = np.linspace(0, 1, len(vectors)), np.linspace(0, 1, count)
    return np.column_stack([np.interp(new, old, axis) for axis in vectors.T])

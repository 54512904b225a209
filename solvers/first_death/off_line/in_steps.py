"""One chain off the line whose radios have power steps: branch and bound on each node's step."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from relaylife.formulations.arrays import Floats
from relaylife.formulations.physics.tolerances import LONGEST, SHORTEST
from relaylife.formulations.problem.chain import Chain
from relaylife.solvers.first_death.off_line.along_path import steps_along
from relaylife.solvers.first_death.off_line.blending import Blend
from relaylife.solvers.first_death.off_line.bound import Dual
from relaylife.solvers.first_death.off_line.branching import branch_and_bound
from relaylife.solvers.first_death.off_line.conic import FINEST_GAP
from relaylife.solvers.first_death.off_line.in_order import InOrder
from relaylife.solvers.first_death.off_line.menu import Menu
from relaylife.solvers.first_death.off_line.steps import held_to, step_count, steps_at

_STEPS_WORK, _MOST_BLENDS = 40_000, 400
"""The choices that the programs for one chain may have in all, and the most blends."""
_PROMISING = 0.8
"""Steps that last this share of the best plan on a given path may beat it on their own."""
_SHARE_TO_COVER = 1 - 1e-7
"""A step is taken to cover a hop if it covers this share, since a blend's points are inexact."""


def solver_for(chain: Chain, carry_on: Callable[[], bool]) -> InOrder:
    """What solves this chain in its order, with power steps or without."""
    return (InSteps if step_count(chain) else InOrder)(chain, carry_on)


class InSteps(InOrder):
    """As `InOrder`. Its multipliers are those of the first blend, and do not prove its bound."""

    def solve(self, gap: float, to_beat: float = 0.0) -> None:
        """Branch until `gap` is closed, the work is spent, or `to_beat` is out of reach."""
        self.gap, self.floor = max(gap / 2, FINEST_GAP), max(to_beat, SHORTEST)
        self.tried: set[bytes] = set()
        nodes = np.arange(len(self.chain.battery))
        menu = Menu(self.chain, nodes[:, None], nodes[:1])
        along = np.tile(self.chain.start[-1] - self.chain.start[0], (len(nodes), 1))
        bound = menu.bound(menu.everything, along, self.floor, math.inf)
        work = min(_STEPS_WORK, _MOST_BLENDS * menu.everything.size)
        bound, solved = branch_and_bound(self, [(bound, menu)], work, self.carry_on)
        self.dual = Dual(max(bound, self.lifetime), np.nan_to_num(solved[0]) if solved else along)
        self.programs += len(solved)

    @property
    def to_beat(self) -> float:
        """Steps that cannot outlast this are no better, within the gap asked for."""
        return min(max(self.lifetime * (1 + self.gap), self.floor), LONGEST)

    def round(self, menu: Menu, blend: Blend) -> Iterator[Floats]:
        """Solve the chain at the best steps along the blend, and at those that its hops need."""
        along = steps_along(menu, blend.points, _PROMISING * self.to_beat)
        for steps in (along, steps_at(self.chain, blend.points, _SHARE_TO_COVER)):
            if steps is not None and steps.tobytes() not in self.tried:
                self.tried.add(steps.tobytes())
                held = InOrder(held_to(self.chain, steps), self.carry_on)
                held.solve(self.gap / 2, self.to_beat if self.to_beat > SHORTEST else 0.0)
                self.programs += held.programs
                if held.lifetime > self.lifetime:
                    self.offer(held.points, held.lifetime)
                yield held.dual.multipliers

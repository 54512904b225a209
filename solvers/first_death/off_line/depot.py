"""A bound for every order and subset of a fleet that starts at one depot, or has few kinds.

Any relay may take any place, so each number of relays is one `Menu`. If the relays differ in
battery alone, its program says that the j neediest places together take at most the j largest
batteries. The bound itself is true for any fleet, but loose where the starts are scattered.
"""

from collections.abc import Iterator

import numpy as np

from relaylife.formulations.arrays import Floats, lengths
from relaylife.solvers.first_death.off_line.best_order import BestOrder
from relaylife.solvers.first_death.off_line.blending import Blend
from relaylife.solvers.first_death.off_line.branching import branch_and_bound
from relaylife.solvers.first_death.off_line.menu import Menu
from relaylife.solvers.first_death.off_line.steps import step_count
from relaylife.solvers.first_death.ordering.equals import kinds_of

_LARGEST_FLEET = 120
"""Beyond this, the assignment problems take longer than the search."""
_MOST_GROUPS = 12
"""The groups that a blend tells apart."""
_WORK_PER_RELAY, _DEPOT_PROGRAMS = 200, 400
"""The choices for each relay that the blends may have in all, and the programs for their orders."""
_ONE_DEPOT = 0.1
"""Starts within this share of the link from their mean count as one depot."""


def is_worth_a_menu(best: BestOrder) -> bool:
    """Whether the bound may be tighter than those for scattered relays."""
    start = best.chain.start
    if len(start) - 2 > _LARGEST_FLEET or not (best.swap or step_count(best.chain)):
        return False
    spread = lengths(start[1:-1] - start[1:-1].mean(axis=0)).max() / best.job.network.distance
    few = len(set(kinds_of(best.chain)[1:])) <= _MOST_GROUPS
    return bool(few or spread <= _ONE_DEPOT or step_count(best.chain))


class Depot:
    """Offers `best` the orders that blends suggest. `effort` multiplies the work allowed."""

    def __init__(self, best: BestOrder, effort: int) -> None:
        self.best, self.tried = best, set[bytes]()
        plain, kinds = best.chain.folded(), kinds_of(best.chain)[1:]
        self.relays = 1 + np.lexsort([kinds, plain.battery[1:]])
        """From the weakest up, with equal relays side by side."""
        groups = np.append(0, np.cumsum(np.diff(kinds[self.relays - 1]) != 0))
        if groups[-1] >= _MOST_GROUPS:
            groups = np.arange(len(groups)) * _MOST_GROUPS // len(groups)
        self.groups, self.work = groups, effort * _WORK_PER_RELAY * len(groups)
        self.most_programs = best.programs + effort * _DEPOT_PROGRAMS

    @property
    def to_beat(self) -> float:
        """As for `BestOrder`."""
        return self.best.to_beat

    def bound(self, known: float) -> float:
        """A bound that is no higher than the `known` one."""
        best, count = self.best, len(self.relays)
        menu = Menu(best.chain, np.outer(np.arange(count + 1) > 0, self.relays), self.groups)
        sizes = range(count + 1) if best.optional else [count]
        roots = [(known, menu.first_places(1 + used)) for used in sizes]
        bound, solved = branch_and_bound(self, roots, self.work, self._carry_on)
        best.programs += len(solved)
        return min(bound, known)

    def _carry_on(self) -> bool:
        return self.best.programs < self.most_programs and self.best.carry_on("Bounding")

    def round(self, menu: Menu, blend: Blend) -> Iterator[Floats]:
        """Give the places their relays in the order of the strength that the blend gave them."""
        from scipy.optimize import linear_sum_assignment

        wanted = blend.weights[1:].sum(axis=2) @ np.arange(len(menu.sizes))
        taken = linear_sum_assignment((wanted[:, None] - self.groups) ** 2)[1]
        if (key := self.groups[taken].tobytes()) not in self.tried:
            self.tried.add(key)
            order = self.relays[taken] if self.best.swap else np.sort(self.relays[taken])
            yield self.best.offer(np.append(0, order)).vectors

"""Of the chains that last long enough, the one whose weakest hop has the most to spare."""

import numpy as np

from relaylife.formulations.arrays import Floats, Indices
from relaylife.formulations.physics.tolerances import SAME_TIME
from relaylife.formulations.scoring.hops import ranges_in_use
from relaylife.solvers.first_death.sites.chains import Stop
from relaylife.solvers.first_death.sites.places import Places
from relaylife.solvers.first_death.sites.search import Search


class MostToSpare(Search):
    """A chain's value is the least ratio of a range to its hop, at the power step of that hop."""

    def __init__(self, search: Search, lifetime: float) -> None:
        """It keeps to the chains that `search` allows, and that last this long."""
        super().__init__(search.job, search.places)
        self.lifetime, network = lifetime, self.places.network
        firsts = np.unique(self.places.kinds, return_index=True)[1]
        self.senders = network.chain_in(network.order[firsts[1:-1] - 1])
        """One node of each kind but the receiver's."""

    def reach(self, level: float, within: Indices) -> Floats:
        reach, stretches = self.places.reach(self.lifetime, within), self.places.stretches
        longest = reach[:-1].T  # With steps it is a step's range, which rounding must not exceed.
        ranges = ranges_in_use(self.senders, longest * stretches * (1 - SAME_TIME))[0]
        reach[:-1] = np.minimum(longest, ranges / stretches / level).T
        return reach

    def places_at(self, level: float) -> Places:
        return self.places.with_room_in_steps(level)

    def value(self, stops: list[Stop]) -> float:
        kinds, at = self.kinds_and_places(stops)
        hops = np.maximum(*self.places.hops_of(kinds, at)) * self.places.stretches[kinds[:-1]]
        senders = self.senders._replace(max_range=self.senders.max_range[kinds[:-1]])
        with np.errstate(divide="ignore"):
            return float((ranges_in_use(senders, hops)[0] / hops).min())

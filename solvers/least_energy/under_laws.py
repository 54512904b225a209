"""The least total energy under a user's own laws: by IPOPT and, on a line, over cells."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, lengths
from relaylife.formulations.errors import InputError
from relaylife.formulations.physics.tolerances import TINY
from relaylife.formulations.problem.fleets import with_relays
from relaylife.formulations.problem.laws import doubt_about_laws
from relaylife.formulations.programs.first_death import least_energy_model
from relaylife.formulations.programs.origin import Origin
from relaylife.formulations.programs.placement import current_points, start_at
from relaylife.formulations.scoring.hops import draws
from relaylife.solvers.first_death.ipopt import hop_vectors
from relaylife.solvers.first_death.off_line.order_search import search
from relaylife.solvers.least_energy.cells import Cells
from relaylife.solvers.least_energy.cheapest import Cheapest
from relaylife.solvers.line.optimum import optimum
from relaylife.solvers.nlp.descent import descend
from relaylife.solvers.nlp.first_points import initial_placements
from relaylife.solvers.nlp.ipopt import require_cyipopt
from relaylife.solvers.nlp.ipopt_options import OFF_LINE_OPTIONS

_BEYOND_TARGET = (0.0, 1e-9, 1e-8, 1e-6)
"""The attempts on one choice aim this much beyond the target, in turn, for IPOPT's own errors."""
_SHRUNK = 1 - 1e-6
"""A law's slope is read off a hop and this share of it."""
_SIZES_TRIED = 20
"""A search among many relays begins from fleets of so many sizes."""
_MOST_LEFT_TO_CELLS = 200
"""Among more relays than this, cells are too coarse to choose alone."""


class UnderLaws(Cheapest):
    """IPOPT's multipliers bound the energy as Clarabel's do, and tightly if the laws are convex.

    On a line, `Cells` takes the laws that IPOPT cannot, and finds the optima that it misses.
    """

    @functools.cached_property
    def uses_ipopt(self) -> bool:
        """Whether IPOPT is installed and takes these laws. Off the line it has to."""
        try:
            require_cyipopt()
            least_energy_model(Origin(self.job.network, target=self.target))
        except InputError:
            if self.chain.start.ndim > 1:
                raise
            return False
        return True

    def choose(self) -> float:
        """On a line, one recurrence chooses among all the optional relays at once."""
        bound = 0.0
        if self.chain.start.ndim == 1 and self.optional and not self.swap:
            bound = Cells(self).search(np.arange(len(self.chain.battery)), optional=True)
            if bound >= self.budget or not self.uses_ipopt:
                return bound
        return max(bound, super().choose())

    def choose_among_many(self, runs: list[Indices]) -> float:
        """Search from ever more relays, spread evenly over the list. That proves no bound."""
        count = len(self.chain.battery)
        if self.chain.start.ndim == 1 and count <= _MOST_LEFT_TO_CELLS:
            self.offer(self.lesson.nodes)
        else:
            sizes = np.unique(np.geomspace(1, count, _SIZES_TRIED).round().astype(np.int64))
            search(self, math.inf, [self.lesson.nodes, *(np.arange(n) * count // n for n in sizes)])
        return 0.0

    def solve(self, nodes: Indices) -> tuple[float, Floats]:
        """On a line, the exact method first rules out a choice that cannot last the target."""
        exact = not doubt_about_laws(self.job.network)
        if exact and optimum(self.chain.select(nodes)).upper_bound < self.target:
            return math.inf, np.zeros((len(nodes), 1))
        bound, vectors = super().solve(nodes)
        covered_by_choose = self.optional and not self.swap
        if self.chain.start.ndim == 1 and bound < self.budget and not covered_by_choose:
            bound = max(bound, Cells(self).search(nodes, optional=False))
        return bound, vectors

    def attempts(self, nodes: Indices) -> Iterator[tuple[Floats, Floats]]:
        if not self.uses_ipopt:
            return
        network = self.job.network
        network = with_relays(network, network.order[nodes[1:] - 1])
        chain, options = network.chain, OFF_LINE_OPTIONS if network.dimension > 1 else {}
        # A hop between two fixed nodes has no row, so its multiplier is the slope of its own cost.
        senders, hops = np.arange(len(nodes)), np.diff(chain.start, axis=0).reshape(len(nodes), -1)
        drawn = [draws(chain, chain.start * share, senders, senders + 1) for share in (1, _SHRUNK)]
        slopes = (drawn[0] - drawn[1]) / (1 - _SHRUNK) / np.maximum(lengths(hops) ** 2, TINY)
        first_points = initial_placements(Origin(network).typical, self.job.options.seed)
        for longer, (_, points) in zip(_BEYOND_TARGET, first_points, strict=False):
            model = least_energy_model(Origin(network, target=self.target * (1 + longer)))
            start_at(model, network, points, 0.01 * network.distance / len(nodes))
            run, _ = descend(model, self.target, self.in_time, objective=model.objective, **options)
            vectors = np.reshape(hop_vectors(chain, model, run), hops.shape)
            known = [model.hop[k].fixed for k in senders.tolist()]
            vectors[known] = (self.target * slopes[:, None] * hops)[known]
            yield current_points(model, network), vectors

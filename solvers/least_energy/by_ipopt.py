"""The least total energy under a user's own laws: IPOPT places each choice of relays."""

import math
from collections.abc import Iterator

import numpy as np

from relaylife.formulations.arrays import Floats, Indices, lengths
from relaylife.formulations.physics.tolerances import TINY
from relaylife.formulations.problem.fleets import with_relays
from relaylife.formulations.programs.first_death import least_energy_model
from relaylife.formulations.programs.origin import Origin
from relaylife.formulations.programs.placement import current_points, start_at
from relaylife.formulations.scoring.hops import draws
from relaylife.solvers.first_death.ipopt import hop_vectors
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


class ByIpopt(Cheapest):
    """IPOPT's multipliers bound the energy as Clarabel's do, whether or not the laws are convex."""

    def solve(self, nodes: Indices) -> tuple[float, Floats]:
        """On a line, the exact method first rules out a choice that cannot last the target."""
        chain = self.chain.select(nodes)
        if chain.start.ndim == 1 and optimum(chain).upper_bound < self.target:
            return math.inf, np.zeros((len(nodes), 1))
        return super().solve(nodes)

    def attempts(self, nodes: Indices) -> Iterator[tuple[Floats, Floats]]:
        require_cyipopt()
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
